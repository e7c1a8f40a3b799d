//! What `srun` must be told, so that a step is one process with its run's share of the job.
//!
//! Left to itself, `srun` starts the program as often as the job's CPUs allow, or gives one step all
//! the CPUs, memory and GPUs, while the other steps wait and their runs count the wait as time. What
//! it reads from the environment differs between releases of Slurm, so all is said in its options.

use std::path::Path;

use super::client::commands;
use super::host_job::{STEP_LAUNCHER, is_single_process, variable};
use crate::catalog::scheduler::{RunShare, StepSetup};

/// The options of `srun` that take no value, or take one only after `=`.
const SWITCHES: &str = "-E -H -I -K -O -Q -X -Z -k -l -s -u -v --contiguous --disable-status --exact \
    --exclusive --hold --immediate --kill-on-bad-exit --label --multi-prog --no-allocate --no-kill \
    --overcommit --overlap --oversubscribe --preserve-env --propagate --pty --quiet \
    --quit-on-interrupt --spread-job --unbuffered --use-min-nodes --verbose --whole --x11";

/// What, besides their CPUs, would make the steps of this job wait for each other.
#[derive(Clone, Copy)]
pub(super) struct StepLimits {
    /// The job has GPUs or other generic resources, all of which a step takes unless it names its own.
    has_gres: bool,
    /// A step takes whole cores, each of which is this many of the job's CPUs.
    threads_per_core: u32,
}

impl StepLimits {
    /// Asks Slurm about the job that this process runs in, and about its node.
    pub(super) fn ask() -> Self {
        let job = variable("SLURM_JOB_ID").and_then(|job| commands::job_info(&job).ok().flatten());
        let of_node = || commands::threads_per_core(&variable("SLURMD_NODENAME")?);
        Self {
            has_gres: variable("SLURM_JOB_GPUS").is_some() || job.is_some_and(|job| job.has_gres),
            threads_per_core: number("SLURM_THREADS_PER_CORE").or_else(of_node).unwrap_or(1),
        }
    }
}

fn number(name: &str) -> Option<u32> {
    variable(name)?.parse().ok()
}

/// The options that the user's wrapper gives `srun`, each with its value.
struct UserOptions<'a>(Vec<(&'a str, Option<&'a str>)>);

impl<'a> UserOptions<'a> {
    /// Reads the `words` after `srun`, up to the first that names a program.
    fn parse(words: &'a [String]) -> Self {
        let mut words = words.iter().map(String::as_str);
        let mut options = Vec::new();
        while let Some(word) = words.next().filter(|word| word.starts_with('-') && *word != "--") {
            let (name, attached) = match word.split_once('=') {
                Some((name, value)) if word.starts_with("--") => (name, Some(value)),
                _ if word.starts_with("--") => (word, None),
                _ => match word.split_at_checked(2) {
                    Some((name, value)) if !value.is_empty() => (name, Some(value)),
                    _ => (word, None),
                },
            };
            let is_switch = SWITCHES.split_whitespace().any(|switch| switch == name);
            options.push((name, attached.or_else(|| if is_switch { None } else { words.next() })));
        }
        Self(options)
    }

    /// Whether the name of any option starts with one of `prefixes`.
    fn has(&self, prefixes: &[&str]) -> bool {
        self.0.iter().any(|(name, _)| prefixes.iter().any(|prefix| name.starts_with(prefix)))
    }

    /// The number of processes that `--ntasks` asks for.
    fn processes(&self) -> Option<u32> {
        self.0.iter().rfind(|(name, _)| ["-n", "--ntasks"].contains(name))?.1?.parse().ok()
    }

    fn sets_processes(&self) -> bool {
        self.has(&["-n", "--ntasks", "-N", "--nodes"])
    }

    fn sets_cpus(&self) -> bool {
        self.has(&["-c", "--cpus-per-"]) || variable("SRUN_CPUS_PER_TASK").is_some()
    }

    fn sets_memory(&self) -> bool {
        self.0.iter().any(|(name, _)| *name == "--mem") || self.has(&["--mem-per-"])
    }

    fn sets_gres(&self) -> bool {
        self.0.iter().any(|(name, _)| *name == "--gres") || self.has(&["-G", "--gpus"])
    }

    /// Whether steps must share all of the job, because Slurm would otherwise make some of them wait.
    fn must_overlap(&self, workers: u32, limits: StepLimits) -> bool {
        let sizes_steps =
            self.sets_processes() || self.sets_cpus() || self.sets_memory() || self.sets_gres();
        // `srun` refuses to combine `--exclusive` with `--overlap`.
        !self.has(&["--exclusive"])
            && (self.has(&["--overlap"])
                || sizes_steps && !self.has(&["--exact"])
                || limits.has_gres && !self.sets_gres()
                || !workers.is_multiple_of(limits.threads_per_core))
    }
}

/// The setup of a run with this `share`. `is_shared` says that several runs execute in the job at
/// once, and only then are the `limits` asked for.
pub(super) fn setup(
    share: &RunShare<'_>,
    is_shared: bool,
    limits: impl FnOnce() -> StepLimits,
) -> StepSetup {
    let mut setup = StepSetup::default();
    let job_cpus = number("SLURM_CPUS_PER_TASK");
    let is_launcher = |word: &String| Path::new(word).ends_with(STEP_LAUNCHER);
    let Some(launcher) = share.wrapper.iter().position(is_launcher) else {
        // The program may call `srun` itself, to which Slurm 22.05 does not pass on the job's CPUs.
        let cpus = job_cpus.filter(|_| variable("SRUN_CPUS_PER_TASK").is_none());
        setup.variables.extend(cpus.map(|cpus| ("SRUN_CPUS_PER_TASK", cpus.to_string())));
        return setup;
    };
    let user = UserOptions::parse(&share.wrapper[launcher + 1..]);
    let overlaps = is_shared && user.must_overlap(share.workers, limits());
    let mut options = Vec::new();
    if is_single_process() && !user.sets_processes() {
        options.push("--ntasks=1".to_owned());
    }
    // Slurm binds all overlapping steps to the job's first CPUs, so those get all of them.
    let cpus = if is_shared && !overlaps { Some(share.workers) } else { job_cpus };
    let processes =
        if is_single_process() && user.sets_processes() { user.processes() } else { Some(1) };
    if let Some((cpus, processes)) = cpus.zip(processes).filter(|_| !user.sets_cpus()) {
        let each = (cpus / processes.max(1)).max(1);
        options.push(format!("--cpus-per-task={each}"));
        setup.variables.push(("SRUN_CPUS_PER_TASK", each.to_string()));
    }
    if overlaps {
        options.push("--overlap".to_owned());
        // Slurm names all of the job's GPUs to each overlapping step.
        if let Some(devices) = share.gpus {
            setup.prefix = vec!["env".to_owned(), format!("CUDA_VISIBLE_DEVICES={devices}")];
        }
    } else if is_shared && variable("SLURM_MEM_PER_NODE").is_some() && !user.sets_memory() {
        // This lets the step use the job's memory without keeping it from the other steps.
        options.push("--mem=0".to_owned());
    }
    setup.options = (launcher + 1, options);
    setup
}

#[cfg(test)]
mod tests {
    use super::UserOptions;

    #[test]
    fn only_the_words_before_the_next_program_are_options_of_srun() {
        for (line, processes) in [
            ("-n2", Some(2)),
            ("-J name --exact -n 3 nice", Some(3)),
            ("--ntasks=4 --mpi pmix --ntasks 5", Some(5)),
            ("--exact nice -n 5", None),
            ("-l -- nice -n 5", None),
        ] {
            let words: Vec<_> = line.split(' ').map(str::to_owned).collect();
            assert_eq!(UserOptions::parse(&words).processes(), processes, "{line}");
        }
    }
}
