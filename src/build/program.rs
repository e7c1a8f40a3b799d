//! The program that a run executes. An attempt starts it without knowing how it was built.

use std::path::Path;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::config::Config;
use super::environment::{self, Variable};
use super::{Builder, Built, external, libraries};
use crate::error::{Result, shown};
use crate::manifest::target::fitted;
use crate::model::provenance::{External, Provenance};
use crate::model::record::Attempt;
use crate::model::target::Target;
use crate::platform::Environment;
use crate::store::Store;
use crate::sync::lock;

/// A frozen binary or a command. Queued batches store this, so its fields are a stored format.
#[derive(Serialize, Deserialize)]
pub(crate) struct Program {
    name: String,
    /// The hash of the frozen binary, or of a command as it was at the launch.
    hash: String,
    variables: Vec<Variable>,
    provenance: Box<RawValue>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    command: Option<ExternalCommand>,
}

/// The file of a command, which is not copied and so may change while its runs wait.
#[derive(Serialize, Deserialize)]
struct ExternalCommand {
    path: String,
    /// The file's `external::stamp` at the launch.
    stamp: String,
    /// A later stamp, and the hash that goes with it.
    #[serde(skip)]
    changed: Mutex<Option<(String, &'static str)>>,
}

impl Program {
    pub(crate) fn new(target: &Target, built: &Built, provenance: &Provenance) -> Self {
        let command = provenance.external.as_ref().map(|external| ExternalCommand {
            path: external.path.clone(),
            stamp: built.info.stamp.clone(),
            changed: Mutex::default(),
        });
        Self {
            name: target.name.clone(),
            hash: built.info.hash.clone(),
            variables: built.env.clone(),
            provenance: provenance.to_raw(),
            command,
        }
    }

    /// Returns the hash of the file that an attempt would execute now.
    pub(crate) fn hash(&self) -> &str {
        let Some(command) = &self.command else { return &self.hash };
        let path = Path::new(&command.path);
        let stamp = path.metadata().ok().map(|file| external::stamp(&file));
        let Some(stamp) = stamp.filter(|stamp| *stamp != command.stamp) else { return &self.hash };
        let mut changed = lock(&command.changed);
        if changed.as_ref().is_none_or(|(known, _)| *known != stamp) {
            // This leaks a few bytes each time that the file is replaced under a launch.
            *changed = external::hash(path).ok().map(|hash| (stamp, &*hash.leak()));
        }
        changed.as_ref().map_or(&self.hash, |(_, hash)| hash)
    }

    /// Returns the provenance as an attempt records it.
    pub(crate) fn provenance(&self) -> Box<RawValue> {
        self.provenance.clone()
    }

    /// Returns the words that start the program, before any argument of the run's.
    pub(crate) fn words(&self, store: &Store) -> Vec<String> {
        let frozen = || {
            store
                .binary_folder(&self.hash)
                .join("bin")
                .join(&self.name)
                .to_string_lossy()
                .into_owned()
        };
        vec![self.command.as_ref().map_or_else(frozen, |command| command.path.clone())]
    }

    pub(crate) fn environment(&self, store: &Store) -> Environment {
        environment::of_binary(&self.variables, &store.binary_folder(&self.hash))
    }

    /// Returns a variable as the program gets it from Cargo's `[env]` or from the launcher.
    pub(crate) fn variable(&self, name: &str) -> Option<String> {
        environment::value(&self.variables, name)
    }

    /// Returns the names of the frozen files that the program's runs refer to.
    pub(crate) fn artifacts(&self) -> impl Iterator<Item = String> + use<> {
        Provenance::from_raw(&self.provenance).sources().chain([self.hash.clone()])
    }
}

impl Builder<'_> {
    /// Returns the program that `attempt` executed, with the variables that its build gave it, or
    /// `None` if the frozen binary is gone.
    pub(crate) fn frozen_program(
        &self,
        store: &Store,
        target: &Target,
        attempt: &Attempt,
    ) -> Result<Option<Program>> {
        if !store.binary_folder(&attempt.binary).is_dir() {
            return Ok(None);
        }
        let provenance = Provenance::of(attempt).launched_now();
        let mut recorded = provenance.variables.clone();
        if let Some(folder) = recorded.get_mut("OUT_DIR")
            && let Some(hash) = &provenance.out_dir
            && libraries::generated(Path::new(folder)).is_none_or(|present| present.hash != *hash)
        {
            let copy = store.binary_folder(hash);
            if copy.is_dir() {
                *folder = copy.to_string_lossy().into_owned();
            } else if Path::new(folder).is_dir() {
                self.screen.warn(
                    "its OUT_DIR has changed since; if the program reads it, pass `--rebuild`",
                );
            }
        }
        if recorded.get("OUT_DIR").is_some_and(|folder| !Path::new(folder).is_dir()) {
            self.screen.warn("its OUT_DIR is gone; if the program reads it, pass `--rebuild`");
        }
        // Another revision has its own package and configuration, and may read its own files.
        let rev = provenance
            .git
            .as_ref()
            .and_then(|git| git.commit.clone())
            .filter(|_| target.rev.is_some());
        let site = self.site(&Target { rev, ..Target::default() }).or_else(|error| {
            self.screen.warn(format!(
                "{}, so it gets the variables of today's workspace",
                error.message()
            ));
            self.site(&Target::default())
        })?;
        let package = fitted(target, &site.packages).ok().map(|(package, _)| package);
        let mut variables = environment::variables(package, &Config::load(&site.cargo)?);
        variables.extend(recorded.iter().map(|(name, value)| Variable::forced(name, value)));
        Ok(Some(Program {
            name: target.name.clone(),
            hash: attempt.binary.clone(),
            variables,
            provenance: provenance.to_raw(),
            command: None,
        }))
    }

    /// Returns the command that `attempt` executed, as it is today. The recorded path wins over the
    /// PATH if a file is still there.
    pub(crate) fn recorded_command(&self, target: &Target, attempt: &Attempt) -> Result<Built> {
        let mut target = target.clone();
        let recorded = Provenance::of(attempt).external.map(|External { path, .. }| path);
        if let Some((word, path)) = target.command.first_mut().zip(recorded)
            && !word.contains('/')
            && Path::new(&path).is_file()
        {
            *word = path;
        }
        let built =
            self.external(&target).map_err(|error| error.note("a command is not frozen"))?;
        if built.info.hash != attempt.binary {
            self.screen.warn(format!(
                "{} has changed since, and a command is not frozen; today's is used",
                shown(&built.executable)
            ));
        }
        Ok(built)
    }
}
