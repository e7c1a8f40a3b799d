//! The binary, inputs and needed runs that a declaration resolved to when a run was made. If they
//! differ today, the run is stale.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::RunName;
use super::difference::Difference;

/// The hash of each input, by its path or glob.
pub(crate) type InputHashes = BTreeMap<String, String>;

/// What a declaration resolved to. A part that is `None` is unknown, and never counts as a
/// difference.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Resolved {
    /// The hash of the frozen binary.
    pub(crate) binary: Option<String>,
    /// A hash of Cargo's `[env]`.
    pub(crate) cargo_env: Option<String>,
    pub(crate) inputs: Option<InputHashes>,
    pub(crate) needs: Option<Needed>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) flagged_needs: Option<FlaggedNeeds>,
    /// True if the run's attempts did not all have the same inputs, needed runs and variables.
    #[serde(skip)]
    pub(crate) is_patchwork: bool,
}

pub(super) static UNKNOWN: Resolved = Resolved {
    binary: None,
    cargo_env: None,
    inputs: None,
    needs: None,
    flagged_needs: None,
    is_patchwork: false,
};

/// The results of the runs that a run needs.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Needed {
    Nothing,
    /// All are done. This is a hash of their ids and attempts.
    Done(String),
    /// One of them is not done, or is about to be redone.
    Unmet,
}

/// The needed runs that are changed or stale.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FlaggedNeeds {
    pub(crate) first: RunName,
    /// A hash of how they differ, so that `touch` does not also cover their later changes.
    pub(crate) hash: String,
}

/// The parts of `Resolved` that an attempt records beside its binary and its needs. Records from
/// before format 2 have none.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Dependencies {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) cargo_env: String,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) inputs: InputHashes,
}

/// What `touch` records: the user's word that a result also holds for another binary or other
/// inputs.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Vouch {
    pub(crate) time: Timestamp,
    #[serde(rename = "for")]
    pub(crate) resolved: Resolved,
}

impl Resolved {
    pub(super) fn compare(&self, now: &Self) -> Vec<Difference> {
        fn differ<T: PartialEq>(then: Option<&T>, now: Option<&T>) -> bool {
            then.zip(now).is_some_and(|(then, now)| then != now)
        }
        let mut differences = Vec::new();
        differences.extend(
            differ(self.binary.as_ref(), now.binary.as_ref()).then_some(Difference::Binary),
        );
        differences.extend(
            differ(self.cargo_env.as_ref(), now.cargo_env.as_ref()).then_some(Difference::CargoEnv),
        );
        if let Some((then, now)) = self.inputs.as_ref().zip(now.inputs.as_ref()) {
            differences.extend(now.iter().filter_map(|(input, now)| match then.get(input) {
                Some(then) => (then != now).then(|| Difference::Input(input.clone())),
                None => Some(Difference::NewInput(input.clone())),
            }));
        }
        if differ(self.needs.as_ref(), now.needs.as_ref()) {
            differences.push(Difference::Needs);
        } else if let Some(now) = &now.flagged_needs
            && self.needs.is_some()
            && self.flagged_needs.as_ref().is_none_or(|vouched| vouched.hash != now.hash)
        {
            differences.push(Difference::FlaggedNeed(now.first.clone()));
        }
        differences.extend(self.is_patchwork.then_some(Difference::MixedAttempts));
        differences
    }
}
