//! Reads the file that `--params` names. Unquoted text in INI and YAML takes the type of its
//! parameter, so such a file is parsed again for each experiment.

use std::path::Path;
use std::sync::Arc;

use super::budget::{MAX_VALUES, ValueBudget};
use super::decode::{extension, read};
use super::{ini, json, yaml};
use crate::error::{Error, Place, Result, Source, shown};
use crate::params::literal::{ParamKind, ParamKinds};
use crate::params::node::{Assignment, Node};
use crate::params::{Key, toml};

type Parse = fn(&Arc<Source>, ParamKinds<'_>) -> Result<Node>;

#[derive(Clone)]
pub(crate) struct ParamsFile {
    assignments: Arc<[Assignment]>,
    /// The parser and text of an INI or YAML file. For those, only the keys of `assignments` are
    /// reliable.
    unsettled: Option<(Parse, Arc<Source>)>,
}

impl ParamsFile {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (parse, has_bare_text): (Parse, _) = match extension(path).as_str() {
            "toml" => (|source, _| toml::document(source), false),
            "json" => (|source, _| json::document(source), false),
            "yaml" | "yml" => (yaml::document, true),
            "cfg" | "ini" => (ini::document, true),
            _ => {
                return Err(Error::usage(format!("cannot tell the format of {}", shown(path)))
                    .help("parameters come from a .toml, .json, .yaml, .yml, .cfg or .ini file, or from a run's directory"));
            }
        };
        let source = read(path)?;
        let assignments = parse(&source, &|_| Some(ParamKind::Unsettled))?.assignments()?;
        if assignments.is_empty() {
            return Err(Error::usage(format!("{} sets no parameter", shown(path)))
                .help("check that it was saved whole"));
        }
        let mut budget = ValueBudget::new(MAX_VALUES);
        for assignment in &assignments {
            budget
                .take_value(&assignment.value)
                .map_err(|error| error.at(&Place::named(shown(path))))?;
        }
        Ok(Self {
            unsettled: has_bare_text.then_some((parse, source)),
            ..Self::settled(assignments)
        })
    }

    /// Wraps assignments whose values already have their types.
    pub(crate) fn settled(assignments: Vec<Assignment>) -> Self {
        Self { assignments: assignments.into(), unsettled: None }
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &Key> {
        self.assignments.iter().map(|assignment| &assignment.key)
    }

    /// Returns the assignments whose key is `taken`, read with the types that `kinds` gives.
    pub(crate) fn assignments(
        &self,
        taken: impl Fn(&str) -> bool,
        kinds: ParamKinds<'_>,
    ) -> Result<Vec<Assignment>> {
        let Some((parse, source)) = &self.unsettled else {
            return Ok(self.assignments.iter().filter(|it| taken(&it.key)).cloned().collect());
        };
        // A value that is meant for another experiment must not be refused for this one's types.
        let is_for_others = |key: &str| {
            self.assignments.binary_search_by(|it| (*it.key).cmp(key)).is_ok() && !taken(key)
        };
        let kinds =
            |key: &str| if is_for_others(key) { Some(ParamKind::Unsettled) } else { kinds(key) };
        let mut assignments = parse(source, &kinds)?.assignments()?;
        assignments.retain(|it| taken(&it.key));
        Ok(assignments)
    }
}
