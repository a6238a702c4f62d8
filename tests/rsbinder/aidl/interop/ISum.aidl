package interop;

interface ISum {
    int add(int a, int b, String note);
}
