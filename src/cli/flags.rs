//! Flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args, ColorChoice, ValueHint};

use crate::data::formats;
use crate::data::node::{Assignment, Node};
use crate::error::{Error, Place, Result, shown};
use crate::manifest::packages::Cargo;
use crate::manifest::{self, settings, slurm};
use crate::plan::overrides::{Flag, Overrides};
use crate::store::record::State;
use crate::store::run_dir::{PARAMS, RunDir};
use crate::study::query::{Query, Slice};
use crate::study::{Study, dispatch};
use crate::terminal::shell;

#[derive(Args)]
#[command(next_help_heading = "Common options", next_display_order = 900)]
pub(super) struct Global {
    /// Path to Cargo.toml
    #[arg(long, global = true, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
    /// Keep results here instead of in the workspace's `output-dir`
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(super) output_dir: Option<PathBuf>,
    /// Read one more config file, and perhaps a preset of it
    #[arg(long, global = true, value_name = "FILE[:PRESET]", value_hint = ValueHint::FilePath)]
    config: Vec<String>,
    /// Apply a `[presets.NAME]` table
    #[arg(long, global = true, value_name = "NAME")]
    preset: Vec<String>,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN")]
    color: Option<ColorChoice>,
    /// Print only warnings and failures
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// Show every run's output, and have runs log at `info` (-vv: `debug`)
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// Have Cargo leave Cargo.lock as it is
    #[arg(long, global = true)]
    locked: bool,
    /// Have Cargo stay off the network
    #[arg(long, global = true)]
    offline: bool,
    /// Both --locked and --offline
    #[arg(long, global = true)]
    frozen: bool,
}

impl Global {
    fn color(&self) -> Option<ColorChoice> {
        self.color
            .or_else(|| std::env::var("CARGO_TERM_COLOR").ok()?.parse().ok())
            .filter(|choice| *choice != ColorChoice::Auto)
    }

    pub(super) fn apply(&self) {
        shell::set_quiet(self.quiet);
        if let Some(choice) = self.color() {
            if choice == ColorChoice::Always {
                anstream::ColorChoice::Always
            } else {
                anstream::ColorChoice::Never
            }
            .write_global();
        }
    }

    pub(super) fn options(&self) -> manifest::Options {
        let flags =
            [(self.locked, "--locked"), (self.offline, "--offline"), (self.frozen, "--frozen")]
                .into_iter()
                .filter(|(is_set, _)| *is_set)
                .map(|(_, flag)| flag)
                .collect();
        let color = self
            .color()
            .map(|choice| if choice == ColorChoice::Always { "always" } else { "never" });
        manifest::Options {
            manifest_path: self.manifest_path.clone(),
            output_dir: self.output_dir.clone(),
            configs: self.config.clone(),
            presets: self.preset.clone(),
            cargo: Cargo { flags, quiet: self.quiet, color, folder: None },
        }
    }

    pub(super) fn open(&self) -> Result<Study> {
        Study::open(&self.options())
    }
}

#[derive(Args)]
pub(super) struct Select {
    /// A group, then labels or globs in it; or GROUP/LABEL, or a run's path [default: all groups]
    #[arg(value_name = "SELECT", value_hint = ValueHint::Other)]
    pub(super) words: Vec<String>,
    /// Only runs in these states
    #[arg(long, value_delimiter = ',', help_heading = "Selection")]
    state: Vec<State>,
    /// Only runs whose parameters and metrics satisfy this, such as 'lr < 0.1 and seed == 0'
    #[arg(long = "where", value_name = "EXPR", help_heading = "Selection")]
    conditions: Vec<String>,
    /// Only runs with this mark, or one nested in it
    #[arg(long = "mark", value_name = "KEY", help_heading = "Selection")]
    marks: Vec<String>,
    /// Only the runs with these ids
    #[arg(long, value_delimiter = ',', help_heading = "Selection")]
    id: Vec<String>,
    /// Only these positions of the selection, counted from 0 with END excluded
    #[arg(long, value_name = "START:END[:STEP]", value_parser = Slice::parse, allow_hyphen_values = true, help_heading = "Selection")]
    slice: Option<Slice>,
}

impl Select {
    pub(super) fn query(&self) -> Query {
        Query {
            words: self.words.clone(),
            states: self.state.clone(),
            conditions: self.conditions.clone(),
            marks: self.marks.clone(),
            ids: self.id.clone(),
            slice: self.slice,
            with_tmp: false,
        }
    }
}

/// A selection among runs that may be stored.
#[derive(Args)]
pub(super) struct Stored {
    #[command(flatten)]
    select: Select,
    /// Include runs made with `run --tmp`
    #[arg(long, help_heading = "Selection")]
    tmp: bool,
}

impl Stored {
    pub(super) fn query(&self) -> Query {
        Query { with_tmp: self.tmp, ..self.select.query() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Parameters")]
pub(super) struct Set {
    /// Take parameters from a TOML, JSON, YAML or INI file, or from a run's directory
    #[arg(long = "params", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change a parameter; `+KEY=VALUE` adds one
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Set {
    pub(super) fn overrides(&self) -> Result<Overrides> {
        let from_files = self.files.iter().map(read_params).collect::<Result<Vec<_>>>()?.concat();
        Ok(Overrides {
            from_files,
            flags: self
                .set
                .iter()
                .map(|argument| Flag::parse(argument, false))
                .collect::<Result<_>>()?,
            extra_args: Vec::new(),
        })
    }
}

/// A run's record is preferred to its parameter file, because it leaves out what is volatile and keeps `{workspace}`.
fn read_params(path: impl AsRef<std::path::Path>) -> Result<Vec<Assignment>> {
    let path = path.as_ref();
    if !path.is_dir() {
        return formats::read_params(path);
    }
    match RunDir::at(path.to_owned()).record() {
        Some(record) => {
            Node::from_json(record.ran_with().nested(), &Place::named(shown(path))).assignments()
        }
        None if path.join(PARAMS).exists() => formats::read_params(&path.join(PARAMS)),
        None => Err(Error::usage(format!("{} is not a run's directory", shown(path)))
            .help("give `--params` a file, or a folder that holds exp.params.json")),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Parameters")]
pub(super) struct Vary {
    #[command(flatten)]
    set: Set,
    /// Sweep a parameter over `a,b,c`, `0..5`, `linspace(0, 1, 5)` or the like
    #[arg(long, value_name = "KEY=AXIS")]
    sweep: Vec<String>,
    /// More arguments for the program
    #[arg(last = true, value_name = "ARGS", value_hint = ValueHint::Other)]
    extra: Vec<String>,
}

impl Vary {
    pub(super) fn overrides(&self) -> Result<Overrides> {
        let mut overrides = Overrides { extra_args: self.extra.clone(), ..self.set.overrides()? };
        for argument in &self.sweep {
            overrides.flags.push(Flag::parse(argument, true)?);
        }
        Ok(overrides)
    }
}

fn positive<T: TryFrom<u64>>(text: &str) -> std::result::Result<T, String> {
    text.parse::<u64>()
        .ok()
        .filter(|number| *number > 0)
        .and_then(|number| number.try_into().ok())
        .ok_or_else(|| "it must be a whole number from 1".to_owned())
}

#[derive(Args)]
#[command(next_help_heading = "Execution")]
pub(super) struct Execute {
    /// How many runs execute at once; on Slurm, how many tasks [default: 1; on Slurm, no limit]
    #[arg(short, long, value_name = "N", value_parser = positive::<usize>)]
    jobs: Option<usize>,
    /// How many threads each run may use; on Slurm, also its CPUs
    #[arg(short, long, value_name = "N", value_parser = positive::<u32>)]
    workers: Option<u32>,
    /// GPUs for each run: a number, a share such as 0.5, or on Slurm TYPE:N
    #[arg(long, value_name = "N")]
    gpus: Option<String>,
    /// Stop an attempt after this long, such as 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = settings::parse_timeout)]
    timeout: Option<Duration>,
    /// Try a run that fails or times out up to N more times
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    /// Start no more runs after one has failed
    #[arg(long)]
    fail_fast: bool,
    /// Run with uncommitted changes in spite of `require-clean`
    #[arg(long)]
    allow_dirty: bool,
    /// Build, and say what would run and why; on Slurm, print the scripts
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    slurm: OnSlurm,
}

#[derive(Args)]
#[command(next_help_heading = "Slurm")]
struct OnSlurm {
    /// Submit to Slurm and return
    #[arg(long, overrides_with = "no_slurm")]
    slurm: bool,
    /// Execute here in spite of `use-slurm`
    #[arg(long, conflicts_with = "emit")]
    no_slurm: bool,
    /// Follow the jobs to their end; Ctrl-C stops only the following
    #[arg(long, conflicts_with = "emit")]
    wait: bool,
    /// Write scripts for sbatch into DIR, and submit nothing
    #[arg(long, value_name = "DIR")]
    emit: Option<PathBuf>,
    /// The partition to submit to
    #[arg(long, value_name = "NAME", value_parser = slurm::parse_value)]
    partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME", value_parser = slurm::parse_value)]
    account: Option<String>,
    /// The quality of service
    #[arg(long, value_name = "NAME", value_parser = slurm::parse_value)]
    qos: Option<String>,
    /// A task's time limit, such as 2:00:00 or 2h
    #[arg(long, value_parser = slurm::parse_time)]
    time: Option<String>,
    /// A task's memory, such as 8G
    #[arg(long, value_name = "SIZE", value_parser = slurm::parse_memory)]
    mem: Option<String>,
    /// A task's CPUs
    #[arg(long, value_name = "N", value_parser = positive::<u32>)]
    cpus: Option<u32>,
    /// Features that a node must have
    #[arg(long, value_name = "FEATURES", value_parser = slurm::parse_value)]
    constraint: Option<String>,
    /// Nodes to avoid
    #[arg(long, value_name = "NODES", value_parser = slurm::parse_value)]
    exclude: Option<String>,
    /// Put N runs in each task
    #[arg(long, value_name = "N", value_parser = positive::<u32>)]
    pack: Option<u32>,
    /// Requeue a task that nears its time limit or is preempted, up to N times [default: 10]
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = slurm::parse_requeue)]
    requeue: Option<u32>,
    /// A shell line to run before each task, instead of the manifest's
    #[arg(long, value_name = "LINE")]
    setup: Option<Vec<String>>,
    /// An option for sbatch, such as --nice=10, instead of the manifest's
    #[arg(long = "extra", value_name = "OPTION", allow_hyphen_values = true, value_parser = slurm::parse_extra)]
    sbatch_options: Option<Vec<String>>,
}

impl Execute {
    pub(super) fn options(self, global: &Global) -> Result<dispatch::Options> {
        let on = self.slurm;
        let invalid = |message: String| Place::named("`--gpus`").error(message);
        let typed_gpus = self
            .gpus
            .as_deref()
            .filter(|gpus| gpus.contains(':'))
            .map(slurm::parse_gpus)
            .transpose()
            .map_err(invalid)?;
        let gpus = self
            .gpus
            .as_deref()
            .and_then(|gpus| gpus.rsplit(':').next())
            .map(settings::parse_gpus)
            .transpose()
            .map_err(invalid)?;
        Ok(dispatch::Options {
            jobs: self.jobs,
            workers: self.workers,
            gpus,
            timeout: self.timeout,
            retries: self.retries,
            fail_fast: self.fail_fast,
            allow_dirty: self.allow_dirty,
            dry_run: self.dry_run,
            verbosity: global.verbose,
            use_slurm: (on.slurm || on.emit.is_some())
                .then_some(true)
                .or(on.no_slurm.then_some(false)),
            slurm: slurm::Slurm {
                partition: on.partition,
                account: on.account,
                qos: on.qos,
                time: on.time,
                mem: on.mem,
                cpus: on.cpus,
                gpus: typed_gpus,
                constraint: on.constraint,
                exclude: on.exclude,
                pack: on.pack,
                requeue: on.requeue,
                setup: on.setup,
                extra: on.sbatch_options,
                template: None,
            },
            wait: on.wait,
            emit: on.emit,
            keeps_stdout: false,
        })
    }
}
