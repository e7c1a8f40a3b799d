//! The launcher's background threads: one handles signals, one enforces deadlines and keeps the
//! heartbeat, and one stops a search's lagging trials.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use signal_hook::consts::SIGTSTP;
use signal_hook::iterator::Signals;

use super::allocation::Allocation;
use super::heartbeat::Heartbeat;
use super::signals;
use super::stopping::{Action, StopEvent};
use super::supervisor::Supervisor;
use super::workers::Workers;
use crate::model::event::Event;
use crate::store::launchers::Registration;
use crate::store::owner::HEARTBEAT;
use crate::text::count;

/// The least pause between two looks at the curves of live trials.
const CURVE_INTERVAL: Duration = Duration::from_millis(10);

/// What the background threads share. Each calls one of the methods.
pub(super) struct BackgroundThreads<'a> {
    pub(super) allocation: Option<&'a dyn Allocation>,
    pub(super) registration: &'a Registration,
    pub(super) heartbeat: &'a Heartbeat<'a>,
    pub(super) supervisor: &'a Supervisor,
}

impl BackgroundThreads<'_> {
    /// Acts on each signal that the launcher gets, until it stops listening.
    pub(super) fn handle_signals(
        &self,
        mut signals: Signals,
        pool: &Workers<'_>,
        events: &Sender<Event>,
    ) {
        for signal in &mut signals {
            match signal {
                signals::READ_CANCELLATIONS => self.take_cancellations(pool),
                SIGTSTP => {
                    // A suspended launcher is silent, and other hosts must not take that for death.
                    self.heartbeat.beat();
                    self.supervisor.suspend(|groups| self.heartbeat.delegate(groups));
                    self.heartbeat.beat();
                }
                _ => self.stop(signal, pool, events),
            }
        }
    }

    fn stop(&self, signal: i32, pool: &Workers<'_>, events: &Sender<Event>) {
        for action in self.supervisor.tell(StopEvent::Signal(signal)) {
            match (action, self.allocation) {
                (Action::Halt { live }, allocation) => {
                    pool.halt();
                    let advice =
                        if allocation.is_some() { "" } else { "; Ctrl-C again kills at once" };
                    let _ = events
                        .send(Event::Remark(format!("stopping {}{advice}", count(live, "run"))));
                }
                (Action::StopSteps, Some(allocation)) => allocation.stop_steps(),
                _ => {}
            }
        }
        if let Some(allocation) = self.allocation {
            allocation.hear(signal);
        }
    }

    /// Enforces deadlines and keeps the heartbeat, until the supervisor is closed.
    pub(super) fn keep_time(&self, pool: &Workers<'_>) {
        while self.supervisor.enforce_deadlines(Instant::now() + HEARTBEAT) {
            self.heartbeat.beat();
            // Requests from other hosts come with no signal.
            self.take_cancellations(pool);
        }
    }

    /// Stops the trials that lag behind their search, until the sender of `is_over` is dropped.
    pub(super) fn stop_early(
        &self,
        pool: &Workers<'_>,
        events: &Sender<Event>,
        is_over: &Receiver<()>,
    ) {
        let (begun, mut pause) = (Instant::now(), CURVE_INTERVAL);
        while is_over.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            let (lagging, took) = pool.with_source(
                |event| drop(events.send(event)),
                |source| {
                    let start = Instant::now();
                    (source.lagging(), start.elapsed())
                },
            );
            for run in &lagging {
                self.supervisor.tell(StopEvent::Lagging(run));
            }
            // Long curves and long searches are looked at less often.
            pause = CURVE_INTERVAL.max(took * 10).max(begun.elapsed() / 5000);
        }
    }

    fn take_cancellations(&self, pool: &Workers<'_>) {
        let mut runs = self.registration.take_cancellations();
        if !runs.is_empty() {
            // The source must hear first, or a search would replace each trial that is cancelled.
            runs.extend(pool.with_source(drop, |source| source.cancel(&runs)));
            self.supervisor.tell(StopEvent::Cancel(runs));
        }
    }
}
