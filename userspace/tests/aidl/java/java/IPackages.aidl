package java;

/** As a Java service's files are: without `@nullable`, though any of these may be null. */
interface IPackages {
    const String KIND = "packages";

    parcelable Info {
        String name;
        String label = "none";
        String[] paths;
        IPackages owner;
        int flags;
    }

    Info find(String name, in Info like, in Map<String, String> extras, out String[] others);
    List<String> names(in int[] users, IBinder token, in ParcelFileDescriptor log);
}
