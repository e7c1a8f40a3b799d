//! Reads parameter, sweep and metric files as people and programs really save them.
//!
//! Such files come in many encodings and dialects, and a value that is misread silently spoils an
//! experiment. `decode` turns bytes into text, and a reader per format turns that into values.
//! Where text has no type of its own, `bare` reads it by the type of its parameter. What could mean
//! two things is refused with a message, never guessed. `budget` bounds the memory that a file may
//! take, and `glob` lists files.

mod bare;
pub(crate) mod budget;
mod cases;
mod csv;
mod decode;
pub(crate) mod glob;
mod ini;
mod json;
pub(crate) mod pairs;
mod params_file;
pub(crate) mod printed;
pub(crate) mod reported;
mod yaml;

use std::path::Path;

pub(crate) use bare::scan;
pub(crate) use cases::Cases;
pub(crate) use csv::reported::ReportedTable;
pub(crate) use decode::{decode, extension, read};
pub(crate) use params_file::ParamsFile;

use crate::error::{Error, Result, shown};

use crate::params::literal::ParamKinds;

/// Reads a sweep file, which has one set of parameters per line or row.
pub(crate) fn read_cases(path: &Path, kinds: ParamKinds<'_>) -> Result<Cases> {
    match extension(path).as_str() {
        "jsonl" | "ndjson" => json::lines(&decode::read_text(path)?),
        "csv" | "tsv" => csv::sweep::read(&decode::read_text(path)?, kinds),
        _ => Err(Error::usage(format!("cannot tell the format of {}", shown(path)))
            .help("a sweep file is a .jsonl, .csv or .tsv file")),
    }
}

#[cfg(test)]
mod tests;
