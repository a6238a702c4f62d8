//! What the user's `.aidl` files say.

use std::ffi::OsString;

use binder_aidl::{Builder, schema::Schema};

use crate::name::Name;

#[derive(Debug, clap::Args)]
pub struct Folders {
    /// A folder of .aidl files, which give methods their names; may be repeated
    #[arg(long, value_name = "DIR", env = "BINDER_AIDL", value_delimiter = ':')]
    aidl: Vec<OsString>,
}

impl Folders {
    pub fn read(&self) -> anyhow::Result<Schema> {
        let folders = self.aidl.iter().filter(|folder| !folder.is_empty());
        let builder = folders.fold(Builder::new(), Builder::source);
        let escaped = |error: binder_aidl::Error| Name::from(error.to_string().as_str());
        builder
            .describe()
            .map_err(|error| anyhow::anyhow!("{}", escaped(error)))
    }
}

/// `IFoo` for `com.example.IFoo`.
pub fn short(descriptor: &str) -> &str {
    descriptor.rsplit('.').next().unwrap_or(descriptor)
}
