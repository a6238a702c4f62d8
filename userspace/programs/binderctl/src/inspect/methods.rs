//! The names of methods, in place of the codes of calls.

use std::collections::BTreeMap;

use anyhow::{Context, bail};
use binder::AndroidVersion;
use binder_aidl::schema::Schema;

use crate::inspect::output;
use crate::inspect::snapshot::ObjectKey;
use crate::interfaces::{Folders, short};
use crate::name::Name;

/// The codes that mean the same to every object.
const BUILT_IN: [(&[u8; 4], &str); 9] = [
    (b"_PNG", "IBinder.ping"),
    (b"_NTF", "IBinder.getInterfaceDescriptor"),
    (b"_DMP", "IBinder.dump"),
    (b"_CMD", "IBinder.shellCommand"),
    (b"_EXT", "IBinder.getExtension"),
    (b"_PID", "IBinder.getDebugPid"),
    (b"_SPR", "IBinder.notifySyspropsChanged"),
    (b"\0\xff\xff\xff", "IInterface.getInterfaceVersion"),
    (b"\0\xff\xff\xfe", "IInterface.getInterfaceHash"),
];

/// What an object has turned out to be.
#[derive(Clone, Debug)]
pub enum Interface {
    /// Without a version if it could not be asked.
    Manager(Option<AndroidVersion>),
    Described(String),
}

pub type Interfaces = BTreeMap<ObjectKey, Interface>;

#[derive(Debug, clap::Args)]
#[group(id = "naming")]
pub struct Options {
    #[command(flatten)]
    folders: Folders,
    /// The interface of a service that hangs, and so cannot say; may be repeated
    #[arg(long, value_name = "SERVICE=INTERFACE")]
    interface: Vec<String>,
}

#[derive(Default)]
pub struct Methods {
    schema: Schema,
    /// Descriptors by service, as the user gave them.
    given: BTreeMap<String, String>,
}

impl Methods {
    pub fn new(options: &Options) -> anyhow::Result<Self> {
        let (schema, mut given) = (options.folders.read()?, BTreeMap::new());
        for pair in &options.interface {
            let (service, name) = pair
                .rsplit_once('=')
                .context("--interface takes SERVICE=INTERFACE")?;
            let known = schema.interfaces.keys();
            match Vec::from_iter(known.filter(|&it| it == name || short(it) == name))[..] {
                [descriptor] => given.insert(service.to_owned(), descriptor.clone()),
                [] => bail!("no file of --aidl has the interface {name:?}"),
                _ => bail!("several packages have a {name:?}; give its full name"),
            };
        }
        Ok(Self { schema, given })
    }

    pub fn has_files(&self) -> bool {
        !self.schema.interfaces.is_empty()
    }

    /// A service's interface without asking it. A HAL's name is `package.IFoo/instance`.
    pub fn presumed(&self, service: &Name) -> Option<Interface> {
        let service = service.unescaped();
        let in_name = service
            .split('/')
            .next()
            .filter(|it| self.schema.interfaces.contains_key(*it));
        let descriptor = self.given.get(service).map(String::as_str).or(in_name)?;
        Some(Interface::Described(descriptor.to_owned()))
    }

    pub fn name(&self, interface: Option<&Interface>, code: u32) -> Option<Name> {
        let built_in = BUILT_IN
            .iter()
            .find(|(bytes, _)| **bytes == code.to_be_bytes());
        if let Some(&(_, name)) = built_in {
            return Some(name.into());
        }
        let name = match interface? {
            Interface::Manager(version) => {
                let possible =
                    AndroidVersion::all().filter(|it| version.is_none_or(|known| known == *it));
                let mut meanings = possible.map(|version| version.method(code));
                let first = meanings.next()??;
                meanings
                    .all(|other| other == Some(first))
                    .then(|| format!("IServiceManager.{first}"))?
            }
            Interface::Described(descriptor) => {
                let methods = self.schema.interfaces.get(descriptor)?;
                let method = methods.iter().find(|method| method.code == code)?;
                format!("{}.{}", short(descriptor), method.name)
            }
        };
        Some(name.as_str().into())
    }
}

/// `IFoo.bar`, or else `code 3`.
pub fn label(method: Option<&Name>, code: u32) -> String {
    method.map_or_else(|| format!("code {}", output::code(code)), Name::to_string)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hals_name_tells_its_interface() {
        let aidl = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/aidl");
        let schema = binder_aidl::Builder::new().source(aidl).describe().unwrap();
        let methods = Methods {
            schema,
            ..Methods::default()
        };
        let name = |service: &str| methods.name(methods.presumed(&service.into()).as_ref(), 2);
        assert_eq!(
            name("com.example.ILights/default"),
            Some("ILights.setLevel".into())
        );
        assert_eq!(name("lights"), None);
    }

    #[test]
    fn a_managers_code_is_named_only_if_its_version_settles_it() {
        let name =
            |version, code| Methods::default().name(Some(&Interface::Manager(version)), code);
        assert_eq!(name(None, 1), Some("IServiceManager.getService".into()));
        assert_eq!(name(None, 2), None);
        assert_eq!(
            name(Some(AndroidVersion::V14), 2),
            Some("IServiceManager.checkService".into())
        );
        assert_eq!(
            name(Some(AndroidVersion::V16), 2),
            Some("IServiceManager.getService2".into())
        );
    }
}
