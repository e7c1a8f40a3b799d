//! The progress bar of a launch: how far it is, how long is left, and a line for each live run.

use std::fmt::Write as _;
use std::io::IsTerminal;
use std::time::Duration;

use super::overlay;
use super::relay::Relay;
use super::shell::{self, CYAN};
use crate::model::RunName;
use crate::platform::{self, suspension};
use crate::text::{fit, roughly};

pub(super) struct LiveRun {
    pub(super) name: RunName,
    /// When the run started, by the clock of `Bar::now`.
    pub(super) since: Duration,
    pub(super) progress: Option<(u64, u64)>,
    pub(super) relay: Option<Relay>,
}

/// The counts that the bar shows. They leave out runs that were done before the launch.
#[derive(Clone, Copy)]
pub(super) struct BarCounts {
    pub(super) all: usize,
    pub(super) ended: usize,
    pub(super) failed: usize,
}

pub(super) struct Bar {
    /// The runs are a scheduler's, and go on while this process is suspended.
    is_following: bool,
    start: Duration,
    /// The latest trial to lead its search.
    pub(super) best: Option<String>,
}

impl Bar {
    /// Creates a bar, unless standard error is no capable terminal or `--quiet` is set.
    pub(super) fn new(is_following: bool) -> Option<Self> {
        let is_drawn = std::io::stderr().is_terminal()
            && !shell::is_quiet()
            && std::env::var("TERM").is_ok_and(|term| term != "dumb");
        is_drawn.then(|| {
            let mut bar = Self { is_following, start: Duration::ZERO, best: None };
            bar.start = bar.now();
            bar
        })
    }

    /// Returns the time by a clock that stands still while the runs are suspended.
    pub(super) fn now(&self) -> Duration {
        if self.is_following { platform::now() } else { suspension::working_time() }
    }

    pub(super) fn draw(&self, BarCounts { all, ended, failed }: BarCounts, live: &[LiveRun]) {
        let (width, height) = terminal_size::terminal_size_of(std::io::stderr())
            .map_or((80, 24), |(width, height)| (usize::from(width.0), usize::from(height.0)));
        let now = self.now();
        let since = |start| now.saturating_sub(start).as_secs_f64();
        let position = ended as u64 * 100 + live.iter().map(LiveRun::percent).sum::<u64>();
        let length = all as u64 * 100;
        let mut headline = format!("{ended}/{all}");
        if failed > 0 {
            let _ = write!(headline, ", {failed} failed");
        }
        if position > 0 {
            let left = since(self.start) * length.saturating_sub(position) as f64 / position as f64;
            let _ = write!(headline, ", {} left", roughly(left));
        }
        let mut message = fit(&headline, width.saturating_sub(41));
        let mut add = |head: &str, text: &str| {
            let _ = write!(message, "\n{head:>12} {}", fit(text, width.saturating_sub(14)));
        };
        if let Some(best) = &self.best {
            add("best", best);
        }
        let room = (height / 2).max(1);
        for run in live.iter().take(room) {
            add(&roughly(since(run.since)), run.describe().trim_end());
        }
        if live.len() > room {
            add("", &format!("and {} more", live.len() - room));
        }
        let verb = if live.is_empty() && self.is_following { "Waiting" } else { "Running" };
        let style = if *shell::IS_PLAIN { anstyle::Style::new() } else { CYAN };
        overlay::draw(format!("{style}{verb:>12}{style:#}"), [position, length], message);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        overlay::erase();
    }
}

impl LiveRun {
    fn percent(&self) -> u64 {
        self.progress
            .and_then(|(done, total)| (u128::from(done.min(total)) * 100).checked_div(total.into()))
            .and_then(|percent| u64::try_from(percent).ok())
            .unwrap_or(0)
    }

    fn describe(&self) -> String {
        let steps =
            self.progress.map(|(done, total)| format!("  {done}/{total}")).unwrap_or_default();
        let line = self.relay.as_ref().map(Relay::unfinished_line).unwrap_or_default();
        format!("{}{steps}  {line}", self.name)
    }
}
