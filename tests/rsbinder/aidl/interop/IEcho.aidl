package interop;

import interop.Choice;
import interop.Colour;
import interop.Everything;
import interop.ISum;
import interop.Point;

/** Each method answers with something made from what it gets. */
interface IEcho {
    int add(int a, int b, String note);
    Everything everything(in Everything value);
    Choice choice(in Choice value);
    @nullable String text(@nullable String value);
    @nullable Point point(in @nullable Point value);
    String scalars(boolean a, byte b, char c, int d, long e, float f, double g, Colour h);
    /** Copies `input` to `output`, and reverses `both`. */
    void directions(in int[] input, out int[] output, inout String[] both);
    ParcelFileDescriptor file(in ParcelFileDescriptor value);
    @nullable IBinder object(@nullable IBinder value);
    int relay(ISum sum, int a, int b);
    oneway void later(ISum sum, int a, int b);
    void fail(int code, String message);
    /** Adds to a total, which `total` gives. */
    oneway void count(int amount);
    int total();
}
