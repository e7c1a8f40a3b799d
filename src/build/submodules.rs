//! Finding the local repository that holds a submodule's commit.
//!
//! An old commit names a submodule by a path that may mean nothing today: it may have been moved
//! or removed, or be checked out only in another worktree. Git then keeps its repository in the
//! common git folder, under the submodule's name. A commit's hash fixes its content, so any
//! repository that has the commit will do.

use std::io;
use std::path::{Path, PathBuf};

use super::git::{Repository, output};

/// The pattern of git's settings that say whether a submodule is checked out.
pub(super) const UPDATE_SETTINGS: &str = r"^submodule\..*\.update$";

/// A submodule, as one commit of its superproject has it.
pub(super) struct Submodule {
    /// The name in `.gitmodules`, which stays the same when the submodule is moved.
    pub(super) name: String,
    pub(super) path: String,
    pub(super) commit: String,
    /// Whether `.gitmodules` or the user has set `update = none`, so that git leaves it empty.
    pub(super) is_optional: bool,
}

/// Lists the submodules of the commit that is checked out in `copy`, a copy of `original`.
pub(super) fn list(copy: &Repository, original: &Repository) -> io::Result<Vec<Submodule>> {
    let declared = copy.settings(&["--file", ".gitmodules"], r"^submodule\.");
    let configured = original.settings(&[], UPDATE_SETTINGS);
    let submodule = |entry: &str| {
        let (commit, path) = entry.strip_prefix("160000 commit ")?.split_once('\t')?;
        let mut names = declared.iter().filter(|(_, value)| value == path);
        let name = names
            .find_map(|(key, _)| key.strip_prefix("submodule.")?.strip_suffix(".path"))
            .unwrap_or(path);
        let key = format!("submodule.{name}.update");
        let update = declared.iter().chain(&configured).rfind(|(known, _)| *known == key);
        Some(Submodule {
            name: name.to_owned(),
            path: path.to_owned(),
            commit: commit.to_owned(),
            is_optional: update.is_some_and(|(_, value)| value == "none"),
        })
    };
    Ok(copy.line(&["ls-tree", "-r", "-z", "HEAD"])?.split('\0').filter_map(submodule).collect())
}

/// Returns a repository that has `commit`: the one at `place`, or else any that `parent` has or
/// once had as a submodule. Those whose folder is called `name` are tried first.
pub(super) fn find_commit(
    commit: &str,
    place: &Path,
    name: &str,
    parent: &Repository,
) -> Option<Repository> {
    let has_commit = |repository: &Repository| {
        // A partial clone would otherwise ask its remote for another repository's commit.
        let test = repository.git(["cat-file", "-e", "--end-of-options", commit]);
        output(&test.env("GIT_NO_LAZY_FETCH", "1")).is_ok()
    };
    let in_place = place.join(".git").exists().then(|| Repository::at(place));
    in_place.filter(has_commit).or_else(|| {
        let mut stored = stored_repositories(parent);
        stored.sort_by_key(|folder| !folder.ends_with(name));
        let mut candidates = stored.iter().map(|folder| Repository::in_git_folder(folder));
        candidates.find(has_commit).or_else(|| checked_out(parent).into_iter().find(has_commit))
    })
}

/// Returns the git folders that `parent` keeps for submodules, in all its worktrees and at any depth.
fn stored_repositories(parent: &Repository) -> Vec<PathBuf> {
    let Ok(common) = parent.common_folder() else { return Vec::new() };
    let is_git_folder = |folder: &Path| folder.join("HEAD").is_file();
    // Within a git folder, only these two lead to others.
    let may_lead_on = |entry: &walkdir::DirEntry| {
        entry.file_type().is_dir()
            && (["modules", "worktrees"].iter().any(|name| entry.file_name() == *name)
                || !entry.path().parent().is_some_and(is_git_folder))
    };
    let folders = walkdir::WalkDir::new(common).min_depth(1).into_iter().filter_entry(may_lead_on);
    folders
        .flatten()
        .map(walkdir::DirEntry::into_path)
        .filter(|folder| is_git_folder(folder) && folder.join("objects").is_dir())
        .collect()
}

/// Returns the submodules that are checked out in any worktree of `parent`. One that was added from
/// an existing clone has its git folder there, and not in the common one.
fn checked_out(parent: &Repository) -> Vec<Repository> {
    let worktrees = parent.line(&["worktree", "list", "--porcelain"]).unwrap_or_default();
    let mut found = Vec::new();
    for top in worktrees.lines().filter_map(|line| line.strip_prefix("worktree ")).map(Path::new) {
        let index = Repository::at(top).line(&["ls-files", "--stage", "-z"]).unwrap_or_default();
        let links = index.split('\0').filter(|entry| entry.starts_with("160000 "));
        let folders = links.filter_map(|entry| Some(top.join(entry.split_once('\t')?.1)));
        found.extend(folders.filter(|it| it.join(".git").exists()).map(|it| Repository::at(&it)));
    }
    found
}
