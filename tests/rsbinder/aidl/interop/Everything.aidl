package interop;

import interop.Choice;
import interop.Colour;
import interop.Point;
import interop.Shade;

parcelable Everything {
    boolean flag;
    byte octet;
    char letter;
    int number;
    long wide;
    float single;
    double real;
    String text;
    Colour colour;
    Point point;
    Choice choice;
    boolean[] booleans;
    byte[] bytes;
    char[] chars;
    int[] ints;
    long[] longs;
    float[] floats;
    double[] doubles;
    String[] strings;
    Shade[] shades;
    Point[] points;
    List<String> list;
    int[2][3] grid;
    @nullable int[] absent;
    @nullable String[] gaps;
    @nullable Point[] holes;
    @nullable IBinder[] objects;
    ParcelFileDescriptor[] descriptors;
    ParcelableHolder extension;
}
