fn main() {
    binder_aidl::Builder::new()
        .source("aidl")
        .async_twins()
        .output("ours.rs")
        .build();
    rsbinder_aidl::Builder::new()
        .source("aidl")
        .output("theirs.rs")
        .set_async_support(true)
        .generate()
        .expect("rsbinder reads the same files");
}
