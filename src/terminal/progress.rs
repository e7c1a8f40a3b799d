//! Prints the events of a launch as lines, which stand above its progress bar on a terminal.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::time::{Duration, Instant};

use super::bar::{Bar, BarCounts, LiveRun};
use super::output;
use super::panics::{self, Panics};
use super::relay::Relay;
use super::shell::{self, CYAN, DIM, GREEN, RED, YELLOW};
use crate::error::shown;
use crate::model::RunName;
use crate::model::event::{Ending, Event};
use crate::model::listener::Listener;
use crate::model::screen::ProgressView;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::runtime::protocol::Notice;
use crate::store::{Store, log};
use crate::text::{self, count, printable};

const LOG_LINES: usize = 10;
const REDRAW: Duration = Duration::from_millis(80);
/// How many warnings of each run are shown. The rest are in its log.
const MAX_WARNINGS: usize = 20;

pub(crate) struct Progress {
    store: Store,
    bar: Option<Bar>,
    live: Vec<LiveRun>,
    /// Lines that wait for the next tick, so that a burst costs one write.
    unprinted: String,
    warnings: HashMap<RunName, usize>,
    panics: Panics,
    failed: Vec<RunName>,
    to_run: usize,
    ended_before: usize,
    is_verbose: bool,
    shows_output: bool,
    keeps_stdout: bool,
    is_following: bool,
    drawn: Option<Instant>,
}

impl Progress {
    pub(crate) fn new(store: &Store, summary: &Summary, view: ProgressView) -> Self {
        let ProgressView { to_run, is_verbose, keeps_stdout, is_following } = view;
        Self {
            store: store.clone(),
            bar: Bar::new(is_following),
            live: Vec::new(),
            unprinted: String::new(),
            warnings: HashMap::new(),
            panics: Panics::default(),
            failed: Vec::new(),
            to_run,
            ended_before: summary.total - to_run,
            is_verbose,
            shows_output: (is_verbose || to_run == 1) && !shell::is_quiet(),
            keeps_stdout,
            is_following,
            drawn: None,
        }
    }

    /// Stops showing runs' output. A Slurm job's own output file should not hold a second copy of
    /// the log.
    pub(crate) fn without_output(self) -> Self {
        Self { shows_output: false, ..self }
    }

    fn say(&mut self, style: anstyle::Style, verb: &str, message: impl std::fmt::Display) {
        if !shell::is_quiet() || style == RED {
            self.unprinted.push_str(&shell::status_line(style, verb, message));
        }
    }

    fn flush(&mut self) {
        if !self.unprinted.is_empty() {
            shell::write(&std::mem::take(&mut self.unprinted));
        }
    }

    fn relay(&self, name: &RunName, log_offset: u64) -> Option<Relay> {
        // Around a bar, even a lone run's output must come in whole lines.
        let prefix = || {
            if self.to_run > 1 {
                Some(format!("[{name}] "))
            } else {
                self.bar.as_ref().map(|_| String::new())
            }
        };
        self.shows_output.then(|| {
            Relay::new(self.store.run(name).log(), log_offset, prefix(), self.keeps_stdout)
        })
    }

    /// Prints the rest of a run's output and drops its line from the bar. Returns whether it had
    /// one.
    fn retire(&mut self, name: &RunName) -> bool {
        let Some(live) = self
            .live
            .iter()
            .position(|live| live.name == *name)
            .map(|index| self.live.remove(index))
        else {
            return false;
        };
        if let Some(mut relay) = live.relay {
            self.flush();
            relay.pump(true);
        }
        true
    }

    fn notice(&mut self, name: &RunName, notice: &Notice) {
        match notice {
            Notice::Progress(done, total) => {
                self.live
                    .iter_mut()
                    .filter(|live| live.name == *name)
                    .for_each(|live| live.progress = Some((*done, *total)));
            }
            Notice::Warning(message) => self.complain(YELLOW, "warning", name, message),
            Notice::Error(message) if !panics::is_panic(message) => {
                self.complain(RED, "error", name, message);
            }
            Notice::Error(_) if self.is_output_on_screen() => {}
            Notice::Error(message) => self.panics.hold(name, printable(message)),
        }
    }

    fn complain(&mut self, style: anstyle::Style, label: &str, name: &RunName, message: &str) {
        let seen = self.warnings.entry(name.clone()).or_default();
        *seen += 1;
        if *seen <= MAX_WARNINGS {
            let more = if *seen == MAX_WARNINGS { " (any more are only in its log)" } else { "" };
            self.unprinted.push_str(&shell::labelled(
                style,
                label,
                format_args!("{name}: {}{more}", printable(message)),
            ));
        }
    }

    /// Returns whether the runs' own output appears where our messages do.
    fn is_output_on_screen(&self) -> bool {
        self.shows_output && (self.keeps_stdout || output::is_with_stderr())
    }

    fn show_panics(&mut self) {
        let live = &self.live;
        for (name, message) in self.panics.due(|run| live.iter().all(|live| live.name != *run)) {
            self.complain(RED, "error", &name, &message);
        }
    }

    /// Returns why an attempt ended, without the program's own message if that has been shown.
    fn reason(&mut self, name: &RunName, reason: &str) -> String {
        let reason = printable(reason);
        let (status, message) = panics::parts_of(&reason);
        let first_showing =
            |message| !self.is_output_on_screen() && self.panics.first_showing(name, message);
        let shown = if message.is_none_or(first_showing) { &reason } else { status }.to_owned();
        self.show_panics();
        shown
    }

    fn finished(&mut self, name: &RunName, ending: &Ending) {
        let was_live = self.retire(name);
        match ending {
            Ending::Ran { state, reason, seconds, log_offset } => {
                if let Some(mut relay) =
                    self.relay(name, *log_offset).filter(|_| !was_live && self.is_following)
                {
                    self.flush();
                    relay.pump(true);
                }
                let reason = self.reason(name, reason.as_deref().unwrap_or_default());
                match state {
                    State::Done => self.say(
                        GREEN,
                        "Done",
                        format_args!("{name} in {}", text::seconds(seconds.unwrap_or(0.0))),
                    ),
                    State::Stopped => self.say(
                        shell::style_of(*state),
                        "Stopped",
                        format_args!("{name}: {reason}"),
                    ),
                    State::Failed => self.report_failure(name, &reason, *log_offset),
                    _ => self.say(YELLOW, "Interrupted", format_args!("{name}: {reason}")),
                }
            }
            Ending::Skipped(why) => self.say(GREEN, "Skipped", format_args!("{name}: {why}")),
            Ending::Blocked(why) => {
                let style = if why.state == State::Stopped { YELLOW } else { RED };
                self.say(style, "Blocked", format_args!("{name}: {why}"));
            }
            Ending::Cancelled => self.say(YELLOW, "Cancelled", name),
            Ending::Refused(error) => {
                self.failed.push(name.clone());
                self.unprinted.push_str(&shell::error_text(error));
            }
        }
    }

    fn report_failure(&mut self, name: &RunName, reason: &str, log_offset: u64) {
        self.failed.push(name.clone());
        self.say(RED, "Failed", format_args!("{name}: {reason}"));
        let path = self.store.run(name).log();
        let lines = if self.is_output_on_screen() { 0 } else { LOG_LINES };
        let tail = log::tail(&path, log_offset, lines);
        let is_cut = tail.len() == lines;
        for line in self.panics.without_repeats(name, tail, is_cut) {
            let _ = writeln!(self.unprinted, "{DIM}{:>12}{DIM:#} {line}", "|");
        }
        if path.exists() {
            let _ = writeln!(self.unprinted, "{DIM}{:>12}{DIM:#} {}", "log", shown(&path));
        }
    }
}

impl Listener for Progress {
    fn event(&mut self, event: &Event, _: &Summary) {
        match event {
            Event::Started { name, attempt, log_offset } => {
                self.retire(name);
                self.panics.begin_attempt(name);
                if self.bar.is_none() {
                    self.say(
                        GREEN,
                        "Running",
                        format_args!(
                            "{name}{}",
                            if *attempt > 1 {
                                format!(" (attempt {attempt})")
                            } else {
                                String::new()
                            }
                        ),
                    );
                }
                self.live.push(LiveRun {
                    name: name.clone(),
                    since: self.bar.as_ref().map(Bar::now).unwrap_or_default(),
                    progress: None,
                    relay: self.relay(name, *log_offset),
                });
            }
            Event::Notice { name, notice } => self.notice(name, notice),
            Event::Retrying { name, reason } => {
                self.retire(name);
                let reason = self.reason(name, reason);
                self.say(YELLOW, "Retrying", format_args!("{name}: {reason}"));
            }
            Event::Finished { name, ending } => self.finished(name, ending),
            Event::Replanned { runs } => {
                self.to_run = self.to_run.saturating_add_signed(*runs);
                self.shows_output &= self.is_verbose || self.to_run <= 1;
            }
            Event::Best { search, trial } => {
                self.say(CYAN, "Leading", format_args!("{search}: {trial}"));
                if let Some(bar) = &mut self.bar {
                    bar.best = Some(trial.clone());
                }
            }
            Event::Failed(error) => self.unprinted.push_str(&shell::error_text(error)),
            Event::Remark(remark) => {
                self.unprinted.push_str(&shell::labelled(CYAN, "note", remark));
            }
        }
    }

    fn tick(&mut self, summary: &Summary) {
        if self.bar.is_some() && self.drawn.is_some_and(|drawn| drawn.elapsed() < REDRAW) {
            return;
        }
        self.drawn = Some(Instant::now());
        if let Some(bar) = &self.bar {
            let ended = summary.total - summary.remaining() - self.ended_before;
            bar.draw(BarCounts { all: self.to_run, ended, failed: summary.failed }, &self.live);
        }
        self.show_panics();
        self.flush();
        self.live
            .iter_mut()
            .filter_map(|live| live.relay.as_mut())
            .for_each(|relay| relay.pump(false));
    }

    fn close(&mut self, summary: &Summary) {
        self.bar = None;
        self.show_panics();
        match summary.signal {
            Some(_) if self.is_following => self.say(
                YELLOW,
                "Detached",
                format_args!(
                    "from {}: {}",
                    count(summary.total, "run"),
                    summary.counts("queued or running")
                ),
            ),
            Some(_) => self.say(YELLOW, "Stopped", summary.describe()),
            None => self.say(
                if summary.is_success() { GREEN } else { RED },
                "Finished",
                summary.describe(),
            ),
        }
        if self.to_run > 1 && !self.failed.is_empty() {
            self.unprinted.push_str(&shell::labelled(
                CYAN,
                "note",
                format_args!(
                    "failed: {}; the same command tries again",
                    text::some_of(&self.failed)
                ),
            ));
        }
        self.flush();
    }
}
