//! Gathers everything that is wrong with a plan into one error.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::model::RunName;
use crate::text::count;

/// The most errors that are shown. A plan may hold a million mistakes.
const SHOWN: usize = 200;
const RUNS_NAMED: usize = 5;

#[derive(Default)]
pub(crate) struct Problems {
    /// Each distinct error, and the runs that it concerns.
    found: Vec<(Error, Vec<RunName>)>,
    index: HashMap<(String, String), usize>,
}

impl Problems {
    pub(crate) fn add(&mut self, error: Error, run: Option<&RunName>) {
        let next = self.found.len();
        let index = *self.index.entry(error.identity()).or_insert(next);
        if index == next {
            self.found.push((error, Vec::new()));
        }
        self.found[index].1.extend(run.cloned());
    }

    pub(crate) fn extend(&mut self, errors: Vec<Error>, run: Option<&RunName>) {
        for error in errors {
            self.add(error, run);
        }
    }

    pub(crate) fn into_result(self) -> Result {
        let total = self.found.len();
        let with_runs = |(error, runs): (Error, Vec<RunName>)| {
            let error = runs
                .iter()
                .take(RUNS_NAMED)
                .fold(error, |error, run| error.note(format!("in run {run}")));
            if runs.len() > RUNS_NAMED {
                error.note(format!("and in {}", count(runs.len() - RUNS_NAMED, "more run")))
            } else {
                error
            }
        };
        let mut errors: Vec<_> = self.found.into_iter().take(SHOWN).map(with_runs).collect();
        if total <= 1 {
            return errors.pop().map_or(Ok(()), Err);
        }
        let shown =
            if total > SHOWN { format!("; the first {SHOWN} are shown") } else { String::new() };
        Err(Error::usage(format!("the plan has {total} problems{shown}")).after(errors))
    }
}

/// Sorts `roots` and all that they need, so that each comes after what it needs. The error is a
/// cycle, whose last item repeats its first.
pub(crate) fn dependency_order<T: Clone + PartialEq>(
    roots: impl IntoIterator<Item = T>,
    mut needs: impl FnMut(&T) -> Vec<T>,
) -> std::result::Result<Vec<T>, Vec<T>> {
    fn visit<T: Clone + PartialEq>(
        item: T,
        needs: &mut impl FnMut(&T) -> Vec<T>,
        path: &mut Vec<T>,
        order: &mut Vec<T>,
    ) -> std::result::Result<(), Vec<T>> {
        if let Some(start) = path.iter().position(|open| *open == item) {
            return Err(path[start..].iter().cloned().chain([item]).collect());
        }
        if !order.contains(&item) {
            let needed = needs(&item);
            path.push(item);
            needed.into_iter().try_for_each(|needed| visit(needed, needs, path, order))?;
            order.extend(path.pop());
        }
        Ok(())
    }
    let mut order = Vec::new();
    roots.into_iter().try_for_each(|root| visit(root, &mut needs, &mut Vec::new(), &mut order))?;
    Ok(order)
}
