//! Collects samples into a run's table of rows.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde_json::Value;

use crate::error::{Error, Result};
use crate::formats::printed;
use crate::limits;
use crate::model::reporting::RowSource;
use crate::params::{Key, canonical};
use crate::runtime::suggest::hint;
use crate::store::metrics::json;
use crate::store::metrics::sample::{MetricSample, Rank};

/// The most names that are remembered for the message about a missing key.
const NAMES_SUGGESTED: usize = 100;

/// The rows of one run, in the order in which it reported them. Several may have the same keys.
#[derive(Default)]
pub(crate) struct Rows {
    pub(crate) keys: Vec<Key>,
    /// The other fields, in the order in which they first came.
    pub(crate) metrics: Vec<Key>,
    /// Row after row, the values of `keys` and then of `metrics`. What a row lacks is null.
    pub(crate) cells: Vec<Value>,
    /// How many of the first rows come from an attempt before the last one that reported any.
    pub(crate) from_earlier_attempts: usize,
    /// Why rows of a done run are missing, as a sentence about their source.
    pub(crate) problem: Option<String>,
}

impl Rows {
    fn width(&self) -> usize {
        self.keys.len() + self.metrics.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.len() / self.width().max(1)
    }

    /// Yields each row as its values of `keys` and its values of `metrics`.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&[Value], &[Value])> {
        self.cells.chunks(self.width().max(1)).map(|row| row.split_at(self.keys.len()))
    }
}

pub(super) struct RowCollector {
    rows: Rows,
    /// The column of each key and metric.
    columns: HashMap<Key, usize>,
    /// Who reported each row.
    ranks: Vec<Rank>,
    /// For each row, whether its keys are still text as it was printed.
    untyped_rows: Vec<bool>,
    /// The names in samples that were no rows.
    other_names: BTreeSet<Key>,
    /// How many of the first keys some row must have. A derived key may be null throughout.
    required_keys: usize,
    is_too_large: bool,
}

impl RowCollector {
    pub(super) fn new(source: &RowSource) -> Self {
        let keys = source.keys();
        Self {
            required_keys: keys.len() - source.derived_keys().len(),
            columns: keys.iter().cloned().zip(0..).collect(),
            rows: Rows { keys, ..Rows::default() },
            ranks: Vec::new(),
            untyped_rows: Vec::new(),
            other_names: BTreeSet::new(),
            is_too_large: false,
        }
    }

    /// Adds `sample` as a row if it has a key and a metric. Without a key, the objects in its lists
    /// are tried, since many tools write `{"results": [ROW, …]}`.
    pub(super) fn add(&mut self, sample: MetricSample) {
        let keys = sample.values.iter().filter(|(name, _)| self.rows.keys.contains(name)).count();
        if self.is_too_large || keys == sample.values.len() {
            return;
        }
        if keys > 0 {
            return self.push(sample);
        }
        for (name, value) in sample.values {
            if let Value::Array(items) = value {
                for item in items.into_iter().filter(Value::is_object) {
                    self.add(MetricSample::point(sample.rank, json::leaves(item)));
                }
            } else if self.other_names.len() < NAMES_SUGGESTED {
                self.other_names.insert(name);
            }
        }
    }

    fn push(&mut self, sample: MetricSample) {
        let old_width = self.rows.width();
        for (name, _) in &sample.values {
            if !self.columns.contains_key(name) {
                self.columns.insert(name.clone(), self.rows.width());
                self.rows.metrics.push(name.clone());
            }
        }
        let (rows, width) = (self.ranks.len(), self.rows.width());
        if rows == limits::ROWS
            || self.rows.metrics.len() > limits::ROW_METRICS
            || (rows + 1) * width > limits::ROW_VALUES
        {
            self.is_too_large = true;
            return;
        }
        let cells = &mut self.rows.cells;
        cells.resize((rows + 1) * width, Value::Null);
        if width > old_width {
            // The last cell moves first, so that none is overwritten.
            for index in (old_width..rows * old_width).rev() {
                cells.swap(index, index / old_width * width + index % old_width);
            }
        }
        for (name, value) in sample.values {
            cells[rows * width + self.columns[&name]] = value;
        }
        self.ranks.push(sample.rank);
        self.untyped_rows.push(sample.is_untyped);
    }

    /// Returns the rows. `origin` names their source, and `problem` continues a sentence about it.
    pub(super) fn finish(
        mut self,
        origin: &str,
        problem: Option<String>,
        is_done: bool,
    ) -> Result<Rows> {
        if self.is_too_large {
            return Err(self.too_large(origin));
        }
        if is_done {
            self.check_keys(origin)?;
            let none = || {
                let key = &self.rows.keys[0];
                let names = (!self.other_names.is_empty())
                    .then(|| format!("; {}", hint(key, &self.other_names)));
                format!("has no row with the key `{key}` and a metric{}", names.unwrap_or_default())
            };
            let problem = problem.or_else(|| self.ranks.is_empty().then(none));
            self.rows.problem = problem.map(|problem| format!("{origin} {problem}"));
        }
        (0..self.rows.keys.len()).for_each(|column| self.type_key(column));
        self.drop_replaced();
        self.rows.cells.shrink_to_fit();
        Ok(self.rows)
    }

    fn too_large(&self, origin: &str) -> Error {
        let (limit, what) = if self.ranks.len() == limits::ROWS {
            (limits::ROWS, "rows")
        } else if self.rows.metrics.len() > limits::ROW_METRICS {
            (limits::ROW_METRICS, "metrics in its rows")
        } else {
            (limits::ROW_VALUES, "values in its rows")
        };
        Error::usage(format!("{origin} has more {what} than the limit of {limit} per run"))
            .help("let the program sum up its samples, or split the work into runs with a sweep; for values over time, use `metrics`")
    }

    /// Refuses a key that none of the rows has, which would pool rows that differ.
    fn check_keys(&self, origin: &str) -> Result {
        let rows = &self.rows;
        let is_absent =
            |(column, _): &(usize, &Key)| rows.iter().all(|(keys, _)| keys[*column].is_null());
        match rows
            .keys
            .iter()
            .enumerate()
            .take(self.required_keys)
            .find(is_absent)
            .filter(|_| rows.len() > 0)
        {
            Some((_, key)) => Err(Error::usage(format!("no row of {origin} has the key `{key}`"))
                .help(format!("correct `rows.keys`: {}", hint(key, &rows.metrics)))),
            None => Ok(()),
        }
    }

    /// Reads the printed values of one key as numbers or booleans. Two that would become one, as
    /// the versions `1.1` and `1.10` would, both stay text.
    fn type_key(&mut self, column: usize) {
        let width = self.rows.width();
        let cells = self.rows.cells.iter().skip(column).step_by(width).zip(&self.untyped_rows);
        let texts: HashSet<&str> = cells
            .filter(|(_, is_untyped)| **is_untyped)
            .filter_map(|(cell, _)| cell.as_str())
            .collect();
        let mut by_value = HashMap::<String, Vec<(&str, Value)>>::new();
        for (text, value) in texts.into_iter().map(|text| (text, printed::value(text))) {
            // A hash such as `1234e56` is no number.
            let is_hash = text.len() > 6
                && text.contains('e')
                && text.bytes().all(|byte| byte.is_ascii_hexdigit());
            if !value.is_string() && !is_hash {
                by_value.entry(canonical(&value)).or_default().push((text, value));
            }
        }
        // `10` and `10.0` are one size, so only those with a fraction can be versions.
        let are_one = |spellings: &Vec<(&str, Value)>| {
            let fractions = spellings
                .iter()
                .filter(|(text, _)| text.contains('.') && !text.contains(['e', 'E']));
            fractions.count() < 2
        };
        let values: HashMap<String, Value> = by_value
            .into_values()
            .filter(are_one)
            .flatten()
            .map(|(text, value)| (text.to_owned(), value))
            .collect();
        let cells = self.rows.cells.iter_mut().skip(column).step_by(width).zip(&self.untyped_rows);
        for (cell, _) in cells.filter(|(_, is_untyped)| **is_untyped) {
            if let Some(value) = cell.as_str().and_then(|text| values.get(text)) {
                *cell = value.clone();
            }
        }
    }

    /// Drops each row whose keys a later attempt has reported again. Where the record does not
    /// tell the attempts apart, only the last row with the same keys is surely the last attempt's.
    fn drop_replaced(&mut self) {
        let Some(last) = self.ranks.last().copied() else { return };
        if self.ranks.iter().all(|rank| rank.attempt == last.attempt && rank.blended == 0) {
            return;
        }
        let identities: Vec<_> =
            self.rows.iter().map(|(keys, _)| canonical(&keys.into())).collect();
        let latest: HashMap<_, _> = identities.iter().zip(0..).collect();
        let stays = |(index, (identity, rank)): (usize, (&String, &Rank))| {
            let latest: usize = latest[identity];
            index == latest || rank.blended == 0 && rank.attempt == self.ranks[latest].attempt
        };
        let kept: Vec<_> = identities.iter().zip(&self.ranks).enumerate().map(stays).collect();
        let earlier = kept
            .iter()
            .zip(&self.ranks)
            .filter(|(stays, rank)| **stays && rank.attempt < last.attempt);
        self.rows.from_earlier_attempts = earlier.count();
        let (width, mut index) = (self.rows.width(), 0);
        self.rows.cells.retain(|_| {
            index += 1;
            kept[(index - 1) / width]
        });
    }
}
