//! `cargo exp versus` runs the working tree against a revision, and says what changed.

mod bench;
mod builds;
mod cases;
mod report;

use clap::ValueHint;
use clap::builder::NonEmptyStringValueParser;

use super::flags::{Compare, Execute, Gate, Global, Select, Vary};
use crate::analysis::dataset::Dataset;
use crate::analysis::question::Question;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::query::Query;
use crate::compare::comparison::Comparison;
use crate::compare::gate::{self, GateFinding};
use crate::error::{Error, Result, exit};
use crate::manifest::jobs::Jobs;
use crate::plan::overrides::Overrides;
use crate::results::table::Format;
use crate::schedule::options::LaunchOptions;
use crate::schedule::run::run;
use crate::schedule::sides::Sides;
use crate::schedule::stages::RunRequest;
use crate::terminal::shell;
use report::VersusReport;

/// Each run is repeated this often, unless `--repeat` or the manifest says otherwise.
const REPEATS: usize = 5;

#[derive(clap::Args)]
#[command(
    mut_arg("rev", |arg| arg.hide(true)),
    mut_arg("baseline", |arg| arg.hide(true)),
    mut_arg("emit", |arg| arg.hide(true)),
    mut_arg("repeat", |arg| arg.help("Run each side N times [default: the manifest's `repeat`, or 5]"))
)]
pub(super) struct Args {
    /// The git revision to hold the working tree against, such as `main`
    #[arg(value_name = "REV", value_parser = NonEmptyStringValueParser::new(), value_hint = ValueHint::Other)]
    revision: String,
    /// Run this Criterion or libtest bench, which needs no declaration
    #[arg(long, value_name = "NAME", conflicts_with = "words", value_hint = ValueHint::Other)]
    bench: Option<String>,
    #[command(flatten)]
    gate: Gate,
    /// How to print
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    compare: Compare,
    #[command(flatten)]
    select: Select,
    #[command(flatten)]
    vary: Vary,
    #[command(flatten)]
    execute: Execute,
}

impl Args {
    /// Returns the exit code. It is 1 only for what `--fail-if-worse` finds, so that a script can
    /// tell a slowdown from any other trouble.
    pub(super) fn run(self, global: &Global) -> Result<u8> {
        self.run_and_judge(global).or_else(|error| {
            if error.code() != exit::FAILED {
                return Err(error);
            }
            shell::error(&error);
            Ok(exit::USAGE)
        })
    }

    fn run_and_judge(self, global: &Global) -> Result<u8> {
        let (query, mut overrides) = (self.select.query(), self.vary.overrides()?);
        let (question, options) = (self.compare.question(), self.execute.options(global)?);
        refuse_other_sides(&overrides, &question, &options)?;
        let catalog = match &self.bench {
            Some(name) => bench::open(name, &query.packages, global.options())?,
            None => global.open()?,
        };
        if !overrides.repeats && !declares_repeats(&catalog, &query)? {
            overrides.repeat(REPEATS);
        }
        let sides = Sides::new(self.revision);
        let request =
            RunRequest { query, overrides, sides: Some(sides.clone()), ..RunRequest::default() };
        let options = for_timing(options);
        let summary = run(&catalog, &request, &options)?;
        if options.dry_run || summary.signal.is_some() {
            return Ok(summary.exit_code());
        }
        if summary.interrupted + summary.blocked + summary.remaining() > 0 {
            return Err(Error::usage("not all runs were made, so the two sides are not compared")
                .help("mend what stopped them, and repeat the command"));
        }
        let entries = sides.entries(&catalog, &request.query, &request.overrides)?;
        let revision = &sides.revision;
        builds::require_baseline(&entries, revision)?;

        // An empty name sets `analysis.baseline` aside, so that each baseline is the revision.
        let question = Question { baseline: Some(String::new()), ..question };
        let groups = by_group(entries);
        let observe = |entries| catalog.observe_selected(entries, &Query::default());
        let datasets = groups.iter().map(|entries| Ok(Dataset::new(&catalog, observe(entries)?)));
        let datasets = datasets.collect::<Result<Vec<_>>>()?;
        let comparisons = datasets
            .iter()
            .map(|dataset| Comparison::of(dataset, &cases::with_default(dataset, &question)));
        let comparisons = comparisons.collect::<Result<Vec<_>>>()?;
        let mut judged = Vec::new();
        for comparison in &comparisons {
            comparison.notes.iter().take(1).for_each(shell::note);
            comparison.warnings.iter().for_each(shell::warn);
            judged
                .extend(gate::judge_all(comparison, |it| builds::is_of_revision(it.example.entry)));
        }
        if judged.iter().all(|it| it.change.is_none() && it.finding() == GateFinding::NotJudged) {
            return Err(Error::usage(format!(
                "no case has a result both at {revision} and in the working tree"
            ))
            .help("`-v` shows what the runs print, and `--metric` chooses what is compared"));
        }
        let remarks = builds::remarks(&catalog, groups.iter().flatten(), revision);
        let report = VersusReport::new(judged, revision, remarks);
        report.print(self.format)?;
        self.gate.judge_cases(&report.judged, |it| report.name(it))
    }
}

/// Refuses the flags of `run` and `compare` that would choose other sides, or leave nothing to compare.
fn refuse_other_sides(
    overrides: &Overrides,
    question: &Question,
    options: &LaunchOptions,
) -> Result {
    let given = [
        ("--rev", overrides.build.rev.is_some()),
        ("--baseline", question.baseline.is_some()),
        ("--emit", options.emit.is_some()),
    ];
    given.into_iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(flag, _)| {
        Err(Error::usage(format!(
            "`versus` runs the working tree against REV, and takes no `{flag}`"
        ))
        .help("for other comparisons, use `cargo exp run` and `cargo exp compare`"))
    })
}

/// Whether every selected experiment has a `repeat` of its own, which then stands.
fn declares_repeats(catalog: &Catalog, query: &Query) -> Result<bool> {
    let plan = catalog
        .planner()
        .plan_without_building(&catalog.selector_of(query)?, &Overrides::default());
    let mut experiments = plan.expansions.iter().map(|expansion| &expansion.resolver.experiment);
    Ok(!plan.expansions.is_empty() && experiments.all(|it| it.settings.repeat.is_some()))
}

/// Unless flags say otherwise, runs execute on this machine and one at a time. The command always
/// waits for them.
fn for_timing(options: LaunchOptions) -> LaunchOptions {
    let is_on_slurm = options.use_slurm == Some(true);
    LaunchOptions {
        jobs: options.jobs.or((!is_on_slurm).then_some(Jobs::Exactly(1))),
        use_slurm: Some(is_on_slurm),
        wait: is_on_slurm,
        keeps_stdout: true,
        ..options
    }
}

/// Groups have cases of their own, so each is compared alone.
fn by_group(entries: Vec<Entry>) -> Vec<Vec<Entry>> {
    let mut groups: Vec<Vec<Entry>> = Vec::new();
    for entry in entries {
        match groups.iter_mut().find(|group| group[0].name.group() == entry.name.group()) {
            Some(group) => group.push(entry),
            None => groups.push(vec![entry]),
        }
    }
    groups
}
