//! The handle that an experiment reports through.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{env, fs};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::metrics::Metrics;
use super::protocol::Notice;
use super::{Result, checkpoint, logging, stop};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// The run being executed. It can be shared between threads.
#[derive(Debug)]
pub struct Run {
    dir: PathBuf,
    workspace: PathBuf,
    attempt: u32,
    workers: usize,
    needs: BTreeMap<String, PathBuf>,
    under_launcher: bool,
    metrics: Mutex<Metrics>,
    progress_sent: Mutex<Option<Instant>>,
}

impl Run {
    /// Creates the run of a program that no launcher started.
    pub(super) fn alone(dir: PathBuf) -> Self {
        Self {
            dir,
            workspace: current_workspace(),
            attempt: 1,
            workers: 1,
            needs: BTreeMap::new(),
            under_launcher: false,
            metrics: Mutex::default(),
            progress_sent: Mutex::default(),
        }
    }

    /// Creates a run from the variables that the launcher has set.
    pub(super) fn launched(dir: PathBuf) -> Result<Self> {
        let needs = match env::var_os("EXP_NEEDS") {
            Some(path) => serde_json::from_slice(&fs::read(path)?)?,
            None => BTreeMap::new(),
        };
        Ok(Self {
            dir,
            workspace: env::var_os("EXP_WORKSPACE").map_or_else(current_workspace, PathBuf::from),
            attempt: number("EXP_ATTEMPT").unwrap_or(1),
            workers: number("EXP_WORKERS").unwrap_or(1),
            needs,
            under_launcher: true,
            metrics: Mutex::default(),
            progress_sent: Mutex::default(),
        })
    }

    /// The run's directory. Under `cargo exp` it is also the working directory.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// The root of the Cargo workspace.
    pub fn workspace(&self) -> &Path {
        &self.workspace
    }

    /// Which execution of this run this is, counting from 1.
    pub fn attempt(&self) -> u32 {
        self.attempt
    }

    /// How many threads the run may use: `-w`, or else 1.
    pub fn workers(&self) -> usize {
        self.workers
    }

    /// The directory of each run named by `needs`, by `group/label`.
    pub fn needs(&self) -> &BTreeMap<String, PathBuf> {
        &self.needs
    }

    /// Reports a metric at its next step. Steps count from 0 for each name, and
    /// [`restore`](Self::restore) takes them back to where the checkpoint was made.
    ///
    /// # Errors
    ///
    /// If `metrics.jsonl` cannot be written, or `name` is `step`.
    pub fn metric(&self, name: &str, value: impl Into<f64>) -> Result {
        self.write_metric(None, name, value.into())
    }

    /// Reports a metric at a step of your choice.
    ///
    /// # Errors
    ///
    /// As [`metric`](Self::metric), and if `step` is negative.
    pub fn metric_at(&self, step: impl TryInto<u64>, name: &str, value: impl Into<f64>) -> Result {
        let step =
            step.try_into().map_err(|_| format!("the step of metric `{name}` is out of range"))?;
        self.write_metric(Some(step), name, value.into())
    }

    fn write_metric(&self, step: Option<u64>, name: &str, value: f64) -> Result {
        lock(&self.metrics)
            .write(&self.dir, step, name, value)
            .map_err(|error| format!("cannot report metric `{name}`: {error}").into())
    }

    /// Shows `done` of `total` in the launcher's line for this run. Cheap enough to call at every step.
    pub fn progress(&self, done: impl TryInto<u64>, total: impl TryInto<u64>) {
        let (Ok(done), Ok(total)) = (done.try_into(), total.try_into()) else { return };
        let mut sent = lock(&self.progress_sent);
        if done == total || sent.is_none_or(|at| at.elapsed() >= PROGRESS_INTERVAL) {
            *sent = Some(Instant::now());
            logging::tell_launcher(Notice::Progress(done, total));
        }
    }

    /// Saves `state` for a later attempt. A crash leaves either this checkpoint or the one before.
    ///
    /// # Errors
    ///
    /// If `state` cannot be serialized or written.
    pub fn checkpoint(&self, state: &impl Serialize) -> Result {
        checkpoint::save(&self.dir, &lock(&self.metrics).steps, state)
    }

    /// The state last given to [`checkpoint`](Self::checkpoint), if any.
    ///
    /// # Errors
    ///
    /// If the checkpoint cannot be read as a `T`.
    pub fn restore<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        Ok(checkpoint::load(&self.dir)?.map(|(steps, state)| {
            lock(&self.metrics).steps = steps;
            state
        }))
    }

    /// Whether Ctrl-C, a time-out or the scheduler asked the run to stop: save, then return.
    /// A run that was asked to stop is not done, whatever it returns.
    ///
    /// Until the first call, such a request ends the process at once.
    pub fn should_stop(&self) -> bool {
        stop::asked(self.under_launcher)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn number<T: std::str::FromStr>(variable: &str) -> Option<T> {
    env::var(variable).ok()?.parse().ok()
}

/// Without a launcher to ask, the workspace is where the lock file is.
fn current_workspace() -> PathBuf {
    let start = env::var_os("CARGO_MANIFEST_DIR")
        .map(PathBuf::from)
        .or_else(|| env::current_dir().ok())
        .unwrap_or_default();
    start.ancestors().find(|dir| dir.join("Cargo.lock").exists()).unwrap_or(&start).to_owned()
}
