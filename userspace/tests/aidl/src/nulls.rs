//! A Java service's file, with `nullable_by_default`.

use std::{collections::BTreeMap, os::fd::BorrowedFd};

use android_ipc::{Binder, Handler, Interface, Parcel, Reader, Result, Strong};

android_ipc::include_aidl!("java.rs");
use java::{IPackages, i_packages::Info};

struct Echo;

impl IPackages for Echo {
    fn find(
        &self,
        name: Option<&str>,
        like: Option<&Info>,
        _: Option<&BTreeMap<String, Option<String>>>,
        others: &mut Option<Vec<Option<String>>>,
    ) -> Result<Option<Info>> {
        *others = Some(vec![name.map(str::to_owned)]);
        Ok(like.cloned())
    }

    fn names(
        &self,
        _: Option<&[i32]>,
        _: Option<&Binder>,
        _: Option<BorrowedFd<'_>>,
    ) -> Result<Option<Vec<Option<String>>>> {
        Ok(None)
    }
}

/// So that a call goes through parcels.
impl Handler for Echo {
    fn descriptor(&self) -> &str {
        <dyn IPackages>::DESCRIPTOR
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        <dyn IPackages>::dispatch(self, code, data, reply)
    }
}

#[test]
fn null_travels_wherever_java_can_send_it() -> Result<()> {
    let (packages, mut others) = (Strong::<dyn IPackages>::assume(Binder::new(Echo))?, None);
    assert_eq!(packages.find(None, None, None, &mut others)?, None);
    assert_eq!(others, Some(vec![None]));
    let info = Info {
        paths: Some(vec![None, Some("a".into())]),
        ..Info::default()
    };
    assert_eq!((&info.name, info.label.as_deref()), (&None, Some("none")));
    let found = packages.find(None, Some(&info), None, &mut others)?;
    assert_eq!(found, Some(info));
    assert_eq!(packages.names(None, None, None)?, None);
    assert_eq!(java::i_packages::KIND, "packages");
    Ok(())
}
