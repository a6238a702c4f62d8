use std::{env, fs, path::Path};

use binder_aidl::Builder;

fn main() {
    Builder::new().source("options").confirm_out_lists().build();
    let java = Builder::new().source("java").nullable_by_default();
    java.output("java.rs").build();

    // Not with `build`, whose warnings of what these files need would be shown in every build.
    let features = Builder::new()
        .source("features")
        .extern_type("demo.Token", "crate::Token");
    let file = Path::new(&env::var_os("OUT_DIR").unwrap()).join("features.rs");
    fs::write(file, features.generate().unwrap()).unwrap();
    println!("cargo::rerun-if-changed=features");
}
