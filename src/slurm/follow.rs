//! `--wait`: turning records that change on other machines into events.

use std::time::{Duration, Instant};

use signal_hook::consts::SIGTSTP;

use super::ending;
use super::queue::Queue;
use super::searches::FollowedSearch;
use crate::catalog::liveness;
use crate::catalog::scheduler::Scheduler;
use crate::error::{Error, Result};
use crate::execute::signals;
use crate::model::RunName;
use crate::model::event::{Ending, Event};
use crate::model::listener::Listeners;
use crate::model::record::Record;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::platform::suspension;
use crate::runtime::protocol::Notice;
use crate::store::Store;
use crate::store::claim::{self, TaskLife};
use crate::store::run_dir::RunDir;

const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const SHORTEST_QUERY_PAUSE: Duration = Duration::from_secs(2);

/// A run that has not ended yet.
struct OpenRun {
    name: RunName,
    /// How many of its attempts the listeners have heard of.
    announced: usize,
}

/// The runs and searches that `--wait` still follows.
struct LaunchFollower<'a> {
    store: &'a Store,
    queue: Queue,
    runs: Vec<OpenRun>,
    searches: Vec<FollowedSearch<'a>>,
    listeners: Listeners,
}

/// Follows `runs` and `searches` until all have ended, or a signal says to stop following.
pub(crate) fn follow<'a>(
    store: &'a Store,
    runs: Vec<RunName>,
    searches: Vec<FollowedSearch<'a>>,
    listeners: Listeners,
) -> Result<Summary> {
    let (listening, mut signals) = signals::listen(None)?;
    let runs = runs.into_iter().map(OpenRun::new).collect();
    let mut follower =
        LaunchFollower { store, queue: Queue::new(store), runs, searches, listeners };
    let goes_on = |follower: &LaunchFollower<'_>| {
        !follower.is_over() && listening.received.stop_signal().is_none()
    };
    let (start, mut asked) = (Instant::now(), Instant::now());
    let mut was_silent = false;
    while goes_on(&follower) {
        // A long wait asks less often, to spare the controller and the file server.
        if asked.elapsed() > SHORTEST_QUERY_PAUSE.max(start.elapsed() / 10) {
            follower.queue.forget();
            asked = Instant::now();
        }
        // Slurm is asked before the poll is timed, since a controller that is down takes long to fail.
        let failure = follower.queue.failure();
        let poll_start = Instant::now();
        follower.poll()?;
        let pause = (start.elapsed() / 100).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        let resume = Instant::now() + pause.max(poll_start.elapsed() * 10);
        if std::mem::replace(&mut was_silent, failure.is_some()) != was_silent {
            follower.remark_on_controller(failure);
        }
        while goes_on(&follower) && Instant::now() < resume {
            if signals.pending().any(|signal| signal == SIGTSTP) {
                suspension::suspend();
            }
            follower.listeners.tick();
            std::thread::sleep(SHORTEST_PAUSE);
        }
    }
    Ok(follower.listeners.close(listening.received.stop_signal()))
}

impl LaunchFollower<'_> {
    fn is_over(&self) -> bool {
        self.runs.is_empty() && self.searches.is_empty()
    }

    /// Reads every open search and run once, and drops those that have ended.
    fn poll(&mut self) -> Result {
        let Self { store, queue, runs, searches, listeners } = self;
        for search in searches.iter_mut() {
            runs.extend(search.poll(store, queue, listeners)?.into_iter().map(OpenRun::new));
        }
        searches.retain(|search| search.is_live);
        runs.retain_mut(|run| {
            let Some(ending) = run.poll(store, queue, listeners) else { return true };
            listeners.tell(&Event::Finished { name: run.name.clone(), ending });
            false
        });
        Ok(())
    }

    /// Says that Slurm has stopped answering because of `failure`, or that it answers again.
    fn remark_on_controller(&mut self, failure: Option<String>) {
        let remark = match failure {
            _ if self.runs.is_empty() => return,
            Some(why) => {
                format!("Slurm does not answer, so only what the runs record is followed; {why}")
            }
            None => "Slurm answers again".to_owned(),
        };
        self.listeners.tell(&Event::Remark(remark));
    }
}

impl OpenRun {
    fn new(name: RunName) -> Self {
        Self { name, announced: 0 }
    }

    /// Tells the listeners of a new attempt and of progress. Returns the run's ending once it has one.
    fn poll(&mut self, store: &Store, queue: &Queue, listeners: &mut Listeners) -> Option<Ending> {
        let (name, dir) = (&self.name, store.run(&self.name));
        let Some(mut record) = dir.record() else {
            return Some(Ending::Refused(Error::failure(format!("the record of {name} is gone"))));
        };
        liveness::settle(&dir, &mut record, queue);
        if let Some(last) = record.attempts.last().filter(|_| record.state == State::Running) {
            let (attempt, log_offset) = (record.attempts.len(), last.log_offset);
            if std::mem::replace(&mut self.announced, attempt) != attempt {
                listeners.tell(&Event::Started { name: name.clone(), attempt, log_offset });
            }
            if let Some((done, total)) = dir.progress() {
                let notice = Notice::Progress(done, total);
                listeners.tell(&Event::Notice { name: name.clone(), notice });
            }
        }
        let is_open = record.state.is_live() || may_change(&dir, &record, queue);
        (!is_open).then(|| Ending::of(&record))
    }
}

/// Whether the record shows a failure that may yet be retried, or explained by Slurm.
fn may_change(dir: &RunDir, record: &Record, queue: &Queue) -> bool {
    // Only when the task has ended does Slurm say that a kill was for memory.
    let awaits_cause = || {
        ending::was_killed(record)
            && record.ticket.as_ref().is_some_and(|ticket| queue.life(ticket) == TaskLife::Live)
    };
    // A task keeps the claim between retries, and may have finished the next since the record was read.
    let is_retried = || {
        claim::holder(dir, &|owner| queue.life_of(owner)).is_alive()
            || dir.record().is_some_and(|latest| latest.attempts.len() > record.attempts.len())
    };
    record.state == State::Failed && (awaits_cause() || is_retried())
}
