//! Scores and ranks the trials of the selected searches, and says what the scores leave out.

use std::collections::{HashMap, HashSet};

use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::query::Query;
use crate::catalog::score::Score;
use crate::catalog::trial::Trial;
use crate::catalog::trials::{Trials, rounded};
use crate::error::{Error, Result};
use crate::plan::overrides::Overrides;
use crate::runtime::suggest::choices;
use crate::text::count;

const UNCOMPARED: &str = "so the winner may be worse than they are";

/// A search with the scores of its selected trials.
pub(crate) struct SearchStatus {
    pub(crate) trials: Trials,
    /// The indices of the trials that have a selected run.
    selected: Vec<usize>,
    /// The number of cases that the scores come from, and the number that the trials have.
    cases: (usize, usize),
    pub(crate) warnings: Vec<String>,
}

impl SearchStatus {
    /// Scores each search that `query` may name. `entries` are the selected runs, with their flags.
    pub(crate) fn all(
        catalog: &Catalog,
        query: &Query,
        overrides: &Overrides,
        entries: &[Entry],
    ) -> Vec<Self> {
        let searches = catalog.searches(query, overrides);
        let entries = entries.iter().filter(|_| !searches.is_empty());
        let entries = entries.map(|entry| (entry.name.as_str(), entry)).collect();
        searches.into_iter().map(|trials| Self::of(catalog, trials, &entries)).collect()
    }

    fn of(catalog: &Catalog, mut trials: Trials, entries: &HashMap<&str, &Entry>) -> Self {
        trials.read_scores(&catalog.store, &HashSet::new());
        let entries_of = |trial: &Trial| -> Vec<_> {
            let runs = trial.runs.iter().zip(&trial.cases);
            runs.filter_map(|(run, case)| Some((*entries.get(run.name.as_str())?, *case))).collect()
        };
        let own: Vec<_> = trials.made.iter().map(entries_of).collect();
        let selected: Vec<_> = (0..own.len()).filter(|index| !own[*index].is_empty()).collect();
        // Every trial is scored on the same cases: those of which any run is selected. Otherwise a
        // condition on a metric would score each trial by its best runs alone.
        let chosen: HashSet<_> = own.iter().flatten().map(|(_, case)| *case).collect();
        let all: HashSet<_> =
            selected.iter().flat_map(|index| &trials.made[*index].cases).collect();
        let cases = (chosen.len(), all.len());
        let (mut changed, mut stale, mut outdated) = (0, 0, 0);
        for &index in &selected {
            let entries = || own[index].iter().map(|(entry, _)| entry);
            trials.made[index].keep_cases(&chosen);
            if entries().any(|entry| entry.state.is_final() && entry.is_changed()) {
                trials.made[index].scores.fill(Score::Changed);
            }
            let trial = &trials.made[index];
            match trial.score() {
                Score::Changed => changed += 1,
                Score::Value(_) => stale += usize::from(entries().any(|entry| entry.is_stale())),
                _ => outdated += usize::from(trials.outdated_prunings(trial).next().is_some()),
            }
        }
        let folder = trials.folder();
        let warnings = [
            (changed > 0).then(|| format!(
                "leaving out {} of {folder} made with parameters or settings that have since changed; redo with `cargo exp run --rerun changed`",
                count(changed, "trial")
            )),
            (outdated > 0).then(|| format!(
                "leaving out {} of {folder} pruned under another objective, or against a trial that no longer counts; redo with `cargo exp run`",
                count(outdated, "trial")
            )),
            (stale > 0).then(|| format!(
                "counting {} of {folder} now stale; redo with `cargo exp run --rerun stale`, or vouch with `cargo exp touch`",
                count(stale, "trial")
            )),
            trials.stat_warning(),
        ];
        Self { trials, selected, cases, warnings: warnings.into_iter().flatten().collect() }
    }

    /// Says which runs the scores come from, if the selection leaves out some of each trial.
    pub(crate) fn scope(&self) -> Option<String> {
        let ((chosen, all), stat) = (self.cases, self.trials.search.objective.stat.word());
        (chosen < all).then(|| {
            format!("each trial is scored by the {stat} of {chosen} of its {all} runs, as selected")
        })
    }

    /// Says how the `best` trial stands to the declared `params`, if those set what is searched.
    pub(crate) fn against_declared(&self, (best, best_score): (usize, f64)) -> Option<String> {
        let trials = &self.trials;
        let Some(point) = trials.declared_point() else {
            let declared = trials.expansion.unsearched_params();
            let is_set =
                trials.search.draws.iter().all(|draw| declared.lookup(&draw.key).is_some());
            return is_set.then(|| {
                format!("the declared `params` lie outside the search's space, {UNCOMPARED}")
            });
        };
        let Some(index) = trials.trial_at(&point) else {
            return Some(if trials.opening_at(&point).is_some() {
                format!(
                    "the declared `params` have not been tried, {UNCOMPARED}; one more of `trials` tries them"
                )
            } else {
                format!("`where` or `check` rules out the declared `params`, {UNCOMPARED}")
            });
        };
        let (name, number) = (&trials.search.objective.name, index + 1);
        Some(match trials.made[index].score() {
            _ if !self.selected.contains(&index) => return None,
            _ if index == best => "no trial is better than the declared `params`".to_owned(),
            Score::Value(score) => {
                let gap = rounded((best_score - score).abs());
                let side = if trials.search.objective.is_maximized { "higher" } else { "lower" };
                let score = rounded(score);
                format!(
                    "the declared `params` have {name} = {score} in trial {number}, so the winner's is {side} by {gap}"
                )
            }
            other => format!("the declared `params` are trial {number}, which is {}", other.word()),
        })
    }

    /// Whether all the stored ones of `runs` lie in the folders of these searches.
    pub(crate) fn cover(standings: &[Self], runs: &[Entry]) -> bool {
        let folders: Vec<_> =
            standings.iter().map(|it| format!("{}/", it.trials.folder())).collect();
        let is_inside = |run: &Entry| folders.iter().any(|it| run.name.as_str().starts_with(it));
        runs.iter().filter(|run| run.is_stored()).all(is_inside)
    }

    pub(crate) fn require_one_objective(standings: &[Self]) -> Result {
        let mut pairs = standings.windows(2);
        if pairs.all(|pair| pair[0].trials.search.objective == pair[1].trials.search.objective) {
            return Ok(());
        }
        let folders: Vec<_> = standings.iter().map(|standing| standing.trials.folder()).collect();
        Err(Error::usage("the selected searches have different objectives")
            .help(format!("select one of {}", choices(&folders))))
    }

    /// The selected trials, each with its index.
    pub(crate) fn selected(&self) -> impl Iterator<Item = (usize, &Trial)> {
        self.selected.iter().map(|index| (*index, &self.trials.made[*index]))
    }

    /// The index and the value of each selected trial that has one, in their order.
    pub(crate) fn values(&self) -> impl Iterator<Item = (usize, f64)> {
        self.selected().filter_map(|(index, trial)| Some((index, trial.score().value()?)))
    }

    /// Sorts the `values`, best first. Of equal trials, the earlier is better.
    pub(crate) fn ranking(&self) -> Vec<(usize, f64)> {
        let mut ranking: Vec<_> = self.values().collect();
        let loss = |(_, value): &(usize, f64)| self.trials.search.objective.loss(*value);
        ranking.sort_by(|left, right| loss(left).total_cmp(&loss(right)));
        ranking
    }

    /// Counts the selected trials, as in `20 trials: 12 scored, 7 pruned, 1 bad`.
    pub(crate) fn counts(&self) -> String {
        let of_kind = |word| {
            let trials = self.selected().filter(|(_, trial)| trial.score().word() == word).count();
            (trials > 0).then(|| format!("{trials} {word}"))
        };
        let kinds: Vec<_> = Score::WORDS.into_iter().filter_map(of_kind).collect();
        let all = count(self.selected.len(), "trial");
        if kinds.is_empty() { all } else { format!("{all}: {}", kinds.join(", ")) }
    }
}
