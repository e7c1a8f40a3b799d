//! Writes each run's progress beside it, where `status` finds it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::model::RunName;
use crate::model::event::Event;
use crate::model::listener::Listener;
use crate::model::summary::Summary;
use crate::runtime::protocol::Notice;
use crate::store::Store;

/// The least time between two writes for one run.
const GAP: Duration = Duration::from_secs(1);

pub(crate) struct ProgressFiles {
    store: Store,
    runs: HashMap<RunName, RunProgress>,
}

struct RunProgress {
    unwritten: Option<(u64, u64)>,
    /// The time of the last write. At first it is the run's start, so that a short run costs no
    /// file.
    since: Instant,
    has_file: bool,
}

impl ProgressFiles {
    pub(crate) fn new(store: &Store) -> Self {
        Self { store: store.clone(), runs: HashMap::new() }
    }
}

impl Listener for ProgressFiles {
    fn event(&mut self, event: &Event, _: &Summary) {
        match event {
            Event::Started { name, .. } => {
                let has_file = self.runs.get(name).is_some_and(|earlier| earlier.has_file);
                self.runs.insert(
                    name.clone(),
                    RunProgress { unwritten: None, since: Instant::now(), has_file },
                );
            }
            Event::Notice { name, notice: Notice::Progress(done, total) } => {
                if let Some(progress) = self.runs.get_mut(name) {
                    progress.unwritten = Some((*done, *total));
                }
            }
            Event::Finished { name, .. }
                if self.runs.remove(name).is_some_and(|progress| progress.has_file) =>
            {
                self.store.run(name).set_progress(None);
            }
            _ => {}
        }
    }

    fn tick(&mut self, _: &Summary) {
        for (name, progress) in
            self.runs.iter_mut().filter(|(_, progress)| progress.since.elapsed() >= GAP)
        {
            if let Some(steps) = progress.unwritten.take() {
                self.store.run(name).set_progress(Some(steps));
                (progress.since, progress.has_file) = (Instant::now(), true);
            }
        }
    }
}
