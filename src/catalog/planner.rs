//! Expands a selection into declared runs. A typed binary is built first, since only it knows its
//! parameters.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::trials::Trials;
use super::{Catalog, Declarations};
use crate::build::BuildRequest;
use crate::build::builds::Builds;
use crate::error::{Error, Result};
use crate::limits;
use crate::manifest::files::FileFinder;
use crate::manifest::{Experiment, Manifest};
use crate::model::target::Target;
use crate::plan::overrides::Overrides;
use crate::plan::problems::Problems;
use crate::plan::resolve::{Resolver, Typing};
use crate::plan::select::Selector;
use crate::plan::variants::Variants;
use crate::plan::{Expansion, Planned};
use crate::runtime::suggest::nearest;
use crate::store::Store;

/// The declared runs of a selection, and what is wrong with it.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) runs: Vec<Planned>,
    /// The experiments that have a selected run.
    pub(crate) expansions: Vec<Arc<Expansion>>,
    /// The searches that are selected or have a selected run. Their stored trials are in `runs`.
    pub(crate) searches: Vec<PlannedSearch>,
    /// The problems of whole experiments or of flags. Each run carries its own.
    pub(crate) problems: Vec<Error>,
    pub(crate) warnings: Vec<String>,
}

/// A search with the trials that it has made.
pub(crate) struct PlannedSearch {
    pub(crate) trials: Trials,
    /// Runs from across its space, which show its mistakes and what it will need.
    pub(crate) samples: Vec<Planned>,
}

impl Plan {
    /// The runs to check for mistakes: the selected ones, and the samples of each search.
    pub(crate) fn runs_to_check(&self) -> impl Iterator<Item = &Planned> {
        self.runs.iter().chain(self.searches.iter().flat_map(|search| &search.samples))
    }

    /// The runs that the searches have pruned for a reason that no longer holds.
    pub(crate) fn outdated_prunings(&self) -> Vec<Planned> {
        let searches = self.searches.iter().map(|search| &search.trials);
        let runs =
            searches.flat_map(|it| it.made.iter().flat_map(|trial| it.outdated_prunings(trial)));
        runs.cloned().collect()
    }

    /// Adds `expansion` and its selected runs, if it has any or is a selected search.
    fn add(&mut self, expansion: Arc<Expansion>, selector: &Selector, store: &Store) -> Result {
        let mut runs = Vec::new();
        if let Some(mut trials) = Trials::of(&expansion, None) {
            trials.find(store)?;
            if trials.may_have_pruned() {
                trials.read_scores(store, &HashSet::new());
            }
            runs.extend(
                trials.declared().filter(|run| selector.matches(run.name.as_str())).cloned(),
            );
            if !selector.matches(trials.folder().as_str()) && runs.is_empty() {
                return Ok(());
            }
            let samples = expansion.sample_runs(&trials.search)?;
            self.searches.push(PlannedSearch { trials, samples });
        } else {
            runs = expansion.runs(selector)?;
            if runs.is_empty() {
                return Ok(());
            }
        }
        if self.runs.is_empty() {
            self.runs = runs;
        } else {
            self.runs.append(&mut runs);
        }
        // A group's sweep gives the same warning in each of its experiments.
        for warning in expansion.warnings() {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        self.expansions.push(expansion);
        Ok(())
    }
}

/// An experiment, and one variant of its typed binary.
type TypedTarget = (Arc<Experiment>, Target);

/// Makes plans. With `builds` it builds typed binaries, and without it goes by their latest builds.
#[derive(Clone, Copy)]
pub(crate) struct Planner<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) builds: Option<&'a Builds<'a>>,
}

impl Catalog {
    /// A planner that builds nothing.
    pub(crate) fn planner(&self) -> Planner<'_> {
        Planner { catalog: self, builds: None }
    }

    /// The name of every experiment and every declared or stored run, for suggestions.
    pub(crate) fn all_names(&self) -> Vec<String> {
        let declared = self
            .planner()
            .plan_without_building(&Selector::default(), &Overrides::default())
            .runs
            .into_iter()
            .map(|run| run.name);
        let experiments = self.manifest.experiments().map(|experiment| experiment.path());
        experiments
            .chain(declared.chain(self.store.all_runs()).map(|name| name.to_string()))
            .collect()
    }
}

impl Planner<'_> {
    /// Plans without building. A typed binary is known only as it was last built, if at all.
    pub(crate) fn plan_without_building(&self, selector: &Selector, overrides: &Overrides) -> Plan {
        self.draft(selector, overrides, &self.typed_targets(selector, overrides))
    }

    fn draft(&self, selector: &Selector, overrides: &Overrides, typed: &[TypedTarget]) -> Plan {
        self.plan_with(selector, overrides, typed, &|target| Typing {
            description: self
                .catalog
                .builder()
                .last_build(target)
                .and_then(|info| info.description),
            is_provisional: true,
        })
    }

    /// Plans the selection. If the planner may build, it first builds the typed binaries that have
    /// selected runs, to learn their parameters.
    pub(crate) fn plan(&self, selector: &Selector, overrides: &Overrides) -> Result<Plan> {
        let Some(builds) = self.builds else {
            return Ok(self.plan_without_building(selector, overrides));
        };
        let mut typed = self.typed_targets(selector, overrides);
        let is_plain = |experiment: &Arc<Experiment>| {
            !Variants::are_needed(experiment, &overrides.build)
                && !experiment.target.needs_looking_up()
        };
        let is_whole = typed.iter().all(|(experiment, _)| selector.covers(&experiment.path()));
        let draft = (!typed.is_empty() && (!is_whole || !self.candidates(selector).all(is_plain)))
            .then(|| self.draft(selector, overrides, &typed));
        if let Some(draft) = &draft {
            verify_programs(draft, builds)?;
            let selected: HashSet<_> = programs(draft)
                .map(|(run, target)| (std::ptr::from_ref(run.declaration.experiment()), target))
                .collect();
            typed.retain(|(experiment, target)| {
                // A label may hold a default, and then matches only once the binary has been asked.
                let is_blind = experiment.label.is_some()
                    && (selector.unmatched().is_some() || !is_plain(experiment));
                is_blind
                    || is_whole && is_plain(experiment)
                    || selected.contains(&(Arc::as_ptr(experiment), target))
            });
        }
        let requests = typed.iter().map(|(_, target)| BuildRequest { target, is_typed: true });
        builds.ensure(requests).map_err(|error| {
            let draft = draft.unwrap_or_else(|| self.draft(selector, overrides, &typed));
            builds.blame(error, programs(&draft).map(|(run, target)| (&run.name, target)))
        })?;
        Ok(self.plan_with(selector, overrides, &typed, &|target| builds.typing(target, true)))
    }

    /// Every typed binary that the selection may have a run of.
    fn typed_targets(&self, selector: &Selector, overrides: &Overrides) -> Vec<TypedTarget> {
        let (mut typed, finder) = (Vec::new(), FileFinder::new(self.catalog.manifest.root()));
        let is_typed = |it: &&Arc<Experiment>| it.settings.typed && self.catalog.has_workspace();
        for experiment in self.candidates(selector).filter(is_typed) {
            let targets = if Variants::are_needed(experiment, &overrides.build) {
                // An error here comes up again in the plan, which reports it.
                let targets = || {
                    let overrides = &overrides.with_files(&finder).ok()?;
                    let mut expansion = self
                        .expansion(experiment, overrides, &finder, &[], &|_| Typing::default())
                        .ok()?;
                    expansion.bind(overrides, selector, |_| true).ok()?;
                    (expansion.size() <= limits::RUNS).then(|| expansion.targets())
                };
                targets().unwrap_or_default()
            } else {
                vec![experiment.target.clone()]
            };
            typed.extend(targets.into_iter().map(|target| (Arc::clone(experiment), target)));
        }
        typed
    }

    /// Prepares one experiment for planning, with each variant of its typed binary.
    fn expansion(
        &self,
        experiment: &Arc<Experiment>,
        overrides: &Overrides,
        finder: &FileFinder<'_>,
        typed: &[TypedTarget],
        typing: &dyn Fn(&Target) -> Typing,
    ) -> Result<Expansion> {
        if let Declarations::Saved(saved) = &self.catalog.declarations {
            return saved.expansion(&experiment.path());
        }
        let resolver =
            |typing| resolver(&self.catalog.manifest, experiment, typing, &overrides.extra_args);
        let blind =
            || resolver(Typing { description: None, is_provisional: experiment.settings.typed });
        let own = typed.iter().filter(|(owner, _)| Arc::ptr_eq(owner, experiment));
        let mut described = own
            .map(|(_, target)| Ok(resolver(typing(target))?.running(target.clone())))
            .collect::<Result<Vec<_>>>()?;
        if !Variants::are_needed(experiment, &overrides.build) {
            return Ok(Expansion::new(
                described.pop().map_or_else(blind, Ok)?,
                experiment.sweep(finder)?,
            ));
        }
        // Flags are read by the variant that has the most parameters.
        let fullest = described.iter().max_by_key(|variant| variant.known_keys().len()).cloned();
        let mut base = fullest.map_or_else(blind, Ok)?.running(experiment.target.clone());
        base.is_draft = true;
        let mut expansion = Expansion::new(base, experiment.sweep(finder)?);
        expansion.variants = Some(Variants::new(blind()?, described, &overrides.build)?);
        Ok(expansion)
    }

    /// The experiments that may have a selected run.
    fn candidates<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = &'a Arc<Experiment>> {
        self.catalog.manifest.experiments().filter(|experiment| {
            selector.may_match(&experiment.path()) && selector.packages.may_admit(experiment)
        })
    }

    fn plan_with(
        &self,
        selector: &Selector,
        overrides: &Overrides,
        typed: &[TypedTarget],
        typing: &dyn Fn(&Target) -> Typing,
    ) -> Plan {
        let mut plan = Plan::default();
        let finder = FileFinder::new(self.catalog.manifest.root());
        let overrides = &match overrides.with_files(&finder) {
            Ok(overrides) => overrides,
            Err(error) => return Plan { problems: vec![error], ..plan },
        };
        let mut expansions = Vec::new();
        for experiment in self.candidates(selector) {
            match self.expansion(experiment, overrides, &finder, typed, typing) {
                Ok(expansion) => expansions.push(expansion),
                Err(error) => plan.problems.push(error),
            }
        }
        let new_keys = new_keys(overrides, &expansions);
        plan.warnings.extend(new_keys.iter().filter_map(|key| warn_if_misspelt(key, &expansions)));
        expansions.retain_mut(|expansion| {
            expansion
                .bind(overrides, selector, |key| new_keys.contains(key))
                .map_err(|error| plan.problems.push(error))
                .is_ok()
        });
        if let Err(error) = require_bounded_size(&expansions) {
            plan.problems.push(error);
            return plan;
        }
        let taken: Vec<_> = expansions.iter().flat_map(Expansion::taken_keys).collect();
        for mut expansion in expansions {
            expansion.taken_somewhere.clone_from(&taken);
            if let Err(error) = plan.add(Arc::new(expansion), selector, &self.catalog.store) {
                plan.problems.push(error);
            }
        }
        if !plan.expansions.is_empty() && plan.problems.is_empty() {
            plan.problems = unused_flags(&plan, overrides);
        }
        plan
    }
}

/// The keys of `--params` files that no experiment has.
fn new_keys<'a>(overrides: &'a Overrides, expansions: &[Expansion]) -> BTreeSet<&'a str> {
    let keys = overrides.from_files.iter().flat_map(|file| file.keys().map(|key| &**key));
    keys.filter(|key| expansions.iter().all(|expansion| !expansion.known().has(key))).collect()
}

fn warn_if_misspelt(new_key: &str, expansions: &[Expansion]) -> Option<String> {
    let untyped = expansions.iter().filter(|expansion| !expansion.resolver.recipe.typed);
    let near = nearest(new_key, untyped.flat_map(Expansion::known_keys))?;
    Some(format!("`--params` adds the new parameter `{new_key}`; did you mean `{near}`?"))
}

/// Refuses a plan with too many runs before any of them is made.
fn require_bounded_size(expansions: &[Expansion]) -> Result {
    let size = expansions.iter().map(Expansion::size).fold(0, usize::saturating_add);
    let largest = expansions.iter().max_by_key(|expansion| expansion.size());
    let Some(largest) = largest.filter(|_| size > limits::RUNS) else { return Ok(()) };
    let size = if size == usize::MAX { "countless".to_owned() } else { size.to_string() };
    let place = &largest.resolver.experiment.place;
    Err(place.error(format!("the plan has {size} runs, more than the limit of 1,000,000")).help(
        "shrink the sweep, or sample it with `random`; points count before `where` drops any",
    ))
}

/// An error for each flag that changes none of the selected runs.
fn unused_flags(plan: &Plan, overrides: &Overrides) -> Vec<Error> {
    let keys: BTreeSet<_> = plan.expansions.iter().flat_map(|it| it.known_keys()).collect();
    let keys = Vec::from_iter(keys);
    let unknown = (overrides.flags.iter())
        .filter(|flag| !plan.expansions.iter().any(|expansion| flag.applies(&expansion.known())));
    let mut errors: Vec<_> = unknown.map(|flag| flag.unknown(&keys)).collect();
    if !overrides.build.is_empty() && programs(plan).all(|(_, target)| target.is_command()) {
        let error = Error::usage(
            "`--features`, `--profile`, `--release` and `--rev` change a build, but only commands are selected",
        );
        errors.push(error.help("leave them out"));
    }
    errors
}

fn programs(plan: &Plan) -> impl Iterator<Item = (&Planned, &Target)> {
    plan.runs_to_check().map(|run| (run, &run.declaration.recipe.target))
}

/// Checks that every program of a draft exists, so that nothing is built for a plan that must fail.
fn verify_programs(draft: &Plan, builds: &Builds<'_>) -> Result {
    let mut problems = Problems::default();
    for (run, target) in programs(draft) {
        let errors = if run.declaration.has_program() {
            builds
                .verify(target)
                .err()
                .into_iter()
                .map(|error| error.at(&run.declaration.experiment().place))
                .collect()
        } else {
            run.problems.clone()
        };
        problems.extend(errors, Some(&run.name));
    }
    problems.into_result()
}

pub(crate) fn resolver(
    manifest: &Manifest,
    experiment: &Arc<Experiment>,
    typing: Typing,
    extra_args: &[String],
) -> Result<Resolver> {
    let has_other_binaries =
        manifest.experiments().any(|other| other.target.name != experiment.target.name)
            || experiment.target.name.contains('{');
    Resolver::new(experiment, typing, extra_args, has_other_binaries, |name| {
        std::env::var(name).ok()
    })
}
