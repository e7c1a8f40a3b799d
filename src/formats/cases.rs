//! What reading a sweep file gives, whatever its format.

use crate::error::Error;
use crate::limits;
use crate::params::Params;

/// The points of a sweep file, and what may have been misread in it.
#[derive(Default)]
pub(crate) struct Cases {
    pub(crate) points: Vec<Params>,
    pub(crate) warnings: Vec<String>,
}

pub(super) fn too_many() -> Error {
    Error::usage(format!("the file has more cases than the limit of {} runs", limits::RUNS))
}
