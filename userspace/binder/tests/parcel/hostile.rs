//! What must hold for any bytes. The property tests and the fuzzer both check it.

use std::{
    collections::{BTreeMap, HashMap},
    fs::File,
    path::PathBuf,
    sync::LazyLock,
    time::Duration,
};

use binder::{
    AndroidVersion, BareFd, Binder, Blob, Bundle, CharSequence, Decode, Encode, Handler, Parcel,
    ParcelableHolder, PersistableBundle, Reader, Result, Str16, Value,
    service_manager::IServiceManager,
};

use crate::{memory::measure, types::*};

/// Words that [`parcel_from`] replaces, since bytes alone cannot make an object.
pub const OBJECT: u32 = 0x0b0b_0b0b;
pub const DESCRIPTOR: u32 = 0x0d0d_0d0d;

pub struct Inert;

impl Handler for Inert {
    fn descriptor(&self) -> &str {
        "test.IInert"
    }

    fn on_transact(&self, _: u32, _: &mut Reader<'_>, _: &mut Parcel) -> Result<()> {
        Ok(())
    }
}

pub fn parcel_from(bytes: &[u8]) -> Parcel {
    static NULL: LazyLock<File> = LazyLock::new(|| File::open("/dev/null").unwrap());
    let mut parcel = Parcel::new();
    for word in bytes.chunks(4) {
        match word.try_into().map(u32::from_le_bytes) {
            Ok(OBJECT) => parcel.write(&Binder::new(Inert)).unwrap(),
            Ok(DESCRIPTOR) => parcel.write(&BareFd(&*NULL)).unwrap(),
            _ => parcel.write_raw(word),
        }
    }
    parcel
}

fn within_limit<'a, T>(
    mut reader: Reader<'a>,
    read: fn(&mut Reader<'a>) -> Result<T>,
) -> Option<T> {
    // What docs/library.md promises, and a little for values under construction.
    let limit = (8 << 20) + 32 * reader.remaining().len() + (64 << 10);
    let (result, allocated) = measure(|| read(&mut reader));
    assert!(
        allocated <= limit,
        "{allocated} bytes for a {}",
        std::any::type_name::<T>()
    );
    result.ok()
}

fn survives<'a, T: Decode<'a>>(reader: Reader<'a>) {
    within_limit(reader, T::decode);
}

fn survives_as_out<'a, T: Decode<'a>>(reader: Reader<'a>) {
    within_limit(reader, T::decode_out);
}

/// What can be read must also come back the same when it is passed on.
fn is_stable<T: Encode + PartialEq + for<'a> Decode<'a>>(reader: Reader<'_>) {
    if let Some(value) = within_limit(reader, T::decode) {
        let mut parcel = Parcel::new();
        parcel.write(&value).unwrap();
        assert!(parcel.reader().read::<T>().unwrap() == value);
    }
}

pub const READINGS: &[fn(Reader<'_>)] = &[
    is_stable::<String>,
    is_stable::<Option<Vec<Option<String>>>>,
    is_stable::<Vec<Vec<Vec<u8>>>>,
    is_stable::<Vec<i64>>,
    is_stable::<Vec<bool>>,
    is_stable::<Option<[[u16; 2]; 2]>>,
    is_stable::<Vec<Option<Binder>>>,
    is_stable::<Choice>,
    is_stable::<Tree>,
    is_stable::<Vec<Option<Bulky>>>,
    is_stable::<Vec<Box<Bulky>>>,
    is_stable::<Vec<ParcelableHolder>>,
    is_stable::<Vec<State>>,
    is_stable::<Vec<BTreeMap<i32, Option<Bulky>>>>,
    is_stable::<HashMap<PathBuf, (Option<Duration>, usize)>>,
    is_stable::<Vec<Option<CharSequence>>>,
    is_stable::<Vec<Blob>>,
    |reader| survives::<Vec<Value>>(reader),
    |reader| survives::<Vec<Bundle>>(reader),
    |reader| survives::<PersistableBundle>(reader),
    |reader| survives_as_out::<Vec<Blob>>(reader),
    |reader| survives::<Vec<f64>>(reader),
    |reader| survives::<Vec<Option<File>>>(reader),
    |reader| survives::<Vec<BareFd>>(reader),
    |reader| survives::<Vec<Borrowing<'_>>>(reader),
    |reader| survives_as_out::<Vec<String>>(reader),
    |reader| survives_as_out::<Option<Vec<Bulky>>>(reader),
    |reader| {
        _ = within_limit(reader, |it| {
            it.read::<Str16<'_>>().map(|text| text.to_string())
        })
    },
    |reader| _ = within_limit(reader, |it| it.read::<ParcelableHolder>()?.get::<Tree>()),
    |reader| {
        _ = within_limit(reader, |it| {
            it.read_sized(|inside| Parcel::new().append(inside))
        })
    },
    |reader| _ = within_limit(reader, Reader::read_status),
    |reader| _ = within_limit(reader, |it| it.expect_token("a")),
    |reader| _ = within_limit(reader, Reader::expect_token_of::<dyn IServiceManager>),
    |reader| {
        _ = within_limit(reader, |it| {
            Parcel::with_dialect(AndroidVersion::V12).append(it)
        })
    },
];
