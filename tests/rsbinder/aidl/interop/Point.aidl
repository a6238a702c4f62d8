package interop;

parcelable Point {
    int x;
    int y = 7;
}
