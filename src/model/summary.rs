//! Counts the runs of a launch by how they ended.

use super::event::Ending;
use super::outcome::Blocker;
use super::state::State;
use crate::error::exit;
use crate::text;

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
    /// Runs that were ended by a limit that they expect, or early by their search.
    pub stopped: usize,
    /// Runs that were told to stop, or cancelled.
    pub interrupted: usize,
    /// Runs left out because one that they need is not done.
    pub blocked: usize,
    pub(crate) total: usize,
    pub(crate) signal: Option<i32>,
    pub(crate) seconds: f64,
    /// True after an error that belongs to no run.
    pub(crate) has_error: bool,
}

impl Summary {
    pub(crate) fn new(to_run: usize, skipped: usize) -> Self {
        Self { total: to_run + skipped, skipped, ..Self::default() }
    }

    pub(crate) fn count(&mut self, ending: &Ending) {
        *match ending {
            Ending::Ran { state: State::Done, .. } => &mut self.done,
            Ending::Ran { state: State::Failed, .. } | Ending::Refused(_) => &mut self.failed,
            Ending::Ran { state: State::Stopped, .. } => &mut self.stopped,
            Ending::Ran { .. } | Ending::Cancelled => &mut self.interrupted,
            // A run that hits an expected limit does not fail the launch, and nor do those that
            // need it.
            Ending::Skipped(_) | Ending::Blocked(Blocker { state: State::Stopped, .. }) => {
                &mut self.skipped
            }
            Ending::Blocked(_) => &mut self.blocked,
        } += 1;
        // A launch whose jobs are found as it goes does not know their number.
        self.total = self.total.max(self.ended());
    }

    pub(crate) fn remaining(&self) -> usize {
        self.total.saturating_sub(self.ended())
    }

    fn ended(&self) -> usize {
        self.done + self.stopped + self.failed + self.skipped + self.interrupted + self.blocked
    }

    /// Whether every selected run is done or stopped, or in another launcher's hands.
    #[must_use]
    pub fn is_success(&self) -> bool {
        !self.has_error && self.done + self.stopped + self.skipped == self.total
    }

    pub(crate) fn exit_code(&self) -> u8 {
        self.signal.map_or(if self.is_success() { 0 } else { exit::FAILED }, exit::signal)
    }

    /// Returns a text such as `3 done, 1 failed`. `rest` is the word for the runs that have not
    /// ended.
    pub(crate) fn counts(&self, rest: &str) -> String {
        let parts = [
            (self.stopped, "stopped"),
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
