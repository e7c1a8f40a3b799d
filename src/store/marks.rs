//! Marks are names that the user gives to runs. Each is a relative symlink,
//! `_marks/KEY/GROUP/LABEL`.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, os};

use super::{Store, files};
use crate::error::{Error, IoContext, Result, shown};
use crate::model::RunName;

pub(crate) struct Mark {
    pub(crate) key: String,
    pub(crate) run: RunName,
    pub(crate) link: PathBuf,
}

impl Mark {
    /// Returns whether this mark is `key` or is nested in it.
    pub(crate) fn is_under(&self, key: &str) -> bool {
        Path::new(&self.key).starts_with(key)
    }
}

/// Each run's marks, and the time at which they must be read again.
pub(super) struct MarkCache {
    marks: HashMap<RunName, Vec<String>>,
    expires: Instant,
}

impl Store {
    pub(super) fn marks_folder(&self) -> PathBuf {
        self.root.join("_marks")
    }

    fn mark_link(&self, key: &str, run: &RunName) -> PathBuf {
        self.marks_folder().join(key).join(run.as_str())
    }

    pub(crate) fn mark(&self, key: &str, run: &RunName) -> Result {
        let link = self.mark_link(key, run);
        // A key that runs on through another mark would write into that run.
        if link.ancestors().skip(1).take_while(|folder| *folder != self.root).any(Path::is_symlink)
        {
            return Err(Error::usage(format!("the mark `{key}` leads through another mark"))
                .help("choose another key"));
        }
        self.require_own_folder(key)?;
        let depth = key.split('/').count() + run.as_str().split('/').count();
        let target = "../".repeat(depth) + run.as_str();
        fs::create_dir_all(link.parent().unwrap_or(&link)).cannot("create", &link)?;
        match os::unix::fs::symlink(&target, &link) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && link.is_symlink() => Ok(()),
            Err(error) => {
                // Linux says EPERM for a file system that has none, and EACCES for a lack of rights.
                let refusals = [libc::EPERM, libc::ENOSYS, libc::ENOTSUP, libc::EOPNOTSUPP];
                let has_none = error.raw_os_error().is_some_and(|code| refusals.contains(&code));
                files::prune_above(&link, &self.root);
                Err(if has_none {
                    Error::failure(format!(
                        "a mark is a symlink, and the file system of {} has no symlinks",
                        shown(&self.root)
                    ))
                    .help("move the output folder to one that has, and name it with `--output-dir`")
                } else {
                    Error::io("create", &link, &error)
                })
            }
            Ok(()) => Ok(()),
        }
    }

    /// Refuses a key that differs only in case from another, on a file system that ignores case as
    /// most Macs' do. `Paper` would end up in `paper` and never be found.
    fn require_own_folder(&self, key: &str) -> Result {
        let mut folder = self.marks_folder();
        for part in key.split('/') {
            let names = files::names_in(&folder);
            folder.push(part);
            if let Some(twin) = names.iter().find(|name| name.eq_ignore_ascii_case(part))
                && folder.exists()
                && !names.iter().any(|name| name == part)
            {
                return Err(Error::usage(format!(
                    "this file system cannot tell the mark `{part}` from `{twin}`"
                ))
                .help(format!("write `{twin}`, or choose another key")));
            }
        }
        Ok(())
    }

    pub(crate) fn unmark(&self, key: &str, run: &RunName) -> Result {
        let link = self.mark_link(key, run);
        if link.is_symlink() {
            files::remove(&link)?;
            files::prune_above(&link, &self.root);
        }
        Ok(())
    }

    pub(crate) fn marks(&self) -> Vec<Mark> {
        let folder = self.marks_folder();
        let links = files::tree(&folder).into_iter().filter(|(_, kind)| kind.is_symlink());
        let read = |link: PathBuf| {
            let target = files::retry_stale(|| fs::read_link(&link)).ok()?;
            let run = target.to_str()?.trim_start_matches("../");
            let key =
                link.strip_prefix(&folder).ok()?.to_str()?.strip_suffix(run)?.strip_suffix('/')?;
            Some(Mark { key: key.to_owned(), run: RunName::new(run), link })
        };
        links.filter_map(|(link, _)| read(link)).collect()
    }

    /// Returns a run's marks. They are cached for a moment, since callers ask about many runs in a
    /// row.
    pub(crate) fn marks_of(&self, run: &RunName) -> Vec<String> {
        let mut known = crate::sync::lock(&self.marks_by_run);
        known.take_if(|known| known.expires < Instant::now());
        let known = known.get_or_insert_with(|| {
            let (start, mut marks) = (Instant::now(), HashMap::<_, Vec<_>>::new());
            for mark in self.marks() {
                marks.entry(mark.run).or_default().push(mark.key);
            }
            MarkCache {
                marks,
                expires: Instant::now() + (start.elapsed() * 20).max(Duration::from_millis(100)),
            }
        });
        known.marks.get(run).cloned().unwrap_or_default()
    }
}
