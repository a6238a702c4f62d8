// SPDX-License-Identifier: GPL-2.0

//! A folder of logs.

use kernel::prelude::*;
use std::cell::RefCell;
use std::fmt;

#[derive(Default)]
pub(crate) struct Text(String);

impl Text {
    pub(crate) fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) -> Result {
        fmt::write(&mut self.0, arguments).map_err(|_| ENOMEM)
    }

    pub(crate) fn append(&mut self, other: &Self) -> Result {
        self.write_fmt(format_args!("{}", other.0))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub(crate) trait TextFile: 'static {
    fn render(&self, out: &mut Text) -> Result;
}

#[allow(dead_code, reason = "`proc/` is the text of `state` again")]
pub(crate) trait Listing {
    type File: TextFile;

    fn numbers(&self) -> Result<KVVec<u32>>;
    fn file(&self, number: u32) -> Self::File;
}

#[derive(Default)]
pub(crate) struct Directory<'a>(RefCell<Vec<(&'a CStr, Box<dyn TextFile>)>>);

impl Directory<'_> {
    pub(crate) fn add_text(&self, name: &'static CStr, _: u16, source: impl TextFile) -> Result {
        self.0.borrow_mut().push((name, Box::new(source)));
        Ok(())
    }

    pub(crate) fn add_listing(&self, _: &CStr, _: impl Listing) -> Result {
        Ok(())
    }

    pub(crate) fn read(&self, name: &str) -> Result<String> {
        let (files, mut text) = (self.0.borrow(), Text::default());
        let file = files
            .iter()
            .find(|(own, _)| own.to_bytes() == name.as_bytes());
        file.expect("no such log")
            .1
            .render(&mut text)
            .map(|()| text.0)
    }
}
