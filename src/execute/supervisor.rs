//! Starting and awaiting the live programs, and sending them the signals that `Stopping` decides on.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::{Arc, Condvar, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use signal_hook::consts::SIGKILL;

use super::signals::Received;
use super::stopping::{Action, StopEvent, StopPolicy, StopReason, Stopping};
use crate::model::RunName;
use crate::model::record::Oversubscription;
use crate::params::template::Template;
use crate::platform::{self, Child, Invocation, ProcessTable, ProcessTree, RunUsage, Spawner};
use crate::store::owner::Process;
use crate::sync::lock;

/// How often to poll for what cannot be waited for, such as the end of another process's child.
pub(crate) const SUPERVISION_INTERVAL: Duration = Duration::from_millis(20);
/// How long a broadcast TERM may take to reach the launcher after its CONT has.
const BROADCAST_PATIENCE: Duration = Duration::from_secs(2);
/// How long the first signal of a broadcast may take to reach the launcher after it has ended a
/// program. Only a long run is worth all of that wait.
const BROADCAST_LAG: Duration = Duration::from_millis(250);

/// The programs that one launcher has running. All of its threads share this.
pub(super) struct Supervisor {
    spawner: Spawner,
    received: Received,
    policy: StopPolicy,
    /// The number of CPUs that the launcher may use.
    cpus: usize,
    state: Mutex<SupervisorState>,
    deadline_set: Condvar,
    /// A program exists a moment before `Stopping` hears of it. Starting one holds this for reading
    /// across that moment, and suspending holds it for writing, so that no program runs on unseen
    /// while the launcher is suspended.
    starting: RwLock<()>,
}

/// An attempt's request to start its program.
pub(super) struct SpawnRequest<'a> {
    pub(super) run: &'a RunName,
    pub(super) id: &'a str,
    pub(super) invocation: &'a Invocation,
    pub(super) log: PathBuf,
    pub(super) timeout: Option<Duration>,
    pub(super) workers: u32,
    pub(super) wrapper: &'a [Template],
}

/// A program that has been started.
pub(super) struct LiveProgram {
    pub(super) child: Child,
    /// The program's first process, as a claim names it.
    pub(super) process: Process,
    pub(super) tree: Arc<ProcessTree>,
    /// Whether the first process is the scheduler's step launcher, such as `srun`.
    pub(super) is_step: bool,
}

/// How a run's first process ended.
pub(super) struct ProgramExit {
    pub(super) status: ExitStatus,
    /// The wall time, without the time for which the launcher was suspended.
    pub(super) wall: Duration,
    /// Why the program had been told to stop, if it had.
    pub(super) stop: Option<StopReason>,
    /// The highest load while the program ran, if that was more than the CPUs could serve.
    pub(super) oversubscribed: Option<Oversubscription>,
}

struct SupervisorState {
    stopping: Stopping,
    /// The live programs, by the id of their first process, which `Stopping` calls their group.
    programs: HashMap<u32, Supervised>,
    /// The periods for which the launcher was suspended, by `platform::now`.
    suspensions: Vec<Range<Duration>>,
    is_closed: bool,
}

struct Supervised {
    tree: Arc<ProcessTree>,
    /// The number of this launcher's CPUs that the program occupies. That is 0 once it has exited.
    workers: u32,
    highest_load: Oversubscription,
}

impl SupervisorState {
    /// Sends the signals that `event` calls for, and returns the other actions. Signals go out under
    /// the lock, so a group that is `Gone` gets none, although its id may by then be another's.
    fn apply(&mut self, event: StopEvent<'_>) -> Vec<Action> {
        let mut actions = self.stopping.on(event, Instant::now());
        let table = OnceCell::new();
        actions.retain(|action| {
            tracing::debug!(target: "cargo_exp::stopping", ?action);
            let Some((group, signal)) = action.signal() else { return true };
            if let Some(program) = self.programs.get(&group) {
                program.tree.signal(table.get_or_init(ProcessTable::read), signal);
            }
            false
        });
        actions
    }

    /// Notes the present load with each program for which it is the highest yet.
    fn note_load(&mut self, cpus: usize) {
        let mut load = Oversubscription { cpus, ..Oversubscription::default() };
        for program in self.programs.values().filter(|program| program.workers > 0) {
            load.runs += 1;
            load.workers = load.workers.saturating_add(program.workers);
        }
        for program in self.programs.values_mut() {
            if program.workers > 0 && program.highest_load.workers < load.workers {
                program.highest_load = load;
            }
        }
    }

    /// Returns the length of `period` without the launcher's suspensions.
    fn unsuspended(&self, period: &Range<Duration>) -> Duration {
        let overlap = |other: &Range<Duration>| {
            period.end.min(other.end).saturating_sub(period.start.max(other.start))
        };
        period.end.saturating_sub(period.start + self.suspensions.iter().map(overlap).sum())
    }
}

impl Supervisor {
    pub(super) fn new(spawner: Spawner, received: Received, policy: StopPolicy) -> Self {
        Self {
            spawner,
            received,
            policy,
            cpus: std::thread::available_parallelism().map_or(usize::MAX, usize::from),
            state: Mutex::new(SupervisorState {
                stopping: Stopping::new(policy),
                programs: HashMap::new(),
                suspensions: Vec::new(),
                is_closed: false,
            }),
            deadline_set: Condvar::new(),
            starting: RwLock::new(()),
        }
    }

    /// Acts on `event`. Returns the actions that are not signals, which are the caller's to take.
    pub(super) fn tell(&self, event: StopEvent<'_>) -> Vec<Action> {
        let mut state = lock(&self.state);
        let before = state.stopping.next_deadline();
        let actions = state.apply(event);
        let next = state.stopping.next_deadline();
        if next.is_some_and(|next| before.is_none_or(|before| next < before)) {
            self.deadline_set.notify_one();
        }
        actions
    }

    /// Returns the signal that told the launcher to stop, if one has.
    pub(super) fn signal(&self) -> Option<i32> {
        self.received.stop_signal()
    }

    /// Acts as if the scheduler had warned of the job's end, and returns the signal of that warning.
    /// Returns `None` where there is no scheduler that gives warnings.
    pub(super) fn raise_warning(&self) -> Option<i32> {
        self.policy.warning.filter(|signal| signal_hook::low_level::raise(*signal).is_ok())
    }

    pub(super) fn is_cancelled(&self, run: &RunName) -> bool {
        lock(&self.state).stopping.is_cancelled(run)
    }

    /// Starts a program that writes to `output`. The same thread must then call `wait` and `finish`.
    pub(super) fn spawn(
        &self,
        request: SpawnRequest<'_>,
        output: &File,
    ) -> io::Result<LiveProgram> {
        let SpawnRequest { run, id, invocation, log, timeout, workers, wrapper } = request;
        let _starting = self.starting.read();
        let before = platform::process_clock();
        let child = self.spawner.spawn(invocation, output)?;
        let process = Process::now(child.pid());
        let tree = ProcessTree::new(process.pid, [before, process.seen], id.to_owned(), log);
        let tree = Arc::new(tree.with_reaper(child.reaper()));
        let is_step = self.policy.is_step(wrapper)
            || self.policy.is_step_launcher(invocation.program.as_ref());
        // The scheduler gives a step CPUs of its own, perhaps on another node.
        let workers = if is_step { 0 } else { workers };
        let mut state = lock(&self.state);
        let program = Supervised {
            tree: Arc::clone(&tree),
            workers,
            highest_load: Oversubscription::default(),
        };
        state.programs.insert(process.pid, program);
        state.note_load(self.cpus);
        drop(state);
        self.tell(StopEvent::Started { run, group: process.pid, timeout, is_step });
        Ok(LiveProgram { child, process, tree, is_step })
    }

    /// Blocks until the run's first process has ended.
    pub(super) fn wait(&self, run: &RunName, live: &mut LiveProgram) -> io::Result<ProgramExit> {
        let (status, ended) = live.child.wait()?;
        let period = live.child.started_at()..ended;
        let highest_load = lock(&self.state).programs.get_mut(&live.process.pid).map(|program| {
            program.workers = 0;
            program.highest_load
        });
        if self.policy.is_broadcast {
            if live.child.parent_was_continued() {
                self.received.set_continued(true);
            }
            self.await_broadcast(period.end.saturating_sub(period.start));
        }
        let state = lock(&self.state);
        Ok(ProgramExit {
            status,
            wall: state.unsuspended(&period),
            stop: state.stopping.reason(run).or(self.signal().map(StopReason::Signal)),
            oversubscribed: highest_load.filter(|load| load.workers as usize > load.cpus),
        })
    }

    /// Gives a stop signal that may have ended a program the time to reach the launcher too.
    fn await_broadcast(&self, run_time: Duration) {
        if self.signal().is_none() {
            std::thread::sleep((run_time / 200).min(BROADCAST_LAG));
        }
        if self.received.was_continued() {
            let patience = Instant::now() + BROADCAST_PATIENCE;
            while self.signal().is_none() && Instant::now() < patience {
                std::thread::sleep(SUPERVISION_INTERVAL);
            }
            self.received.set_continued(self.signal().is_some());
        }
    }

    /// Stops the processes that the first one has left behind, and returns when they have ended.
    /// This reads the machine's whole process table.
    pub(super) fn stop_leftovers(&self, run: &RunName, live: &LiveProgram) {
        let start = Instant::now();
        while live.tree.survivor().is_some() {
            self.tell(StopEvent::Abandoned(run));
            // A process that was born during the kill may have escaped it.
            if lock(&self.state).stopping.is_killed(run) {
                live.tree.signal(&ProcessTable::read(), SIGKILL);
            }
            std::thread::sleep(
                (start.elapsed() / 20).clamp(SUPERVISION_INTERVAL, Duration::from_secs(1)),
            );
        }
    }

    /// Forgets the run, and returns what its processes used.
    pub(super) fn finish(&self, run: &RunName, live: LiveProgram) -> io::Result<RunUsage> {
        let mut state = lock(&self.state);
        state.apply(StopEvent::Gone(run));
        state.programs.remove(&live.process.pid);
        drop(state);
        self.spawner.finish(live.child)
    }

    /// Stops the runs and then this process, and returns when it is continued. `guard` is first called
    /// with the runs' process groups, and what it returns is kept until then.
    pub(super) fn suspend<T>(&self, guard: impl FnOnce(&[u32]) -> T) {
        let _no_starts = self.starting.write();
        // The lock is held throughout, so that no deadline is checked before it has been moved.
        let mut state = lock(&self.state);
        let _guard = guard(&state.programs.keys().copied().collect::<Vec<_>>());
        state.apply(StopEvent::Suspend);
        let start = platform::now();
        platform::suspension::suspend();
        state.suspensions.push(start..platform::now());
        state.apply(StopEvent::Resume);
    }

    /// Enforces timeouts and graces until `until`. Returns false once `close` has been called.
    pub(super) fn enforce_deadlines(&self, until: Instant) -> bool {
        let mut state = lock(&self.state);
        while !state.is_closed {
            if Instant::now() >= until {
                return true;
            }
            state.apply(StopEvent::Tick);
            let next = state.stopping.next_deadline().map_or(until, |next| next.min(until));
            let pause = next.saturating_duration_since(Instant::now());
            state = self
                .deadline_set
                .wait_timeout(state, pause)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        false
    }

    pub(super) fn close(&self) {
        lock(&self.state).is_closed = true;
        self.deadline_set.notify_one();
    }
}
