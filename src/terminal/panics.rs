//! Shows a typed run's panic only once, although it reaches us three times: as a notice, in the
//! reason of the failure, and in the log.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::model::RunName;

/// How the runtime of every release begins a panic's message.
const OPENING: &str = "panicked at ";
/// A panic is held back at most this long. A run that lives on has only lost a thread.
const LONGEST_HOLD: Duration = Duration::from_secs(5);
/// How many messages are remembered for each run, since one may catch panics by the thousand.
const REMEMBERED: usize = 100;

#[derive(Default)]
pub(super) struct Panics {
    /// The panics that are held back, because the failure that tends to follow will say the same.
    held: Vec<(RunName, String, Instant)>,
    /// The messages that have been shown of each run's latest attempt.
    shown: HashMap<RunName, Vec<String>>,
}

pub(super) fn is_panic(message: &str) -> bool {
    message.starts_with(OPENING)
}

/// Compares two messages by their starts, since notices and reasons are cut at different lengths.
fn is_same(left: &str, right: &str) -> bool {
    left.starts_with(right) || right.starts_with(left)
}

/// Splits a reason such as `exit code 1: no data` into the status and the program's own message.
pub(super) fn parts_of(reason: &str) -> (&str, Option<&str>) {
    match reason.split_once(": ") {
        Some((status, message))
            if ["exit code ", "signal "].iter().any(|it| status.starts_with(it)) =>
        {
            (status, Some(message))
        }
        _ => (reason, None),
    }
}

impl Panics {
    pub(super) fn begin_attempt(&mut self, run: &RunName) {
        self.shown.remove(run);
    }

    pub(super) fn hold(&mut self, run: &RunName, message: String) {
        self.held.push((run.clone(), message, Instant::now()));
    }

    /// Notes that `message` is being shown, and returns false if it has been shown before.
    pub(super) fn first_showing(&mut self, run: &RunName, message: &str) -> bool {
        let shown = self.shown.entry(run.clone()).or_default();
        let first_showing = !shown.iter().any(|shown| is_same(shown, message));
        if first_showing && shown.len() < REMEMBERED {
            shown.push(message.to_owned());
        }
        first_showing
    }

    /// Returns the held panics that have waited long enough, or whose run `has_ended`.
    pub(super) fn due(&mut self, has_ended: impl Fn(&RunName) -> bool) -> Vec<(RunName, String)> {
        let due = self
            .held
            .extract_if(.., |(run, _, since)| since.elapsed() > LONGEST_HOLD || has_ended(run));
        let mut due: Vec<_> = due.map(|(run, message, _)| (run, message)).collect();
        due.retain(|(run, message)| self.first_showing(run, message));
        due
    }

    /// Filters the end of a run's log, dropping the lines that repeat what has been shown. If the
    /// log `is_cut`, its first lines may be the rest of a message.
    pub(super) fn without_repeats(
        &mut self,
        run: &RunName,
        mut lines: Vec<String>,
        is_cut: bool,
    ) -> Vec<String> {
        let mut is_repeat = is_cut;
        lines.retain(|line| {
            let header = line.find(OPENING).filter(|_| line.starts_with("thread '"));
            let mut shown = self.shown.get(run).into_iter().flatten();
            is_repeat = match (header, line.strip_prefix("error: ")) {
                // The notice of this panic may be yet to come, so it is noted as shown.
                (Some(at), _) => !self.first_showing(run, &line[at..]),
                (None, Some(error)) => shown.any(|message| message.starts_with(error)),
                (None, None) => is_repeat && shown.any(|message| message.contains(line.trim())),
            };
            !is_repeat
        });
        lines
    }
}
