//! Expands one experiment, with its sweep and the overrides, into named runs.

use std::collections::HashSet;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::overrides::{BoundOverrides, KnownParams, Overrides};
use super::paths::FileLabels;
use super::planned::{Declaration, Planned};
use super::resolve::{Layered, Resolver, RunInputs};
use super::select::Selector;
use super::variants::{Variant, Variants, warning_of_unused};
use crate::error::{Error, Place, Result};
use crate::manifest::sweep::Sweep;
use crate::model::RunName;
use crate::model::recent::Recent;
use crate::model::resources::Resources;
use crate::model::scope::Scope;
use crate::model::target::Target;
use crate::params::{Key, Params, overlap};

/// This many points are looked at to learn the types of swept keys.
const TYPE_SAMPLE: usize = 64;
/// With fewer runs than this, threads cost more than they save.
const PARALLEL_FROM: usize = 2048;

thread_local! {
    static RESOURCES: Recent<Arc<Resources>> = const { Recent::new() };
}

/// An experiment that is ready to make its runs. It is stored in `.exp/declared` and in batches, so
/// a new field needs a default.
#[derive(Serialize, Deserialize)]
pub(crate) struct Expansion {
    pub(crate) resolver: Arc<Resolver>,
    /// The variants of the program, unless all runs have the experiment's own.
    pub(crate) variants: Option<Variants>,
    sweep: Option<Sweep>,
    /// A value of each parameter, which tells the type that an override is read as.
    #[serde(default)]
    samples: Params,
    #[serde(default)]
    pub(super) bound: BoundOverrides,
    /// The overridden keys that some selected run has. A typed run whose enum variant lacks one of
    /// them goes without it, where any other unknown key is an error.
    #[serde(default)]
    pub(crate) taken_somewhere: Vec<Key>,
}

impl Expansion {
    pub(crate) fn new(resolver: Resolver, sweep: Option<Sweep>) -> Self {
        let mut samples = resolver.base.clone();
        if let Some(sweep) = &sweep {
            let points: Vec<_> =
                (0..sweep.size.min(TYPE_SAMPLE)).map(|index| sweep.point(index)).collect();
            for key in sweep.keys.keys() {
                let values: Vec<_> = points.iter().filter_map(|point| point.lookup(key)).collect();
                let is_uniform = |first: &&Value| {
                    values.iter().all(|value| {
                        std::mem::discriminant(value) == std::mem::discriminant(*first)
                    })
                };
                samples.set(key, values.first().filter(is_uniform).cloned().unwrap_or_default());
            }
        }
        for key in resolver
            .experiment
            .settings
            .derive
            .keys()
            .chain(resolver.experiment.settings.from_env.keys())
        {
            if samples.get(key).is_none() {
                samples.set(key, Value::Null);
            }
        }
        Self {
            resolver: Arc::new(resolver),
            variants: None,
            sweep,
            samples,
            bound: BoundOverrides::default(),
            taken_somewhere: Vec::new(),
        }
    }

    pub(crate) fn known(&self) -> KnownParams<'_> {
        KnownParams { samples: &self.samples, typing: &self.resolver.typing }
    }

    pub(crate) fn known_keys(&self) -> Vec<String> {
        self.samples.keys().map(ToString::to_string).chain(self.resolver.known_keys()).collect()
    }

    pub(crate) fn sweep(&self) -> Option<&Sweep> {
        self.sweep.as_ref()
    }

    /// The overrides of the first run.
    pub(crate) fn overrides(&self) -> Vec<Layered> {
        self.bound.combination(0)
    }

    /// Applies the overrides. `is_unclaimed` tells which keys of a `--params` file no experiment has.
    pub(crate) fn bind(
        &mut self,
        overrides: &Overrides,
        selector: &Selector,
        is_unclaimed: impl Fn(&str) -> bool,
    ) -> Result {
        let experiment = &self.resolver.experiment;
        if experiment.settings.typed && !overrides.extra_args.is_empty() {
            return Err(Error::usage(format!(
                "`{}` is typed, and takes parameters instead of extra arguments",
                experiment.path()
            ))
            .help("use `--set KEY=VALUE`"));
        }
        self.bound = overrides.bind(&self.known(), is_unclaimed)?;
        let mut swept = self
            .sweep
            .iter()
            .flat_map(|sweep| &sweep.keys)
            .chain(self.bound.axes.iter().map(|(key, _, place)| (key, place)));
        if let Some((key, place)) = swept.find(|(key, _)| experiment.settings.is_volatile(key)) {
            return Err(place
                .error(format!("`{key}` is volatile, so its values would not make different runs"))
                .help("take it out of the sweep, or out of `volatile`"));
        }
        if let Some(sweep) = self
            .sweep
            .as_mut()
            .filter(|_| experiment.label.is_none() && selector.covers(&experiment.path()))
        {
            sweep.collapse(&|key| self.bound.sets(key));
        }
        let declared = self
            .sweep
            .iter()
            .flat_map(Sweep::axes)
            .filter(|(key, _)| !self.bound.sweeps_files(key));
        let files = Arc::new(FileLabels::new(
            declared.chain(self.bound.axes.iter().map(|(key, axis, _)| (key, axis))),
        ));
        let variants = self.variants.iter_mut().flat_map(Variants::resolvers_mut);
        for resolver in variants.chain([Arc::make_mut(&mut self.resolver)]) {
            let recipe = Arc::make_mut(&mut resolver.recipe);
            recipe.files.clone_from(&files.roots);
            recipe.repeats |= overrides.repeats;
            resolver.files.clone_from(&files);
        }
        self.resolver.require_free_repeat()
    }

    /// The overridden keys that at least one of the first runs has.
    pub(crate) fn taken_keys(&self) -> Vec<Key> {
        let mut keys = Vec::new();
        for (point, overrides) in (0..self.size().min(TYPE_SAMPLE))
            .map(|index| self.inputs(index))
            .filter(|(_, overrides)| !overrides.is_empty())
        {
            let (params, _) = self.resolve(&point, &overrides);
            keys.extend(
                overrides
                    .into_iter()
                    .map(|(_, set)| set.key)
                    .filter(|key| params.get(key).is_some()),
            );
        }
        keys.sort();
        keys.dedup();
        keys
    }

    /// The point of the sweep and the overrides that make run number `index`.
    pub(super) fn inputs(&self, index: usize) -> (Params, Vec<Layered>) {
        let point = self
            .sweep
            .as_ref()
            .map(|sweep| sweep.point(index / self.bound.size()))
            .unwrap_or_default();
        (point, self.bound.combination(index % self.bound.size()))
    }

    /// The distinct programs of all points, selected or not.
    pub(crate) fn targets(&self) -> Vec<Target> {
        let mut seen = HashSet::new();
        let variants = (0..self.size())
            .map(|index| self.inputs(index))
            .filter_map(|(point, overrides)| self.variant(&point, &overrides)?.ok());
        variants
            .filter(|variant| seen.insert(Arc::as_ptr(&variant.resolver)))
            .map(|variant| variant.resolver.recipe.target.clone())
            .collect()
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let declared = self.sweep.iter().flat_map(|sweep| sweep.keys.keys());
        let swept = declared.chain(self.bound.axes.iter().map(|(key, ..)| key));
        let unused = swept.filter_map(|key| warning_of_unused(&self.resolver.experiment, key));
        unused.chain(self.sweep.iter().flat_map(Sweep::warnings)).chain(self.bound.warnings.clone())
    }

    /// The number of runs, before `where` and duplicates are taken out.
    pub(crate) fn size(&self) -> usize {
        self.sweep.as_ref().map_or(1, |sweep| sweep.size).saturating_mul(self.bound.size())
    }

    /// The selected runs, in declared order, each once.
    pub(crate) fn runs(&self, selector: &Selector) -> Result<Vec<Planned>> {
        let run = |index| {
            let (point, overrides) = self.inputs(index);
            self.run_at(&point, overrides, selector).transpose()
        };
        let runs: Vec<Planned> = if self.size() < PARALLEL_FROM {
            (0..self.size()).filter_map(run).collect::<Result<_>>()?
        } else {
            (0..self.size()).into_par_iter().filter_map(run).collect::<Result<_>>()?
        };
        self.distinct(runs)
    }

    pub(super) fn resolve(&self, point: &Params, overrides: &[Layered]) -> (Params, Vec<Error>) {
        // Each variant of a typed binary has parameters and defaults of its own.
        let variant =
            self.resolver.recipe.typed.then(|| self.variant(point, overrides)?.ok()).flatten();
        let resolver = variant.as_ref().map_or(&self.resolver, |variant| &variant.resolver);
        self.with_given(point, overrides, |given| resolver.resolve(given))
    }

    fn variant(&self, point: &Params, overrides: &[Layered]) -> Option<Result<Variant>> {
        self.variants
            .as_ref()
            .map(|variants| self.with_given(point, overrides, |given| variants.of(given)))
    }

    fn with_given<T>(
        &self,
        point: &Params,
        overrides: &[Layered],
        action: impl FnOnce(RunInputs<'_>) -> T,
    ) -> T {
        let point_place = |key: &str| {
            let places = self.sweep.iter().flat_map(|sweep| &sweep.keys);
            places
                .into_iter()
                .find(|(swept, _)| overlap(swept, key))
                .map_or(Place::Unknown, |(_, place)| place.clone())
        };
        action(RunInputs { point, point_place: &point_place, overrides })
    }

    /// Plans the run at `point`. Returns `None` if `where` drops it or it is not selected.
    pub(super) fn run_at(
        &self,
        point: &Params,
        mut overrides: Vec<Layered>,
        selector: &Selector,
    ) -> Result<Option<Planned>> {
        let experiment = &self.resolver.experiment;
        let (mut params, mut problems) = self.resolve(point, &overrides);
        let is_for_others = |(_, set): &mut Layered| {
            params.get(&set.key).is_none() && self.taken_somewhere.contains(&set.key)
        };
        if self.resolver.recipe.typed && overrides.extract_if(.., is_for_others).count() > 0 {
            (params, problems) = self.resolve(point, &overrides);
        }
        match experiment
            .filters
            .iter()
            .try_fold(true, |holds, filter| Ok::<_, Error>(holds && filter.holds(&params)?))
        {
            Ok(false) => return Ok(None),
            Err(error) if problems.is_empty() && !self.resolver.typing.is_provisional => {
                problems.push(error);
            }
            _ => {}
        }
        let plain = || Variant { resolver: Arc::clone(&self.resolver), suffix: String::new() };
        let Variant { resolver, suffix } = self
            .variant(point, &overrides)
            .unwrap_or_else(|| Ok(plain()))
            .unwrap_or_else(|error| {
                // Without a program, whatever else is wrong may be a consequence.
                problems.retain(|_| !self.resolver.recipe.typed);
                problems.push(error);
                plain()
            });
        let (name, is_selected) = self.named(point, overrides, &params, &suffix, selector)?;
        let resources = experiment
            .settings
            .resources
            .of_run(&Scope::unplaced(&params, ""))
            .unwrap_or_else(|error| {
                problems.extend(
                    (problems.is_empty() && !self.resolver.typing.is_provisional).then_some(error),
                );
                Resources::default()
            });
        let volatile = params.split_off(|key| experiment.settings.is_volatile(key));
        Ok(is_selected.then(|| Planned {
            name: RunName::new(&name),
            declaration: Declaration {
                recipe: Arc::clone(&resolver.recipe),
                resources: RESOURCES.with(|recent| {
                    recent.shared(Resources { is_repeated: resolver.recipe.repeats, ..resources })
                }),
                resolver,
            },
            params,
            volatile,
            problems,
        }))
    }
}
