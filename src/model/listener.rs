//! Hands the events of a launch to its listeners: the terminal, Slack, the log file and the backup.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::event::Event;
use super::summary::Summary;

const TICK: Duration = Duration::from_millis(100);
/// The pause after a burst of events, during which the next burst gathers.
const GATHERING: Duration = Duration::from_millis(8);

pub(crate) trait Listener {
    /// Handles an event, which `summary` counts already.
    fn event(&mut self, event: &Event, summary: &Summary);

    /// Does periodic work. It is called after each burst of events, and several times a second.
    fn tick(&mut self, _summary: &Summary) {}

    fn close(&mut self, _summary: &Summary) {}
}

/// Counts events and hands them to every listener.
pub(crate) struct Listeners {
    all: Vec<Box<dyn Listener>>,
    summary: Summary,
    start: Instant,
}

impl Listeners {
    pub(crate) fn new(all: Vec<Box<dyn Listener>>, summary: Summary) -> Self {
        Self { all, summary, start: Instant::now() }
    }

    pub(crate) fn tell(&mut self, event: &Event) {
        match event {
            Event::Finished { ending, .. } => self.summary.count(ending),
            Event::Failed(_) => self.summary.has_error = true,
            Event::Replanned { runs } => {
                self.summary.total = self.summary.total.saturating_add_signed(*runs);
            }
            _ => {}
        }
        self.all.iter_mut().for_each(|listener| listener.event(event, &self.summary));
    }

    /// Returns how many runs have yet to end.
    pub(crate) fn remaining(&self) -> usize {
        self.summary.remaining()
    }

    pub(crate) fn tick(&mut self) {
        self.summary.seconds = self.start.elapsed().as_secs_f64();
        self.all.iter_mut().for_each(|listener| listener.tick(&self.summary));
    }

    /// Passes on `events` until all their senders are gone.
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
        self.all.iter_mut().for_each(|listener| listener.close(&self.summary));
        self.summary
    }
}
