//! Restoring a commit, with its submodules and recorded changes, away from the working tree.

use std::fs;
use std::path::{Path, PathBuf};

use super::config::{Config, variable_of};
use super::git::{self, Repository, normal, output};
use super::relink::{Places, relink};
use super::scratch_clone;
use super::submodules::{self, Submodule};
use crate::error::{Error, IoContext, Result, shown};
use crate::manifest::packages::Cargo;
use crate::model::provenance::{Git, SourceTree};
use crate::text::shell_word;

/// A copy of the user's repository at some commit, in the target folder.
pub(super) struct Checkout {
    /// The user's repository.
    origin: Repository,
    folder: PathBuf,
    /// The copy of the repository's top folder.
    pub(super) top: PathBuf,
    /// The copy of the workspace's root.
    pub(super) root: PathBuf,
}

/// A submodule that was left empty, because no local repository has its commit.
pub(super) struct MissingSubmodule {
    submodule: Submodule,
    /// The folder that the submodule would have in the user's working tree.
    place: PathBuf,
}

impl MissingSubmodule {
    pub(super) fn error(&self) -> Error {
        let Submodule { name, commit, .. } = &self.submodule;
        Error::failure(format!(
            "no local repository has commit {commit:.12} of the submodule {}",
            shown(&self.place)
        ))
        .help(format!(
            "run `git submodule update --init --recursive` where a commit with that submodule is \
             checked out, or `git fetch origin {commit}` in the submodule; if the build does not \
             need it, run `git config {} none` in the repository around it",
            shell_word(&format!("submodule.{name}.update"))
        ))
    }
}

impl Checkout {
    /// Chooses the checkout's place in `folder`, and writes nothing yet. `prefix` is the workspace's
    /// path in the repository.
    pub(super) fn new(origin: Repository, prefix: &str, folder: &Path) -> Self {
        // Cargo looks for a workspace's root no higher than a `target/package`, and so does not
        // take the user's workspace, in whose target folder this lies, for the checkout's own.
        let folder = folder.join("target/package");
        let top = folder.join("source");
        Self { origin, folder, root: normal(&top.join(prefix)), top }
    }

    /// Writes the source that `git` describes, and returns the submodules that had to stay empty.
    /// `patch_file` gives the file of a stored patch.
    pub(super) fn restore(
        &self,
        git: &Git,
        patch_file: &dyn Fn(&str) -> PathBuf,
    ) -> Result<Vec<MissingSubmodule>> {
        let main = SourceTree {
            path: String::new(),
            commit: git.commit.clone(),
            patch: git.patch.clone(),
        };
        let mut trees: Vec<_> = [&main]
            .into_iter()
            .chain(&git.trees)
            .map(|tree| (normal(&self.origin.top.join(&tree.path)), tree))
            .collect();
        trees[1..].sort_by(|(left, _), (right, _)| left.cmp(right));
        let recorded: Vec<_> = trees.iter().map(|(place, _)| place.as_path()).collect();
        let (mut places, mut missing) = (Places::default(), Vec::new());
        for (index, (place, tree)) in trees.iter().enumerate() {
            let elsewhere = match index {
                0 => self.top.clone(),
                _ => self.folder.join(format!("outside-{index}")),
            };
            let copy = places.copy_of(place).unwrap_or(elsewhere);
            fs::create_dir_all(&copy).cannot("create", &copy)?;
            if let Some(commit) = &tree.commit {
                let source = self.repository_with(commit, place, &tree.path)?;
                missing.extend(check_out(&source, commit, place, &copy, &recorded)?);
            } else {
                Repository::at(&copy).line(&["init", "--quiet"]).cannot("create", &copy)?;
            }
            if let Some(patch) = tree.patch.as_deref().map(patch_file) {
                let apply = Repository::at(&copy).git(["apply", "--whitespace=nowarn"]);
                output(&apply.stdin_path(&patch)).cannot("apply", &patch)?;
            }
            places.add(place.clone(), copy);
        }
        relink(&places).map(|()| missing)
    }

    /// Finds `commit` in the repository that was at `place`, which may have been moved since.
    fn repository_with(&self, commit: &str, place: &Path, path: &str) -> Result<Repository> {
        submodules::find_commit(commit, place, path, &self.origin).ok_or_else(|| {
            Error::failure(format!(
                "cannot check out {commit:.12} of {}: the commit is not there",
                shown(place)
            ))
            .help(format!("fetch that commit into that repository: `git fetch origin {commit}`"))
        })
    }

    /// Returns the folders from the checkout's top down to its workspace.
    pub(super) fn folders(&self) -> Vec<&Path> {
        let mut folders: Vec<_> =
            self.root.ancestors().take_while(|folder| folder.starts_with(&self.top)).collect();
        folders.reverse();
        folders
    }

    /// Makes `cargo` read the checkout's configuration in place of the working tree's. Configuration
    /// that git ignores or that lies outside the repository still applies. Set variables before this.
    pub(super) fn configure(&self, cargo: &mut Cargo) -> Result {
        cargo.folder = Some(self.origin.top.parent().unwrap_or(&self.origin.top).to_owned());
        cargo.env.extend(git::INHERITED.iter().map(|name| ((*name).to_owned(), None)));
        let file_in = |folder: &Path| {
            [".cargo/config", ".cargo/config.toml"]
                .map(|name| folder.join(name))
                .into_iter()
                .find(|file| file.is_file())
        };
        cargo.config_files.clear();
        for folder in self.folders() {
            let today = self.origin.top.join(folder.strip_prefix(&self.top).unwrap_or(folder));
            let ignored_by_git = || file_in(&today).filter(|file| self.origin.ignores(file));
            cargo.config_files.extend(file_in(folder).or_else(ignored_by_git));
        }
        // A file given with `--config` wins over variables, unlike one that Cargo finds by itself. So
        // the variables that it would override are given with `--config` too.
        let config = Config::of_files(cargo, &cargo.config_files)?;
        let settings = ["profile", "build"].into_iter().flat_map(|section| config.scalars(section));
        let overridden = settings.filter(|(_, value)| !value.is_array()).filter_map(|(keys, _)| {
            let text = cargo.variable(&variable_of(&keys))?.into_string().ok()?;
            let is_bare = text.parse::<i64>().is_ok() || text.parse::<bool>().is_ok();
            Some(format!(
                "{}={}",
                keys.join("."),
                if is_bare { text } else { toml::Value::from(text).to_string() }
            ))
        });
        cargo.config_values = overridden.collect();
        Ok(())
    }
}

/// Checks out `commit` of `source` in `copy`, and its submodules from local repositories.
///
/// `place` is the folder in the user's working tree that `copy` stands for. Submodules at the
/// `recorded` places are left out, since the record has their own commits.
fn check_out(
    source: &Repository,
    commit: &str,
    place: &Path,
    copy: &Path,
    recorded: &[&Path],
) -> Result<Vec<MissingSubmodule>> {
    let listed = scratch_clone::check_out(source, commit, copy)
        .and_then(|clone| submodules::list(&clone, source))
        .map_err(|cause| {
            Error::failure(format!("cannot check out {commit:.12} of {}: {cause}", shown(place)))
                .help("make sure that `git checkout` of that commit works in that repository")
        })?;
    let mut missing = Vec::new();
    for submodule in listed {
        let Submodule { name, path, commit, is_optional } = &submodule;
        let (place, copy) = (place.join(path), copy.join(path));
        if recorded.contains(&place.as_path()) {
            continue;
        }
        match submodules::find_commit(commit, &place, name, source) {
            Some(inner) => missing.extend(check_out(&inner, commit, &place, &copy, recorded)?),
            None if *is_optional => {}
            None => missing.push(MissingSubmodule { submodule, place }),
        }
    }
    Ok(missing)
}
