fn main() {
    rsbinder_aidl::Builder::new()
        .source("aidl")
        .output("greeter.rs")
        .generate()
        .expect("rsbinder reads the file");
}
