//! A type of each kind that the derives make.

use binder::{Binder, Enum, Parcelable, ParcelableHolder, Union};

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
#[repr(i8)]
pub enum Small {
    Zero,
    Low = -128,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
#[repr(i64)]
pub enum Large {
    Zero,
    High = 1 << 40,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
pub struct Open(pub i32);

#[derive(Clone, Debug, PartialEq, Union)]
pub enum Choice {
    Number(i64),
    Text(Option<String>),
    Sizes(Vec<Small>),
}

#[derive(Clone, Debug, PartialEq, Parcelable)]
#[binder(descriptor = "test.Tree")]
pub struct Tree {
    pub choice: Choice,
    pub large: Large,
    pub open: Open,
    pub next: Option<Box<Tree>>,
    pub children: Vec<Tree>,
}

#[derive(Clone, Debug, PartialEq, Union)]
pub enum State {
    Idle,
    Busy(i32),
    Moving(i16, i16),
    Failed { why: String, code: Option<i32> },
}

/// Eight bytes on the wire can stand for all of this.
#[derive(Clone, Debug, PartialEq, Parcelable)]
pub struct Bulky {
    pub table: [[i64; 32]; 32],
    pub object: Option<Binder>,
    pub extension: ParcelableHolder,
}

#[derive(Clone, Debug, PartialEq, Parcelable)]
pub struct Borrowing<'a> {
    pub bytes: &'a [u8],
    pub numbers: Option<&'a [i32]>,
}
