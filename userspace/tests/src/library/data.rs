//! Large data, and the types that only Rust has, between processes.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use binder::{Blob, Result, Strong};

use crate::stage::*;

tests! {
    #[both] a_blob_of_100_mib_goes_both_ways_and_leaves_nothing,
    #[both] rusts_own_types_are_arguments_and_results,
}

#[derive(Debug, PartialEq, binder::Union)]
enum State {
    Idle,
    Failed { why: String },
}

type Listing = HashMap<PathBuf, (Option<i16>, State)>;

#[binder::interface("test.IDisk")]
trait Disk {
    fn pick(&self, blob: &Blob, index: usize) -> Result<(u8, Blob)>;
    fn list(&self, path: &Path, other: Option<&Path>, age: Duration) -> Result<Listing>;
}

struct Service;

impl Disk for Service {
    fn pick(&self, blob: &Blob, index: usize) -> Result<(u8, Blob)> {
        Ok((blob[index], blob.clone()))
    }

    fn list(&self, path: &Path, other: Option<&Path>, age: Duration) -> Result<Listing> {
        let why = format!("{other:?} {age:?}");
        Ok(HashMap::from([
            (path.to_owned(), (Some(-1), State::Idle)),
            (path.join("b"), (None, State::Failed { why })),
        ]))
    }
}

fn start() -> Outcome<(Child, Strong<dyn Disk>)> {
    start_directory();
    let server = start_service("disk", || Service.into_service().into());
    Ok((server, find("disk").cast()?))
}

fn a_blob_of_100_mib_goes_both_ways_and_leaves_nothing() -> Outcome {
    const SIZE: usize = 100 << 20;
    const PLACES: [usize; 3] = [0, SIZE / 2 + 1, SIZE - 1];
    let (server, disk) = start()?;
    let held = || {
        [std::process::id(), server.id()].map(|pid| {
            let maps = fs::read_to_string(format!("/proc/{pid}/maps")).unwrap();
            (open_descriptors(pid), maps.contains("binder-blob"))
        })
    };
    let (before, mut bytes) = (held(), vec![0; SIZE]);
    PLACES.iter().for_each(|&place| bytes[place] = 42);

    let (last, back) = disk.pick(&bytes.into(), SIZE - 1)?;
    assert_eq!((last, back.len()), (42, SIZE));
    assert_eq!(
        PLACES.map(|place| (back[place], back[place ^ 1])),
        [(42, 0); 3]
    );
    assert_ne!(held(), before);
    drop(back);
    eventually(|| held() == before);
    assert_eq!(disk.pick(&vec![1, 2].into(), 1)?, (2, vec![1, 2].into()));
    Ok(())
}

fn rusts_own_types_are_arguments_and_results() -> Outcome {
    let (_server, disk) = start()?;
    let (path, other, age) = (Path::new("/a"), Some(Path::new("c")), Duration::new(1, 5));
    assert_eq!(
        disk.list(path, other, age)?,
        Service.list(path, other, age)?
    );
    Ok(())
}
