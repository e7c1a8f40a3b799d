//! The observations of runs that report many measurements: one for the run, and one for each row.

use std::collections::BTreeSet;
use std::sync::Once;

use rayon::prelude::*;

use super::Catalog;
use super::entry::Entry;
use super::observation::Observation;
use crate::error::{Error, Result};
use crate::model::state::State;
use crate::text::printable;

impl Catalog {
    /// Reads what `entries` reported. Each run comes first, and then its rows.
    pub(crate) fn observations<'a>(&self, entries: &'a [Entry]) -> Result<Vec<Observation<'a>>> {
        let observations = self.observe_all(entries, |_| true)?;
        self.warn_of_undeclared_rows(entries);
        self.warn_of_idle_captures(&observations);
        Ok(observations)
    }

    /// As `observations`, without warnings. Files are read only for the runs that are `wanted`.
    pub(crate) fn observe_all<'a>(
        &self,
        entries: &'a [Entry],
        wanted: impl Fn(&Entry) -> bool + Sync,
    ) -> Result<Vec<Observation<'a>>> {
        let run = |entry| {
            if wanted(entry) { self.observe(entry) } else { Observation::without_metrics(entry) }
        };
        if entries.iter().all(|entry| entry.row_source().is_none()) {
            return Ok(entries.par_iter().map(run).collect());
        }
        let with_rows =
            |entry| if wanted(entry) { self.with_rows(run(entry)) } else { Ok(vec![run(entry)]) };
        let runs = entries.par_iter().map(with_rows).collect::<Result<Vec<_>>>()?;
        let mut observations = Vec::with_capacity(runs.iter().map(Vec::len).sum());
        observations.extend(runs.into_iter().flatten());
        Ok(observations)
    }

    /// Returns the run's observation, followed by those of its rows.
    pub(crate) fn with_rows<'a>(&self, run: Observation<'a>) -> Result<Vec<Observation<'a>>> {
        // What is wrong with one run's rows is mostly wrong with all.
        static PROBLEM: Once = Once::new();
        static ATTEMPTS: Once = Once::new();
        let entry = run.entry;
        let read = self.read_reports(entry, |reports| Some(reports.rows(&entry.actual_params())));
        let in_run = |error: Error| error.note(format!("this concerns {}", entry.name));
        let Some(rows) = read.transpose().map_err(in_run)?.flatten() else { return Ok(vec![run]) };
        if let Some(problem) = &rows.problem {
            let (name, problem) = (&entry.name, printable(problem));
            PROBLEM.call_once(|| {
                self.screen.warn(format!(
                    "rows of {name} are missing, and perhaps of other runs: {problem}"
                ));
            });
        }
        if rows.from_earlier_attempts > 0 {
            let earlier = crate::text::count(rows.from_earlier_attempts, "row");
            ATTEMPTS.call_once(|| {
                self.screen
                    .note(format!("{} has {earlier} from an attempt before its last", entry.name));
            });
        }
        Ok(run.split_into_rows(&rows, self.analysis_of(entry), self.screen))
    }

    /// Without `rows`, only the last of many lines counts. One run per experiment shows whether that loses any.
    fn warn_of_undeclared_rows(&self, entries: &[Entry]) {
        let mut seen = BTreeSet::new();
        let candidates =
            entries.iter().filter(|it| it.state == State::Done && it.row_source().is_none());
        let mut examples = candidates.filter_map(|entry| Some((entry, entry.recipe()?)));
        let warning = examples.find_map(|(entry, recipe)| {
            seen.insert((entry.name.group(), &recipe.experiment)).then_some(())?;
            let hint =
                self.read_reports(entry, |reports| reports.undeclared_rows(recipe.target.kind))?;
            Some(format!("{}: {hint}", entry.name))
        });
        if let Some(warning) = warning {
            self.screen.warn(warning);
        }
    }

    /// A pattern that matches in no done run is probably wrong.
    fn warn_of_idle_captures(&self, observations: &[Observation<'_>]) {
        let (mut declared, mut matched) = (BTreeSet::new(), BTreeSet::new());
        for run in observations.iter().filter(|it| !it.is_row() && it.entry.state == State::Done) {
            for name in run.entry.metric_sources().iter().flat_map(|it| it.capture.keys()) {
                declared.insert(name);
                matched.extend(run.metric(name).map(|_| name));
            }
        }
        for name in declared.difference(&matched) {
            self.screen.warn(format!(
                "`capture.{}` matches in none of the selected runs that are done; `cargo exp logs` shows what they printed",
                printable(name)
            ));
        }
    }
}
