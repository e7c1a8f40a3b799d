//! A comparison in columns: a row per contender, or a row per case.

mod per_case;
mod per_contender;

pub(crate) use per_case::{CaseLayout, case_objects, per_case};
pub(crate) use per_contender::per_contender;
