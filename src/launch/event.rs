//! What happens during a launch, and who hears of it.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::error::{Error, exit};
use crate::plan::RunName;
use crate::runtime::protocol::Notice;
use crate::store::record::{Record, State};
use crate::text;

const TICK: Duration = Duration::from_millis(100);
const GATHERING: Duration = Duration::from_millis(8);

pub(crate) enum Event {
    Started {
        name: RunName,
        attempt: usize,
        log_offset: u64,
    },
    Notice {
        name: RunName,
        notice: Notice,
    },
    /// An attempt failed, and another follows.
    Retrying {
        name: RunName,
        reason: String,
    },
    Finished {
        name: RunName,
        ending: Ending,
    },
    /// Not a run's own doing: a stop under way, a backup that failed.
    Remark(String),
}

pub(crate) enum Ending {
    Ran {
        state: State,
        reason: Option<String>,
        seconds: Option<f64>,
        log_offset: u64,
    },
    /// Somebody else did it, or is doing it.
    Skipped(String),
    /// A run that it needs is not done.
    Blocked(String),
    Cancelled,
    Refused(Error),
}

impl Ending {
    pub(crate) fn of(record: &Record) -> Self {
        if let Some(why) =
            record.reason.as_ref().and_then(|reason| reason.strip_prefix("blocked: "))
        {
            return Self::Blocked(why.to_owned());
        }
        let attempt = record.attempts.last();
        let seconds = attempt.and_then(|attempt| attempt.end.as_ref()?.wall_seconds);
        Self::Ran {
            state: record.state,
            reason: record.reason.clone(),
            seconds,
            log_offset: attempt.map_or(0, |attempt| attempt.log_offset),
        }
    }
}

/// How a launch went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// Runs that finished well in this launch.
    pub done: usize,
    /// Runs that failed, or could not be started.
    pub failed: usize,
    /// Runs that were done already, or that another launcher took.
    pub skipped: usize,
    /// Runs that were stopped or cancelled.
    pub interrupted: usize,
    /// Runs left out because one that they need is not done.
    pub blocked: usize,
    pub(crate) total: usize,
    pub(crate) signal: Option<i32>,
    pub(crate) seconds: f64,
}

impl Summary {
    pub(crate) fn new(to_run: usize, skipped: usize) -> Self {
        Self { total: to_run + skipped, skipped, ..Self::default() }
    }

    pub(crate) fn count(&mut self, ending: &Ending) {
        *match ending {
            Ending::Ran { state: State::Done, .. } => &mut self.done,
            Ending::Ran { state: State::Failed, .. } | Ending::Refused(_) => &mut self.failed,
            Ending::Ran { .. } | Ending::Cancelled => &mut self.interrupted,
            Ending::Skipped(_) => &mut self.skipped,
            Ending::Blocked(_) => &mut self.blocked,
        } += 1;
    }

    pub(crate) fn remaining(&self) -> usize {
        self.total.saturating_sub(
            self.done + self.failed + self.skipped + self.interrupted + self.blocked,
        )
    }

    /// Whether every selected run is done, or in another launcher's hands.
    #[must_use]
    pub fn is_success(&self) -> bool {
        self.done + self.skipped == self.total
    }

    pub(crate) fn exit_code(&self) -> u8 {
        self.signal.map_or(if self.is_success() { 0 } else { exit::FAILED }, exit::signal)
    }

    /// Such as `3 done, 1 failed`. `rest` names the runs that have not ended.
    pub(crate) fn counts(&self, rest: &str) -> String {
        let parts = [
            (self.failed, "failed"),
            (self.interrupted, "interrupted"),
            (self.blocked, "blocked"),
            (self.skipped, "skipped"),
            (self.remaining(), rest),
        ];
        let others = parts
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, word)| format!("{count} {word}"));
        let done = (self.done > 0 || self.skipped == 0).then(|| format!("{} done", self.done));
        done.into_iter().chain(others).collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn describe(&self) -> String {
        format!(
            "{} in {}: {}",
            text::count(self.total, "run"),
            text::seconds(self.seconds),
            self.counts("not started")
        )
    }
}

pub(crate) trait Listener {
    /// `summary` counts this event already.
    fn event(&mut self, event: &Event, summary: &Summary);

    /// Called when no more events are waiting, and several times a second.
    fn tick(&mut self, _summary: &Summary) {}

    fn close(&mut self, _summary: &Summary) {}
}

/// Counts events and hands them to every listener.
pub(crate) struct Audience {
    listeners: Vec<Box<dyn Listener>>,
    summary: Summary,
    start: Instant,
}

impl Audience {
    pub(crate) fn new(listeners: Vec<Box<dyn Listener>>, summary: Summary) -> Self {
        Self { listeners, summary, start: Instant::now() }
    }

    pub(crate) fn tell(&mut self, event: &Event) {
        if let Event::Finished { ending, .. } = event {
            self.summary.count(ending);
        }
        self.listeners.iter_mut().for_each(|listener| listener.event(event, &self.summary));
    }

    pub(crate) fn tick(&mut self) {
        self.summary.seconds = self.start.elapsed().as_secs_f64();
        self.listeners.iter_mut().for_each(|listener| listener.tick(&self.summary));
    }

    /// Until every sender is gone.
    pub(crate) fn listen(&mut self, events: &Receiver<Event>) {
        const BURST: usize = 1000;
        loop {
            match events.recv_timeout(TICK) {
                Ok(first) => std::iter::once(first)
                    .chain(events.try_iter().take(BURST))
                    .for_each(|event| self.tell(&event)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            self.tick();
            // Events gather meanwhile, which spares the workers from waking this thread for each.
            std::thread::sleep(GATHERING);
        }
    }

    pub(crate) fn close(mut self, signal: Option<i32>) -> Summary {
        self.summary.signal = signal;
        self.tick();
        self.listeners.iter_mut().for_each(|listener| listener.close(&self.summary));
        self.summary
    }
}
