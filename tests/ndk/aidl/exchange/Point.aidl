package exchange;

parcelable Point {
    int x;
    int y;
}
