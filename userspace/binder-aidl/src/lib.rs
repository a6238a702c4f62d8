//! Generates Rust for the `binder` crate from Android's `.aidl` files.
//!
//! In `build.rs`:
//!
//! ```no_run
//! binder_aidl::Builder::new().source("aidl").build();
//! ```
//!
//! Then `binder::include_aidl!();` declares a module for each AIDL package.

#![deny(missing_docs)]

mod constants;
mod dependency;
mod derives;
mod emit;
mod error;
mod interfaces;
mod java;
mod lexer;
mod library;
mod names;
mod parser;
mod report;
pub mod schema;
mod syntax;
mod types;

use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
};

pub use error::Error;
use library::Library;
pub use report::Generated;

type Result<T> = std::result::Result<T, Error>;

/// What to generate, and from where.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    sources: Vec<PathBuf>,
    include_dirs: Vec<PathBuf>,
    extern_types: BTreeMap<String, String>,
    skips_unknown_types: bool,
    has_async_twins: bool,
    is_nullable_by_default: bool,
    confirms_out_lists: bool,
    version: Option<(i32, String)>,
    output: Option<PathBuf>,
}

impl Builder {
    /// A builder with no sources.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an `.aidl` file, or all those below a folder. The types that they use are looked for
    /// from the root of their package, and generated too.
    pub fn source(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(path.into());
        self
    }

    /// Adds another root in which to look for the types that are used.
    pub fn include_dir(mut self, path: impl Into<PathBuf>) -> Self {
        self.include_dirs.push(path.into());
        self
    }

    /// Uses a Rust type, such as `crate::Intent`, for a parcelable that AIDL declares without
    /// fields, such as `android.content.Intent`, or in place of any other type but AIDL's own. It
    /// needs `Debug`, `Encode`, `Decode` and `Nullable`.
    pub fn extern_type(
        mut self,
        aidl_name: impl Into<String>,
        rust_path: impl Into<String>,
    ) -> Self {
        self.extern_types.insert(aidl_name.into(), rust_path.into());
        self
    }

    /// Leaves out, with a warning, what needs a type that is in no file. Otherwise that is an error.
    pub fn skip_unknown_types(mut self) -> Self {
        self.skips_unknown_types = true;
        self
    }

    /// Gives each interface `IFoo` a second trait, `IFooAsync`, for async clients and services. It
    /// needs the `binder` crate's feature `tokio`.
    pub fn async_twins(mut self) -> Self {
        self.has_async_twins = true;
        self
    }

    /// Treats every type that can be null as `@nullable`. Use it for the files of a Java service:
    /// Java does not enforce that annotation, so most of them lack it.
    pub fn nullable_by_default(mut self) -> Self {
        self.is_nullable_by_default = true;
        self
    }

    /// Ends the warning for each `out List`, whose form differs from that of this crate's first release.
    pub fn confirm_out_lists(mut self) -> Self {
        self.confirms_out_lists = true;
        self
    }

    /// Gives each interface stable AIDL's `get_interface_version` and `get_interface_hash`.
    pub fn version(mut self, version: i32, hash: impl Into<String>) -> Self {
        self.version = Some((version, hash.into()));
        self
    }

    /// Names the file that [`build`](Self::build) writes in `$OUT_DIR`. The default is `aidl.rs`.
    pub fn output(mut self, file: impl Into<PathBuf>) -> Self {
        self.output = Some(file.into());
        self
    }

    /// Returns the code.
    pub fn generate(&self) -> Result<String> {
        Ok(self.generate_with_warnings()?.code)
    }

    /// Returns the code, with what it leaves out and the warnings that [`build`](Self::build) prints.
    pub fn generate_with_warnings(&self) -> Result<Generated> {
        emit::library(&Library::load(self)?)
    }

    /// Returns the interfaces and their types as data, in place of code.
    pub fn describe(&self) -> Result<schema::Schema> {
        Library::load(self)?.schema()
    }

    /// For `build.rs`: writes the code, and has cargo run again when a source changes. On an error,
    /// prints it and ends the process.
    pub fn build(&self) {
        if let Err(error) = self.write_for_cargo() {
            eprintln!("{error}");
            std::process::exit(1);
        }
    }

    fn write_for_cargo(&self) -> Result<()> {
        let library = Library::load(self)?;
        for path in self.sources.iter().chain(&library.files) {
            println!("cargo::rerun-if-changed={}", path.display());
        }
        // It says what the `binder` crate is called.
        println!("cargo::rerun-if-changed=Cargo.toml");
        let file = self.output.as_deref().unwrap_or(Path::new("aidl.rs"));
        let folder = env::var_os("OUT_DIR").ok_or_else(|| {
            Error::in_file(file, "OUT_DIR is not set; outside build.rs, use generate()")
        })?;
        let path = Path::new(&folder).join(file);
        let generated = emit::library(&library)?;
        for warning in &generated.warnings {
            println!("cargo::warning={warning}");
        }
        fs::write(&path, generated.code).map_err(|error| Error::in_file(&path, error))
    }
}
