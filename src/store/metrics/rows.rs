//! Reads the rows of a run: the many measurements that one process may report.
//!
//! Each source yields samples, and `table` collects those that have the declared keys. `hint`
//! recognises rows in a run that declares none.

mod bench;
mod hint;
mod printed;
mod table;

use table::RowCollector;
pub(crate) use table::Rows;

use super::reports::Reports;
use super::sample::MetricSample;
use super::{file, parts};
use crate::error::Result;
use crate::model::outcome::Outcome;
use crate::model::reporting::{CRITERION_FOLDER, MetricSources, OUTPUT, RowSource};
use crate::params::Params;
use crate::store::run_dir::LOG;

impl Reports<'_> {
    /// Reads the run's rows, or returns `None` if it declares none. A run that failed has the rows
    /// that it completed. It is an error if a key is one of the run's `params`, if no row of a
    /// done run has one of the keys, or if there are too many rows.
    pub(crate) fn rows(&self, params: &Params) -> Result<Option<Rows>> {
        let Some(source) = &self.sources.rows else { return Ok(None) };
        source.check_keys(params)?;
        let mut collector = RowCollector::new(source);
        let (origin, problem) = self.read_rows(source, &mut collector);
        let is_done = self.attempts.last().is_none_or(|attempt| {
            attempt.end.as_ref().is_some_and(|end| end.outcome == Outcome::Success)
        });
        collector.finish(origin, problem, is_done).map(Some)
    }

    /// Returns the source's name for messages, and the first thing that is wrong with it.
    fn read_rows<'s>(
        &self,
        source: &'s RowSource,
        collector: &mut RowCollector,
    ) -> (&'s str, Option<String>) {
        let (dir, attempts) = (self.dir, self.attempts);
        let (from, pattern, keys) = match source {
            RowSource::Declared { from, pattern, keys } => (from.as_str(), pattern, keys),
            RowSource::Criterion => {
                let folder = dir.path().join(CRITERION_FOLDER);
                return (
                    "Criterion",
                    bench::read_criterion(&folder, &mut |sample| collector.add(sample)),
                );
            }
            RowSource::Libtest => {
                let parts = parts::of_log(dir, attempts);
                return (
                    "the output",
                    bench::read_libtest(&dir.log(), &parts, &mut |sample| collector.add(sample)),
                );
            }
        };
        let (origin, path, parts) = if from == OUTPUT {
            ("the output", dir.log(), parts::of_log(dir, attempts))
        } else {
            (from, dir.path().join(from), parts::of_file(dir, from, attempts))
        };
        let each = &mut |sample: MetricSample| collector.add(sample);
        let problem = if let Some(pattern) = pattern {
            printed::read_matches(&path, &parts, pattern, keys, each)
        } else if from == OUTPUT {
            printed::read_lines(&path, &parts, keys, each)
        } else {
            file::read_declared(&path, &parts, keys, each)
        };
        (origin, problem)
    }
}

/// Whether rows are read from `file`, a path from the run's directory. A backup must copy it.
pub(crate) fn are_read_from(sources: &MetricSources, file: &str) -> bool {
    match &sources.rows {
        Some(RowSource::Criterion) => bench::is_criterion_result(file),
        Some(_) => file == sources.rows_file().unwrap_or(LOG),
        None => false,
    }
}

#[cfg(test)]
mod tests;
