//! Prints a table in any format. Users' text stays text in all of them.

use std::io::{self, Write};

use serde_json::{Map, Value};

use super::{human, output};
use crate::error::Result;
use crate::params::plain;
use crate::results::table::{Format, Heading, Line, Table};

pub(crate) fn print(format: Format, table: Table<'_>) -> Result {
    match table {
        Table::Rows { headings, rows } => print_rows(format, &headings, rows),
        Table::Objects(objects) => print_json(format, objects),
    }
}

pub(crate) fn print_rows(
    format: Format,
    headings: &[Heading],
    rows: impl Iterator<Item = Vec<Value>>,
) -> Result {
    print_lines(format, headings, rows.map(Line::from))
}

/// Prints as `print_rows` does, but rows may have bold cells or be summaries.
pub(crate) fn print_lines(
    format: Format,
    headings: &[Heading],
    rows: impl Iterator<Item = Line>,
) -> Result {
    match format {
        Format::Json | Format::Jsonl => {
            let object = |row: Line| {
                let cell = |(heading, value): (&Heading, Value)| {
                    (
                        heading.name.clone(),
                        if heading.non_finite(&value).is_some() { Value::Null } else { value },
                    )
                };
                headings.iter().zip(row.cells).map(cell).collect::<Map<_, _>>()
            };
            print_json(format, rows.map(object))
        }
        Format::Csv => output::data(|out| csv(out, headings, rows.map(|row| row.cells))),
        Format::Table => output::styled(|out| human::aligned(out, headings, rows, output::width())),
        Format::Markdown => output::data(|out| human::markdown(out, headings, rows)),
        Format::Latex => output::data(|out| human::latex(out, headings, rows)),
    }
}

/// Prints an object on each line, within an array for `Format::Json`.
pub(crate) fn print_json(
    format: Format,
    objects: impl Iterator<Item = impl serde::Serialize>,
) -> Result {
    let (open, between, close) =
        if format == Format::Json { ("[\n", ",\n", "\n]\n") } else { ("", "\n", "\n") };
    output::data(|out| {
        let mut is_empty = true;
        for object in objects {
            out.write_all(if std::mem::take(&mut is_empty) { open } else { between }.as_bytes())?;
            out.write_all(&serde_json::to_vec(&object)?)?;
        }
        out.write_all(match (is_empty, format) {
            (false, _) => close.as_bytes(),
            (true, Format::Json) => b"[]\n",
            (true, _) => b"",
        })
    })
}

fn csv(
    out: &mut dyn Write,
    headings: &[Heading],
    rows: impl Iterator<Item = Vec<Value>>,
) -> io::Result<()> {
    // A spreadsheet would run such text as a formula.
    let defused = |text: String| {
        if text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']) {
            format!("'{text}")
        } else {
            text
        }
    };
    let cell = |(heading, value): (&Heading, Value)| match (heading.non_finite(&value), value) {
        (Some(number), _) => number.to_string(),
        (_, Value::Null) => String::new(),
        (_, Value::String(text)) => defused(text),
        (_, other) => plain(&other),
    };
    let unwrapped = |error: csv::Error| {
        if let csv::ErrorKind::Io(error) = error.kind() {
            error.kind().into()
        } else {
            io::Error::other(error)
        }
    };
    let mut writer = csv::Writer::from_writer(out);
    writer
        .write_record(headings.iter().map(|heading| defused(heading.name.clone())))
        .map_err(unwrapped)?;
    for row in rows {
        writer.write_record(headings.iter().zip(row).map(cell)).map_err(unwrapped)?;
    }
    writer.flush()
}
