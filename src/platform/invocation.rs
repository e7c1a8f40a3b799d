//! All that is needed to start a run's program.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

/// A program and how to start it. Paths are `OsString`s, which serialise without being UTF-8.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Invocation {
    pub(crate) program: OsString,
    pub(crate) args: Vec<String>,
    pub(crate) dir: OsString,
    pub(crate) environment: Environment,
    /// The CPUs to bind the program to. If there are none, it may use all that the launcher may.
    pub(crate) cpus: Vec<usize>,
    /// Whether an exact peak memory of a small program is worth a slower start.
    pub(crate) is_measured: bool,
}

impl Invocation {
    /// Returns a command that leads a new process group, reads nothing and writes to `log`.
    pub(super) fn command(&self, log: impl AsFd) -> io::Result<Command> {
        let mut command = Command::new(&self.program);
        self.environment.apply_to(&mut command);
        command
            .args(&self.args)
            .current_dir(&self.dir)
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(log.as_fd().try_clone_to_owned()?)
            .stderr(log.as_fd().try_clone_to_owned()?);
        Ok(command)
    }
}

/// Changes to the environment that a program inherits from the launcher.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Environment(BTreeMap<OsString, Option<OsString>>);

impl Environment {
    pub(crate) fn set(&mut self, name: impl Into<OsString>, value: impl Into<OsString>) {
        self.0.insert(name.into(), Some(value.into()));
    }

    pub(crate) fn remove(&mut self, name: impl Into<OsString>) {
        self.0.insert(name.into(), None);
    }

    /// Returns whether the variable `name` is set or removed here.
    pub(crate) fn changes(&self, name: impl AsRef<OsStr>) -> bool {
        self.0.contains_key(name.as_ref())
    }

    pub(crate) fn apply_to(&self, command: &mut Command) {
        for (name, value) in &self.0 {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
    }
}
