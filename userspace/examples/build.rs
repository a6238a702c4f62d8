fn main() {
    binder_aidl::Builder::new().source("aidl").build();
}
