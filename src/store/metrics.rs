//! Reads what a run reported: its metrics, their curves, and its rows.
//!
//! A program prints or writes its results in whatever form it likes, may be killed in the middle
//! of a line, and may append to the same files in a later attempt. `parts` tells which attempt
//! wrote which bytes. `capture`, `lines` and `file` turn those into samples, each the values of
//! one line, row or match. `latest` keeps the last value of each name, `curve` joins the values
//! over steps, and `rows` keeps every sample as a measurement of its own. What cannot be read is
//! left out, and named in a problem that callers show as a warning.

mod capture;
mod curve;
mod file;
mod json;
mod latest;
mod lines;
mod parts;
mod reports;
pub(crate) mod rows;
mod sample;

pub(crate) use curve::Curve;
pub(crate) use latest::Latest;
pub(crate) use parts::Leftovers;
pub(crate) use reports::{Reports, capture, curves, latest};

pub(crate) use crate::formats::printed::{from_number, number};
