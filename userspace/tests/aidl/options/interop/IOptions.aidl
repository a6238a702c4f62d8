package interop;

import android.os.PersistableBundle;

interface IOptions {
    /** One with a value of every type, which each side makes for itself. */
    PersistableBundle sample();
    boolean isSample(in PersistableBundle options);
    @nullable PersistableBundle echo(in @nullable PersistableBundle options);
    /** Arguments follow the list, and would be misread after a length. */
    void stringKeys(out List<String> keys, in PersistableBundle options, out int[] counted);
}
