//! The output folder. Only this module knows its layout, which docs/format.md describes.
//!
//! Launchers on many hosts share the folder, and any of them may be killed at any moment. There is
//! no daemon and no index to keep in step: each run's directory holds all that is known of it
//! (`run_dir`). A file is written under another name and then renamed, so that readers see all of
//! it or none (`files`), and only the holder of a run's claim may change or move the run (`claim`).

pub(crate) mod aside;
pub(crate) mod batch;
pub(crate) mod builds;
pub(crate) mod claim;
pub(crate) mod declared;
pub(crate) mod files;
pub(crate) mod frozen;
pub(crate) mod hashes;
pub(crate) mod launchers;
pub(crate) mod live_metrics;
pub(crate) mod log;
pub(crate) mod marks;
pub(crate) mod metrics;
pub(crate) mod owner;
pub(crate) mod relabel;
pub(crate) mod run_dir;
mod searches;
pub(crate) mod turns;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use crate::error::{Error, IoContext, Result};
use crate::limits;
use crate::model::{RunName, TMP_FOLDER};
use run_dir::RunDir;

/// A handle on an output folder, which need not exist yet.
#[derive(Clone)]
pub(crate) struct Store {
    root: PathBuf,
    marks_by_run: Arc<Mutex<Option<marks::MarkCache>>>,
}

/// Tells `Store::find` whether to look into a folder.
pub(crate) enum Visit {
    Skip,
    Enter,
}

impl Store {
    pub(crate) fn at(root: PathBuf) -> Self {
        Self { root, marks_by_run: Arc::default() }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    /// Returns a path below `.exp`, where the tool keeps what belongs to no single run.
    fn internal(&self, folder: &str) -> PathBuf {
        self.root.join(".exp").join(folder)
    }

    /// Returns whether a launch has made the output folder.
    pub(crate) fn exists(&self) -> bool {
        files::exists(&self.internal(""))
    }

    /// Makes the output folder. A new one gets a `.gitignore`, so that results never dirty a
    /// repository.
    pub(crate) fn create(&self) -> Result {
        let is_new = files::entries(&self.root).unwrap_or_default().is_empty();
        fs::create_dir_all(&self.root).cannot("create", &self.root)?;
        if is_new {
            files::publish(&self.root.join(".gitignore"), b"*\n")?;
        }
        if !files::exists(&self.no_needs_file()) {
            files::publish(&self.no_needs_file(), b"{}\n")?;
        }
        Ok(())
    }

    /// Returns the file that `EXP_NEEDS` names for a run that needs no other.
    pub(crate) fn no_needs_file(&self) -> PathBuf {
        self.internal("no-needs.json")
    }

    /// Returns the content of `exp.needs.json` for a run with these `needs`.
    pub(crate) fn needs_json(&self, needs: &[RunName]) -> Vec<u8> {
        let folders: BTreeMap<_, _> =
            needs.iter().map(|run| (run.as_str(), self.root.join(run.as_str()))).collect();
        files::to_json(&folders)
    }

    pub(crate) fn run(&self, name: &RunName) -> RunDir {
        RunDir::at(self.root.join(name.as_str()))
    }

    /// Removes the directory and the marks of a run that was prepared but never started.
    pub(crate) fn discard_unused(&self, name: &RunName) {
        let dir = self.run(name);
        dir.discard_unused();
        files::prune_above(dir.path(), &self.root);
        for mark in self.marks_of(name) {
            let _ = self.unmark(&mark, name);
        }
    }

    /// Lists the groups that have a folder.
    pub(crate) fn groups(&self) -> Vec<String> {
        let mut groups = files::names_in(&self.root);
        groups.retain(|name| {
            name.starts_with(char::is_alphanumeric)
                && files::metadata(&self.root.join(name)).is_ok_and(|metadata| metadata.is_dir())
        });
        groups
    }

    /// Returns the name of the run or folder that `path` leads to, if that lies in the output
    /// folder. The name of the output folder itself is empty.
    pub(crate) fn name_of(&self, path: &Path) -> Option<String> {
        let path = path.canonicalize().ok()?;
        let inside = path.strip_prefix(self.root.canonicalize().ok()?).ok()?;
        let run = inside
            .ancestors()
            .filter(|folder| RunDir::at(self.root.join(folder)).has_record())
            .last();
        Some(run.unwrap_or(inside).to_str()?.to_owned())
    }

    /// Walks the output folder in parallel, and returns what `read` makes of each run, in no order.
    /// `read` returns `None` for a folder that is no run, and the walk then goes on below it.
    pub(crate) fn find<T: Send>(
        &self,
        with_tmp: bool,
        visit: &(impl Fn(&str) -> Visit + Sync),
        read: &(impl Fn(&RunName) -> Option<T> + Sync),
    ) -> Vec<T> {
        let tops = self.groups().into_iter().chain(with_tmp.then(|| TMP_FOLDER.to_owned()));
        tops.filter(|top| matches!(visit(top), Visit::Enter))
            .flat_map(|top| self.find_below(&top, visit, read))
            .collect()
    }

    fn find_below<T: Send>(
        &self,
        folder: &str,
        visit: &(impl Fn(&str) -> Visit + Sync),
        read: &(impl Fn(&RunName) -> Option<T> + Sync),
    ) -> Vec<T> {
        if folder.matches('/').count() > limits::NESTING {
            return Vec::new();
        }
        let entries = files::entries(&self.root.join(folder)).into_iter().flatten();
        let paths: Vec<String> = entries
            .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
            .filter_map(|entry| Some(format!("{folder}/{}", entry.file_name().to_str()?)))
            .filter(|path| matches!(visit(path), Visit::Enter))
            .collect();
        paths
            .par_iter()
            .flat_map_iter(|path| {
                read(&RunName::new(path))
                    .map_or_else(|| self.find_below(path, visit, read), |found| vec![found])
            })
            .collect()
    }

    /// Lists the folders at the top that may hold runs, even those whose names no group could have.
    pub(crate) fn top_folders(&self) -> Vec<PathBuf> {
        let mut folders = files::paths_in(&self.root);
        folders.retain(|path| *path != self.marks_folder() && !path.ends_with(".exp"));
        folders
    }

    /// Lists every run that has a record.
    pub(crate) fn all_runs(&self) -> Vec<RunName> {
        self.find(true, &|_| Visit::Enter, &|name| {
            self.run(name).has_record().then(|| name.clone())
        })
    }

    /// Lists the runs below a folder that is no run itself.
    pub(crate) fn runs_below(&self, folder: &RunName) -> Vec<RunName> {
        self.find_below(folder.as_str(), &|_| Visit::Enter, &|name| {
            self.run(name).has_record().then(|| name.clone())
        })
    }

    /// Returns the run whose directory would contain that of `name`. Runs must not lie in each
    /// other.
    pub(crate) fn enclosing_run(&self, name: &RunName) -> Option<RunName> {
        let path = name.as_str();
        path.match_indices('/')
            .skip(1)
            .map(|(slash, _)| RunName::new(&path[..slash]))
            .find(|outer| self.run(outer).has_record())
    }

    /// Refuses a run behind a symlink, since moving or removing it would touch files outside the
    /// folder.
    pub(crate) fn require_no_symlink(&self, name: &RunName) -> Result {
        if self.leads_through_symlink(self.run(name).path()) {
            return Err(Error::failure(format!(
                "{name} is reached through a symlink, so it is left alone"
            ))
            .help("move it away by hand"));
        }
        Ok(())
    }

    pub(crate) fn leads_through_symlink(&self, path: &Path) -> bool {
        path.ancestors().take_while(|folder| *folder != self.root).any(Path::is_symlink)
    }
}
