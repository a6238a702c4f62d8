package interop;

@Backing(type="byte")
enum Shade { LIGHT = 1, DARK = -2 }
