//! Tables of runs and of their statistics, and the report.
//!
//! The same rows must come out for a terminal, a paper and a script. So a table is a list of named
//! columns (`sheet`), from which flags choose and by which they sort, and only `terminal` spells it
//! in a format. `runs` has a row per run, `summary_table` one per set of replicates (`grouping`),
//! and `series` one per point of a curve. `rounding` and `escape` prepare numbers and text for people.

pub(crate) mod escape;
pub(crate) mod grouping;
pub(crate) mod mismatch;
pub(crate) mod pivot;
pub(crate) mod report;
pub(crate) mod rounding;
pub(crate) mod runs;
pub(crate) mod search;
pub(crate) mod series;
pub(crate) mod sheet;
pub(crate) mod summary_table;
pub(crate) mod table;
