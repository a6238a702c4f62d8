interface IAdder {
    int add(int first, int second, String note);
}
