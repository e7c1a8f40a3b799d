//! Renewing the dates of a launcher's files and claims, which show other hosts that it is alive.

use std::collections::HashSet;
use std::sync::Mutex;
use std::time::SystemTime;

use crate::model::RunName;
use crate::platform::HeartbeatProcess;
use crate::store::launchers::Registration;
use crate::store::{Store, claim};
use crate::sync::lock;

pub(super) struct Heartbeat<'a> {
    store: &'a Store,
    registration: &'a Registration,
    claimed: Mutex<HashSet<RunName>>,
}

/// Keeps a run's claim in the heartbeat until it is dropped.
pub(super) struct HeartbeatGuard<'a>(&'a Mutex<HashSet<RunName>>, &'a RunName);

impl Drop for HeartbeatGuard<'_> {
    fn drop(&mut self) {
        lock(self.0).remove(self.1);
    }
}

impl<'a> Heartbeat<'a> {
    pub(super) fn new(store: &'a Store, registration: &'a Registration) -> Self {
        Self { store, registration, claimed: Mutex::default() }
    }

    /// Renews the run's claim with each beat, until the guard is dropped.
    pub(super) fn include<'run>(&'run self, run: &'run RunName) -> HeartbeatGuard<'run> {
        lock(&self.claimed).insert(run.clone());
        HeartbeatGuard(&self.claimed, run)
    }

    /// Starts a process that beats while this one is suspended. `groups` are the runs' process groups.
    pub(super) fn delegate(&self, groups: &[u32]) -> Option<HeartbeatProcess> {
        let claims: Vec<_> =
            lock(&self.claimed).iter().map(|run| claim::file(&self.store.run(run))).collect();
        HeartbeatProcess::start(&self.registration.files(), &claims, groups).ok()
    }

    pub(super) fn beat(&self) {
        let time = SystemTime::now();
        self.registration.heartbeat(time);
        let claimed = lock(&self.claimed).clone();
        for run in &claimed {
            claim::heartbeat(&self.store.run(run), time);
        }
    }
}
