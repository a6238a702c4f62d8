package exchange;

import exchange.Point;

interface IExchange {
    @Backing(type="byte")
    enum Shade { DARK, LIGHT }

    union Choice {
        int number;
        String text;
        Point[] points;
    }

    parcelable Record {
        boolean flag;
        byte octet;
        char letter;
        long large;
        float single;
        double precise;
        Shade shade;
        String text;
        boolean[] flags;
        byte[] octets;
        char[] letters;
        long[] larges;
        float[] singles;
        double[] precises;
        int[2][2] square;
        List<String> texts;
        Choice choice;
        @nullable String maybeText;
        @nullable int[] maybeNumbers;
        @nullable String[] maybeTexts;
        @nullable Point maybePoint;
    }

    parcelable Wrapper {
        ParcelableHolder content;
    }

    interface ICallback {
        int twice(int number);
        oneway void hear(String text);
    }

    int add(int first, int second, String note);
    @nullable Record echo(in @nullable Record record);
    Choice choose(in Choice choice);
    Wrapper swapWrapped(in Wrapper wrapper);
    void rearrange(in int[] source, inout String[] reversed, out long[] squares);
    int callBack(ICallback callback, int number);
    oneway void tell(ICallback callback, String text);
    @nullable IBinder giveBack(@nullable IBinder object);
    @nullable ParcelFileDescriptor relay(in @nullable ParcelFileDescriptor source);
    void refuse(int code, String message);
    void end();
}
