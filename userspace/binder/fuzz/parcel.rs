//! The first byte chooses a type, and the rest is read as that.

#![no_main]

#[path = "../tests/parcel/hostile.rs"]
mod hostile;
#[path = "../tests/parcel/memory.rs"]
mod memory;
#[path = "../tests/parcel/types.rs"]
mod types;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((&choice, bytes)) = input.split_first() {
        let read = hostile::READINGS[usize::from(choice) % hostile::READINGS.len()];
        read(hostile::parcel_from(bytes).reader());
    }
});
