//! Each version's wire format, word by word and without the crate's table, to check that against.
//!
//! A process that uses this speaks Android 10 as far as the crate knows, where an object is only itself.

use binder::{AndroidVersion, Binder, Parcel, Reader, Result, StatusCode};

use crate::stage::process;

pub const MANAGER: &str = "android.os.IServiceManager";

/// For Android 10 to 16. Zero where the version lacks the method.
pub const CODES: [(&str, [u32; 7]); 16] = [
    ("getService", [1, 1, 1, 1, 1, 1, 1]),
    ("getService2", [0, 0, 0, 0, 0, 2, 2]),
    ("checkService", [2, 2, 2, 2, 2, 3, 3]),
    ("checkService2", [0, 0, 0, 0, 0, 0, 4]),
    ("addService", [3, 3, 3, 3, 3, 4, 5]),
    ("listServices", [4, 4, 4, 4, 4, 5, 6]),
    ("registerForNotifications", [0, 5, 5, 5, 5, 6, 7]),
    ("unregisterForNotifications", [0, 6, 6, 6, 6, 7, 8]),
    ("isDeclared", [0, 7, 7, 7, 7, 8, 9]),
    ("getDeclaredInstances", [0, 0, 8, 8, 8, 9, 10]),
    ("updatableViaApex", [0, 0, 9, 9, 9, 10, 11]),
    ("getUpdatableNames", [0, 0, 0, 0, 10, 11, 12]),
    ("getConnectionInfo", [0, 0, 0, 10, 11, 12, 13]),
    ("registerClientCallback", [0, 8, 10, 11, 12, 13, 14]),
    ("tryUnregisterService", [0, 9, 11, 12, 13, 14, 15]),
    ("getServiceDebugInfo", [0, 0, 12, 13, 14, 15, 16]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Foreign {
    pub version: usize,
    pub is_vendor: bool,
}

pub const fn system(version: usize) -> Foreign {
    let is_vendor = false;
    Foreign { version, is_vendor }
}

pub const fn vendor(version: usize) -> Foreign {
    let is_vendor = true;
    Foreign { version, is_vendor }
}

pub fn systems() -> impl Iterator<Item = Foreign> {
    (10..=16).map(system)
}

pub fn turn_the_crates_formats_off() {
    process().set_dialect(AndroidVersion::V10).unwrap();
}

pub fn require(is_so: bool) -> Result<()> {
    Ok(is_so.then_some(()).ok_or(StatusCode::BAD_TYPE)?)
}

impl Foreign {
    pub fn name(self) -> String {
        format!(
            "{}{}",
            self.version,
            if self.is_vendor { "-vendor" } else { "" }
        )
    }

    pub fn code(self, method: &str) -> Option<u32> {
        let (_, codes) = CODES.iter().find(|(name, _)| *name == method).unwrap();
        Some(codes[self.version - 10]).filter(|code| *code != 0)
    }

    pub fn methods(self) -> impl Iterator<Item = &'static str> {
        let names = CODES.iter().map(|(name, _)| *name);
        names.filter(move |name| self.code(name).is_some())
    }

    pub fn gives_union(self, method: &str) -> bool {
        method.ends_with('2') || (self.version, method) == (15, "checkService")
    }

    fn header(self) -> Vec<u32> {
        let partition = if self.is_vendor {
            0x564e_4452
        } else {
            0x5359_5354
        };
        let mut header = vec![0x8000_0000, u32::MAX];
        header.extend((self.version > 10).then_some(partition));
        header
    }

    pub fn start_call(self, descriptor: &str) -> Parcel {
        let mut data = Parcel::with_dialect(AndroidVersion::V10);
        self.header().iter().for_each(|it| data.write(it).unwrap());
        data.write(descriptor).unwrap();
        data
    }

    pub fn read_token(self, data: &mut Reader<'_>, descriptor: &str) -> Result<()> {
        for word in self.header() {
            require(data.read::<u32>()? == word)?;
        }
        require(data.read::<String>().is_ok_and(|name| name == descriptor))
    }

    fn mark(self, level: u32) -> Option<u32> {
        match self.version {
            10 => None,
            12 => Some((level << 24) | 1),
            _ => Some(level),
        }
    }

    fn mark_of(self, object: Option<&Binder>) -> Option<u32> {
        self.mark(object.map_or(0, |_| if self.is_vendor { 3 } else { 12 }))
    }

    pub fn write_object(self, parcel: &mut Parcel, object: Option<&Binder>) -> Result<()> {
        parcel.write(&object)?;
        self.mark_of(object).map_or(Ok(()), |it| parcel.write(&it))
    }

    pub fn read_object(self, reader: &mut Reader<'_>) -> Result<Option<Binder>> {
        let object: Option<Binder> = reader.read()?;
        if let Some(mark) = self.mark_of(object.as_ref()) {
            require(reader.read::<u32>()? == mark)?;
        }
        Ok(object)
    }
}
