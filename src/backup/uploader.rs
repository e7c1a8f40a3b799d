//! Copies runs to the replica as they start and end. It can neither fail nor slow a run.

use std::collections::{HashSet, VecDeque};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use super::fault::{Fault, FaultKind};
use super::replica::Replica;
use crate::manifest::top::Backup;
use crate::model::RunName;
use crate::model::event::{Ending, Event};
use crate::model::listener::Listener;
use crate::model::screen::Screen;
use crate::model::summary::Summary;
use crate::store::Store;

/// The first pause during an outage, so that a dead server is not waited for once per run. It
/// doubles.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_mins(1);
/// How long an outage may hold up the end of a launch.
const LAST_WAIT: Duration = Duration::from_secs(10);
/// How long a launcher that was told to stop still waits for the backup.
const WAIT_WHEN_STOPPED: Duration = Duration::from_secs(3);

/// The listener that queues runs for a thread that copies them.
pub(crate) struct Uploader {
    /// A run, and whether it has ended.
    queue: Option<Sender<(RunName, bool)>>,
    /// This channel closes when the thread ends.
    finished: Receiver<()>,
    screen: &'static dyn Screen,
}

impl Uploader {
    pub(crate) fn start(
        settings: &Backup,
        workspace: &Path,
        store: &Store,
        screen: &'static dyn Screen,
    ) -> Self {
        let ((queue, runs), (alive, finished)) =
            (mpsc::channel::<(RunName, bool)>(), mpsc::channel());
        let (settings, workspace, store) = (settings.clone(), workspace.to_owned(), store.clone());
        std::thread::spawn(move || {
            let _alive: Sender<()> = alive;
            let mut has_warned = false;
            let mut warn = |fault: &Fault| {
                if !std::mem::replace(&mut has_warned, true) {
                    screen.warn(format!(
                        "the backup is incomplete: {fault}; `cargo exp backup` catches up"
                    ));
                }
            };
            match Replica::open(&settings, &workspace, &store) {
                Ok(replica) => Backlog { replica, waiting: VecDeque::new(), ended: HashSet::new() }
                    .follow(&runs, &mut warn),
                Err(fault) => warn(&fault),
            }
        });
        Self { queue: Some(queue), finished, screen }
    }
}

/// The runs that are yet to be copied. During an outage they wait here.
struct Backlog {
    replica: Replica,
    /// A run, and whether it has ended.
    waiting: VecDeque<(RunName, bool)>,
    /// The waiting runs that have ended.
    ended: HashSet<RunName>,
}

impl Backlog {
    /// Copies runs until the launch is over, and then tries a little longer to finish.
    fn follow(&mut self, runs: &Receiver<(RunName, bool)>, warn: &mut dyn FnMut(&Fault)) {
        let mut pause = FIRST_PAUSE;
        loop {
            if self.waiting.is_empty() {
                let Ok(run) = runs.recv() else { return };
                self.add(run);
            }
            for run in runs.try_iter() {
                self.add(run);
            }
            let Err(fault) = self.copy_next(warn) else {
                pause = FIRST_PAUSE;
                continue;
            };
            if fault.kind == FaultKind::Setup || pause == LONGEST_PAUSE {
                warn(&fault);
            }
            if !self.wait(runs, pause) {
                break;
            }
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
        let mut last_success = Instant::now();
        while !self.waiting.is_empty() {
            match self.copy_next(warn) {
                Ok(()) => last_success = Instant::now(),
                Err(fault)
                    if fault.kind == FaultKind::Setup || last_success.elapsed() >= LAST_WAIT =>
                {
                    return warn(&fault);
                }
                Err(_) => std::thread::sleep(FIRST_PAUSE / 2),
            }
        }
    }

    /// Queues the runs that arrive during `pause`, and returns whether the launch goes on.
    fn wait(&mut self, runs: &Receiver<(RunName, bool)>, pause: Duration) -> bool {
        let end = Instant::now() + pause;
        loop {
            match runs.recv_timeout(end.saturating_duration_since(Instant::now())) {
                Ok(run) => self.add(run),
                Err(error) => return error == RecvTimeoutError::Timeout,
            }
        }
    }

    fn add(&mut self, (name, has_ended): (RunName, bool)) {
        if !name.is_tmp() && (!has_ended || self.ended.insert(name.clone())) {
            self.waiting.push_back((name, has_ended));
        }
    }

    /// Copies the first waiting run. It fails only for a fault that would hit every other run too.
    fn copy_next(&mut self, warn: &mut dyn FnMut(&Fault)) -> Result<(), Fault> {
        let Some((name, has_ended)) = self.waiting.front() else { return Ok(()) };
        let copied = match has_ended {
            true => self.replica.update(name, None),
            false if self.ended.contains(name) => Ok(Vec::new()),
            false => self.replica.begin(name).map(|()| Vec::new()),
        };
        match copied {
            Err(fault) if fault.stops_all() => return Err(fault),
            Err(fault) => warn(&fault),
            Ok(faults) => faults.iter().for_each(warn),
        }
        if *has_ended {
            self.ended.remove(name);
        }
        self.waiting.pop_front();
        Ok(())
    }
}

impl Listener for Uploader {
    fn event(&mut self, event: &Event, _: &Summary) {
        let item = match event {
            Event::Started { name, attempt: 1, .. } => (name.clone(), false),
            Event::Finished { name, ending: Ending::Ran { .. } } => (name.clone(), true),
            _ => return,
        };
        let _ = self.queue.as_ref().map(|queue| queue.send(item));
    }

    fn close(&mut self, summary: &Summary) {
        self.queue = None;
        if self.finished.recv_timeout(WAIT_WHEN_STOPPED) == Err(RecvTimeoutError::Timeout) {
            if summary.signal.is_some() {
                return self.screen.warn("the backup is incomplete; `cargo exp backup` catches up");
            }
            self.screen
                .status("Waiting", "for the backup; after Ctrl-C, `cargo exp backup` catches up");
            let _ = self.finished.recv();
        }
    }
}
