interface ISample {
    @Backing(type="byte") enum Shade { LIGHT = 1, DARK = -2 }
    @Backing(type="long") enum Colour { GREEN = 5000000000 }
    parcelable Point { int x; int y; }
    union Choice { int number; Point point; }

    void all(boolean a, byte b, char c, long d, float e, double f, String g, Colour h, in Shade[] i,
        in byte[] j, in int[2] k, in @nullable Point[] l, in Choice m, @nullable String n, @nullable IBinder o);
    void directions(out int[] a, out Point b, inout Point c, out List<String> d);
    void choose(in Choice a);
    void fixed(in Shade[2] a);
    Bundle foreign(in Bundle a);
}
