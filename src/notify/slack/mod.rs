//! Reports each launch in one Slack thread. A background thread does the talking, so that a slow
//! Slack delays nothing.

pub(crate) mod client;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use crate::manifest::top::Slack;
use crate::model::event::{Ending, Event};
use crate::model::listener::Listener;
use crate::model::screen::Screen;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::runtime::protocol::Notice;
use crate::store::{Store, log};
use crate::text::{count, fit, printable};
use client::{Client, Thread};

/// The longest that Slack may hold up the end of a command.
pub(super) const PATIENCE: Duration = Duration::from_secs(4);
/// Replies start this far apart, and the gap triples, so that a night of failures makes a handful.
const FIRST_GAP: Duration = Duration::from_secs(2);
const LONGEST_GAP: Duration = Duration::from_mins(30);
const UPDATE_GAP: Duration = Duration::from_secs(10);
const LINES_PER_REPLY: usize = 12;

/// Returns the names of the variables that hold Slack's secrets, which runs must not inherit.
pub(crate) fn secret_variables(settings: &Slack) -> Vec<String> {
    [client::token_variable(settings).to_owned()]
        .into_iter()
        .chain(settings.webhook_env.clone())
        .collect()
}

fn warn(screen: &'static dyn Screen, cause: &str) {
    screen.warn(format!(
        "cannot tell Slack: {cause}; the runs are not affected, and `cargo exp notify-test` checks the set-up"
    ));
}

/// Does `talk` for at most `patience`, and warns if it fails.
pub(super) fn briefly<T: Send + 'static>(
    settings: &Slack,
    screen: &'static dyn Screen,
    patience: Duration,
    talk: impl FnOnce(&mut Client) -> Result<T, String> + Send + 'static,
) -> Option<T> {
    let (sender, receiver) = mpsc::channel();
    let settings = settings.clone();
    std::thread::spawn(move || {
        sender.send(Client::new(&settings).and_then(|mut client| talk(&mut client)))
    });
    receiver
        .recv_timeout(patience)
        .unwrap_or_else(|_| Err("it did not answer in time".to_owned()))
        .inspect_err(|cause| warn(screen, cause))
        .ok()
}

pub(crate) fn open_thread(
    settings: &Slack,
    screen: &'static dyn Screen,
    text: String,
) -> Option<Thread> {
    briefly(settings, screen, PATIENCE, move |client| client.post(&text, None)).flatten()
}

/// Returns the line that reports an event in a reply, if the event is a problem.
pub(super) fn complaint(store: &Store, event: &Event) -> Option<String> {
    match event {
        Event::Notice { name, notice: Notice::Warning(message) } => {
            Some(format!("warning: {name}: {message}"))
        }
        Event::Notice { name, notice: Notice::Error(message) } => {
            Some(format!("error: {name}: {message}"))
        }
        Event::Finished {
            name,
            ending: Ending::Ran { state: State::Failed, reason, log_offset, .. },
        } => {
            let last_line = log::tail(&store.run(name).log(), *log_offset, 1)
                .pop()
                .map(|line| format!(" | {line}"))
                .unwrap_or_default();
            Some(format!("failed: {name}: {}{last_line}", reason.as_deref().unwrap_or_default()))
        }
        Event::Finished { name, ending: Ending::Blocked(why) } => {
            Some(format!("blocked: {name}: {why}"))
        }
        Event::Finished { name, ending: Ending::Refused(error) } => {
            Some(format!("failed: {name}: {}", error.message()))
        }
        Event::Failed(error) => Some(format!("error: {}", error.message())),
        _ => None,
    }
}

/// The first few lines of a reply, and a count of the rest.
#[derive(Default)]
pub(super) struct Reply {
    lines: Vec<String>,
    left_out: usize,
}

impl Reply {
    pub(super) fn add(&mut self, line: &str) {
        // Failures must not be crowded out by warnings.
        let spare = self
            .lines
            .iter()
            .rposition(|line| line.starts_with("warning"))
            .filter(|_| self.lines.len() == LINES_PER_REPLY && !line.starts_with("warning"));
        if let Some(index) = spare {
            self.lines.remove(index);
            self.left_out += 1;
        }
        if self.lines.len() < LINES_PER_REPLY {
            self.lines.push(fit(&printable(&client::redacted(line)), 240));
        } else {
            self.left_out += 1;
        }
    }

    pub(super) fn text(&self) -> Option<String> {
        let rest = (self.left_out > 0).then(|| format!("and {} more", self.left_out));
        let lines: Vec<_> = self.lines.iter().cloned().chain(rest).collect();
        (!lines.is_empty()).then(|| lines.join("\n"))
    }
}

/// Replies with `text` and whatever is left to say, and sets the first message to `text`.
pub(super) fn conclude(
    client: &mut Client,
    thread: Option<&Thread>,
    text: &str,
    reply: &Reply,
) -> Result<(), String> {
    let closing =
        reply.text().map_or_else(|| text.to_owned(), |problems| format!("{text}\n{problems}"));
    // The two calls run side by side, so that neither is lost when the other fails or hangs.
    let updater = client.clone();
    std::thread::scope(|scope| {
        let update = thread.map(|thread| scope.spawn(move || updater.update(thread, text)));
        let posted = client.post(&closing, thread);
        posted.and(update.and_then(|update| update.join().ok()).unwrap_or(Ok(())))
    })
}

/// What the listener hands to the talking thread.
enum Report {
    Line(String),
    State(String),
    Close(String),
}

/// The listener that passes a launch's state and problems to the talking thread.
pub(crate) struct Reporter {
    store: Store,
    title: String,
    messages: Sender<Report>,
    /// The talking thread's errors. The channel closes when that thread ends.
    troubles: Receiver<String>,
    has_warned: bool,
    screen: &'static dyn Screen,
}

impl Reporter {
    pub(crate) fn start(
        settings: &Slack,
        store: &Store,
        title: &str,
        summary: &Summary,
        screen: &'static dyn Screen,
    ) -> Option<Self> {
        client::Route::of(settings).inspect_err(|cause| warn(screen, cause)).ok()?;
        let ((messages, inbox), (outbox, troubles)) = (mpsc::channel(), mpsc::channel());
        let (settings, opening) =
            (settings.clone(), format!("{title}\nstarting {}", count(summary.remaining(), "run")));
        std::thread::spawn(move || match Client::new(&settings) {
            Ok(client) => talk(client, &opening, &inbox, &outbox),
            Err(cause) => drop(outbox.send(cause)),
        });
        Some(Self {
            store: store.clone(),
            title: title.to_owned(),
            messages,
            troubles,
            has_warned: false,
            screen,
        })
    }

    fn warn_once(&mut self, cause: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            warn(self.screen, cause);
        }
    }
}

/// Opens the Slack thread, then sends replies and updates at their intervals until the launch ends.
fn talk(mut client: Client, opening: &str, inbox: &Receiver<Report>, troubles: &Sender<String>) {
    let report =
        |result: Result<(), String>| result.unwrap_or_else(|cause| drop(troubles.send(cause)));
    let mut thread = None;
    report(client.post(opening, None).map(|opened| thread = opened));
    let (mut reply, mut state, mut gap) = (Reply::default(), None, FIRST_GAP);
    let (mut next_reply, mut next_update) = (Instant::now() + gap, Instant::now() + FIRST_GAP);
    loop {
        let first = match inbox.recv_timeout(Duration::from_secs(1)) {
            Err(RecvTimeoutError::Disconnected) => return,
            other => other.ok(),
        };
        for message in first.into_iter().chain(inbox.try_iter()) {
            match message {
                Report::Line(line) => reply.add(&line),
                Report::State(text) => state = Some(text),
                Report::Close(text) => {
                    return report(conclude(&mut client, thread.as_ref(), &text, &reply));
                }
            }
        }
        let is_unopened = client.has_threads() && thread.is_none();
        if Instant::now() >= next_reply && (is_unopened || reply.text().is_some()) {
            if is_unopened {
                report(client.post(opening, None).map(|opened| thread = opened));
            }
            // What cannot be said now, or only outside the thread, waits for the next reply.
            if let Some(text) = reply.text().filter(|_| thread.is_some() || !is_unopened) {
                report(client.post(&text, thread.as_ref()).map(|_| reply = Reply::default()));
            }
            gap = (gap * 3).min(LONGEST_GAP);
            next_reply = Instant::now() + gap;
        }
        if let Some((thread, text)) = thread.as_ref().zip(state.as_ref())
            && Instant::now() >= next_update
        {
            let updated = client.update(thread, text);
            report(updated.map(|()| state = None));
            next_update = Instant::now() + UPDATE_GAP;
        }
    }
}

impl Listener for Reporter {
    fn event(&mut self, event: &Event, summary: &Summary) {
        let state = matches!(event, Event::Finished { .. }).then(|| {
            Report::State(format!("{}\nrunning: {}", self.title, summary.counts("to go")))
        });
        for message in state.into_iter().chain(complaint(&self.store, event).map(Report::Line)) {
            let _ = self.messages.send(message);
        }
    }

    fn tick(&mut self, _: &Summary) {
        while let Ok(cause) = self.troubles.try_recv() {
            self.warn_once(&cause);
        }
    }

    fn close(&mut self, summary: &Summary) {
        let verb = if summary.signal.is_some() { "stopped" } else { "finished" };
        let _ = self.messages.send(Report::Close(format!(
            "{}\n{verb} {}",
            self.title,
            summary.describe()
        )));
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.troubles.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(cause) => self.warn_once(&cause),
                Err(RecvTimeoutError::Timeout) => {
                    return self.warn_once("it did not answer in time");
                }
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }
}
