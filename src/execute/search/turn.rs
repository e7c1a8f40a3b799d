//! Launchers that share a search take turns to propose its trials, so that none is made twice.
//!
//! Waiting for the turn must not block, because the search is asked for jobs under the lock that
//! all workers and Ctrl-C need.

use std::time::{Duration, Instant};

/// A launcher asks again for the turn after this long.
pub(super) const RETRY: Duration = Duration::from_millis(5);
/// A turn takes milliseconds, so a launcher that keeps it this long is suspended or cut off.
const PATIENCE: Duration = Duration::from_secs(2);

/// Remembers which other launcher has the turn, and since when.
#[derive(Default)]
pub(super) struct TurnWait(Option<(String, Instant)>);

impl TurnWait {
    /// Notes that `holder` has the turn, and returns whether to go ahead without it. That costs at
    /// worst one trial too many, since each run has a claim of its own.
    pub(super) fn has_outlasted(&mut self, holder: String) -> bool {
        self.0.take_if(|(known, _)| *known != holder);
        self.0.get_or_insert_with(|| (holder, Instant::now())).1.elapsed() > PATIENCE
    }

    pub(super) fn end(&mut self) {
        self.0 = None;
    }
}
