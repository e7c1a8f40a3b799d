//! A recipe says how a run's parameters become a command line and environment variables.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::pass::PassOptions;
use super::reporting::MetricSources;
use super::scope::Scope;
use super::target::Target;
use crate::error::Result;
use crate::params::template::Template;
use crate::params::{Key, Params};

/// The key of the axis that the setting `repeat` adds.
pub(crate) const REPEAT: &str = "repeat";

/// What a run's record keeps of its experiment, so that the run can be resumed and reproduced
/// without the manifest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub(crate) experiment: String,
    pub(crate) target: Target,
    pub(crate) typed: bool,
    pub(crate) pass_flags: bool,
    #[serde(default, skip_serializing_if = "PassOptions::is_default")]
    pub(crate) pass: PassOptions,
    /// The program is a benchmark harness, which measures only if it gets `--bench`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) passes_bench: bool,
    /// The parameter `repeat` is the axis that the tool adds, and not one of the program's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) repeats: bool,
    /// Parameters that choose the build of a typed binary which has no field for them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) withheld: Vec<String>,
    /// The key of each `files()` axis, with the folders before its glob's first wildcard. The
    /// values of these keys are inputs.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) files: BTreeMap<Key, String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) args: Vec<Template>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) extra_args: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) wrapper: Vec<Template>,
    /// The wrapper of the manifest and its presets, even if a machine file replaced it. Records of
    /// format 1 lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) declared_wrapper: Option<Vec<Template>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) inputs: Vec<Template>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) env: BTreeMap<String, Template>,
    /// Exit codes that count as success beside 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) success_codes: Vec<u8>,
    #[serde(flatten)]
    pub(crate) metrics: MetricSources,
}

impl Recipe {
    pub(crate) fn has_inputs(&self) -> bool {
        !self.inputs.is_empty() || !self.files.is_empty()
    }

    fn is_repeat(&self, key: &str) -> bool {
        self.repeats && key == REPEAT
    }

    /// Returns which repeat a run with these parameters is, counted from 0.
    pub(crate) fn round(&self, params: &Params) -> u64 {
        params.get(REPEAT).filter(|_| self.repeats).and_then(Value::as_u64).unwrap_or(0)
    }

    /// Whether `key` is kept from a typed binary, which would refuse it.
    pub(crate) fn is_withheld(&self, key: &str) -> bool {
        self.is_repeat(key) || self.withheld.iter().any(|withheld| withheld == key)
    }

    /// Returns the parameters that go into the program's parameter file.
    pub(crate) fn for_program(&self, mut params: Params) -> Params {
        if self.typed {
            params.split_off(|key| self.is_withheld(key));
        }
        params
    }

    /// Whether a reader of format 1 would start its program with other flags or parameters.
    pub(crate) fn passes_otherwise(&self) -> bool {
        !self.pass.is_default()
            || self.passes_bench
            || !self.withheld.is_empty()
            || self.repeats && (self.pass_flags || self.typed)
    }

    /// Returns a value as tables show it. A file of a `files()` axis loses the folders before the
    /// glob's first wildcard.
    pub(crate) fn shown<'a>(&self, key: &str, value: &'a Value) -> Cow<'a, Value> {
        let below = self.files.get(key).and_then(|root| value.as_str()?.strip_prefix(root));
        below.map_or(Cow::Borrowed(value), |path| Cow::Owned(path.into()))
    }

    /// Returns the paths and globs of a run's inputs. Those in the workspace are relative to it,
    /// and `{needs.GROUP}` is left unfilled.
    pub(crate) fn inputs_of(&self, params: &Params, label: &str) -> Result<Vec<String>> {
        let mut inputs = Scope::unplaced(params, label).words(&self.inputs)?;
        inputs.extend(
            self.files.keys().filter_map(|key| Some(params.get(key)?.as_str()?.to_owned())),
        );
        inputs.retain(|input| !input.is_empty());
        Ok(inputs
            .iter()
            .map(|input| {
                input.strip_prefix("{workspace}/").unwrap_or(input).replace("{workspace}", ".")
            })
            .collect())
    }

    /// Whether a reader of format 1 would miss some of its metrics, or take a step for a value.
    pub(crate) fn has_new_metric_sources(&self) -> bool {
        self.metrics.extra.is_some()
            || self.metrics.rows.is_some()
            || !self.metrics.series.is_empty()
    }

    pub(crate) fn is_success(&self, exit_code: i32) -> bool {
        exit_code == 0 || self.success_codes.iter().any(|code| i32::from(*code) == exit_code)
    }

    /// Builds the command line: the wrapper, `program`, `args`, the parameters' flags and extra
    /// arguments.
    pub(crate) fn command(&self, program: Vec<String>, scope: &Scope<'_>) -> Result<Vec<String>> {
        let mut command = scope.words(&self.wrapper)?;
        command.extend(program);
        let first_argument = command.len();
        command.extend(scope.words(&self.args)?);
        if self.pass_flags {
            command.extend(
                scope
                    .params
                    .iter()
                    .filter(|(key, _)| !self.is_repeat(key))
                    .flat_map(|(key, value)| self.pass.flags(key, value)),
            );
        }
        command.extend_from_slice(&self.extra_args);
        // Both harnesses refuse to get the flag twice.
        if self.passes_bench && !command[first_argument..].iter().any(|word| word == "--bench") {
            command.insert(first_argument, "--bench".to_owned());
        }
        Ok(command)
    }
}
