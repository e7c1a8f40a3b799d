//! The rows of one run, as `show` prints them.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::catalog::observation::Observation;
use crate::params::Params;
use crate::results::runs::Measured;
use crate::terminal::shell::GREEN;
use crate::text::printable;

/// The others are left to `results`.
const ROWS_SHOWN: usize = 20;

pub(super) fn to_json(rows: &[Observation<'_>]) -> Value {
    let object = |row: &Observation<'_>| {
        let mut object = json!(Measured::of(&row.metrics));
        object["params"] = json!(row.row_keys());
        object
    };
    rows.iter().map(object).collect()
}

pub(super) fn write(out: &mut dyn Write, rows: &[Observation<'_>]) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    writeln!(out, "\n{GREEN}Rows{GREEN:#}")?;
    let words = |values: &Params| {
        values.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(" ")
    };
    for row in rows.iter().take(ROWS_SHOWN) {
        let keys = row.row_keys().map(words).unwrap_or_default();
        writeln!(out, "  {}", printable(&format!("{keys}: {}", words(&row.metrics))))?;
    }
    match rows.len().saturating_sub(ROWS_SHOWN) {
        0 => Ok(()),
        more => writeln!(out, "  and {more} more, which `cargo exp results` shows"),
    }
}
