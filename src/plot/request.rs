//! Which figure is wanted, and the studies that it needs.

use std::collections::HashMap;

use super::chart::{Chart, ChartForm};
use super::kinds::subject::Subject;
use super::kinds::{cases, curves, means, two_metrics};
use crate::analysis::dataset::Dataset;
use crate::analysis::keys::{self, SEED};
use crate::analysis::metric::Metric;
use crate::analysis::question::Question;
use crate::analysis::roles::Roles;
use crate::analysis::study::{Design, Study};
use crate::analysis::{caveats, reading};
use crate::catalog::measure::{Measure, metric_names};
use crate::catalog::observation::Observation;
use crate::catalog::query::Query;
use crate::error::{Error, Result};
use crate::manifest::analysis::Direction;
use crate::model::recipe::REPEAT;
use crate::params::quantity;
use crate::runtime::suggest::{choices, hint};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum FigureKind {
    /// A metric over its steps, with a band for the 95% interval
    Curves,
    /// A metric against a parameter, or against another metric
    Against,
    /// Each contender's average, with its 95% interval; with `--x`, grouped by a parameter
    Bars,
    /// A metric against another, with each contender's Pareto front
    Tradeoff,
    /// Each contender's sorted times
    Cactus,
    /// The share of all cases solved within a factor of the best
    Profile,
    /// Each case by the baseline's value and another contender's
    Scatter,
    /// A search's best value against its trials, or with `--x` its objective against a parameter
    Search,
}

pub(crate) struct FigureRequest {
    pub(crate) kind: FigureKind,
    /// As the flags give it.
    pub(crate) question: Question,
    pub(crate) x: Option<String>,
}

/// What the horizontal axis shows, where the user has a choice.
enum Abscissa {
    Fixed,
    Key(String),
    Metric(Metric),
    Curve(String),
}

impl FigureRequest {
    /// Returns the chart, with the warnings of its studies, and a line on how the runs were read.
    pub(crate) fn chart<'a>(
        &self,
        dataset: &'a Dataset<'a>,
        query: &Query,
    ) -> Result<(Chart, String)> {
        if self.question.metrics.len() > 1
            && Measure::named(&self.question.metrics.join(","), &dataset.observations).is_err()
        {
            return Err(Error::usage("a figure shows one metric")
                .help("for one metric against another, use `plot tradeoff --x`"));
        }
        let mut warnings = Vec::new();
        let mut question = dataset.complete(&self.question, &mut warnings)?;
        let metric = if self.kind == FigureKind::Curves {
            dataset.metric(
                &curves::choose(dataset, self.question.metrics.first(), &question.metrics)?,
                &question,
            )?
        } else {
            dataset.metrics(&question)?.swap_remove(0)
        };
        let x = self.abscissa(dataset, &mut question)?;
        if let Abscissa::Key(key) = &x {
            // The axis wins over another role that the `analysis` table gives its key.
            question = dataset.complete(
                &Question { axis: Some(key.clone()), ..self.question.clone() },
                &mut Vec::new(),
            )?;
        }
        let mut roles = dataset.roles(&question, &metric)?;
        if let Abscissa::Metric(x) = &x {
            self.place_along_lines(dataset, &question, &metric, &mut roles);
            question.axis = Some(x.name().to_owned());
        }
        let mut studies = dataset.arranged(
            Design { question, roles, metric, labels: dataset.labels.clone() },
            &mut warnings,
        )?;
        sort_into_rows(&mut studies);
        warnings.extend(caveats::of(&studies));
        let mut chart = self.draw(&Subject::new(dataset, query, &studies), dataset, &x)?;
        chart.warnings.splice(..0, warnings);
        let reading = match (self.kind, &chart.caption) {
            (FigureKind::Cactus | FigureKind::Profile | FigureKind::Scatter, _) | (_, None) => {
                reading::line(&studies)
            }
            (_, Some(caption)) => reading_of_averages(self.kind, &studies, &x, caption),
        };
        Ok((chart, reading))
    }

    fn draw(&self, subject: &Subject<'_>, dataset: &Dataset<'_>, x: &Abscissa) -> Result<Chart> {
        Ok(match (self.kind, x) {
            (FigureKind::Cactus, _) => cases::cactus(subject),
            (FigureKind::Profile, _) => cases::profile(subject)?,
            (FigureKind::Scatter, _) => cases::scatter(subject)?,
            (FigureKind::Curves, Abscissa::Curve(x)) => {
                curves::chart(subject, dataset.catalog, Some(x))
            }
            (FigureKind::Curves, _) => curves::chart(subject, dataset.catalog, None),
            (FigureKind::Bars, Abscissa::Key(key)) => {
                means::against(subject, key, ChartForm::Columns)
            }
            (FigureKind::Tradeoff, Abscissa::Metric(x)) => two_metrics::tradeoff(subject, x),
            (_, Abscissa::Metric(x)) => two_metrics::against(subject, x),
            (_, Abscissa::Key(key)) => means::against(subject, key, ChartForm::Lines),
            _ => means::bars(subject),
        })
    }

    fn abscissa(&self, dataset: &Dataset<'_>, question: &mut Question) -> Result<Abscissa> {
        let is_key = |name: &str| {
            dataset.all().iter().any(|it| it.param(name).is_some_and(|it| !it.is_object()))
        };
        Ok(match (self.kind, self.x.clone()) {
            (FigureKind::Search, _) => {
                return Err(Error::usage("no search is selected")
                    .help("this figure is for experiments with `search`"));
            }
            (FigureKind::Cactus | FigureKind::Profile, Some(_)) => {
                return Err(Error::usage("this kind of figure has no choice of x axis")
                    .help("`--x` is for `against`, `bars`, `curves`, `scatter` and `tradeoff`"));
            }
            (FigureKind::Tradeoff, None) => {
                return Err(Error::usage("a trade-off needs two metrics")
                    .help("name the horizontal one with `--x`"));
            }
            (FigureKind::Scatter, Some(baseline)) => {
                (question.baseline, question.is_baseline_declared) = (Some(baseline), false);
                Abscissa::Fixed
            }
            (FigureKind::Curves, Some(name)) if !is_step(dataset, &name) => {
                Abscissa::Curve(curves::choose(dataset, Some(&name), &[])?)
            }
            (FigureKind::Against, None) => Abscissa::Key(only_numeric_key(dataset, question)?),
            (FigureKind::Against | FigureKind::Bars, Some(name))
                if is_key(&name) || name == keys::EXPERIMENT =>
            {
                Abscissa::Key(name)
            }
            (FigureKind::Against | FigureKind::Tradeoff, Some(name))
                if Measure::named(&name, &dataset.observations).is_ok() =>
            {
                Abscissa::Metric(x_metric(dataset, &name, question)?)
            }
            (FigureKind::Against | FigureKind::Bars | FigureKind::Tradeoff, Some(name)) => {
                return Err(unknown_x(dataset, &name));
            }
            _ => Abscissa::Fixed,
        })
    }

    /// Against a metric, seeds are noise, and numeric settings make the points of a line.
    fn place_along_lines(
        &self,
        dataset: &Dataset<'_>,
        question: &Question,
        metric: &Metric,
        roles: &mut Roles,
    ) {
        if question.on.is_empty() && roles.on == [SEED] {
            roles.over.append(&mut roles.on);
        }
        if self.kind == FigureKind::Tradeoff || roles.on.is_empty() {
            let observations =
                if dataset.is_of_rows(metric) { dataset.all() } else { dataset.runs() };
            let has_role = |key: &str| {
                [&roles.by, &roles.over, &question.on].iter().any(|it| keys::is_among(key, it))
            };
            let mut settings = keys::independent(dataset.catalog, &observations);
            settings.retain(|key| key != SEED && !has_role(key) && is_numeric(&observations, key));
            roles.on.retain(|key| !settings.contains(key));
            roles.over.extend((!roles.names(SEED)).then(|| SEED.to_owned()));
            roles.settings = settings;
        }
    }
}

/// Puts together the panels that share the first key of `--by`, which are a row of the figure.
fn sort_into_rows(studies: &mut [Study<'_>]) {
    let row = |study: &Study<'_>| study.panel.params.lookup(study.design.roles.by.first()?);
    let rows: Vec<_> = studies.iter().map(row).collect();
    studies.sort_by_cached_key(|study| rows.iter().position(|it| *it == row(study)));
}

/// The caption says what each point rests on, which is what matters of a figure of averages.
fn reading_of_averages(
    kind: FigureKind,
    studies: &[Study<'_>],
    x: &Abscissa,
    caption: &str,
) -> String {
    let x = match x {
        Abscissa::Key(name) | Abscissa::Curve(name) => format!(" against {name}"),
        Abscissa::Metric(x) if matches!(kind, FigureKind::Tradeoff) => {
            format!(" against {} ({} is better)", x.name(), x.better.word())
        }
        Abscissa::Metric(x) => format!(" against {}", x.name()),
        Abscissa::Fixed => String::new(),
    };
    let points = caption.split_once(" Each ").map_or(caption, |(_, rest)| rest);
    let points =
        points.split_once(", with ").or(points.split_once(". ")).map_or(points, |(what, _)| what);
    format!(
        "{}; {}{x}; each {}",
        reading::direction(&studies[0]),
        reading::contenders(studies),
        points.trim_end_matches('.')
    )
}

fn is_step(dataset: &Dataset<'_>, name: &str) -> bool {
    let declared = dataset
        .observations
        .first()
        .and_then(|it| dataset.catalog.analysis_of(it.entry)?.step.as_deref());
    declared.unwrap_or("step") == name
}

/// `--higher` holds for the horizontal metric too, unless that is a time or a size, or its direction is declared.
fn x_metric(dataset: &Dataset<'_>, name: &str, question: &Question) -> Result<Metric> {
    let mut metric = dataset.metric(name, &Question::default())?;
    let is_declared = dataset.labels.settings(name).is_some_and(|column| column.better.is_some());
    if question.is_higher_better && !is_declared && !metric.is_cost() {
        metric.better = Direction::Higher;
    }
    Ok(metric)
}

fn unknown_x(dataset: &Dataset<'_>, name: &str) -> Error {
    let keys = keys::variation(dataset.observations.iter().take(1000).map(Observation::params))
        .into_keys();
    Error::usage(format!(
        "no selected run has a parameter or metric `{name}` for this figure's x axis"
    ))
    .help(hint(name, keys.chain(metric_names(&dataset.observations))))
}

fn is_numeric(observations: &[&Observation<'_>], key: &str) -> bool {
    let mut values = observations.iter().filter_map(|observation| observation.param(key));
    values.all(|value| !value.is_boolean() && quantity::number(&value).is_some())
}

/// The one numeric parameter that varies within an experiment, and is neither derived nor noise.
fn only_numeric_key(dataset: &Dataset<'_>, question: &Question) -> Result<String> {
    let mut experiments = HashMap::<_, Vec<_>>::new();
    for observation in dataset.all() {
        let entry = observation.entry;
        experiments
            .entry((entry.name.group(), keys::experiment_of(entry)))
            .or_default()
            .push(observation);
    }
    let mut numeric = std::collections::BTreeSet::new();
    for observations in experiments.values() {
        numeric.extend(
            keys::independent(dataset.catalog, observations)
                .into_iter()
                .filter(|key| is_numeric(observations, key)),
        );
    }
    numeric.retain(|key| {
        ![SEED, REPEAT].contains(&key.as_str())
            && !question.over.contains(key)
            && !question.by.contains(key)
    });
    let error = Error::usage("cannot tell which parameter to plot against");
    match Vec::from_iter(numeric).as_slice() {
        [key] => Ok(key.clone()),
        [] => Err(error.help("name it with `--x`")),
        keys => Err(error.help(format!("name it with `--x`; these vary: {}", choices(keys)))),
    }
}
