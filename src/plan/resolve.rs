//! Resolves a run's parameters: the experiment's layers, then the sweep's point, the overrides and
//! the derived values.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::paths::FileLabels;
use super::recipe;
use crate::error::{Error, Place, Result};
use crate::manifest::Experiment;
use crate::manifest::settings::Layer;
use crate::model::recipe::{REPEAT, Recipe};
use crate::model::target::Target;
use crate::params::expression::Expression;
use crate::params::node::Assignment;
use crate::params::{Key, Params, is_within, overlap};

pub(crate) use super::typing::Typing;

/// An assignment, and the layer that made it.
pub(crate) type Layered = (Layer, Assignment);

/// Turns each point of one experiment into the full parameters of a run.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Resolver {
    pub(crate) experiment: Arc<Experiment>,
    pub(crate) recipe: Arc<Recipe>,
    #[serde(default)]
    pub(crate) typing: Typing,
    #[serde(default)]
    pub(crate) files: Arc<FileLabels>,
    /// This resolver stands for all programs of its experiment, so its recipe's target is no real
    /// one.
    #[serde(default)]
    pub(crate) is_draft: bool,
    /// The assignments of every layer below the sweep, weakest first.
    #[serde(default)]
    layers: Vec<Layered>,
    #[serde(skip)]
    positions: OnceLock<Positions>,
    /// The parameters that `layers` come to.
    #[serde(default)]
    pub(crate) base: Params,
    /// The derived parameters, each after those that it reads.
    #[serde(default)]
    derived: Vec<(Key, Layer, Expression)>,
}

/// An index from each key to its last assignment, which spares a search through all of them.
#[derive(Clone)]
pub(crate) struct Positions(Params);

impl Positions {
    pub(crate) fn new(layers: &[Layered]) -> Self {
        let mut positions = Params::default();
        for (index, (_, set)) in layers.iter().enumerate() {
            positions.insert(Arc::clone(&set.key), index.into());
        }
        Self(positions)
    }

    /// Returns the position of the last assignment to `key`, to a table around it or to a key
    /// inside it.
    pub(crate) fn last(&self, key: &str) -> Option<usize> {
        self.0.overlapping(key).filter_map(|(_, index)| usize::try_from(index.as_u64()?).ok()).max()
    }
}

/// What one run adds to its experiment's parameters: its sweep point and its overrides.
#[derive(Clone, Copy)]
pub(crate) struct RunInputs<'a> {
    pub(crate) point: &'a Params,
    pub(crate) point_place: &'a dyn Fn(&str) -> Place,
    pub(crate) overrides: &'a [Layered],
}

impl Resolver {
    /// Applies the experiment's layers. `has_other_binaries` tells whether shared layers may hold
    /// keys meant for another program, and `variable` looks up `from-env`.
    pub(crate) fn new(
        experiment: &Arc<Experiment>,
        typing: Typing,
        extra_args: &[String],
        has_other_binaries: bool,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        let settings = &experiment.settings;
        let is_for_others = |layer: Layer, key: &str| {
            let is_shared = layer.is_overlay()
                || has_other_binaries
                    && matches!(layer, Layer::Workspace | Layer::Package | Layer::Environment);
            is_shared
                && !settings.program.names().iter().any(|name| name == key)
                && typing.is_foreign(key)
        };
        let mut layers: Vec<_> = settings
            .params
            .iter()
            .filter(|(layer, assignment)| !is_for_others(*layer, &assignment.key))
            .cloned()
            .collect();
        let mut base = Params::default();
        for (_, assignment) in &layers {
            base.set(&assignment.key, assignment.value.clone());
        }
        for (key, (name, place)) in
            settings.from_env.iter().filter(|(key, _)| !is_for_others(Layer::Environment, key))
        {
            if let Some(text) = variable(name) {
                let value = typing.parse(key, &text, base.get(key)).map_err(|error| {
                    error.at(place).note(format!("the value comes from the variable {name}"))
                })?;
                super::points::set(&mut base, key, value.clone());
                layers.push((
                    Layer::Environment,
                    Assignment { key: key.clone(), value, place: place.clone() },
                ));
            }
        }
        let mut recipe = recipe::declared_by(experiment, extra_args);
        if let Some(description) = &typing.description {
            recipe.withheld = settings
                .program
                .names()
                .into_iter()
                .filter(|name| description.types_at(name).is_empty())
                .collect();
        }
        let mut derived = derivation_order(experiment)?;
        derived.retain(|(key, layer, _)| !is_for_others(*layer, key));
        Ok(Self {
            experiment: Arc::clone(experiment),
            recipe: Arc::new(recipe),
            typing,
            files: Arc::default(),
            is_draft: false,
            layers,
            positions: OnceLock::new(),
            base,
            derived,
        })
    }

    /// Returns this resolver for the runs whose program is `target`.
    pub(crate) fn running(mut self, target: Target) -> Self {
        let recipe = Arc::make_mut(&mut self.recipe);
        recipe.passes_bench = self.experiment.needs_bench_flag(&target);
        recipe.target = target;
        self
    }

    /// Adjusts a stored run's parameters for comparison with the `planned` ones. A field that a
    /// typed binary has gained, or a key that became volatile, does not make it another run.
    pub(crate) fn comparable(
        &self,
        stored: &Params,
        stored_volatile: &Params,
        planned: &Params,
    ) -> Params {
        let settings = &self.experiment.settings;
        let lacks_description = settings.typed && self.typing.description.is_none();
        let mut comparable = stored_volatile.merged(stored);
        comparable.split_off(|key| {
            settings.is_volatile(key) || lacks_description && planned.get(key).is_none()
        });
        for (key, value) in planned.iter().filter(|_| settings.typed) {
            if comparable.keys().all(|stored| !overlap(stored, key))
                && self.base.get(key).is_none()
                && !self.derives(key)
            {
                comparable.set(key, value.clone());
            }
        }
        comparable
    }

    /// Refuses the `repeat` axis if the program has a parameter of that name.
    pub(super) fn require_free_repeat(&self) -> Result {
        if !self.recipe.repeats || !self.known_keys().iter().any(|key| is_within(key, REPEAT)) {
            return Ok(());
        }
        let place = self
            .experiment
            .settings
            .repeat
            .as_ref()
            .map_or(&self.experiment.place, |(_, place)| place);
        Err(place
            .error(format!("`{}` has a parameter `repeat` of its own, so it cannot be repeated under that name", self.experiment.path()))
            .help("rename the parameter, or sweep another, as in `sweep.grid.trial = \"0..3\"`"))
    }

    pub(super) fn derives(&self, key: &str) -> bool {
        self.derived.iter().any(|(derived, ..)| overlap(derived, key))
    }

    pub(crate) fn known_keys(&self) -> Vec<String> {
        let typed = self
            .typing
            .description
            .iter()
            .flat_map(|description| description.parameters())
            .map(|parameter| parameter.key);
        self.base
            .keys()
            .chain(self.derived.iter().map(|(key, ..)| key))
            .map(ToString::to_string)
            .chain(typed)
            .collect()
    }

    /// Returns the strongest layer that sets `key`, not counting `derive`.
    pub(crate) fn origin(&self, key: &str, given: RunInputs<'_>) -> (Layer, Place) {
        let overridden = given.overrides.iter().rfind(|(_, set)| overlap(&set.key, key));
        let declared = || {
            let positions = self.positions.get_or_init(|| Positions::new(&self.layers));
            self.layers.get(positions.last(key)?)
        };
        let placed = |(layer, set): &Layered| (*layer, set.place.clone());
        let swept = || {
            given
                .point
                .keys()
                .find(|swept| overlap(swept, key))
                .map(|swept| (Layer::Sweep, (given.point_place)(swept)))
        };
        overridden
            .map(placed)
            .or_else(swept)
            .or_else(|| declared().map(placed))
            .unwrap_or_else(|| (Layer::Default, self.experiment.place.clone()))
    }

    /// Returns the expression that gives `key` its value, unless a stronger layer sets it outright.
    pub(crate) fn derivation(&self, key: &str, given: RunInputs<'_>) -> Option<&Expression> {
        let (_, layer, expression) = self.derived.iter().find(|(derived, ..)| **derived == *key)?;
        (self.origin(key, given).0 <= *layer).then_some(expression)
    }

    /// Returns a run's parameters, and whatever is wrong with them.
    pub(crate) fn resolve(&self, given: RunInputs<'_>) -> (Params, Vec<Error>) {
        let mut params = self.base.merged(given.point);
        for (_, assignment) in given.overrides {
            params.set(&assignment.key, assignment.value.clone());
        }
        let mut problems =
            if self.derived.is_empty() { Vec::new() } else { self.derive(&mut params, given) };
        let origin = |key: &str| {
            self.derivation(key, given).map_or_else(
                || self.origin(key, given),
                |expression| (Layer::Experiment, expression.place().clone()),
            )
        };
        let (params, refused) = self.typing.complete_beside(&self.recipe, params, &origin);
        problems.extend(refused);
        (params, problems)
    }

    /// Adds the derived values to `params`. Of the expressions that fail, it returns the errors of
    /// those that do not merely read another failed one.
    fn derive(&self, params: &mut Params, given: RunInputs<'_>) -> Vec<Error> {
        let origin = |key: &str| self.origin(key, given);
        let (mut scope, _) = self.typing.complete_beside(&self.recipe, params.clone(), &origin);
        let (mut failed, mut problems) = (Vec::<&Key>::new(), Vec::new());
        for (key, ..) in &self.derived {
            let Some(expression) = self.derivation(key, given) else { continue };
            match expression.value(key, &scope) {
                Ok(value) => {
                    super::points::set(&mut scope, key, value.clone());
                    super::points::set(params, key, value);
                }
                Err(error) => {
                    let is_consequence =
                        expression.names().any(|name| failed.iter().any(|key| overlap(key, name)));
                    problems
                        .extend((!is_consequence && !self.typing.is_provisional).then_some(error));
                    failed.push(key);
                }
            }
        }
        problems
    }
}

fn derivation_order(experiment: &Experiment) -> Result<Vec<(Key, Layer, Expression)>> {
    let derive = &experiment.settings.derive;
    let reads = |key: &&Key| {
        derive
            .keys()
            .filter(|other| derive[*key].1.names().any(|name| overlap(name, other)))
            .collect()
    };
    match super::problems::dependency_order(derive.keys(), reads) {
        Ok(order) => Ok(order
            .into_iter()
            .map(|key| (key.clone(), derive[key].0, derive[key].1.clone()))
            .collect()),
        Err(cycle) => {
            let path = cycle.iter().map(ToString::to_string).collect::<Vec<_>>().join(" → ");
            Err(derive[cycle[0]]
                .1
                .place()
                .error(format!("derived values form a cycle: {path}"))
                .help("give one of them a plain value in `params`, and derive the others from it"))
        }
    }
}
