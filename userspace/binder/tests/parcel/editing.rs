//! Positions: reading a part, overwriting and cutting.

use std::{fs::File, os::fd::OwnedFd};

use binder::{BareFd, Error, Parcel, ParcelError};
use proptest::{collection::vec, prelude::any};

use crate::{for_all, of_words};

/// A number, a descriptor from byte 4 to 28, and a number.
fn with_descriptor() -> Parcel {
    let mut parcel = of_words(&[1]);
    let file = File::open("/dev/null").unwrap();
    parcel.write(&BareFd(file)).unwrap();
    parcel.write(&2).unwrap();
    parcel
}

fn has_descriptor_at(parcel: &Parcel, position: usize) -> bool {
    let part = parcel.reader().part(position..position + 24);
    part.and_then(|mut it| it.read::<BareFd<OwnedFd>>()).is_ok()
}

#[test]
fn overwriting_is_what_it_would_be_in_plain_bytes() {
    let edit = (0..40usize, vec(any::<u8>(), 1..9));
    for_all(vec(edit, 0..8), |edits| {
        let (mut parcel, mut model) = (Parcel::new(), Vec::new());
        for (position, bytes) in edits {
            let end = position + bytes.len();
            model.resize(model.len().max(end.next_multiple_of(4)), 0);
            model[position..end].copy_from_slice(&bytes);
            parcel.overwrite(position, &bytes).unwrap();
        }
        assert_eq!(parcel.as_bytes(), model);
    });
    let too_far = Parcel::new().overwrite(usize::MAX, &[1]);
    assert!(matches!(too_far, Err(Error::Parcel(ParcelError::TooBig))));
}

#[test]
fn an_object_goes_when_any_of_its_bytes_does() {
    for position in 0..32 {
        let (mut overwritten, mut cut) = (with_descriptor(), with_descriptor());
        overwritten.overwrite(position, &[0]).unwrap();
        cut.truncate(position);
        let is_inside = (4..28).contains(&position);
        assert_eq!(has_descriptor_at(&overwritten, 4), !is_inside);
        assert_eq!(cut.reader().has_objects(), position >= 28);
        assert_eq!(cut.as_bytes().len(), position.next_multiple_of(4));

        let whole = with_descriptor();
        let byte = whole.reader().part(position..position + 1).unwrap();
        assert_eq!((byte.position(), byte.has_objects()), (position, is_inside));
    }
}

#[test]
fn a_part_is_carried_to_a_position_with_its_objects() {
    let (source, mut parcel) = (with_descriptor(), of_words(&[0; 8]));
    parcel.append(&source.reader()).unwrap();
    let part = source.reader().part(4..32).unwrap();
    parcel.overwrite_from(0, &part).unwrap();
    assert!(has_descriptor_at(&parcel, 0) && has_descriptor_at(&parcel, 36));
    assert_eq!(parcel.as_bytes()[24..28], 2i32.to_le_bytes());

    assert!(parcel.overwrite_from(2, &part).is_err());
    assert!(has_descriptor_at(&parcel, 0));
    assert!(source.reader().part(4..33).is_err());
}
