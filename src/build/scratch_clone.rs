//! Checking a commit out in a new repository that borrows the objects of the user's.
//!
//! `git clone --shared` would do for a complete repository. But from a shallow one it copies only
//! what the branches reach, and from a partial one it cannot get the missing files. So the new
//! repository is put together here, with the settings that decide what a checked-out file holds.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fs, io};

use super::git::{Repository, output};

/// The settings that decide what a committed file looks like in the working tree.
const CONVERSIONS: &str = r"^(filter\.|lfs\.|core\.(autocrlf|eol|symlinks|attributesfile)$)";
/// The settings that only a partial clone has, such as one made with `--filter=blob:none`.
const PARTIAL_CLONE: &str = r"^(extensions\.partialclone|remote\..*\.promisor)$";
const NO_HOOKS: [&str; 2] = ["-c", "core.hooksPath=/dev/null"];
const SHA256_DIGITS: usize = 64;

/// Checks out `commit` of `original` in the empty `folder`, and leaves its submodules empty.
pub(super) fn check_out(
    original: &Repository,
    commit: &str,
    folder: &Path,
) -> io::Result<Repository> {
    if !original.settings(&[], PARTIAL_CLONE).is_empty() {
        fetch_missing_files(original, commit)?;
    }
    let (copy, common) = (Repository::at(folder), original.common_folder()?);
    let format = (commit.len() == SHA256_DIGITS).then_some("--object-format=sha256");
    output(&copy.git(["init", "--quiet", "--template="].into_iter().chain(format)))?;
    let own = folder.join(".git");
    fs::write(own.join("objects/info/alternates"), common.join("objects").as_os_str().as_bytes())?;
    fs::create_dir_all(own.join("info"))?;
    for name in ["shallow", "info/attributes"] {
        if let Ok(content) = fs::read(common.join(name)) {
            fs::write(own.join(name), content)?;
        }
    }
    copy_refs(original, &copy)?;
    copy_settings(original, &common, &copy)?;
    let checkout = ["checkout", "--quiet", "--detach", commit, "--"];
    output(&copy.git(NO_HOOKS.into_iter().chain(checkout)))?;
    Ok(copy)
}

/// Has a partial clone fetch the files of `commit` from its remote, as `git checkout` would.
fn fetch_missing_files(repository: &Repository, commit: &str) -> io::Result<()> {
    // Counting the lines of all files makes git ask for the missing ones in a single request.
    let empty_tree = repository.empty_tree()?;
    repository.line(&["diff-tree", "-r", "--shortstat", &empty_tree, commit, "--"]).map(drop)
}

/// Copies tags and branches as a clone has them, since a build script may call `git describe`.
fn copy_refs(original: &Repository, copy: &Repository) -> io::Result<()> {
    for (from, to) in [("refs/tags", "refs/tags"), ("refs/heads", "refs/remotes/origin")] {
        let format = format!("--format=create {to}/%(refname:lstrip=2) %(objectname)");
        let commands = output(&original.git(["for-each-ref", &format, from]))?;
        let update = copy.git(NO_HOOKS.into_iter().chain(["update-ref", "--stdin"]));
        output(&update.stdin_bytes(commands))?;
    }
    Ok(())
}

/// Copies the conversions, and points LFS at the large files that `original` has.
fn copy_settings(original: &Repository, common: &Path, copy: &Repository) -> io::Result<()> {
    let set = |key: &str, value: &str| copy.line(&["config", "--", key, value]).map(drop);
    let mut large_files = common.join("lfs");
    for (key, value) in original.settings(&[], CONVERSIONS) {
        if key == "lfs.storage" {
            large_files = common.join(value);
        } else {
            set(&key, &value)?;
        }
    }
    set("lfs.storage", &large_files.to_string_lossy())?;
    set("remote.origin.url", &original.top.to_string_lossy())
}
