//! Names the runs of an experiment, with and without overrides.

use std::collections::HashMap;

use super::expand::Expansion;
use super::resolve::Layered;
use super::select::Selector;
use super::{Planned, label};
use crate::error::{Error, Result};
use crate::manifest::check_label;
use crate::manifest::settings::Layer;
use crate::model::scope::path_part;
use crate::params::Params;
use crate::runtime::suggest::hint;

impl Expansion {
    /// Drops repeated runs, and refuses two different runs that have one name.
    pub(super) fn distinct(&self, mut runs: Vec<Planned>) -> Result<Vec<Planned>> {
        let mut first_named = HashMap::with_capacity(runs.len());
        let mut is_first = Vec::with_capacity(runs.len());
        for run in &runs {
            let name = run.name.as_str();
            let folded = if name.contains(char::is_uppercase) {
                name.to_lowercase().into()
            } else {
                std::borrow::Cow::Borrowed(name)
            };
            let first: &Planned = first_named.entry(folded).or_insert(run);
            if let Some(key) = first.params.differing(&run.params).next() {
                let experiment = &self.resolver.experiment;
                let place = experiment.label.as_ref().map_or(&experiment.place, |(_, place)| place);
                return Err(place
                    .error(format!("two runs that differ in `{key}` would share the folder {name}"))
                    .help(format!("put `{{{key}}}` in the experiment's `label`")));
            }
            is_first.push(std::ptr::eq(first, run));
        }
        drop(first_named);
        let mut is_first = is_first.into_iter();
        runs.retain(|_| is_first.next().unwrap_or(false));
        Ok(runs)
    }

    /// Returns a run's name, and whether `selector` selects it. A run that an override makes is
    /// also selected by the name of the declared run.
    pub(super) fn named(
        &self,
        point: &Params,
        overrides: Vec<Layered>,
        params: &Params,
        suffix: &str,
        selector: &Selector,
    ) -> Result<(String, bool)> {
        let (experiment, extra_args) =
            (&self.resolver.experiment, &self.resolver.recipe.extra_args);
        if overrides.is_empty() && extra_args.is_empty() && suffix.is_empty() {
            let name = label::bounded(&self.name(point, params)?);
            let is_selected = selector.matches(&name);
            return Ok((name, is_selected));
        }
        // An override of a key that the name spells out replaces it there; the others are appended.
        let spelled = experiment.label.as_ref().map_or_else(
            || point.keys().map(ToString::to_string).collect(),
            |(template, _)| template.names(),
        );
        let (replacing, others): (Vec<_>, Vec<_>) =
            overrides.into_iter().partition(|(_, set)| spelled.iter().any(|key| *key == *set.key));
        let (base, _) = self.resolve(point, &replacing);
        let mut moved = point.clone();
        for (_, set) in &replacing {
            moved.set(&set.key, set.value.clone());
        }
        let stem = self.name(&moved, &base)?;
        let name = label::sibling(
            &stem,
            &self.effective(point, &replacing, others, &base, params),
            extra_args,
            params,
            &self.resolver.files,
        );
        // The suffix follows any shortening, because tables tell such runs apart by it.
        let name = name + suffix;
        let declared = self.name(point, &self.resolve(point, &[]).0)?;
        let hits = [&name, &label::bounded(&stem), &label::bounded(&declared)]
            .map(|name| selector.matches(name));
        Ok((name, hits.contains(&true)))
    }

    /// Returns `GROUP/EXPERIMENT/FOLDER`, by the `label` template or else by the point's keys.
    fn name(&self, point: &Params, params: &Params) -> Result<String> {
        let experiment = &self.resolver.experiment;
        let folder = match &experiment.label {
            Some((template, place)) => {
                let spell = |key: &str| match params.lookup(key).or_else(|| path_part(params, key))
                {
                    Some(_) if experiment.settings.is_volatile(key) => Err(Error::usage(format!(
                        "`{key}` is volatile, so it cannot be part of a label"
                    ))),
                    Some(value) => Ok(self.resolver.files.spell(key, &value)),
                    None if self.resolver.typing.is_provisional => Ok(format!("{{{key}}}")),
                    None => Err(Error::usage(format!(
                        "`{{{key}}}` in the label is not a parameter of every point"
                    ))
                    .help(hint(key, params.keys()))),
                };
                let folder = template.render(spell).map_err(|error| error.at(place))?;
                check_label(
                    &folder
                        .split('/')
                        .map(|part| &part[..part.floor_char_boundary(100)])
                        .collect::<Vec<_>>()
                        .join("/"),
                )
                .map_err(|error| error.at(place))?;
                folder
            }
            None if self.sweep().is_some() => label::point(point, params, &self.resolver.files),
            None => return Ok(experiment.path()),
        };
        Ok(format!("{}/{}/{folder}", experiment.group, experiment.name))
    }

    /// Returns those of the `others` overrides that change the run, each with its final value.
    /// `base` has the parameters without them, and `full` with them.
    fn effective(
        &self,
        point: &Params,
        replacing: &[Layered],
        mut others: Vec<Layered>,
        base: &Params,
        full: &Params,
    ) -> Params {
        others.retain(|(_, set)| !self.resolver.experiment.settings.is_volatile(&set.key));
        let with = |kept: &[Layered]| self.resolve(point, &[replacing, kept].concat()).0;
        let (mut kept, idle): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|(_, set)| !base.agrees(full, &set.key));
        if !idle.is_empty() {
            // A value equal to the declared one still counts if it holds a derived value in place.
            let partial = with(&kept);
            kept.extend(idle.into_iter().filter(|(_, set)| !partial.agrees(full, &set.key)));
        }
        let mut effective = Params::default();
        for (_, set) in &kept {
            let without = || {
                kept.iter()
                    .filter(|(_, other)| other.key != set.key)
                    .cloned()
                    .collect::<Vec<(Layer, _)>>()
            };
            if !(self.resolver.derives(&set.key) && with(&without()).agrees(full, &set.key)) {
                effective.set(&set.key, full.get(&set.key).unwrap_or(&set.value).clone());
            }
        }
        effective
    }
}
