//! Looks up the axes whose values come from the workspace: `files(GLOB)` and `commits(RANGE)`.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::commits;
use crate::error::{Error, Result, shown};
use crate::formats::glob;
use crate::params::axis::{self, Axis, FileList};

/// Lists each glob once, however many experiments sweep it.
pub(crate) struct FileFinder<'a> {
    workspace: &'a Path,
    found: RefCell<HashMap<String, Arc<FileList>>>,
}

impl<'a> FileFinder<'a> {
    pub(crate) fn new(workspace: &'a Path) -> Self {
        Self { workspace, found: RefCell::default() }
    }

    /// Returns the values of `files(…)` or `commits(…)`, and `None` for any other `text`.
    pub(crate) fn axis(&self, text: &str) -> Option<Result<Axis>> {
        let range = text.trim().strip_prefix("commits(").and_then(|rest| rest.strip_suffix(')'));
        let commits = range.map(|arguments| commits::axis(self.workspace, arguments));
        commits.or_else(|| Some(self.files(axis::glob_of(text)?)))
    }

    fn files(&self, glob: &str) -> Result<Axis> {
        if let Some(files) = self.found.borrow().get(glob) {
            return Ok(Axis::Files(Arc::clone(files)));
        }
        let relative = glob.strip_prefix("{workspace}/").unwrap_or(glob).trim_start_matches("./");
        let (fixed, rest) = glob::split(relative);
        let folder = self.workspace.join(fixed);
        let listing = glob::list(&folder, rest)?;
        let warning = listing.unreadable().map(|names| format!("`files({glob})` {names}"));
        let paths = listing.with_broken_links();
        if paths.is_empty() {
            let help = if !folder.is_dir() {
                format!(
                    "there is no folder {}; a glob starts at the workspace root",
                    shown(&folder)
                )
            } else if folder.join(rest).is_dir() {
                format!(
                    "that is a folder; write `files({}/**/*)` for the files in it",
                    relative.trim_end_matches('/')
                )
            } else {
                "`*` stops at a slash, and `**/` crosses any number of folders".to_owned()
            };
            let error = Error::usage(format!("`{glob}` matches no file")).help(help);
            return Err(warning.into_iter().fold(error, Error::note));
        }
        let root = if fixed.starts_with('/') {
            fixed.to_owned()
        } else {
            format!("{{workspace}}/{fixed}")
        };
        let files = Arc::new(FileList { root, paths, warning });
        self.found.borrow_mut().insert(glob.to_owned(), Arc::clone(&files));
        Ok(Axis::Files(files))
    }
}
