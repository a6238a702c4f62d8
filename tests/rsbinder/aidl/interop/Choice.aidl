package interop;

import interop.Point;

union Choice {
    int number;
    String text;
    Point point;
}
