//! Which figure is wanted, and the study that it needs.

use super::figure::Figure;
use super::look::Look;
use super::{curves, kinds, means, search};
use crate::analysis::dataset::Dataset;
use crate::analysis::question::Question;
use crate::analysis::study::{Design, Study};
use crate::analysis::{caveats, reading};
use crate::catalog::entry::Entry;
use crate::error::{Error, Result};
use crate::results::search::Standing;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Kind {
    /// A metric over its steps, with a band for the 95% interval
    Curves,
    /// A metric against a parameter
    Against,
    /// Each contender's mean, with its 95% interval
    Bars,
    /// Each contender's sorted times
    Cactus,
    /// The share of all cases solved within a factor of the best
    Profile,
    /// Each case by the baseline's value and another contender's
    Scatter,
    /// A search's best value against its trials, or with `--x` its objective against a parameter
    Search,
}

/// The axes that have a logarithmic scale.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Log {
    X,
    Y,
    #[value(alias = "both", alias = "x,y")]
    Xy,
    None,
    /// Those that show the metric
    Metric,
}

/// What the user says of a figure's appearance.
#[derive(Clone, Default)]
pub(crate) struct Style {
    pub(crate) title: Option<String>,
    /// `None` leaves it to the data.
    pub(crate) log: Option<Log>,
}

pub(crate) struct Drawing {
    pub(crate) figure: Figure,
    /// What the figure leaves out.
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct Request {
    pub(crate) kind: Kind,
    pub(crate) question: Question,
    pub(crate) x: Option<String>,
    pub(crate) style: Style,
}

fn no_search() -> Error {
    Error::usage("no search is selected").help("this figure is for experiments with `search`")
}

impl Request {
    /// `None` if it is no figure of a search. `against` is one where all `runs` are trials, and nothing else is asked.
    pub(crate) fn draw_search(
        &self,
        standings: &[Standing],
        runs: &[Entry],
    ) -> Result<Option<Drawing>> {
        let Some(first) = standings.first() else { return Ok(None) };
        let objective = &first.trials.search.objective;
        let is_objective = self.question.metrics.iter().all(|name| *name == objective.name);
        let scales = &first.trials.space.scales;
        let x = match (self.kind, self.x.as_deref()) {
            (Kind::Search, _) if !is_objective => {
                return Err(Error::usage(format!(
                    "this figure shows the search's objective, `{}`",
                    objective.name
                ))
                .help("leave out `--metric`"));
            }
            (Kind::Search, x) => x,
            (Kind::Against, _)
                if !is_objective
                    || !self.question.on.is_empty()
                    || !Standing::cover(standings, runs) =>
            {
                return Ok(None);
            }
            (Kind::Against, Some(x)) if scales.iter().any(|scale| *scale.key == *x) => Some(x),
            (Kind::Against, None) if scales.len() == 1 => Some(&*scales[0].key),
            _ => return Ok(None),
        };
        Standing::require_one_objective(standings)?;
        let all: Vec<_> = standings.iter().collect();
        let mut drawing = match x {
            Some(key) => search::against(&all, key, &self.style),
            None => search::history(&all, &self.style),
        }?;
        drawing.warnings.extend(standings.iter().flat_map(|standing| standing.warnings.clone()));
        Ok(Some(drawing))
    }

    /// Also returns how the runs were read. The drawing's warnings include those of the study.
    pub(crate) fn draw<'a>(self, dataset: &'a Dataset<'a>) -> Result<(Drawing, String)> {
        let Self { kind, question, mut x, style } = self;
        let mut warnings = Vec::new();
        let question = dataset.complete(&question, &mut warnings)?;
        let studies = studies(dataset, kind, question, &mut x, &mut warnings)?;
        warnings.extend(caveats::of(&studies));
        let [study] = studies.as_slice() else {
            return Err(Error::usage("a figure has one panel").help("leave out `--by`"));
        };
        let contenders = study.contenders.len();
        if contenders > Look::DISTINCT {
            return Err(Error::usage(format!(
                "{contenders} contenders are too many for one figure"
            ))
            .help(
                "select fewer, or name in `--on` or `--over` the parameters that make no contender",
            ));
        }
        let mut drawing = match kind {
            Kind::Curves => curves::draw(dataset, study, x.as_deref(), &style),
            Kind::Against => means::against(study, &x.unwrap_or_default(), &style),
            Kind::Search => Err(no_search()),
            Kind::Bars => means::bars(study, &style),
            Kind::Cactus => kinds::cactus(study, &style),
            Kind::Profile => kinds::profile(study, &style),
            Kind::Scatter => kinds::scatter(study, &style),
        }?;
        if drawing.figure.has_legend() && drawing.figure.series.len() > Look::DISTINCT_IN_GREY {
            drawing.warnings.push(format!(
                "only {} contenders can be told apart without colour",
                Look::DISTINCT_IN_GREY
            ));
        }
        drawing.warnings.splice(..0, warnings);
        Ok((drawing, reading::line(&studies)))
    }
}

fn studies<'a>(
    dataset: &'a Dataset<'a>,
    kind: Kind,
    mut question: Question,
    x: &mut Option<String>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Study<'a>>> {
    let mut metric = dataset.metrics(&question)?.swap_remove(0);
    match kind {
        Kind::Bars | Kind::Cactus | Kind::Profile if x.is_some() => {
            return Err(Error::usage("this kind of figure has no choice of x axis")
                .help("`--x` is for `against`, `curves` and `scatter`"));
        }
        Kind::Search => return Err(no_search()),
        Kind::Bars | Kind::Cactus | Kind::Profile => {}
        Kind::Scatter => question.baseline = x.take().or(question.baseline),
        Kind::Against => {
            *x = Some(means::x_key(dataset, &question, x.take())?);
            question.axis.clone_from(x);
        }
        Kind::Curves => {
            let given = question.metrics.first().cloned();
            let name = curves::metric(dataset.catalog, &dataset.observations, given)?;
            metric = dataset.metric(&name, &question)?;
            let mut roles = dataset.roles(&question, &metric)?;
            roles.over.append(&mut roles.on);
            let labels = dataset.labels.clone();
            return dataset.arranged(Design { question, roles, metric, labels }, warnings);
        }
    }
    dataset.studies(&question, metric, warnings)
}
