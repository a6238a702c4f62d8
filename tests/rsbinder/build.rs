fn main() {
    binder_aidl::Builder::new()
        .source("aidl")
        .output("ours.rs")
        .build();
    rsbinder_aidl::Builder::new()
        .source("aidl")
        .output("theirs.rs")
        .set_async_support(false)
        .generate()
        .expect("rsbinder reads the same files");
}
