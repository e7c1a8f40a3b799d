//! Recording the state of the source: the repository, its submodules, and path dependencies outside.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use std::{fs, io};

use super::changes::{Changes, is_source};
use super::git::{Repository, relative};
use super::local_sources::LocalSources;
use super::patch;
use crate::error::{Error, Result};
use crate::model::provenance::{Git, SourceTree};
use crate::text::digest;

const MAX_OMITTED_NAMES: usize = 10;

/// The commits and uncommitted changes from which a binary can be built again.
#[derive(Clone)]
pub(crate) struct SourceSnapshot {
    git: Git,
    top: PathBuf,
    /// Paths that hold no source, such as the output folder.
    excluded: Vec<PathBuf>,
    build_start: SystemTime,
    /// A checkout of the commit, whose files need no recording.
    checkout: Option<PathBuf>,
    /// Every file that is tracked or changed.
    seen: Arc<HashSet<PathBuf>>,
    /// The files that matter but are in no patch.
    omitted: Vec<PathBuf>,
    /// The patches, each with the name under which it is stored.
    pub(super) patches: Vec<(String, Arc<[u8]>)>,
    /// The files that are not as committed.
    pub(crate) changed: Vec<String>,
}

fn failed(cause: &io::Error) -> Error {
    Error::failure(format!("cannot record the state of the repository: {cause}"))
}

impl SourceSnapshot {
    /// Records the repository around `workspace`, or returns `None` if there is none.
    pub(crate) fn take(
        workspace: &Path,
        excluded: Vec<PathBuf>,
        build_start: SystemTime,
    ) -> Result<Option<Self>> {
        let Some((repository, prefix)) =
            repository_of(workspace).map_err(|cause| failed(&cause))?
        else {
            return Ok(None);
        };
        let git = Git { prefix, remote: repository.remote(), ..Git::default() };
        let mut snapshot = Self { excluded, build_start, ..Self::empty(git, &repository.top) };
        snapshot
            .add(&repository, std::slice::from_ref(&repository.top), true)
            .map_err(|cause| failed(&cause))?;
        Ok(Some(snapshot))
    }

    /// Describes a commit of the repository at `top`, which is built in `checkout`.
    pub(super) fn of_commit(git: Git, top: &Path, checkout: &Path) -> Self {
        Self { checkout: checkout.canonicalize().ok(), ..Self::empty(git, top) }
    }

    fn empty(git: Git, top: &Path) -> Self {
        Self {
            git,
            top: top.to_owned(),
            excluded: Vec::new(),
            build_start: SystemTime::now(),
            checkout: None,
            seen: Arc::default(),
            omitted: Vec::new(),
            patches: Vec::new(),
            changed: Vec::new(),
        }
    }

    /// Adds the changes below the paths `within` a repository, and those of its submodules. The
    /// record names the repository if it has changes or if `is_listed` is true.
    fn add(
        &mut self,
        repository: &Repository,
        within: &[PathBuf],
        is_listed: bool,
    ) -> io::Result<()> {
        let top = &repository.top;
        let found = Changes::read(repository, within, &self.excluded)?;
        let changed: Vec<_> = found.changed.iter().map(|change| top.join(&change.path)).collect();
        let is_edited = |path: &PathBuf| {
            let time = path.metadata().and_then(|metadata| metadata.modified());
            is_source(path)
                && time.is_ok_and(|time| (self.build_start..SystemTime::now()).contains(&time))
        };
        self.git.edited_during_build |= changed.iter().any(is_edited);
        self.git.dirty |= !changed.is_empty();
        self.changed
            .extend(changed.iter().map(|path| relative(&self.top, path).display().to_string()));
        let (kept, left_out) = found.within_bounds(top);
        self.omitted.extend(left_out.iter().map(|path| top.join(path)));
        let bytes = patch::of(repository, found.commit.as_deref(), &kept)?;
        let patch = (!bytes.is_empty()).then(|| format!("{}.patch", digest(&bytes, 32)));
        self.patches.extend(patch.clone().map(|name| (name, bytes.into())));
        if *top == self.top {
            (self.git.commit, self.git.branch, self.git.patch) =
                (found.commit, found.branch, patch);
        } else if is_listed || !changed.is_empty() {
            let folder = relative(&self.top, top).to_string_lossy().into_owned();
            self.git.trees.push(SourceTree { path: folder, commit: found.commit, patch });
        }
        for submodule in found.submodules.iter().map(|path| top.join(path)) {
            self.add(
                &Repository::at(&submodule),
                std::slice::from_ref(&submodule),
                changed.contains(&submodule),
            )?;
        }
        Arc::make_mut(&mut self.seen)
            .extend(found.tracked.iter().map(|path| top.join(path)).chain(changed));
        Ok(())
    }

    /// Returns a copy that also covers those of a binary's `sources` that lie outside the repository.
    pub(super) fn with(&self, sources: &LocalSources) -> Result<Self> {
        let mut snapshot = self.clone();
        snapshot.add_packages(sources).map_err(|cause| failed(&cause))?;
        // What is still unseen is only listed. It may be an ignored file, and so a secret.
        let unseen: Vec<_> = snapshot.unseen(sources.compiled()).collect();
        snapshot.omitted.extend(unseen);
        Ok(snapshot)
    }

    /// Returns those of `files` that the snapshot does not cover, with symlinks resolved.
    fn unseen<'a>(
        &self,
        files: impl Iterator<Item = &'a PathBuf>,
    ) -> impl Iterator<Item = PathBuf> {
        files
            .filter(|path| !self.seen.contains(*path) || path.is_symlink())
            .filter_map(|path| path.canonicalize().ok())
            .filter(|path| !self.seen.contains(path))
            .filter(|path| {
                self.checkout.as_ref().is_none_or(|checkout| !path.starts_with(checkout))
            })
    }

    /// Adds the packages and modules of `sources` that the snapshot does not cover yet.
    fn add_packages(&mut self, sources: &LocalSources) -> io::Result<()> {
        let mut folders: Vec<_> = self
            .unseen(sources.manifests.iter())
            .filter_map(|path| Some(path.parent()?.to_owned()))
            .collect();
        folders.sort();
        // A module may also be reached through a symlink or `#[path]`.
        let is_stray = |file: &PathBuf| {
            file.extension().is_some_and(|extension| extension == "rs")
                && !file.starts_with(&self.top)
                && !folders.iter().any(|folder| file.starts_with(folder))
        };
        let strays: Vec<_> = self.unseen(sources.compiled()).filter(is_stray).collect();
        let strays = strays.into_iter().filter_map(|file| Some((file.parent()?.to_owned(), file)));
        let mut roots = BTreeMap::<PathBuf, (bool, Vec<PathBuf>)>::new();
        for (folder, part) in
            folders.into_iter().map(|folder| (folder.clone(), folder)).chain(strays)
        {
            // The workspace's repository may lie around the folder and not track it, as when a
            // submodule's folder was filled by hand.
            let repository =
                repository_of(&folder)?.filter(|(repository, _)| repository.top != self.top);
            let (root, is_in_git) = if let Some((repository, _)) = repository {
                (repository.top, true)
            } else {
                let known = roots
                    .iter()
                    .find(|(root, (is_in_git, _))| !is_in_git && folder.starts_with(root));
                (known.map_or_else(|| self.workspace_of(&folder), |(root, _)| root.clone()), false)
            };
            self.excluded.push(folder.join("target"));
            // The manifests above a package may hold settings that it inherits.
            let above = folder.ancestors().skip(1).map(|above| above.join("Cargo.toml"));
            let within = &mut roots.entry(root).or_insert((is_in_git, Vec::new())).1;
            within.extend(above.chain([part]));
        }
        roots.remove(&self.top);
        for (root, (is_in_git, within)) in roots {
            self.omitted.retain(|path| *path != root);
            if is_in_git {
                self.add(&Repository::at(&root), &within, true)?;
            } else {
                // Against an empty repository, the patch holds every file.
                let empty = tempfile::tempdir()?;
                Repository::at(empty.path()).line(&["init", "--quiet"])?;
                let repository = Repository::at(&root)
                    .with("GIT_DIR", empty.path().join(".git"))
                    .with("GIT_WORK_TREE", root.clone());
                self.add(&repository, &within, true)?;
            }
        }
        Ok(())
    }

    /// Returns the root of another workspace that holds a package, or else the package's own folder.
    fn workspace_of(&self, package: &Path) -> PathBuf {
        let is_root = |folder: &&Path| {
            let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
            manifest.parse::<toml::Table>().is_ok_and(|manifest| manifest.contains_key("workspace"))
        };
        let own = self.top.join(&self.git.prefix);
        package
            .ancestors()
            .take_while(|folder| !own.starts_with(folder))
            .find(is_root)
            .unwrap_or(package)
            .to_owned()
    }

    /// Returns the snapshot as an attempt records it.
    pub(crate) fn git(&self) -> Git {
        let names = self
            .omitted
            .iter()
            .take(MAX_OMITTED_NAMES)
            .map(|path| relative(&self.top, path).display().to_string());
        let more = self.omitted.len().saturating_sub(MAX_OMITTED_NAMES);
        Git {
            omitted: names.chain((more > 0).then(|| format!("and {more} more"))).collect(),
            ..self.git.clone()
        }
    }
}

/// Returns the repository that tracks the package or workspace in `folder`, and the folder's path in
/// it. A repository that ignores the folder does not count.
pub(super) fn repository_of(folder: &Path) -> io::Result<Option<(Repository, String)>> {
    if !folder.ancestors().any(|folder| folder.join(".git").exists()) {
        return Ok(None);
    }
    match Repository::around(folder) {
        Ok((repository, prefix))
            if !prefix.is_empty() && repository.ignores(&Path::new(&prefix).join("Cargo.toml")) =>
        {
            Ok(None)
        }
        Err(cause)
            if cause.kind() == io::ErrorKind::NotFound
                || cause.to_string().contains("not a git repository") =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}
