package demo;

import android.os.Bundle;
import java.util.Map;

/**
 * Has code in its comment, which must not become a doc test:
 *
 *     not rust;
 * ```
 * nor this;
 * ```
 * <pre>{@code
 * nor this;
 * }</pre>
 * - ~~~
 *   nor this;
 */
interface IFeatures {
    const int QUARTER = 64 << -2;

    @Backing(type="int")
    enum Checks { SMALLER = 2 < 3, SAME = 2 == 3, ALSO_SAME = 0 }

    union Shape { int radius; String name; }
    @FixedSize union Small { int a; long b; }

    /** Names one entry. */
    @RustDerive(Copy=true, Hash=true, Ord=true)
    parcelable Key { long id; Checks[2] checks; }

    /** @deprecated use {@link Key} */
    @RustDerive(Eq=true, Hash=true)
    parcelable Old { /** @deprecated */ Key key; CharSequence label; @nullable IBinder owner; }

    parcelable Node { int value; @nullable(heap=true) Node next; }
    parcelable Extras { Bundle bundle; Map<String, List<Extras>> more; @nullable List raw; }

    void start(in Intent intent);
    Shape.Tag[] tags(in Shape[] shapes);
    /** @deprecated nothing needs it */
    Token issue(in @nullable Old old, in Extras extras);
    Map pairs(in List values, in @nullable Map<String, int> counts, out Bundle extras, out List rest);
}
