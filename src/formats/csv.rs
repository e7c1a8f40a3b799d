//! Reads tables as spreadsheets and scripts save them.
//!
//! Nothing says which delimiter, header or decimal mark a table has, so `header`, `spaces` and
//! `cell` infer them from its content. `sweep` reads a sweep file and refuses what is in doubt.
//! `reported` reads a program's metrics as far as it can, since the run cannot be asked again.

mod cell;
mod column;
mod header;
pub(super) mod reported;
mod row;
mod spaces;
mod summary;
mod survey;
pub(super) mod sweep;
