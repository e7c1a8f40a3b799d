//! Selects runs by the patterns of `SELECT`, and narrows them by flags such as `--where`.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use super::entry::Entry;
use super::judge::Judge;
use super::observation::Observation;
use super::slice::Slice;
use super::trials::Trials;
use super::{Catalog, condition, survey};
use crate::error::{Error, Place, Result};
use crate::model::TMP_FOLDER;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::params::expression::Expression;
use crate::plan::overrides::Overrides;
use crate::plan::packages::PackageFilter;
use crate::plan::problems::Problems;
use crate::plan::select::{Selector, Word};
use crate::runtime::suggest::hint;
use crate::text::shell_word;

/// The words and flags with which a command selects runs.
#[derive(Clone, Default)]
pub(crate) struct Query {
    pub(crate) words: Vec<String>,
    pub(crate) packages: Vec<String>,
    pub(crate) states: Vec<State>,
    pub(crate) conditions: Vec<String>,
    pub(crate) marks: Vec<String>,
    pub(crate) ids: Vec<String>,
    pub(crate) slice: Option<Slice>,
    pub(crate) with_tmp: bool,
    pub(crate) only_declared: bool,
}

impl Query {
    /// Whether runs must be flagged before they can be narrowed.
    pub(crate) fn asks_for_flags(&self) -> bool {
        self.conditions
            .iter()
            .any(|condition| condition.contains("changed") || condition.contains("stale"))
    }

    /// Whether a flag other than `-p` narrows the selection.
    pub(crate) fn narrows(&self) -> bool {
        let lists = [&self.conditions, &self.marks, &self.ids];
        self.slice.is_some() || !self.states.is_empty() || lists.iter().any(|list| !list.is_empty())
    }

    pub(crate) fn of(words: Vec<String>) -> Self {
        Self { words, ..Self::default() }
    }

    /// The message for a query that selects nothing.
    pub(crate) fn why_empty(&self) -> String {
        let states: Vec<_> = self.states.iter().map(|state| state.word()).collect();
        let flags: Vec<_> = (self.only_declared.then(|| "--declared".to_owned()).into_iter())
            .chain(self.packages.iter().map(|spec| format!("-p {}", shell_word(spec))))
            .chain((!self.ids.is_empty()).then(|| format!("--id {}", self.ids.join(","))))
            .chain(self.marks.iter().map(|key| format!("--mark {}", shell_word(key))))
            .chain(self.conditions.iter().map(|it| format!("--where {}", shell_word(it))))
            .chain(self.slice.map(|_| "--slice".to_owned()))
            .chain((!states.is_empty()).then(|| format!("--state {}", states.join(","))))
            .collect();
        if flags.is_empty() {
            "no run is selected".to_owned()
        } else {
            format!("no run matches `{}`", flags.join(" "))
        }
    }
}

impl Catalog {
    pub(crate) fn selector(&self, words: &[String]) -> Selector {
        self.selector_among(words, &self.group_names())
    }

    pub(crate) fn selector_of(&self, query: &Query) -> Result<Selector> {
        let mut selector = self.selector(&query.words);
        selector.packages = PackageFilter::new(&query.packages, &self.manifest.packages)?;
        Ok(selector)
    }

    /// Reads each word as a pattern or, if it is a path into the output folder, as that exact name.
    pub(crate) fn selector_among(&self, words: &[String], groups: &[String]) -> Selector {
        let word = |(index, text): (usize, &String)| {
            let is_name = groups.contains(text)
                || index > 0 && groups.contains(&words[0]) && !text.contains('/');
            match (!is_name).then(|| self.store.name_of(Path::new(text))).flatten() {
                Some(name) if name.is_empty() => Word::Pattern("*".to_owned()),
                Some(name) => Word::Exact(name),
                None => Word::Pattern(text.clone()),
            }
        };
        Selector::new(&words.iter().enumerate().map(word).collect::<Vec<_>>(), groups)
    }

    /// The selected runs, declared or only stored, with their flags. A broken declaration is an
    /// error if `is_strict`, and otherwise a warning that hides no stored run.
    pub(crate) fn entries(
        &self,
        query: &Query,
        overrides: &Overrides,
        is_strict: bool,
    ) -> Result<Vec<Entry>> {
        let selector = self.selector_of(query)?;
        let mut entries = self.matching(&selector, query, overrides, is_strict)?;
        selector.require_matches(|| self.all_names())?;
        Judge::new(self.planner(), Resources::default()).flag_all(&mut entries)?;
        self.narrow(&mut entries, query)?;
        Ok(entries)
    }

    /// The runs that the patterns match, before flags narrow them.
    pub(crate) fn matching(
        &self,
        selector: &Selector,
        query: &Query,
        overrides: &Overrides,
        is_strict: bool,
    ) -> Result<Vec<Entry>> {
        self.require_declarations(query, overrides)?;
        let plan = self.planner().plan_without_building(selector, overrides);
        plan.warnings.iter().for_each(|problem| self.screen.warn(problem));
        let mut problems = Problems::default();
        problems.extend(plan.problems.clone(), None);
        for run in plan.runs_to_check().filter(|_| is_strict) {
            problems.extend(run.problems.clone(), Some(&run.name));
        }
        match problems.into_result() {
            Err(error) if is_strict => return Err(error),
            Err(error) => {
                self.screen.warn(format!("{}; `cargo exp check` tells more", error.message()));
            }
            Ok(()) => {}
        }
        let mut entries = survey::declared(self, plan.runs);
        if overrides.is_empty() {
            let is_tmp = |word: &String| {
                word.starts_with(TMP_FOLDER)
                    || self
                        .store
                        .name_of(Path::new(word))
                        .is_some_and(|name| name.starts_with(TMP_FOLDER))
            };
            let with_tmp =
                query.with_tmp || !query.ids.is_empty() || query.words.iter().any(is_tmp);
            let mut undeclared = survey::undeclared(self, selector, &entries, with_tmp);
            if entries.is_empty() { entries = undeclared } else { entries.append(&mut undeclared) }
        }
        Ok(entries)
    }

    /// The trials of each search that the words and packages of `query` select, or select a run of.
    /// Nothing is built.
    pub(crate) fn searches(&self, query: &Query, overrides: &Overrides) -> Vec<Trials> {
        let Ok(selector) = self.selector_of(query) else { return Vec::new() };
        let mut experiments = self.manifest.experiments();
        if !experiments.any(|it| it.has_search() && selector.may_match(&it.path())) {
            return Vec::new();
        }
        let plan = self.planner().plan_without_building(&selector, overrides);
        plan.searches.into_iter().map(|search| search.trials).collect()
    }

    /// Refuses what a bare output folder cannot answer.
    fn require_declarations(&self, query: &Query, overrides: &Overrides) -> Result {
        let changes_program = !overrides.build.is_empty() || !overrides.extra_args.is_empty();
        let what = if changes_program && !self.has_workspace() {
            "another build or other arguments can be planned only in the workspace"
        } else if (query.only_declared || !overrides.is_empty()) && !self.knows_declarations() {
            "the output folder does not say what was declared"
        } else {
            return Ok(());
        };
        Err(Error::usage(what)
            .help("select its runs by their labels, or name the workspace with `--manifest-path`"))
    }

    /// What the selected `entries` reported, less the rows that `--where` rules out.
    pub(crate) fn observe_selected<'a>(
        &self,
        entries: &'a [Entry],
        query: &Query,
    ) -> Result<Vec<Observation<'a>>> {
        let mut observations = self.observations(entries)?;
        if observations.iter().any(Observation::is_row) {
            for condition in &query.conditions {
                condition::keep_rows_where(&mut observations, &parse_condition(condition)?)?;
            }
        }
        Ok(observations)
    }

    pub(crate) fn select(&self, query: &Query) -> Result<Vec<Entry>> {
        self.entries(query, &Overrides::default(), false)
    }

    /// Selects exactly one run, for a `RUN` argument. A bare id names a run too.
    pub(crate) fn select_one(&self, query: &Query) -> Result<Entry> {
        let by_id = |error| match query.words.as_slice() {
            [word] => self
                .select(&Query { words: Vec::new(), ids: vec![word.clone()], ..query.clone() })
                .map_err(|_| error),
            _ => Err(error),
        };
        let mut entries = self.select(query).or_else(by_id)?;
        if entries.len() > 1 {
            let names: Vec<_> = entries.iter().map(|entry| &entry.name).collect();
            return Err(Error::usage(format!(
                "this needs one run, but {} are selected: {}",
                names.len(),
                crate::text::some_of(&names)
            ))
            .help("give a run's full label, path or id"));
        }
        entries
            .pop()
            .ok_or_else(|| Error::usage(query.why_empty()).help("`cargo exp list` shows the runs"))
    }

    /// Keeps the entries that the flags of `query` choose.
    pub(crate) fn narrow(&self, entries: &mut Vec<Entry>, query: &Query) -> Result {
        entries.retain(|entry| !query.only_declared || entry.declaration.is_some());
        if !query.packages.is_empty() {
            let packages = PackageFilter::new(&query.packages, &self.manifest.packages)?;
            entries.retain(|entry| {
                let experiment = self.experiment_of(entry);
                let declared = entry.declaration.as_ref().map(|declared| &*declared.recipe);
                experiment.is_none_or(|experiment| packages.may_admit(experiment))
                    && declared
                        .or(entry.recipe())
                        .is_some_and(|it| packages.admits(&it.target, experiment))
            });
        }
        if !query.ids.is_empty() {
            let has_id = |entry: &Entry, id: &String| {
                id.len() >= 4 && entry.summary().is_some_and(|summary| summary.id.starts_with(id))
            };
            if let Some(id) =
                query.ids.iter().find(|id| !entries.iter().any(|entry| has_id(entry, id)))
            {
                return Err(Error::usage(format!("no selected run has the id `{id}`"))
                    .help("`cargo exp results` shows ids; give at least four characters"));
            }
            entries.retain(|entry| query.ids.iter().any(|id| has_id(entry, id)));
        }
        let marks = if query.marks.is_empty() { Vec::new() } else { self.store.marks() };
        for key in &query.marks {
            let marked: HashSet<_> =
                marks.iter().filter(|mark| mark.is_under(key)).map(|mark| &mark.run).collect();
            if marked.is_empty() {
                return Err(Error::usage(format!("no run has the mark `{key}`"))
                    .help(hint(key, marks.iter().map(|mark| &mark.key).collect::<BTreeSet<_>>())));
            }
            entries.retain(|entry| marked.contains(&entry.name));
        }
        for condition in &query.conditions {
            condition::keep_where(self, entries, &parse_condition(condition)?)?;
        }
        // The slice comes before the states, so that it means the same runs however far the work is.
        if let Some(slice) = query.slice {
            slice.apply(entries);
        }
        entries.retain(|entry| query.states.is_empty() || query.states.contains(&entry.state));
        Ok(())
    }
}

fn parse_condition(text: &str) -> Result<Expression> {
    Expression::parse_as_printed(text, &Place::named(format_args!("`--where {text}`")))
}
