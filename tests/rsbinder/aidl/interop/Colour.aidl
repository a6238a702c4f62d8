package interop;

@Backing(type="long")
enum Colour { RED = 1, GREEN = 5000000000 }
