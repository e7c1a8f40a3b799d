//! Choosing columns by name, and ordering rows by them.

use std::cmp::Ordering;

use serde_json::Value;
use serde_json::value::RawValue;

use super::table::{Format, Heading, Table};
use crate::analysis::labels::Labels;
use crate::error::{Error, Result};
use crate::params::{plain, quantity};
use crate::runtime::suggest::hint;

/// `--sort`, `--top`, `--columns` and `--format`.
#[derive(Default)]
pub(crate) struct View {
    pub(crate) sort: Vec<String>,
    pub(crate) top: Option<usize>,
    pub(crate) columns: Vec<String>,
    pub(crate) format: Format,
    /// The table goes to a terminal, where room is short.
    pub(crate) is_on_terminal: bool,
    /// The default, unless the format is for people.
    pub(crate) labels: Labels,
}

pub(crate) struct Column<'a, R> {
    pub(crate) heading: Heading,
    /// Other names that choose it.
    pub(crate) aliases: Vec<String>,
    /// A name that chooses it even if another column has that heading.
    pub(crate) claims: Option<String>,
    /// Whether it is shown unasked.
    pub(crate) is_shown: bool,
    pub(crate) get: Box<dyn Fn(&R) -> Value + 'a>,
    /// Sorting by this column puts rows of a higher rank last, whatever their values.
    pub(crate) rank: fn(&R) -> u8,
}

impl<'a, R> Column<'a, R> {
    pub(crate) fn new(heading: Heading, get: impl Fn(&R) -> Value + 'a) -> Self {
        Self {
            heading,
            aliases: Vec::new(),
            claims: None,
            is_shown: true,
            get: Box::new(get),
            rank: |_| 0,
        }
    }

    pub(crate) fn shown_if(self, is_shown: bool) -> Self {
        Self { is_shown, ..self }
    }

    pub(crate) fn ranked(self, rank: fn(&R) -> u8) -> Self {
        Self { rank, ..self }
    }

    pub(crate) fn spare(mut self, spare: u8) -> Self {
        self.heading.spare = spare;
        self
    }

    pub(crate) fn alias(mut self, alias: impl Into<String>) -> Self {
        self.aliases.push(alias.into());
        self
    }

    /// Heads it with `label`. Its name still chooses it.
    pub(crate) fn labelled(mut self, label: String) -> Self {
        self.aliases.push(std::mem::replace(&mut self.heading.name, label));
        self
    }

    /// Also named `PREFIX.NAME`, which becomes its heading if the plain name is `taken`.
    pub(crate) fn within(mut self, prefix: &str, taken: bool) -> Self {
        let full = format!("{prefix}.{}", self.heading.name);
        if taken {
            self.heading.name = full;
            return self;
        }
        self.alias(full)
    }
}

pub(crate) fn is_taken<R>(columns: &[Column<'_, R>], name: &str) -> bool {
    columns.iter().any(|column| column.heading.name == name)
}

fn find<R>(columns: &[Column<'_, R>], name: &str) -> Result<usize> {
    let by_alias =
        || columns.iter().position(|column| column.aliases.iter().any(|alias| alias == name));
    let by_heading = || columns.iter().position(|column| column.heading.name == name);
    let claimed = columns.iter().position(|column| column.claims.as_deref() == Some(name));
    claimed.or_else(by_heading).or_else(by_alias).ok_or_else(|| {
        Error::usage(format!("there is no column `{name}`")).help(hint(
            name,
            columns
                .iter()
                .flat_map(|column| std::iter::once(&column.heading.name).chain(&column.aliases)),
        ))
    })
}

/// The column that a word of `--sort` names, and whether its highest value comes first.
pub(crate) fn sort_key(word: &str) -> (&str, bool) {
    let descending = word.strip_prefix('-').or(word.strip_suffix(":desc"));
    (descending.unwrap_or(word.trim_end_matches(":asc")), descending.is_some())
}

impl View {
    /// Whether `name` or one of its statistics is sorted by, or shown in so many words.
    pub(crate) fn mentions(&self, name: &str) -> bool {
        self.sort.iter().chain(&self.columns).any(|word| {
            let word = sort_key(word).0;
            let word = ["metrics.", "params.", "run."]
                .iter()
                .find_map(|prefix| word.strip_prefix(prefix))
                .unwrap_or(word);
            word.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
        })
    }

    /// Sorts and cuts `rows`.
    pub(crate) fn arrange<R>(&self, columns: &[Column<'_, R>], rows: &mut Vec<R>) -> Result {
        // The last key first: each stable sort keeps the order of the one before within its ties.
        for key in self.sort.iter().rev().filter(|_| !rows.is_empty()).collect::<Vec<_>>() {
            let (name, is_descending) = sort_key(key);
            let column = &columns[find(columns, name)?];
            let keyed = |row: R| (SortKey::of(column, &row), row);
            let mut keyed: Vec<_> = rows.drain(..).map(keyed).collect();
            keyed.sort_by(|(left, _), (right, _)| left.order(right, is_descending));
            rows.extend(keyed.into_iter().map(|(_, row)| row));
        }
        rows.truncate(self.top.unwrap_or(usize::MAX));
        Ok(())
    }

    /// JSON holds whole objects, unless columns were chosen.
    pub(crate) fn table<'a, R: 'a>(
        &self,
        columns: Vec<Column<'a, R>>,
        mut rows: Vec<R>,
        object: impl Fn(&R) -> serde_json::Result<Box<RawValue>> + 'a,
    ) -> Result<Table<'a>> {
        let chosen: Vec<_> = if self.columns.is_empty() || rows.is_empty() {
            (0..columns.len()).filter(|index| columns[*index].is_shown).collect()
        } else {
            self.columns.iter().map(|name| find(&columns, name)).collect::<Result<_>>()?
        };
        self.arrange(&columns, &mut rows)?;
        if self.format.is_json() && self.columns.is_empty() {
            return Ok(Table::Objects(Box::new(
                rows.into_iter().map(move |row| object(&row).unwrap_or_default()),
            )));
        }
        let heading = |index: &usize| {
            let Column { heading, claims, .. } = &columns[*index];
            let as_asked = claims.clone().filter(|name| self.columns.contains(name));
            let heading =
                Heading { name: as_asked.unwrap_or(heading.name.clone()), ..heading.clone() };
            Heading { spare: if self.columns.is_empty() { heading.spare } else { 0 }, ..heading }
        };
        let headings = chosen.iter().map(heading).collect();
        let cells = move |row: R| chosen.iter().map(|index| (columns[*index].get)(&row)).collect();
        Ok(Table::Rows { headings, rows: Box::new(rows.into_iter().map(cells)) })
    }
}

struct SortKey {
    /// The row's rank. Then numbers, text, NaN and what is missing, in this order in either direction.
    class: (u8, u8),
    number: Option<f64>,
    value: Value,
}

impl SortKey {
    fn of<R>(column: &Column<'_, R>, row: &R) -> Self {
        let value = (column.get)(row);
        let number = quantity::number(&value)
            .filter(|number| column.heading.is_measure || number.is_finite());
        let kind = match number {
            Some(number) if number.is_nan() => 2,
            Some(_) => 0,
            None if value.is_null() => 3,
            None => 1,
        };
        Self { class: ((column.rank)(row), kind), number, value }
    }

    fn order(&self, other: &Self, is_descending: bool) -> Ordering {
        let within = match (self.number, other.number) {
            (Some(first), Some(second)) => {
                // Above 2^53, whole numbers that differ can be the same float.
                let exact = |key: &Self| key.value.as_u64().filter(|whole| *whole >= 1 << 53);
                first.total_cmp(&second).then_with(|| exact(self).cmp(&exact(other)))
            }
            _ => plain(&self.value).cmp(&plain(&other.value)),
        };
        self.class.cmp(&other.class).then(if is_descending { within.reverse() } else { within })
    }
}
