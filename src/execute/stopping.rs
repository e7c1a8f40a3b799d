//! Deciding when each run is asked to stop, and when it is killed.
//!
//! This is a state machine that touches no process: it is told what happened, and answers with the
//! actions to take.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTERM};

use crate::model::RunName;
use crate::params::template::Template;

/// The rules for stopping runs, which differ between a terminal and a scheduler.
#[derive(Clone, Copy)]
pub(crate) struct StopPolicy {
    /// The time between asking a run to stop and killing it.
    pub(crate) grace: Duration,
    /// The signal by which a scheduler warns of its time limit. Programs hear it as TERM.
    pub(crate) warning: Option<i32>,
    /// The name of a wrapper, such as `srun`, that answers TERM by killing its program. The
    /// scheduler is asked to pass the warning on to such programs.
    pub(crate) step_launcher: Option<&'static str>,
    /// Whether the scheduler sends CONT and then TERM to every process, so that a program may hear
    /// of a stop before the launcher does.
    pub(crate) is_broadcast: bool,
}

impl StopPolicy {
    pub(crate) const LOCAL: Self = Self {
        grace: Duration::from_secs(10),
        warning: None,
        step_launcher: None,
        is_broadcast: false,
    };

    /// Returns whether the step launcher is among the words of `wrapper`.
    pub(super) fn is_step(&self, wrapper: &[Template]) -> bool {
        wrapper.iter().any(|word| self.is_step_launcher(Path::new(word.source())))
    }

    pub(super) fn is_step_launcher(&self, program: &Path) -> bool {
        self.step_launcher.is_some_and(|name| program.ends_with(name))
    }
}

/// Why a run was asked to stop. If there are several reasons, the first one counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum StopReason {
    Signal(i32),
    Timeout,
    OutOfMemory,
    Cancel,
    Pruned,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum KillReason {
    SecondInterrupt,
    GraceOver,
    OutOfMemory,
}

/// Something that has happened, and that may call for signals.
pub(super) enum StopEvent<'a> {
    Started {
        run: &'a RunName,
        group: u32,
        timeout: Option<Duration>,
        is_step: bool,
    },
    /// The run's program has exited, and left processes behind.
    Abandoned(&'a RunName),
    /// The run uses more memory than it may.
    OverMemory(&'a RunName),
    /// The run's last process has ended.
    Gone(&'a RunName),
    /// The launcher got a signal that means stop.
    Signal(i32),
    Cancel(Vec<RunName>),
    /// The run's trial lags behind the others of its search.
    Lagging(&'a RunName),
    Suspend,
    Resume,
    /// A deadline may have passed.
    Tick,
}

#[derive(Debug, PartialEq)]
pub(super) enum Action {
    Send {
        group: u32,
        signal: i32,
    },
    Kill {
        group: u32,
        why: KillReason,
    },
    /// Start no more runs; `live` ones are being stopped.
    Halt {
        live: usize,
    },
    /// Have the scheduler stop the programs behind its step launcher.
    StopSteps,
}

impl Action {
    /// Returns the group and the signal, if the action is to send one.
    pub(super) fn signal(&self) -> Option<(u32, i32)> {
        match *self {
            Self::Send { group, signal } => Some((group, signal)),
            Self::Kill { group, .. } => Some((group, SIGKILL)),
            Self::Halt { .. } | Self::StopSteps => None,
        }
    }
}

#[derive(Clone, Copy)]
enum StopPhase {
    Running { timeout_at: Option<Instant> },
    Asked { reason: StopReason, kill_at: Instant },
    Killed { reason: StopReason },
}

/// The process group of a live run, and how far its stopping has come.
struct RunGroup {
    id: u32,
    is_step: bool,
    phase: StopPhase,
}

impl RunGroup {
    fn deadline(&self) -> Option<Instant> {
        match self.phase {
            StopPhase::Running { timeout_at } => timeout_at,
            StopPhase::Asked { kill_at, .. } => Some(kill_at),
            StopPhase::Killed { .. } => None,
        }
    }

    fn ask(&mut self, reason: StopReason, policy: &StopPolicy, now: Instant) -> Vec<Action> {
        let StopPhase::Running { .. } = self.phase else { return Vec::new() };
        self.phase = StopPhase::Asked { reason, kill_at: now + policy.grace };
        let signal = match reason {
            StopReason::Signal(signal) if Some(signal) != policy.warning => signal,
            StopReason::Signal(_) if self.is_step => return Vec::new(),
            StopReason::Pruned if !self.is_step => SIGINT,
            _ => SIGTERM,
        };
        // A process that is stopped hears nothing until it is continued.
        [signal, SIGCONT].map(|signal| Action::Send { group: self.id, signal }).into()
    }

    fn kill(&mut self, why: KillReason) -> Vec<Action> {
        let StopPhase::Asked { reason, .. } = self.phase else { return Vec::new() };
        self.phase = StopPhase::Killed { reason };
        vec![Action::Kill { group: self.id, why }]
    }
}

/// The stopping state of all live runs of a launcher.
pub(super) struct Stopping {
    policy: StopPolicy,
    groups: HashMap<RunName, RunGroup>,
    cancelled: HashSet<RunName>,
    signal: Option<i32>,
    suspended_at: Option<Instant>,
}

impl Stopping {
    pub(super) fn new(policy: StopPolicy) -> Self {
        Self {
            policy,
            groups: HashMap::new(),
            cancelled: HashSet::new(),
            signal: None,
            suspended_at: None,
        }
    }

    /// Returns the actions that `event` calls for.
    pub(super) fn on(&mut self, event: StopEvent<'_>, now: Instant) -> Vec<Action> {
        let policy = self.policy;
        match event {
            StopEvent::Started { run, group, timeout, is_step } => {
                let phase = StopPhase::Running { timeout_at: timeout.map(|timeout| now + timeout) };
                self.groups.insert(run.clone(), RunGroup { id: group, is_step, phase });
                let cancel = self.is_cancelled(run).then_some(StopReason::Cancel);
                let reason = self.signal.map(StopReason::Signal).or(cancel);
                reason.map(|reason| self.ask(run, reason, now)).unwrap_or_default()
            }
            StopEvent::Abandoned(run) => self.ask(run, StopReason::Cancel, now),
            // The run gets no grace, in which it could take the rest of the machine's memory.
            StopEvent::OverMemory(run) => self.groups.get_mut(run).map_or_else(Vec::new, |group| {
                group.ask(StopReason::OutOfMemory, &policy, now);
                group.kill(KillReason::OutOfMemory)
            }),
            StopEvent::Gone(run) => {
                self.groups.remove(run);
                Vec::new()
            }
            StopEvent::Signal(SIGINT) if self.signal.is_some() => {
                self.each(|group| group.kill(KillReason::SecondInterrupt))
            }
            StopEvent::Signal(_) if self.signal.is_some() => Vec::new(),
            StopEvent::Signal(signal) => self.stop_all(signal, now),
            StopEvent::Cancel(runs) => {
                let actions =
                    runs.iter().flat_map(|run| self.ask(run, StopReason::Cancel, now)).collect();
                self.cancelled.extend(runs);
                actions
            }
            StopEvent::Lagging(run) => self.ask(run, StopReason::Pruned, now),
            StopEvent::Suspend => {
                self.suspended_at = Some(now);
                self.each(|group| vec![Action::Send { group: group.id, signal: SIGSTOP }])
            }
            StopEvent::Resume => self.resume(now),
            StopEvent::Tick => self.each(|group| match group.phase {
                _ if group.deadline().is_none_or(|deadline| now < deadline) => Vec::new(),
                StopPhase::Running { .. } => group.ask(StopReason::Timeout, &policy, now),
                _ => group.kill(KillReason::GraceOver),
            }),
        }
    }

    fn stop_all(&mut self, signal: i32, now: Instant) -> Vec<Action> {
        let policy = self.policy;
        self.signal = Some(signal);
        let mut actions = vec![Action::Halt { live: self.groups.len() }];
        actions.extend(self.each(|group| group.ask(StopReason::Signal(signal), &policy, now)));
        if Some(signal) == policy.warning && self.groups.values().any(|group| group.is_step) {
            actions.push(Action::StopSteps);
        }
        actions
    }

    /// Continues the runs, and moves their deadlines by the length of the suspension.
    fn resume(&mut self, now: Instant) -> Vec<Action> {
        let pause = self.suspended_at.take().map(|since| now - since).unwrap_or_default();
        self.each(|group| {
            if let StopPhase::Running { timeout_at: Some(deadline) }
            | StopPhase::Asked { kill_at: deadline, .. } = &mut group.phase
            {
                *deadline += pause;
            }
            vec![Action::Send { group: group.id, signal: SIGCONT }]
        })
    }

    fn ask(&mut self, run: &RunName, reason: StopReason, now: Instant) -> Vec<Action> {
        self.groups
            .get_mut(run)
            .map(|group| group.ask(reason, &self.policy, now))
            .unwrap_or_default()
    }

    fn each(&mut self, act: impl FnMut(&mut RunGroup) -> Vec<Action>) -> Vec<Action> {
        self.groups.values_mut().flat_map(act).collect()
    }

    pub(super) fn reason(&self, run: &RunName) -> Option<StopReason> {
        match self.groups.get(run)?.phase {
            StopPhase::Running { .. } => None,
            StopPhase::Asked { reason, .. } | StopPhase::Killed { reason } => Some(reason),
        }
    }

    pub(super) fn is_killed(&self, run: &RunName) -> bool {
        self.groups.get(run).is_some_and(|group| matches!(group.phase, StopPhase::Killed { .. }))
    }

    pub(super) fn is_cancelled(&self, run: &RunName) -> bool {
        self.cancelled.contains(run)
    }

    /// Returns when `StopEvent::Tick` next has something to do.
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.groups.values().filter_map(RunGroup::deadline).min()
    }
}

#[cfg(test)]
pub(crate) mod tests;
