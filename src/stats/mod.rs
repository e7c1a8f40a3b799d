//! Statistics, as pure functions of numbers.
//!
//! Nothing here knows what a run is, so each formula can be held against a reference. `summary` has
//! averages, `mean` a mean with its spread, `student` intervals and tests by Student's t, and
//! `significance` the tests that assume no distribution.

pub(crate) mod mean;
pub(crate) mod significance;
pub(crate) mod student;
pub(crate) mod summary;
