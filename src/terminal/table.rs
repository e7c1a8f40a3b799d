//! Prints a table in any format. Users' text stays text in all of them.

use std::io::{self, Write};

use serde_json::{Map, Value};

use super::output::Destination;
use super::{human, latex};
use crate::error::Result;
use crate::params::plain;
use crate::results::table::{Format, Heading, Line, Sheet, Table};

pub(crate) fn print(format: Format, table: Table<'_>) -> Result {
    Destination::Stdout.table(format, table)
}

pub(crate) fn print_rows(
    format: Format,
    headings: &[Heading],
    rows: impl Iterator<Item = Vec<Value>>,
) -> Result {
    Destination::Stdout.rows(format, headings, rows.map(Line::from), None)
}

pub(crate) fn print_json(
    format: Format,
    objects: impl Iterator<Item = impl serde::Serialize>,
) -> Result {
    Destination::Stdout.json(format, objects)
}

impl Destination {
    pub(crate) fn table(&mut self, format: Format, table: Table<'_>) -> Result {
        self.captioned(format, table, None)
    }

    /// Only LaTeX prints the `caption`.
    pub(crate) fn captioned(
        &mut self,
        format: Format,
        table: Table<'_>,
        caption: Option<&str>,
    ) -> Result {
        match table {
            Table::Rows { headings, rows } => {
                self.rows(format, &headings, rows.map(Line::from), caption)
            }
            Table::Objects(objects) => self.json(format, objects),
        }
    }

    pub(crate) fn sheet(&mut self, format: Format, sheet: Sheet) -> Result {
        self.rows(format, &sheet.headings, sheet.lines.into_iter(), sheet.caption.as_deref())
    }

    fn rows(
        &mut self,
        format: Format,
        headings: &[Heading],
        rows: impl Iterator<Item = Line>,
        caption: Option<&str>,
    ) -> Result {
        let cell = |(heading, value): (&Heading, Value)| {
            (
                heading.name.clone(),
                if heading.non_finite(&value).is_some() { Value::Null } else { value },
            )
        };
        let object = |row: Line| headings.iter().zip(row.cells).map(cell).collect::<Map<_, _>>();
        let width = self.width();
        match format {
            Format::Json | Format::Jsonl => self.json(format, rows.map(object)),
            Format::Csv => self.data(|out| csv(out, headings, rows.map(|row| row.cells))),
            Format::Table => self.styled(|out| human::aligned(out, headings, rows, width)),
            Format::Markdown => self.data(|out| human::markdown(out, headings, rows)),
            Format::Latex => {
                self.data(|out| latex::write(out, &human::latex_cells(headings, rows), caption))
            }
        }
    }

    /// Writes an object on each line, within an array for `Format::Json`.
    pub(crate) fn json(
        &mut self,
        format: Format,
        objects: impl Iterator<Item = impl serde::Serialize>,
    ) -> Result {
        let (open, between, close) =
            if format == Format::Json { ("[\n", ",\n", "\n]\n") } else { ("", "\n", "\n") };
        self.data(|out| {
            let mut is_empty = true;
            for object in objects {
                out.write_all(
                    if std::mem::take(&mut is_empty) { open } else { between }.as_bytes(),
                )?;
                out.write_all(&serde_json::to_vec(&object)?)?;
            }
            out.write_all(match (is_empty, format) {
                (false, _) => close.as_bytes(),
                (true, Format::Json) => b"[]\n",
                (true, _) => b"",
            })
        })
    }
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
