//! Finds the declared runs that the patterns of a run's `needs` name.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::entry::Entry;
use super::planner::Planner;
use crate::error::{Error, Result};
use crate::model::RunName;
use crate::model::scope::path_part;
use crate::plan::Planned;
use crate::plan::overrides::Overrides;
use crate::plan::select::{Selector, Word};
use crate::text::some_of;

type Needs = Result<Arc<[RunName]>>;

/// Resolves `needs`. Each pattern is planned once, however many runs have it.
pub(crate) struct DeclaredNeeds<'a> {
    planner: Planner<'a>,
    /// The needed runs for each list of patterns, with their placeholders filled in.
    lists: HashMap<Vec<String>, Needs>,
    /// The runs that a pattern may name, when a `*` stands for each of its placeholders.
    candidates: HashMap<String, Result<Candidates>>,
    /// Every run among the candidates.
    planned: HashMap<RunName, Planned>,
}

/// The runs that a pattern may name, indexed by how their names end.
struct Candidates {
    runs: Vec<RunName>,
    /// Each run's name and the folders above it, written backwards and sorted, with the run's index.
    endings: Vec<(String, usize)>,
}

impl Candidates {
    fn new(runs: Vec<RunName>) -> Self {
        let mut endings = Vec::new();
        for (index, name) in runs.iter().map(RunName::as_str).enumerate() {
            let folders = name.match_indices('/').skip(1).map(|(slash, _)| &name[..slash]);
            endings.extend(folders.chain([name]).map(|path| (path.chars().rev().collect(), index)));
        }
        endings.sort_unstable();
        Self { runs, endings }
    }

    /// The runs that may match a pattern which ends in the literal text `end`. The index spares
    /// matching every run against the pattern of every point.
    fn ending_with(&self, end: &str) -> impl Iterator<Item = &RunName> {
        let end: String = end.chars().rev().collect();
        let from = self.endings.partition_point(|(path, _)| *path < end);
        let indices: BTreeSet<_> = self.endings[from..]
            .iter()
            .take_while(|(path, _)| path.starts_with(&end))
            .map(|(_, index)| *index)
            .collect();
        indices.into_iter().map(|index| &self.runs[index])
    }
}

/// Replaces each `{name}` in `pattern` by what `fill` gives. Braces that it gives nothing for
/// belong to a glob, and stay.
fn filled(pattern: &str, fill: impl Fn(&str) -> Option<String>) -> String {
    let mut parts = pattern.split('{');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| {
        match part.split_once('}').and_then(|(name, rest)| Some((fill(name)?, rest))) {
            Some((value, rest)) if !text.ends_with('\\') => text + &value + rest,
            _ => text + "{" + part,
        }
    })
}

/// Escapes the characters that have a meaning in a glob.
fn escaped(text: &str) -> String {
    text.chars()
        .flat_map(|character| {
            "*?[]{}\\".contains(character).then_some('\\').into_iter().chain([character])
        })
        .collect()
}

impl<'a> DeclaredNeeds<'a> {
    pub(super) fn new(planner: Planner<'a>) -> Self {
        Self { planner, lists: HashMap::new(), candidates: HashMap::new(), planned: HashMap::new() }
    }

    /// The runs that a declared run needs. An undeclared one needs none.
    pub(crate) fn of(&mut self, entry: &Entry) -> Needs {
        let declaration = entry
            .declaration
            .as_ref()
            .filter(|declaration| !declaration.experiment().settings.needs.is_empty());
        let Some(declaration) = declaration else { return Ok(Arc::default()) };
        let patterns = &declaration.experiment().settings.needs;
        let value =
            |name: &str| entry.params.lookup(name).or_else(|| path_part(&entry.params, name));
        let spelled =
            |name: &str| Some(escaped(&declaration.resolver.files.spell(name, &value(name)?)));
        let exact: Vec<_> = patterns.iter().map(|(pattern, _)| filled(pattern, spelled)).collect();
        if let Some(known) = self.lists.get(&exact) {
            return known.clone();
        }
        let named = patterns.iter().zip(&exact).map(|((pattern, place), exact)| {
            let loose =
                filled(pattern, |name| value(name).map(|_| "*".to_owned())).replace("**", "*");
            self.named(if pattern == exact { pattern } else { &loose }, exact)
                .map_err(|error| error.at(place))
        });
        let mut seen = HashSet::new();
        let needs: Needs = named.collect::<Result<Vec<_>>>().map(|lists| {
            lists.into_iter().flatten().filter(|run| seen.insert(run.clone())).collect()
        });
        self.lists.insert(exact, needs.clone());
        needs
    }

    /// The runs that an undeclared run needed when it ran. Their groups are planned, since those
    /// runs may still be declared.
    pub(super) fn stored(&mut self, run: &RunName) -> Arc<[RunName]> {
        let needs = self.planner.catalog.store.run(run).needs();
        for group in needs.iter().map(RunName::group).collect::<BTreeSet<_>>() {
            let _ = self.candidates(group);
        }
        needs.into()
    }

    /// The declaration of a run that `of` has returned.
    pub(crate) fn planned(&self, run: &RunName) -> Option<&Planned> {
        self.planned.get(run)
    }

    fn selector(&self, pattern: &str) -> Selector {
        let groups: Vec<_> =
            self.planner.catalog.manifest.groups.iter().map(|group| group.name.clone()).collect();
        Selector::new(&[Word::Pattern(pattern.to_owned())], &groups)
    }

    /// The runs that `exact` matches, among those that `loose` does.
    fn named(&mut self, loose: &str, exact: &str) -> Result<Vec<RunName>> {
        if loose == exact {
            return Ok(self.candidates(loose)?.runs.clone());
        }
        let selector = self.selector(exact);
        let end = exact
            .trim_end_matches('/')
            .rsplit(['*', '?', ']', '}', '\\'])
            .next()
            .unwrap_or_default();
        let candidates = self.candidates(loose)?;
        let runs: Vec<_> = candidates
            .ending_with(end)
            .filter(|run| selector.matches(run.as_str()))
            .cloned()
            .collect();
        if runs.is_empty() {
            let error = Error::usage(format!("no run matches `{exact}`"));
            return Err(error.help(format!(
                "a placeholder is spelled as in a label; there are {}",
                some_of(&candidates.runs)
            )));
        }
        Ok(runs)
    }

    fn candidates(&mut self, pattern: &str) -> Result<&Candidates> {
        if !self.candidates.contains_key(pattern) {
            let candidates = self.plan(pattern);
            self.candidates.insert(pattern.to_owned(), candidates);
        }
        self.candidates[pattern].as_ref().map_err(Error::clone)
    }

    fn plan(&mut self, pattern: &str) -> Result<Candidates> {
        let selector = self.selector(pattern);
        let mut plan = self.planner.plan(&selector, &Overrides::default())?;
        plan.problems.pop().map_or(Ok(()), Err)?;
        if let Some(search) = plan.searches.first() {
            let error = Error::usage(format!(
                "`{pattern}` names the search {}, whose runs are not known in advance",
                search.trials.folder()
            ));
            return Err(error.help(
                "run the search first, and pass what `cargo exp best` prints to `--params`",
            ));
        }
        selector.require_matches(|| self.planner.catalog.all_names())?;
        let runs = plan.runs.iter().map(|run| run.name.clone()).collect();
        self.planned.extend(plan.runs.into_iter().map(|run| (run.name.clone(), run)));
        Ok(Candidates::new(runs))
    }
}
