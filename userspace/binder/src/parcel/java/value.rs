//! Java's values of any type: a tag, for some tags a length, and the content.

use super::{Bundle, CharSequence, Content, JavaObject, PersistableBundle, write_counted};
use crate::{AndroidVersion, Binder, Decode, Dialect, Encode, Parcel, ParcelError, Reader, Result};

const NULL: i32 = -1;
/// A `Parcelable`, an array of them, and a `Serializable`.
const OBJECTS: [i32; 3] = [4, 16, 21];
/// A `Map`, a `List`, a `SparseArray` and an `Object[]`, which may hold such objects.
const CONTAINERS: [i32; 4] = [2, 11, 12, 17];
/// A `char`, and arrays of `short`, `char` and `float`. Older versions send them as `Serializable`.
const SINCE_13: [i32; 4] = [29, 30, 31, 32];

fn has_length(tag: i32, dialect: Dialect) -> bool {
    dialect.version() >= AndroidVersion::V13
        && (OBJECTS.contains(&tag) || CONTAINERS.contains(&tag))
}

fn write_tagged(
    parcel: &mut Parcel,
    tag: i32,
    write: impl FnOnce(&mut Parcel) -> Result<()>,
) -> Result<()> {
    let version = parcel.dialect().version();
    if SINCE_13.contains(&tag) && version < AndroidVersion::V13 {
        return Err(ParcelError::NoSuchValue { version }.into());
    }
    parcel.has_newer_values |= SINCE_13.contains(&tag) || has_length(tag, parcel.dialect());
    parcel.write(&tag)?;
    if has_length(tag, parcel.dialect()) {
        write_counted(parcel, &[], write)
    } else {
        write(parcel)
    }
}

fn read_tagged<T>(
    reader: &mut Reader<'_>,
    read: fn(i32, &mut Reader<'_>) -> Result<T>,
) -> Result<T> {
    reader.read_nested(|reader| {
        let tag = reader.read()?;
        let read = |reader: &mut Reader<'_>| reader.mending_strings(|it| read(tag, it));
        if !has_length(tag, reader.dialect()) {
            return read(reader);
        }
        let size = reader.read_length()?;
        reader.read_within(size, read)
    })
}

/// Declares an enum from a table of Java's tags. `$object` is its variant for a [`JavaObject`].
macro_rules! tagged {
    (
        $(#[$documentation:meta])*
        $name:ident $(with $object:ident)? { $($variant:ident($type:ty) = $tag:literal,)* }
    ) => {
        $(#[$documentation])*
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "they are Java's types of the same names")]
        pub enum $name {
            #[default]
            Null,
            $($variant($type),)*
            $($object(JavaObject),)?
        }

        impl Encode for $name {
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                match self {
                    Self::Null => parcel.write(&NULL),
                    $(Self::$variant(content) => write_tagged(parcel, $tag, |parcel| content.write(parcel)),)*
                    $(Self::$object(object) => write_tagged(parcel, object.tag, |parcel| parcel.append(&object.reader())),)?
                }
            }
        }

        impl Decode<'_> for $name {
            fn decode(reader: &mut Reader<'_>) -> Result<Self> {
                read_tagged(reader, |tag, reader| match tag {
                    NULL => Ok(Self::Null),
                    $($tag => Content::read(reader).map(Self::$variant),)*
                    $(_ if OBJECTS.contains(&tag) && has_length(tag, reader.dialect()) => {
                        JavaObject::read(tag, reader).map(Self::$object)
                    })?
                    _ if OBJECTS.contains(&tag) => Err(ParcelError::NeedsJavaClass.into()),
                    _ => Err(ParcelError::UnknownVariant(tag.into()).into()),
                })
            }

            fn absent() -> Option<Self> {
                Some(Self::Null)
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self::String(text.to_owned())
            }
        }

        impl From<Vec<String>> for $name {
            fn from(texts: Vec<String>) -> Self {
                Self::StringArray(texts.into_iter().map(Some).collect())
            }
        }

        $(impl From<$type> for $name {
            fn from(content: $type) -> Self {
                Self::$variant(content)
            }
        })*
    };
}

tagged! {
    /// What a [`Bundle`] holds, and AIDL's `List` and `Map` when they name no types.
    Value with Object {
        String(String) = 0,
        Int(i32) = 1,
        Map(Vec<(Value, Value)>) = 2,
        Bundle(Bundle) = 3,
        Short(i16) = 5,
        Long(i64) = 6,
        Float(f32) = 7,
        Double(f64) = 8,
        Boolean(bool) = 9,
        CharSequence(CharSequence) = 10,
        List(Vec<Value>) = 11,
        SparseArray(Vec<(i32, Value)>) = 12,
        ByteArray(Vec<u8>) = 13,
        StringArray(Vec<Option<String>>) = 14,
        Binder(Binder) = 15,
        ObjectArray(Box<[Value]>) = 17,
        IntArray(Vec<i32>) = 18,
        LongArray(Vec<i64>) = 19,
        Byte(i8) = 20,
        SparseBooleanArray(Vec<(i32, bool)>) = 22,
        BooleanArray(Vec<bool>) = 23,
        CharSequenceArray(Vec<Option<CharSequence>>) = 24,
        PersistableBundle(PersistableBundle) = 25,
        Size((i32, i32)) = 26,
        SizeF((f32, f32)) = 27,
        DoubleArray(Vec<f64>) = 28,
        Char(u16) = 29,
        ShortArray(Vec<i16>) = 30,
        CharArray(Vec<u16>) = 31,
        FloatArray(Vec<f32>) = 32,
    }
}

tagged! {
    /// What a [`PersistableBundle`] holds. Android's native code refuses a null, also in an array.
    PersistableValue {
        String(String) = 0,
        Int(i32) = 1,
        Long(i64) = 6,
        Double(f64) = 8,
        Boolean(bool) = 9,
        StringArray(Vec<Option<String>>) = 14,
        IntArray(Vec<i32>) = 18,
        LongArray(Vec<i64>) = 19,
        BooleanArray(Vec<bool>) = 23,
        PersistableBundle(PersistableBundle) = 25,
        DoubleArray(Vec<f64>) = 28,
    }
}

macro_rules! the_same_when_alone {
    ($($type:ty),*) => {$(
        impl Content for $type {
            fn write(&self, parcel: &mut Parcel) -> Result<()> {
                parcel.write(self)
            }

            fn read(reader: &mut Reader<'_>) -> Result<Self> {
                reader.read()
            }
        }
    )*};
}

the_same_when_alone! {
    bool, i8, u16, i16, i32, i64, f32, f64, String, Binder, (i32, i32), (f32, f32),
    Vec<bool>, Vec<u8>, Vec<u16>, Vec<i16>, Vec<i32>, Vec<i64>, Vec<f32>, Vec<f64>,
    Vec<Option<String>>, Vec<Value>, Vec<(Value, Value)>, Vec<(i32, Value)>, Vec<(i32, bool)>
}

impl Content for Box<[Value]> {
    fn write(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write(self)
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read().map(Vec::into_boxed_slice)
    }
}
