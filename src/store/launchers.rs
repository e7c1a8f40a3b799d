//! Each live launcher has a folder in `.exp/launchers`, which says who it is, what it will run, and
//! what it is asked to cancel.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::claim::Slot;
use super::owner::{self, HostJobId, Owner};
use super::{Store, files};
use crate::error::Result;
use crate::model::RunName;
use crate::model::record::Ticket;

const OWNER: &str = "owner.json";
const RUNS: &str = "runs";
const BINARIES: &str = "binaries";
const REMOVING: &str = "removing";
const CANCEL: &str = "cancel";

/// This process's own launcher folder, which is removed when this is dropped.
pub(crate) struct Registration {
    launcher: Launcher,
}

/// A launcher, as its folder describes it.
pub(crate) struct Launcher {
    folder: PathBuf,
    pub(crate) owner: Owner,
}

fn lines<'a>(items: impl Iterator<Item = &'a str>) -> Vec<u8> {
    items.flat_map(|item| [item, "\n"]).collect::<String>().into_bytes()
}

fn read_list(folder: &Path, file: &str) -> Vec<String> {
    files::read_text(&folder.join(file)).unwrap_or_default().lines().map(str::to_owned).collect()
}

impl Store {
    pub(crate) fn register(&self, ticket: Option<Ticket>) -> Result<Registration> {
        let owner = Owner::this_process(ticket);
        let registration = Registration {
            launcher: Launcher { folder: self.internal("launchers").join(&owner.token), owner },
        };
        files::publish(
            &registration.launcher.folder.join(OWNER),
            &files::to_json(&registration.launcher.owner),
        )?;
        Ok(registration)
    }

    pub(crate) fn launcher_folders(&self) -> Vec<PathBuf> {
        files::paths_in(&self.internal("launchers"))
    }

    pub(crate) fn live_launchers(&self) -> Vec<Launcher> {
        self.launcher_folders()
            .into_iter()
            .filter_map(Launcher::read)
            .filter(Launcher::is_alive)
            .collect()
    }
}

impl Registration {
    pub(crate) fn owner(&self) -> &Owner {
        &self.launcher.owner
    }

    /// Publishes the runs that this launcher will execute. It must already be listening for the
    /// signal that announces a cancellation.
    pub(crate) fn announce<'a>(&self, runs: impl Iterator<Item = &'a RunName>) -> Result {
        files::publish(&self.launcher.folder.join(RUNS), &lines(runs.map(RunName::as_str)))
    }

    /// Shields binaries and sources from `gc` before any record names them. Freeze them afterwards.
    ///
    /// We write down what we need and then read what `gc` removes, and `gc` does the reverse, so
    /// at least one of us sees the other. If `gc` does, it spares the file. If we do, the file may
    /// be going, so we wait until `gc` is done, and then find it either whole or missing.
    pub(crate) fn keep(&self, artifacts: &[String]) -> Result {
        let kept = self.launcher.artifacts();
        files::publish(
            &self.launcher.folder.join(BINARIES),
            &lines(kept.iter().chain(artifacts).map(String::as_str)),
        )?;
        let is_in_the_way = |folder: &PathBuf| {
            read_list(folder, REMOVING).iter().any(|name| artifacts.contains(name))
                && Launcher::read(folder.clone()).is_some_and(|other| other.is_alive())
        };
        let all = self.launcher.folder.parent().unwrap_or(&self.launcher.folder);
        while files::paths_in(all).iter().any(is_in_the_way) {
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }

    /// Publishes what `gc` is about to remove, before it last looks at what is in use. See `keep`.
    pub(crate) fn announce_removal<'a>(&self, artifacts: impl Iterator<Item = &'a str>) -> Result {
        files::publish(&self.launcher.folder.join(REMOVING), &lines(artifacts))
    }

    /// Lists the files whose times are this launcher's heartbeat, including those that its claims
    /// link to.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        files::paths_in(&self.launcher.folder)
    }

    pub(crate) fn slot(&self) -> Result<Slot> {
        self.slot_within(None)
    }

    /// Makes a slot whose claims name the Slurm job that this launcher runs in.
    pub(crate) fn slot_within(&self, job: Option<&HostJobId>) -> Result<Slot> {
        let mut owner = self.launcher.owner.clone();
        owner.job = job.cloned().map(Box::new);
        owner.token = crate::text::new_id();
        Slot::create(self.launcher.folder.join(&owner.token), owner)
    }

    pub(crate) fn heartbeat(&self, time: SystemTime) {
        owner::touch(&self.launcher.folder.join(OWNER), time);
    }

    /// Returns the runs that this launcher was asked to cancel since the last call.
    pub(crate) fn take_cancellations(&self) -> Vec<RunName> {
        let requests = files::paths_in(&self.launcher.folder)
            .into_iter()
            .filter(|path| path.extension().is_some_and(|extension| extension == CANCEL));
        let texts = requests.filter_map(|path| {
            files::read_text(&path).ok().inspect(|_| drop(fs::remove_file(&path)))
        });
        texts.flat_map(|text| text.lines().map(RunName::new).collect::<Vec<_>>()).collect()
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.launcher.folder);
    }
}

impl Launcher {
    fn read(folder: PathBuf) -> Option<Self> {
        Some(Self { owner: files::read_json(&folder.join(OWNER))?, folder })
    }

    fn is_alive(&self) -> bool {
        self.owner.launcher_is_alive(&self.folder.join(OWNER))
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn runs(&self) -> Vec<RunName> {
        read_list(&self.folder, RUNS).iter().map(|name| RunName::new(name)).collect()
    }

    /// Returns the hashes of the binaries and sources that this launcher's runs will refer to.
    pub(crate) fn artifacts(&self) -> Vec<String> {
        read_list(&self.folder, BINARIES)
    }

    pub(crate) fn request_cancellation(&self, runs: &[RunName]) -> Result {
        files::publish(
            &self.folder.join(format!("{}.{CANCEL}", crate::text::new_id())),
            &lines(runs.iter().map(RunName::as_str)),
        )
    }
}
