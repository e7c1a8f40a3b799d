//! `cargo exp best` prints the parameters of a search's best trial.

use clap::ValueEnum;
use serde_json::Value;

use super::flags::{Select, Vary};
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::results::search::SearchStatus;
use crate::terminal::{output, shell};

#[derive(Clone, Copy, ValueEnum)]
enum ParamsFormat {
    Toml,
    Json,
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// What to print; `--params` reads either
    #[arg(long, default_value = "toml")]
    format: ParamsFormat,
    /// Print every parameter that the trial's runs share, and not only the searched ones
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    select: Select,
    #[command(flatten)]
    vary: Vary,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let (query, overrides) = (self.select.query(), self.vary.overrides()?);
        let entries = catalog.entries(&query, &overrides, true)?;
        let standings = SearchStatus::all(catalog, &query, &overrides, &entries);
        standings.iter().flat_map(|standing| &standing.warnings).for_each(shell::warn);
        let (standing, best) = winner(&standings)?;
        let (trials, trial) = (&standing.trials, &standing.trials.made[best.0]);
        let params = if self.all {
            let mut shared = trial.runs[0].params.clone();
            let first = &trial.runs[0].params;
            shared.split_off(|key| trial.runs.iter().any(|run| !run.params.agrees(first, key)));
            shared
        } else {
            trial.searched()
        };
        let text = match self.format {
            ParamsFormat::Json => format!("{:#}", params.nested()),
            ParamsFormat::Toml => as_toml(&params)?,
        };
        shell::status("Best", format!("{}: {}", trials.folder(), trials.describe(best)));
        if standing.values().count() < standing.selected().count() || trials.to_come() > 0 {
            shell::note(format!("of {}; {} to come", standing.counts(), trials.to_come()));
        }
        standing.scope().into_iter().chain(standing.against_declared(best)).for_each(shell::note);
        mention_other_winners(standing, &standings);
        output::lines(&[text.trim_end().to_owned()])
    }
}

/// Warns that the printed parameters are only one search's, if others have winners of their own.
fn mention_other_winners(winner: &SearchStatus, standings: &[SearchStatus]) {
    let others = standings.iter().filter(|other| !std::ptr::eq(*other, winner));
    let lines: String = others
        .filter_map(|other @ SearchStatus { trials, .. }| {
            Some(format!("\n  {}: {}", trials.folder(), trials.describe(*other.ranking().first()?)))
        })
        .collect();
    if !lines.is_empty() {
        shell::warn(format!(
            "these parameters are tuned for {} alone; `cargo exp run --best` gives each search its own winner{lines}",
            winner.trials.folder()
        ));
    }
}

/// Finds the best trial of all the searches, which must have one objective.
fn winner(standings: &[SearchStatus]) -> Result<(&SearchStatus, (usize, f64))> {
    let Some(first) = standings.first() else {
        return Err(Error::usage("no search is selected")
            .help("`best` is for experiments with `search`; `cargo exp results --sort METRIC` ranks any runs"));
    };
    let objective = &first.trials.search.objective;
    SearchStatus::require_one_objective(standings)?;
    let bests = standings.iter().filter_map(|it| Some((it, *it.ranking().first()?)));
    let loss = |(_, (_, value)): &(&SearchStatus, (usize, f64))| objective.loss(*value);
    bests.min_by(|left, right| loss(left).total_cmp(&loss(right))).ok_or_else(|| {
        Error::failure(format!("no trial has a number for `{}` yet", objective.name))
            .note(format!("{} has {}", first.trials.folder(), first.counts()))
            .help("`cargo exp run` makes trials, and `cargo exp status` shows what went wrong")
    })
}

/// Writes the parameters as TOML, which has no null and no integer beyond 64 bits.
fn as_toml(params: &Params) -> Result<String> {
    let fits = |value: &Value| toml::Value::try_from(value).is_ok();
    match (params.iter().find(|(_, value)| !fits(value)), toml::to_string(&params.nested())) {
        (None, Ok(text)) => Ok(text),
        (misfit, _) => {
            let what =
                misfit.map_or_else(|| "them".to_owned(), |(key, it)| format!("{key} = {it}"));
            Err(Error::usage(format!("TOML cannot hold {what}")).help("pass `--format json`"))
        }
    }
}
