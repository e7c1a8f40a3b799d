//! Builds a run's recipe from its experiment's settings.

use std::collections::BTreeMap;

use crate::error::Place;
use crate::manifest::Experiment;
use crate::manifest::settings::{Layer, Settings};
use crate::model::recipe::Recipe;
use crate::params::template::Template;

/// Returns the environment variables whose values come from `layer`.
pub(crate) fn variables(settings: &Settings, layer: Layer) -> BTreeMap<String, Template> {
    let chosen = settings.env.iter().filter(|(_, (its, ..))| *its == layer);
    chosen.map(|(name, (_, template, _))| (name.clone(), template.clone())).collect()
}

pub(crate) fn templates(placed: &[(Template, Place)]) -> Vec<Template> {
    placed.iter().map(|(template, _)| template.clone()).collect()
}

pub(crate) fn declared_by(experiment: &Experiment, extra_args: &[String]) -> Recipe {
    let settings = &experiment.settings;
    Recipe {
        experiment: experiment.name.clone(),
        target: experiment.target.clone(),
        typed: settings.typed,
        success_codes: settings.success_codes.clone(),
        pass_flags: settings.pass_flags,
        pass: settings.pass.clone(),
        passes_bench: experiment.needs_bench_flag(&experiment.target),
        repeats: settings.repeat.is_some(),
        withheld: Vec::new(),
        files: BTreeMap::new(),
        args: templates(&settings.args),
        extra_args: extra_args.to_vec(),
        wrapper: templates(&settings.wrapper),
        declared_wrapper: Some(templates(&settings.declared_wrapper)),
        inputs: templates(&settings.inputs),
        // The variables of machine files may be secrets, so they are never recorded.
        env: settings.declared_env.clone(),
        metrics: settings.metrics.sources.clone(),
    }
}
