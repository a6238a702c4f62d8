package interop;

import interop.ISum;

/** What async clients and services try with each other, and with libbinder. */
interface IRelay {
    /** Gives the sum of the numbers and the note's length. */
    int add(int a, int b, String note);
    int relay(ISum sum, int a, int b);
    oneway void later(ISum sum, int a, int b);
    void fail(int code, String message);
    /** Waits for one `release`. */
    void hold();
    void release();
}
