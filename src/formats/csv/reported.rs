//! Tables that programs write. Unlike a sweep, one that is partly wrong is read as far as it can be.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::cell::{self, DecimalMarks};
use super::header;
use super::row::{TableRow, split};
use crate::formats::bare;
use crate::formats::budget::{MAX_VALUES, ValueBudget};
use crate::params::{Key, literal};

/// Reads a table that may come in several pieces, each perhaps with a header of its own.
#[derive(Default)]
pub(crate) struct ReportedRows {
    header: Vec<Key>,
    delimiter: u8,
    /// The first thing that was left out. It continues a sentence that starts with the file's name.
    pub(crate) problem: Option<String>,
}

impl ReportedRows {
    /// Gives the filled cells of each row.
    pub(crate) fn read(&mut self, text: &str, mut each: impl FnMut(Vec<(Key, Value)>)) {
        if text.lines().any(|line| ValueBudget::new(MAX_VALUES / 3).check(line, b",;\t|").is_err())
        {
            self.problem.get_or_insert(format!("has a row of more than {MAX_VALUES} values"));
            return;
        }
        if self.header.is_empty() {
            self.delimiter = header::delimited(text, &|_| false).1;
        }
        let separator = self.delimiter;
        let rows = || {
            split(text, separator)
                .filter(|row| !row.cells[0].starts_with('#') || row.cells.len() > 1)
        };
        let mut rest = rows();
        let sample = header::sample(&mut rest);
        // Once there is a header, a comment is only a comment.
        let found = header::find(&sample, &|_| false).index;
        let is_aside =
            !self.header.is_empty() && sample.get(found).is_some_and(|row| row.is_comment);
        let mut skipped = found + usize::from(is_aside);
        let Some(first) = sample.get(skipped) else { return };
        // A column may be named by a number, such as a percentile.
        let has_names =
            first.cells.iter().filter(|name| cell::is_numeric(name)).count() * 2 < first.filled();
        let known: HashSet<&str> = self.header.iter().map(|name| &**name).collect();
        let is_known = |name: &String| !name.is_empty() && known.contains(name.as_str());
        if has_names && (self.header.is_empty() || first.cells.iter().any(is_known)) {
            self.header = first.cells.iter().map(|name| name.as_str().into()).collect();
            skipped += 1;
            let mut uses = HashMap::<&str, usize>::new();
            for name in &first.cells {
                *uses.entry(name).or_default() += 1;
            }
            for name in self.header.iter_mut().filter(|name| !name.is_empty() && uses[&***name] > 1)
            {
                self.problem.get_or_insert_with(|| format!("has two columns named `{name}`"));
                *name = "".into();
            }
        } else if self.header.is_empty() {
            self.problem.get_or_insert("has no header; put the names in its first row".to_owned());
            return;
        } else {
            skipped = 0;
        }
        // A metric is no list, so even a lone column may have decimal commas.
        let marks =
            DecimalMarks::survey(separator, usize::MAX, sample.iter().flat_map(|row| &row.cells));
        for row in sample.into_iter().skip(skipped).chain(rest).filter(|row| !row.is_comment) {
            let is_header =
                row.cells.iter().map(String::as_str).eq(self.header.iter().map(|name| &**name));
            match self.values(&row, &marks) {
                Ok(_) if is_header => {}
                Ok(values) => each(values),
                Err(problem) => _ = self.problem.get_or_insert(problem),
            }
        }
    }

    fn values(&self, row: &TableRow, marks: &DecimalMarks) -> Result<Vec<(Key, Value)>, String> {
        if row.cells.len() > self.header.len() {
            return Err(format!(
                "has a row with more cells than names, `{}`; quote values that hold the delimiter",
                crate::text::fit(&row.cells.join(&char::from(self.delimiter).to_string()), 60)
            ));
        }
        if row.cells.iter().any(|cell| {
            cell.contains('\n') && cell.contains(char::from(self.delimiter)) && !cell.contains(' ')
        }) {
            return Err("has a quote that is not closed".to_owned());
        }
        let value = |(name, text): (&Key, &String)| {
            // Between semicolons, a comma is mostly a decimal mark.
            let is_local = cell::is_numeric(text)
                && text.contains([',', '.'])
                && (marks.comma
                    || self.delimiter == b';' && text.contains(',')
                    || bare::with_decimal_comma(text).is_some() && !bare::may_be_thousands(text));
            let value = if is_local {
                cell::number(name, text, marks).map_err(|_| format!("has `{text}` under `{name}`, where the mark may be for decimals or for thousands; write numbers with a decimal point and no grouping"))?
            } else {
                let number = literal::number(name, text).ok().flatten();
                number.or_else(|| literal::boolean(text)).unwrap_or_else(|| text.as_str().into())
            };
            Ok((name.clone(), value))
        };
        self.header
            .iter()
            .zip(&row.cells)
            .filter(|(name, text)| !name.is_empty() && !text.is_empty())
            .map(value)
            .collect()
    }
}
