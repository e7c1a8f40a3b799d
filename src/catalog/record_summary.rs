//! The part of a record that listings need. A hundred thousand whole records take too much memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use crate::model::outcome::Outcome;
use crate::model::recent::Recent;
use crate::model::recipe::Recipe;
use crate::model::record::{Attempt, Oversubscription, Record};
use crate::model::resolved::Resolved;
use crate::model::resources::Limits;
use crate::model::state::State;
use crate::params::Params;
use crate::plan::Declaration;

/// A summary of one record. Runs with equal values share the fields that are behind an `Arc`.
pub(crate) struct RecordSummary {
    pub(crate) id: String,
    pub(crate) attempts: usize,
    pub(crate) reason: Option<Box<str>>,
    /// When the latest attempt started.
    pub(crate) started: Option<Timestamp>,
    /// When the latest attempt ended.
    pub(crate) ended: Option<Timestamp>,
    pub(crate) last: Arc<LastAttempt>,
    /// The wall time of all attempts together.
    pub(crate) seconds: Option<f64>,
    /// The CPU time of all attempts together.
    pub(crate) cpu_seconds: Option<f64>,
    /// The highest peak of any attempt.
    pub(crate) peak_memory_bytes: Option<u64>,
    pub(super) resolved: Arc<Resolved>,
    pub(crate) captured: BTreeMap<String, Value>,
    /// The parameters that the run had, volatile ones included, if they differ from the entry's.
    pub(super) ran_with: Option<Box<Params>>,
    /// The stored parameters in the form that compares with the declared ones, if the two differ.
    pub(super) comparable: Option<Box<Params>>,
    pub(crate) recipe: Arc<Recipe>,
}

/// Where a run's latest attempt ran, under which limits, and how it ended.
#[derive(Default, PartialEq)]
pub(crate) struct LastAttempt {
    pub(crate) outcome: Option<Outcome>,
    pub(crate) exit_code: Option<i32>,
    pub(crate) peak_memory_is_upper_bound: bool,
    pub(crate) cpu_model: Option<String>,
    pub(crate) kernel: Option<String>,
    pub(crate) cpu_governor: Option<String>,
    pub(crate) oversubscribed: Option<Oversubscription>,
    /// The host is kept only while the run is running.
    pub(crate) host: Option<String>,
    pub(crate) limits: Limits,
    /// The number of workers. Records of format 1 have none, since they did not tell workers that
    /// were asked for from workers that were given.
    pub(super) workers: Option<u32>,
}

impl LastAttempt {
    fn of(attempt: Attempt, state: State) -> Self {
        let end = attempt.end.as_ref();
        Self {
            outcome: end.map(|end| end.outcome),
            exit_code: end.and_then(|end| end.exit_code),
            peak_memory_is_upper_bound: end.is_some_and(|end| end.peak_memory_is_upper_bound),
            cpu_model: attempt.cpu_model,
            kernel: attempt.kernel,
            cpu_governor: attempt.cpu_governor,
            oversubscribed: attempt.oversubscribed,
            host: (state == State::Running).then_some(attempt.host),
            limits: attempt.limits,
            workers: attempt.depends_on.map(|_| attempt.workers.unwrap_or(1)),
        }
    }

    pub(crate) fn timeout(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.limits.timeout_seconds?).ok()
    }
}

thread_local! {
    static ATTEMPTS: Recent<Arc<LastAttempt>> = const { Recent::new() };
    static RESOLVED: Recent<Arc<Resolved>> = const { Recent::new() };
}

/// A run as it is declared today, to compare its record with.
#[derive(Clone, Copy)]
pub(super) struct AsDeclared<'a> {
    pub(super) declaration: &'a Declaration,
    pub(super) params: &'a Params,
    pub(super) volatile: &'a Params,
}

impl RecordSummary {
    /// Summarises `record`. Without `declared`, the caller must keep the record's parameters itself.
    pub(super) fn of(mut record: Record, declared: Option<AsDeclared<'_>>) -> Self {
        let (seconds, attempts) = (record.wall_seconds(), record.attempts.len());
        let stored = if record.state.is_final() { record.ran_with() } else { &record.params };
        let comparable = declared.filter(|declared| stored != declared.params).map(|declared| {
            let resolver = &declared.declaration.resolver;
            Box::new(resolver.comparable(stored, &record.volatile, declared.params))
        });
        let (cpu_seconds, peak_memory_bytes) = (record.cpu_seconds(), record.peak_memory_bytes());
        let resolved = RESOLVED.with(|recent| recent.shared(record.resolved()));
        let mut last = record.attempts.pop();
        let ran_with = last.as_mut().and_then(|last| last.params.take()).unwrap_or(record.params);
        let ran_with = declared
            .filter(|declared| {
                ran_with != *declared.params || record.volatile != *declared.volatile
            })
            .map(|_| Box::new(ran_with.merged(&record.volatile)));
        let started = last.as_ref().map(|last| last.started);
        let ended = last.as_ref().and_then(|last| last.end.as_ref()?.time);
        let last = last.map(|last| LastAttempt::of(last, record.state)).unwrap_or_default();
        // Sharing the declared one also spares comparing the two again.
        let recipe = match declared.map(|declared| declared.declaration) {
            Some(declared) if declared.recipe == record.recipe => Arc::clone(&declared.recipe),
            _ => record.recipe,
        };
        Self {
            id: record.id,
            attempts,
            reason: record.reason.map(Into::into),
            started,
            ended,
            last: ATTEMPTS.with(|recent| recent.shared(last)),
            seconds,
            cpu_seconds,
            peak_memory_bytes,
            resolved,
            captured: record.captured,
            ran_with,
            comparable,
            recipe,
        }
    }
}
