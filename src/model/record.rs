//! A run's record, which is stored as `exp.run.json`.
//!
//! Released records must stay readable, so add only optional fields, or raise the format.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;
use serde_json::value::RawValue;

use super::difference::Difference;
use super::outcome::{Blocker, End, Outcome};
use super::provenance::{Git, Provenance};
use super::recent::Recent;
use super::recipe::Recipe;
use super::reporting::Inherited;
use super::resolved::{Dependencies, Needed, Resolved, Vouch};
use super::resources::{Expected, Limits};
use super::state::State;
use super::{RunName, format};
use crate::params::Params;

/// A task of a batch that was handed to a scheduler.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Ticket {
    pub(crate) batch: String,
    pub(crate) task: usize,
    /// The array's job id, once the task has started.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) job: Option<String>,
    /// Whether the run waits for any free task of the batch, in which case `task` means nothing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_pooled: bool,
}

/// All that is stored of a run beside its own files.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) format: u32,
    pub(crate) id: String,
    pub(crate) group: String,
    pub(crate) label: String,
    /// The label under which the run was made, if it has since been adopted under another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) first_label: Option<String>,
    pub(crate) state: State,
    /// Why the run is not done.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) blocked_by: Option<Blocker>,
    pub(crate) created: Timestamp,
    pub(crate) params: Params,
    #[serde(default, skip_serializing_if = "Params::is_empty")]
    pub(crate) volatile: Params,
    #[serde(deserialize_with = "shared_recipe")]
    pub(crate) recipe: Arc<Recipe>,
    /// The id of the run that this one was reproduced from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) derived_from: Option<String>,
    #[serde(rename = "slurm", default, skip_serializing_if = "Option::is_none")]
    pub(crate) ticket: Option<Ticket>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) captured: BTreeMap<String, Value>,
    #[serde(deserialize_with = "without_spare_room")]
    pub(crate) attempts: Vec<Attempt>,
}

/// Reads a recipe. All runs of an experiment have the same text, so they share one parsed copy.
fn shared_recipe<'de, D: Deserializer<'de>>(from: D) -> Result<Arc<Recipe>, D::Error> {
    thread_local! {
        static PARSED: Recent<(Arc<str>, Arc<Recipe>)> = const { Recent::new() };
    }
    let text = <&RawValue>::deserialize(from)?.get();
    PARSED.with(|parsed| match parsed.find(|(known, _)| **known == *text) {
        Some((_, recipe)) => Ok(recipe),
        None => {
            Ok(parsed.add((text.into(), serde_json::from_str(text).map_err(de::Error::custom)?)).1)
        }
    })
}

/// Reads the attempts. Most runs have one, and a `Vec`'s usual room for four is slow to allocate.
fn without_spare_room<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Attempt>, D::Error> {
    let mut attempts = Vec::with_capacity(1);
    Vec::deserialize_in_place(from, &mut attempts).map(|()| attempts)
}

/// One execution of a run's program.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub(crate) started: Timestamp,
    /// The attempt's parameters, if they differ from the run's stored ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) params: Option<Params>,
    #[serde(default, skip_serializing_if = "Params::is_empty")]
    pub(crate) volatile: Params,
    pub(crate) command: Vec<String>,
    /// The hash of the frozen binary.
    pub(crate) binary: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) workers: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) gpus: Option<String>,
    /// The CPUs that the program was pinned to, each on a physical core of its own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) cpus: Vec<usize>,
    /// Whether another launcher had pinned a run to one of those CPUs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) cpus_are_shared: bool,
    /// The launcher's highest load during the attempt, if it had more workers than CPUs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) oversubscribed: Option<Oversubscription>,
    #[serde(default, skip_serializing_if = "Limits::is_empty")]
    pub(crate) limits: Limits,
    /// A hash of the needed runs' ids and attempts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) needs: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) depends_on: Option<Dependencies>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) vouched: Option<Box<Vouch>>,
    pub(crate) host: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cpu_model: Option<String>,
    /// The kernel's release, as `uname -r` prints it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) kernel: Option<String>,
    /// The policy that set the CPU's frequency when the attempt began, such as `powersave`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cpu_governor: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) slurm_job: Option<String>,
    /// The byte at which the attempt's output starts in `exp.log`.
    pub(crate) log_offset: u64,
    /// What earlier attempts had written to each metric file.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) inherited: BTreeMap<String, Inherited>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) end: Option<End>,
    /// A `Provenance`. It is kept as text, since it is made once per launch and seldom read.
    pub(crate) provenance: Box<RawValue>,
}

/// What a launcher was executing at one moment, and how many CPUs it could use for that.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Oversubscription {
    pub(crate) runs: usize,
    /// The workers of those runs together. A run that names no number has one.
    pub(crate) workers: u32,
    pub(crate) cpus: usize,
}

impl Provenance {
    pub(crate) fn of(attempt: &Attempt) -> Self {
        Self::from_raw(&attempt.provenance)
    }
}

impl Attempt {
    /// Returns whether the attempt has a patch of a submodule or an outside dependency. The first
    /// release's `gc` would remove such a patch, and its `--rebuild` would leave it out.
    fn has_patch_elsewhere(&self) -> bool {
        let has_patch = |git: &Git| git.trees.iter().any(|tree| tree.patch.is_some());
        // Records are written often, and few are worth parsing.
        self.provenance.get().contains("\"trees\"")
            && Provenance::of(self).git.as_ref().is_some_and(has_patch)
    }

    /// Returns whether the attempt was ended by a limit that is higher in `limits`.
    pub(crate) fn would_get_further(&self, limits: &Limits) -> bool {
        self.end.as_ref().is_some_and(|end| limits.exceed(&self.limits, end.outcome))
    }

    /// Returns whether the attempt was ended by one of the `expected` limits.
    pub(crate) fn reached_limit(&self, expected: Expected) -> bool {
        self.end.as_ref().is_some_and(|end| match end.outcome {
            // A scheduler's time limit may cut a run short of its own, and that is no result.
            Outcome::Timeout => {
                expected.timeout
                    && self
                        .limits
                        .timeout_seconds
                        .zip(end.wall_seconds)
                        .is_some_and(|(limit, took)| took >= limit)
            }
            Outcome::OutOfMemory => expected.out_of_memory,
            _ => false,
        })
    }

    fn resolved(&self) -> Resolved {
        if let Some(vouch) = &self.vouched {
            return vouch.resolved.clone();
        }
        let (cargo_env, inputs) =
            self.depends_on.clone().map(|noted| (noted.cargo_env, noted.inputs)).unzip();
        Resolved {
            binary: Some(self.binary.clone()),
            cargo_env,
            inputs,
            needs: Some(self.needs.clone().map_or(Needed::Nothing, Needed::Done)),
            ..Resolved::default()
        }
    }
}

impl Record {
    pub(crate) fn new(
        name: &RunName,
        params: Params,
        volatile: Params,
        recipe: Arc<Recipe>,
    ) -> Self {
        Self {
            format: format::FIRST,
            id: crate::text::new_id(),
            group: name.group().to_owned(),
            label: name.label().to_owned(),
            first_label: None,
            state: State::Pending,
            reason: None,
            blocked_by: None,
            created: Timestamp::now(),
            params,
            volatile,
            recipe,
            derived_from: None,
            ticket: None,
            captured: BTreeMap::new(),
            attempts: Vec::new(),
        }
    }

    /// Returns the binary and inputs that made the run's result, or those that `touch` vouched for.
    pub(crate) fn resolved(&self) -> Resolved {
        let Some((last, earlier)) = self.attempts.split_last() else { return Resolved::default() };
        let mut resolved = last.resolved();
        // A vouch covers the attempts before it.
        let since =
            self.attempts.iter().rposition(|attempt| attempt.vouched.is_some()).unwrap_or(0);
        resolved.is_patchwork =
            earlier.iter().skip(since).filter(|attempt| attempt.depends_on.is_some()).any(
                |attempt| {
                    attempt.resolved().compare(&resolved).iter().any(Difference::spoils_checkpoint)
                },
            );
        resolved
    }

    /// Returns the parameters of the latest attempt.
    pub(crate) fn ran_with(&self) -> &Params {
        self.attempts.last().and_then(|attempt| attempt.params.as_ref()).unwrap_or(&self.params)
    }

    /// Returns the wall time of all attempts together.
    pub(crate) fn wall_seconds(&self) -> Option<f64> {
        self.attempts
            .iter()
            .filter_map(|attempt| attempt.end.as_ref()?.wall_seconds)
            .reduce(|sum, seconds| sum + seconds)
    }

    /// Returns the CPU time of all attempts together.
    pub(crate) fn cpu_seconds(&self) -> Option<f64> {
        self.attempts
            .iter()
            .filter_map(|attempt| attempt.end.as_ref()?.cpu_seconds)
            .reduce(|sum, seconds| sum + seconds)
    }

    /// Returns the highest peak memory of any attempt.
    pub(crate) fn peak_memory_bytes(&self) -> Option<u64> {
        self.attempts.iter().filter_map(|attempt| attempt.end.as_ref()?.peak_memory_bytes).max()
    }

    /// Returns the lowest format whose readers would not misread the record.
    fn lowest_format(&self) -> u32 {
        let recipe = &self.recipe;
        // A reader of format 2 would resume the run with other flags.
        let adds_bench_flag =
            recipe.passes_bench && recipe.args.iter().all(|word| word.source() != "--bench");
        if adds_bench_flag || !recipe.pass.lists.is_default() {
            return format::THIRD;
        }
        let is_beyond_first = self.state == State::Stopped
            || recipe.passes_otherwise()
            || self.state.is_live() && self.ticket.as_ref().is_some_and(|ticket| ticket.is_pooled)
            || recipe.has_new_metric_sources()
            || recipe.target.is_beyond_first_format()
            || self.attempts.iter().any(Attempt::has_patch_elsewhere);
        if is_beyond_first { format::SECOND } else { format::FIRST }
    }

    /// Makes the run queued or running, in the task that `ticket` names or else under a launcher.
    pub(crate) fn set_live(&mut self, state: State, ticket: Option<Ticket>) {
        (self.state, self.ticket) = (state, ticket);
        (self.reason, self.blocked_by) = (None, None);
        self.format = self.lowest_format();
    }

    /// Ends the open attempt, if there is one, and sets the state to match.
    pub(crate) fn finish(&mut self, end: End) {
        self.state = end.outcome.state();
        self.reason = (self.state != State::Done).then(|| end.describe());
        self.blocked_by.clone_from(&end.blocked_by);
        if let Some(attempt) = self.attempts.last_mut() {
            attempt.end.get_or_insert(end);
        }
        if self.state == State::Failed
            && self
                .attempts
                .last()
                .is_some_and(|attempt| attempt.reached_limit(attempt.limits.expect))
        {
            self.state = State::Stopped;
        }
        self.format = self.lowest_format();
    }
}
