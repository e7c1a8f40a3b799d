//! Hands each worker its next job, with a lease of what that needs.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::capacity::{Capacity, Lease};
use super::job::Job;
use super::source::{JobSource, Next};
use crate::model::event::{Ending, Event};
use crate::sync::lock;

pub(super) struct Workers<'a> {
    supply: Mutex<Supply<'a>>,
    changed: Condvar,
}

/// The jobs and the room for them, under one lock so that a job and its lease are taken together.
struct Supply<'a> {
    source: &'a mut dyn JobSource,
    capacity: Capacity,
    is_halted: bool,
    /// How many workers wait in `next`.
    sleepers: usize,
}

impl<'a> Workers<'a> {
    pub(super) fn new(source: &'a mut dyn JobSource, capacity: Capacity) -> Self {
        Self {
            supply: Mutex::new(Supply { source, capacity, is_halted: false, sleepers: 0 }),
            changed: Condvar::new(),
        }
    }

    /// Blocks until a job can start. Returns `None` when there are no more.
    pub(super) fn next(&self, tell: impl Fn(Event)) -> Option<(Job, Lease)> {
        let mut supply = lock(&self.supply);
        while !supply.is_halted {
            let Supply { source, capacity, .. } = &mut *supply;
            let next = source.next(&|resources| capacity.has_room(resources));
            source.news().into_iter().for_each(&tell);
            match next {
                Next::Job(job) => {
                    let lease = capacity.lease(job.resources);
                    return Some((job, lease));
                }
                Next::NoMore => break,
                Next::Wait => supply = self.sleep(supply, Duration::from_hours(1)),
                Next::After(pause) => supply = self.sleep(supply, pause),
            }
        }
        None
    }

    fn sleep<'s>(
        &self,
        mut supply: MutexGuard<'s, Supply<'a>>,
        at_most: Duration,
    ) -> MutexGuard<'s, Supply<'a>> {
        supply.sleepers += 1;
        supply =
            self.changed.wait_timeout(supply, at_most).unwrap_or_else(PoisonError::into_inner).0;
        supply.sleepers -= 1;
        supply
    }

    /// Gives back the lease of a job that has ended.
    ///
    /// `announce` gets the ending before any job that waited for it can start.
    pub(super) fn finish(
        &self,
        job: &Job,
        lease: Lease,
        ending: Ending,
        announce: impl FnOnce(Ending),
    ) {
        let mut supply = lock(&self.supply);
        supply.source.finished(job, &ending);
        supply.capacity.give_back(lease);
        announce(ending);
        if supply.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    /// Calls `ask` with the job source, and passes the source's events on to `tell`.
    pub(super) fn with_source<T>(
        &self,
        tell: impl Fn(Event),
        ask: impl FnOnce(&mut dyn JobSource) -> T,
    ) -> T {
        let mut supply = lock(&self.supply);
        let answer = ask(supply.source);
        supply.source.news().into_iter().for_each(tell);
        answer
    }

    /// Lets no further job start.
    pub(super) fn halt(&self) {
        lock(&self.supply).is_halted = true;
        self.changed.notify_all();
    }
}
