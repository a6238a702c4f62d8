//! Finding the services of a `hwbinder` device, whose programs speak HIDL and not AIDL.

use crate::{
    AndroidVersion, Binder, Error, Exception, Parcel, ParcelError, ProcessState, Reader, Reply,
    Result, Status, StatusCode, driver::abi, errand::Errand, thread::Lane, time_left,
};

const BASE: &str = "android.hidl.base@1.0::IBase";
const MANAGER: &str = "android.hidl.manager@1.0::IServiceManager";
const PING: u32 = u32::from_be_bytes(*b"\x0fPNG");
const GET: u32 = 1;
const LIST: u32 = 4;

/// A device's `hwservicemanager`. Names have the form `android.hardware.light@2.0::ILight/default`.
#[derive(Clone, Copy, Debug)]
pub struct HidlManager(&'static ProcessState);

impl HidlManager {
    /// Fails unless the device's context manager answers HIDL's ping.
    pub fn new(process: &'static ProcessState) -> Result<Self> {
        ping_handle(process, 0).map(|()| Self(process))
    }

    /// The names of the services that are running, sorted.
    pub fn list(&self) -> Result<Vec<String>> {
        let reply = self.0.thread().call(0, LIST, &request(MANAGER))?;
        read_status(&mut reply.reader())?;
        read_strings(&reply).map(|mut names| {
            names.sort();
            names
        })
    }

    /// The service of this name, or [`Error::NotFound`]. Asking starts a lazy one.
    pub fn get_service(&self, name: &str) -> Result<Binder> {
        if let Some(timeout) = time_left() {
            let (this, name) = (*self, name.to_owned());
            let book = |job| self.0.send_courier(Lane::of_manager(), 0, job);
            return Errand::run_within(timeout, move || this.get_service(&name), book);
        }
        let not_found = || Error::NotFound(name.to_owned());
        let (interface, instance) = name.split_once('/').ok_or_else(not_found)?;
        let texts = [interface, instance].map(|text| format!("{text}\0"));
        // A `hidl_string` is its text's address, then its length without the terminator.
        let strings =
            [0, 1].map(|it| [address_of(texts[it].as_bytes()), texts[it].len() as u64 - 1]);
        let (mut data, mut buffers_size) = (request(MANAGER), 0);
        for (index, (string, text)) in strings.iter().zip(&texts).enumerate() {
            let parent = 2 * index as u64;
            for (bytes, parent) in [
                (bytemuck::bytes_of(string), None),
                (text.as_bytes(), Some(parent)),
            ] {
                data.write_buffer(abi::BufferObject {
                    kind: abi::TYPE_BUFFER,
                    flags: parent.map_or(0, |_| abi::BUFFER_HAS_PARENT),
                    address: address_of(bytes),
                    length: bytes.len() as u64,
                    parent: parent.unwrap_or(0),
                    offset_in_parent: 0,
                });
                buffers_size += bytes.len().next_multiple_of(8);
            }
        }
        let reply = self
            .0
            .thread()
            .call_with_buffers(0, GET, &data, buffers_size)?;
        let mut reader = reply.reader();
        read_status(&mut reader)?;
        reader.read::<Option<Binder>>()?.ok_or_else(not_found)
    }

    /// Checks that a service from [`get_service`](Self::get_service) is alive and serving.
    pub fn ping(&self, service: &Binder) -> Result<()> {
        match service.process().zip(service.handle()) {
            Some((process, handle)) => ping_handle(process, handle),
            None => Err(StatusCode::INVALID_OPERATION.into()),
        }
    }
}

fn ping_handle(process: &'static ProcessState, handle: u32) -> Result<()> {
    let reply = process.thread().call(handle, PING, &request(BASE))?;
    reply.reader().read_all(read_status)
}

fn address_of(bytes: &[u8]) -> u64 {
    bytes.as_ptr().expose_provenance() as u64
}

/// HIDL's token is a C string. Its objects have nothing after them, like Android 10's.
fn request(interface: &str) -> Parcel {
    let mut data = Parcel::with_dialect(AndroidVersion::V10);
    data.write_raw(format!("{interface}\0").as_bytes());
    data
}

fn read_status(reply: &mut Reader<'_>) -> Result<()> {
    match reply.read()? {
        0 => Ok(()),
        exception => {
            let message: Option<String> = reply.read()?;
            Err(Status::new(Exception(exception), message.unwrap_or_default()).into())
        }
    }
}

/// A `hidl_vec<hidl_string>` is a buffer for itself, one for its elements, and one for each text.
fn read_strings(reply: &Reply) -> Result<Vec<String>> {
    let mut buffers = reply.buffers().into_iter();
    let mut vector = Reader::new(buffers.next().ok_or(ParcelError::WrongObject)?);
    let (_address, count): (i64, u32) = (vector.read()?, vector.read()?);
    let texts: Vec<String> = buffers
        .skip(1)
        .map(|text| text.strip_suffix(b"\0").ok_or(ParcelError::BadString))
        .map(|text| Ok(String::from_utf8_lossy(text?).into_owned()))
        .collect::<Result<_>>()?;
    if texts.len() != count as usize {
        return Err(ParcelError::BadLength.into());
    }
    Ok(texts)
}
