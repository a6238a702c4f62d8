// SPDX-License-Identifier: GPL-2.0

//! `plain` is a link to the driver's own files.

pub mod payload;
#[allow(dead_code, reason = "the driver uses more of it than each build here does")]
#[rustfmt::skip]
mod plain;
#[cfg(test)]
mod properties;
mod sys;
