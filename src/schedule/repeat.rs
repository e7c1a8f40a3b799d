//! Makes the parts of a job from a record and today's configuration, for `resume` and `reproduce`.

use crate::catalog::Catalog;
use crate::catalog::planner::resolver;
use crate::error::{Place, Result};
use crate::manifest::settings::{Layer, Settings};
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::record::Record;
use crate::model::resources::Resources;
use crate::model::scope::Scope;
use crate::params::template::Template;
use crate::params::{Params, overlap};
use crate::plan::overrides::{KnownParams, Overrides};
use crate::plan::problems::Problems;
use crate::plan::recipe;
use crate::plan::resolve::Typing;

/// The settings of a record's experiment, or the workspace's own if that is no longer declared.
pub(super) fn settings_for<'a>(catalog: &'a Catalog, record: &Record) -> &'a Settings {
    catalog
        .manifest
        .experiment(&record.group, &record.recipe.experiment)
        .map_or(&catalog.manifest.fallback, |experiment| &experiment.settings)
}

/// Returns the parameters `stored` with the overrides applied, and the volatile parameters as
/// today's configuration gives them.
pub(super) fn parameters_for(
    catalog: &Catalog,
    name: &RunName,
    record: &Record,
    stored: &Params,
    typing: &Typing,
    overrides: &Overrides,
    problems: &mut Problems,
) -> Result<(Params, Params)> {
    let settings = settings_for(catalog, record);
    let experiment = catalog.manifest.experiment(&record.group, &record.recipe.experiment);
    let resolver = experiment
        .map(|experiment| resolver(&catalog.manifest, experiment, typing.clone(), &[]))
        .transpose()?;
    let is_volatile = |key: &str| settings.is_volatile(key) || record.volatile.get(key).is_some();
    let mut today = resolver.as_ref().map(|resolver| resolver.base.clone()).unwrap_or_default();
    for (_, assignment) in settings.params.iter().filter(|_| resolver.is_none()) {
        today.set(&assignment.key, assignment.value.clone());
    }
    let samples = record.volatile.merged(stored);
    // Where today's configuration is silent, a typed binary uses its default. Any other program
    // gets the old value.
    let old = if record.recipe.typed { stored } else { &samples };
    let mut params =
        old.merged(&today.split_off(|key| is_volatile(key) && samples.get(key).is_some()));
    let set = overrides.bind(&KnownParams { samples: &samples, typing }, |_| true)?.fixed;
    for (_, assignment) in &set {
        params.set(&assignment.key, assignment.value.clone());
    }
    let chooses_program =
        |key: &str| settings.program.names().iter().any(|name| overlap(name, key));
    if let Some((_, set)) =
        set.iter().find(|(_, set)| chooses_program(&set.key) && !params.agrees(stored, &set.key))
    {
        return Err(set
            .place
            .error(format!("`{}` decides which program runs, and {name} keeps its own", set.key))
            .help("`cargo exp run` takes the same override, and makes a sibling run"));
    }
    let origin = |key: &str| {
        set.iter()
            .rfind(|(_, set)| overlap(&set.key, key))
            .map_or((Layer::Default, Place::Unknown), |(layer, set)| (*layer, set.place.clone()))
    };
    let (mut params, mut errors) = typing.complete_beside(&record.recipe, params, &origin);
    errors.extend(
        resolver
            .iter()
            .filter(|_| !set.is_empty())
            .flat_map(|resolver| resolver.failed_checks(&params, name.label())),
    );
    errors.extend(record.recipe.command(Vec::new(), &Scope::unplaced(&params, name.label())).err());
    problems.extend(errors, Some(name));
    let volatile = params.split_off(is_volatile);
    Ok((params, volatile))
}

/// The stored recipe with today's wrapper and inputs, and with the variables of the given presets.
pub(super) fn recipe_for(catalog: &Catalog, record: &Record) -> Recipe {
    let mut recipe = (*record.recipe).clone();
    recipe.env.extend(recipe::variables(settings_for(catalog, record), Layer::Preset));
    if let Some(experiment) = catalog.manifest.experiment(&record.group, &recipe.experiment) {
        let today = recipe::declared_by(experiment, &[]);
        if today.inputs_of(&record.params.merged(&record.volatile), &record.label).is_ok() {
            // An input that the stored command names stays, since that command is what runs.
            let is_named =
                |input: &Template| recipe.target.command.iter().any(|word| word == input.source());
            let named = recipe
                .inputs
                .iter()
                .filter(|input| is_named(input) && !today.inputs.contains(input))
                .cloned();
            recipe.inputs = today.inputs.iter().cloned().chain(named).collect();
        }
        recipe.wrapper = today.wrapper;
        // A recipe of format 1 has no declared wrapper, which also marks its `env` as incomplete.
        recipe.declared_wrapper = recipe.declared_wrapper.and(today.declared_wrapper);
    }
    recipe
}

/// Fails if a `--set` applies to none of the runs.
pub(super) fn require_known_keys<'a>(
    overrides: &Overrides,
    runs: impl Iterator<Item = (&'a Record, Typing)>,
) -> Result {
    let mut unknown: Vec<_> = overrides.flags.iter().collect();
    let mut keys = None;
    for (record, typing) in runs {
        let samples = record.params.merged(&record.volatile);
        unknown.retain(|flag| !flag.applies(&KnownParams { samples: &samples, typing: &typing }));
        keys.get_or_insert_with(|| samples.keys().map(ToString::to_string).collect::<Vec<_>>());
    }
    unknown.first().zip(keys).map_or(Ok(()), |(flag, keys)| Err(flag.unknown(&keys)))
}

/// The resources that today's settings and the flags give a run with the parameters `params`.
pub(super) fn resources_for(
    catalog: &Catalog,
    record: &Record,
    params: &Params,
    flags: Resources,
) -> Result<Resources> {
    let declared = settings_for(catalog, record).resources.of_run(&Scope::unplaced(params, ""))?;
    Ok(Resources { is_repeated: record.recipe.repeats, ..flags.or(declared) })
}
