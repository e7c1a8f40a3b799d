//! `cargo exp params` shows each parameter's value, and the layer that it came from.

use std::collections::BTreeSet;

use serde_json::Value;

use super::flags::Set;
use crate::build::builds::Builds;
use crate::catalog::Catalog;
use crate::catalog::planner::Planner;
use crate::error::{Place, Result};
use crate::manifest::settings::Layer;
use crate::params::{Params, overlap};
use crate::plan::Expansion;
use crate::plan::overrides::Overrides;
use crate::plan::problems::Problems;
use crate::plan::resolve::{Positions, Resolver, RunInputs};
use crate::results::table::{Format, Heading};
use crate::terminal::shell::GREEN;
use crate::terminal::{output, table};
use crate::text::{count, printable, some_of};

/// At most this many points are looked at for the values of a swept key.
const SAMPLE: usize = 1000;
const HEADINGS: [&str; 9] =
    ["group", "experiment", "key", "type", "value", "layer", "description", "default", "source"];

#[derive(clap::Args)]
pub(super) struct Args {
    /// A group, then experiments in it [default: all groups]
    #[arg(value_name = "SELECT", value_hint = clap::ValueHint::Other)]
    words: Vec<String>,
    /// How to print
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    set: Set,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        print(catalog, &self.words, &self.set.overrides()?, self.format)
    }
}

pub(super) fn print(
    catalog: &Catalog,
    words: &[String],
    overrides: &Overrides,
    format: Format,
) -> Result {
    let selector = catalog.selector(words);
    let plan = Planner { catalog, builds: Some(&Builds::new(catalog.builder())) }
        .plan(&selector, overrides)?;
    let mut problems = Problems::default();
    problems.extend(plan.problems, None);
    problems.into_result()?;
    selector.require_matches(|| catalog.all_names())?;
    if format != Format::Table {
        return table::print_rows(
            format,
            &HEADINGS.map(Heading::new),
            plan.expansions.iter().flat_map(|expansion| rows(expansion, false)),
        );
    }
    for (index, expansion) in plan.expansions.iter().enumerate() {
        let experiment = &expansion.resolver.experiment;
        let runs = plan
            .runs
            .iter()
            .filter(|run| std::sync::Arc::ptr_eq(&run.declaration.resolver.experiment, experiment))
            .count();
        let is_first_of_group =
            index == 0 || plan.expansions[index - 1].resolver.experiment.group != experiment.group;
        let group_description = catalog
            .manifest
            .groups
            .iter()
            .find(|group| is_first_of_group && group.name == experiment.group)
            .and_then(|group| group.description.as_deref());
        output::styled(|out| {
            write!(out, "{}", if index == 0 { "" } else { "\n" })?;
            group_description.iter().try_for_each(|text| writeln!(out, "{}\n", printable(text)))?;
            writeln!(out, "{}", title(expansion, runs))
        })?;
        print_table(expansion)?;
    }
    Ok(())
}

/// Returns the line above an experiment's table: its name, size, program and description.
fn title(expansion: &Expansion, runs: usize) -> String {
    let experiment = &expansion.resolver.experiment;
    let about = experiment
        .description
        .clone()
        .or_else(|| expansion.resolver.typing.description.as_ref()?.about());
    format!(
        "{GREEN}{}{GREEN:#}: {} of {}{}",
        experiment.path(),
        count(runs, "run"),
        experiment.target,
        about.map(|about| format!(". {}", printable(&about))).unwrap_or_default()
    )
}

/// Prints one experiment's parameters, without the columns that are empty or in its title.
fn print_table(expansion: &Expansion) -> Result {
    let rows = rows(expansion, true);
    let columns: Vec<_> = (2..HEADINGS.len())
        .filter(|column| rows.iter().any(|row| !row[*column].is_null()))
        .collect();
    let headings: Vec<_> = columns
        .iter()
        .map(|column| Heading {
            spare: u8::try_from(column.saturating_sub(6)).unwrap_or(0),
            ..Heading::new(HEADINGS[*column])
        })
        .collect();
    table::print_rows(
        Format::Table,
        &headings,
        rows.iter().map(|row| columns.iter().map(|column| row[*column].clone()).collect()),
    )
}

/// Returns a row of `HEADINGS` for each parameter. With `as_text`, values are spelled so that `"1"` and `1` can be told apart.
fn rows(expansion: &Expansion, as_text: bool) -> Vec<Vec<Value>> {
    let resolver = &expansion.resolver;
    let experiment = &resolver.experiment;
    let points: Vec<Params> = expansion.sweep().map_or_else(
        || vec![Params::default()],
        |sweep| (0..sweep.size.min(SAMPLE)).map(|index| sweep.point(index)).collect(),
    );
    let overrides = expansion.overrides();
    let point_place = |key: &str| {
        expansion
            .sweep()
            .and_then(|sweep| sweep.keys.iter().find(|(swept, _)| overlap(swept, key)))
            .map_or(Place::Unknown, |(_, place)| place.clone())
    };
    let given = |point| RunInputs { point, point_place: &point_place, overrides: &overrides };
    let outcomes: Vec<Params> =
        points.iter().map(|point| resolver.resolve(given(point)).0).collect();
    let documented = resolver
        .typing
        .description
        .as_ref()
        .map(|description| description.parameters())
        .unwrap_or_default();
    let keys: BTreeSet<&str> = outcomes
        .iter()
        .flat_map(Params::keys)
        .map(|key| &**key)
        .chain(documented.iter().map(|parameter| parameter.key.as_str()))
        .collect();

    let positions = Positions::new(&overrides);
    let row = |key: &str| {
        let mut values: Vec<&Value> = Vec::new();
        for value in outcomes.iter().filter_map(|params| params.get(key)) {
            values.extend((!values.contains(&value)).then_some(value));
        }
        let point = points.iter().find(|point| point.get(key).is_some()).unwrap_or(&points[0]);
        let last = positions.last(key);
        let given = RunInputs {
            overrides: last.map_or(&[], |last| &overrides[last..=last]),
            ..given(point)
        };
        let (layer, place) = source(resolver, key, given);
        let draws = expansion.search().map_or(&[][..], |search| &search.draws);
        let draw =
            draws.iter().find(|draw| layer == Layer::Sweep.name() && overlap(&draw.key, key));
        let layer = draw.map_or(layer, |_| "search".to_owned());
        let parameter = documented.iter().find(|parameter| parameter.key == key);
        let value = draw.map_or_else(|| cell(&values, as_text), |draw| draw.to_string().into());
        vec![
            experiment.group.as_str().into(),
            experiment.name.as_str().into(),
            key.into(),
            parameter
                .map(|parameter| parameter.kind.as_str())
                .or(values.first().map(|value| kind(value, experiment.settings.typed)))
                .into(),
            value,
            (!values.is_empty())
                .then(|| {
                    if experiment.settings.is_volatile(key) { layer + ", volatile" } else { layer }
                })
                .into(),
            parameter
                .map(|parameter| parameter.description.trim())
                .filter(|text| !text.is_empty())
                .into(),
            cell(parameter.and_then(|parameter| parameter.default.as_ref()).as_slice(), as_text),
            Some(place.to_string()).filter(|place| !place.is_empty()).into(),
        ]
    };
    keys.into_iter().map(row).collect()
}

/// Returns the layer that gives `key` its value, as the table names it, and the place in a file.
fn source(resolver: &Resolver, key: &str, given: RunInputs<'_>) -> (String, Place) {
    if let Some(expression) = resolver.derivation(key, given) {
        return (format!("derive: {}", expression.source()), expression.place().clone());
    }
    let (layer, place) = resolver.origin(key, given);
    (layer.name().to_owned(), if layer == Layer::Default { Place::Unknown } else { place })
}

/// Puts the distinct values of one parameter into one cell.
fn cell(values: &[&Value], as_text: bool) -> Value {
    match values {
        [] => Value::Null,
        [only] if as_text => only.to_string().into(),
        [only] => (*only).clone(),
        several if as_text => {
            some_of(&several.iter().map(ToString::to_string).collect::<Vec<_>>()).into()
        }
        several => several.iter().copied().cloned().collect(),
    }
}

fn kind(value: &Value, is_typed: bool) -> &'static str {
    match value {
        // Every leaf of a typed binary is described, so this is an optional struct.
        Value::Null if is_typed => "table|null",
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "list",
        Value::Object(_) => "table",
    }
}
