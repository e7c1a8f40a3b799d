//! The format versions of a record.
//!
//! A record gets the lowest version whose readers would not misread it, so that an older release
//! goes on working wherever it can.

pub(crate) const FIRST: u32 = 1;
pub(super) const SECOND: u32 = 2;
pub(super) const THIRD: u32 = 3;
pub(crate) const LATEST: u32 = THIRD;
