//! For tests/suites/aidl-host: the compiler must report the marked lines, and no others.

use binder::Result;

pub struct Plain;

#[derive(binder::Parcelable)]
pub struct Record {
    good: i32,
    bad: Plain,                     // refused
    worse: Vec<std::time::Instant>, // refused
}

#[derive(binder::Union)]
pub enum Choice {
    Good,
    Bare(Plain), // refused
    Named {
        good: i32,
        bad: Option<Plain>, // refused
    },
}

#[binder::interface]
pub trait Service {
    fn good(&self) -> Result<i32>;
    fn result(&self) -> Result<Plain>; // refused
    fn arguments(
        &self,
        good: i32,
        value: Plain,                      // refused
        reference: &Plain,                 // refused
        slice: Option<&[Plain]>,           // refused
        both: &mut Plain,                  // refused
        #[binder(out)] output: &mut Plain, // refused
    ) -> Result<()>;
}
