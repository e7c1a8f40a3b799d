//! What the user asks of the runs: the flags, and under them the `analysis` table.

use super::keys;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::manifest::analysis::Analysis;
use crate::params::overlap;
use crate::stats::summary::{mean, median};

/// How the replicates of a case become one value.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum Reduction {
    #[default]
    Median,
    Mean,
}

impl Reduction {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Median => "median",
            Self::Mean => "mean",
        }
    }

    /// Returns `None` if the result is not finite.
    pub(crate) fn of(self, values: &[f64]) -> Option<f64> {
        match self {
            Self::Median => median(values),
            Self::Mean => mean(values),
        }
    }
}

/// The flags that `compare`, `plot` and `report` share. An empty list leaves the choice to a default.
#[derive(Clone, Default)]
pub(crate) struct Question {
    pub(crate) by: Vec<String>,
    pub(crate) on: Vec<String>,
    pub(crate) over: Vec<String>,
    pub(crate) metrics: Vec<String>,
    pub(crate) baseline: Option<String>,
    /// The `analysis` table names the baseline, so a selection without it is no mistake.
    pub(crate) is_baseline_declared: bool,
    pub(crate) same: Vec<String>,
    pub(crate) is_higher_better: bool,
    pub(crate) shift: f64,
    pub(crate) wants_difference: bool,
    pub(crate) reduction: Reduction,
    /// A figure's x axis, whose values make cases beside any other keys that do.
    pub(crate) axis: Option<String>,
}

impl Question {
    /// Fills what the flags leave open from the `analysis` tables of the selected experiments.
    pub(super) fn with_defaults(
        &self,
        tables: &[&Analysis],
        observations: &[&Observation<'_>],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let flagged = [&self.by[..], &self.on, &self.over, self.axis.as_slice()].concat();
        let mut role = |given: &[String], flag: &str, declared: fn(&Analysis) -> &[String]| {
            let mut names = choose(given, flag, tables, declared)?;
            if given.is_empty() {
                names.retain(|name| !flagged.iter().any(|other| overlap(name, other)));
                let unknown = names.extract_if(.., |name| !keys::exists(observations, name));
                warnings.extend(unknown.map(|name| {
                    format!("`analysis.{flag}` names `{name}`, which no selected run has")
                }));
            }
            Ok::<_, Error>(names)
        };
        let baseline =
            choose(self.baseline.as_slice(), "baseline", tables, |it| it.baseline.as_slice());
        Ok(Self {
            by: role(&self.by, "by", |table| &table.by)?,
            on: role(&self.on, "on", |table| &table.on)?,
            over: role(&self.over, "over", |table| &table.over)?,
            metrics: choose(&self.metrics, "metric", tables, |table| &table.metric)?,
            same: choose(&self.same, "same", tables, |table| &table.same)?,
            baseline: baseline?.pop(),
            is_baseline_declared: self.baseline.is_none(),
            ..self.clone()
        })
    }
}

/// The flag's names, else those that the tables agree on. A flag with an empty name asks for none.
fn choose(
    given: &[String],
    flag: &str,
    tables: &[&Analysis],
    declared: fn(&Analysis) -> &[String],
) -> Result<Vec<String>> {
    if !given.is_empty() {
        return Ok(given.iter().filter(|name| !name.is_empty()).cloned().collect());
    }
    let mut choices = tables.iter().map(|table| declared(table)).filter(|it| !it.is_empty());
    let first = choices.next().unwrap_or_default();
    match choices.find(|other| *other != first) {
        Some(other) => Err(Error::usage(format!(
            "the selected experiments differ in `analysis.{flag}`: `{}` and `{}`",
            first.join(","),
            other.join(",")
        ))
        .help(format!("select experiments that agree, or choose with `--{flag}`"))),
        None => Ok(first.to_vec()),
    }
}
