//! Calling git on a given repository, whatever variables the tool itself was started with.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use crate::platform;

/// The variables that hooks and `git rebase --exec` set. They would direct our calls at the user's
/// own repository and index, or change how our paths and patches are read.
pub(super) const INHERITED: &[&str] = &[
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_ATTR_SOURCE",
    "GIT_COMMON_DIR",
    "GIT_CONFIG",
    "GIT_DIFF_OPTS",
    "GIT_DIR",
    "GIT_GLOB_PATHSPECS",
    "GIT_GRAFT_FILE",
    "GIT_ICASE_PATHSPECS",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_LITERAL_PATHSPECS",
    "GIT_NAMESPACE",
    "GIT_NOGLOB_PATHSPECS",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_QUARANTINE_PATH",
    "GIT_SHALLOW_FILE",
    "GIT_WORK_TREE",
];

/// A folder in which to call git, and the variables to call it with.
#[derive(Clone)]
pub(super) struct Repository {
    pub(super) top: PathBuf,
    variables: Vec<(&'static str, PathBuf)>,
}

impl Repository {
    pub(super) fn at(top: &Path) -> Self {
        Self { top: top.to_owned(), variables: Vec::new() }
    }

    /// Returns the repository that holds `folder`, and the folder's path in it.
    pub(super) fn around(folder: &Path) -> io::Result<(Self, String)> {
        let places = Self::at(folder).line(&["rev-parse", "--show-toplevel", "--show-prefix"])?;
        let (top, prefix) = places.split_once('\n').unwrap_or((&places, ""));
        Ok((Self::at(Path::new(top)), prefix.to_owned()))
    }

    /// Uses a git folder on its own. The working tree that its settings name may be gone.
    pub(super) fn in_git_folder(folder: &Path) -> Self {
        Self::at(folder).with("GIT_DIR", folder.to_owned()).with("GIT_WORK_TREE", folder.to_owned())
    }

    pub(super) fn with(mut self, variable: &'static str, path: PathBuf) -> Self {
        self.variables.push((variable, path));
        self
    }

    pub(super) fn git<A: Into<OsString>>(
        &self,
        args: impl IntoIterator<Item = A>,
    ) -> duct::Expression {
        // In duct the first change to a variable wins, so ours come before the removals.
        let command = platform::command("git", args).dir(&self.top);
        let command =
            self.variables.iter().fold(command, |command, (name, path)| command.env(name, path));
        INHERITED
            .iter()
            .fold(command, |command, name| command.env_remove(name))
            .env("GIT_OPTIONAL_LOCKS", "0")
            .env("LC_ALL", "C")
            .stdout_capture()
            .stderr_capture()
            .unchecked()
    }

    /// Calls git, and returns its output without the final newline.
    pub(super) fn line(&self, args: &[&str]) -> io::Result<String> {
        output(&self.git(args))
            .map(|bytes| String::from_utf8_lossy(&bytes).trim_end_matches('\n').to_owned())
    }

    /// Returns the path of a file in the git folder, such as `objects`.
    pub(super) fn own_file(&self, name: &str) -> io::Result<PathBuf> {
        Ok(self.top.join(self.line(&["rev-parse", "--git-path", name])?))
    }

    /// Returns the git folder that all worktrees of the repository share.
    pub(super) fn common_folder(&self) -> io::Result<PathBuf> {
        Ok(self.top.join(self.line(&["rev-parse", "--git-common-dir"])?))
    }

    /// Returns the hash of the tree that has no files.
    pub(super) fn empty_tree(&self) -> io::Result<String> {
        self.line(&["hash-object", "-t", "tree", "/dev/null"])
    }

    /// Returns the settings whose keys match `pattern`. `options` may name a file to read them from.
    pub(super) fn settings(&self, options: &[&str], pattern: &str) -> Vec<(String, String)> {
        let args = [&["config", "-z"], options, &["--get-regexp", pattern]].concat();
        let listed = self.line(&args).unwrap_or_default();
        let pairs =
            listed.split_terminator('\0').map(|it| it.split_once('\n').unwrap_or((it, "true")));
        pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
    }

    /// Returns the full hash of the commit that `revision` names, if the repository has it.
    pub(super) fn resolve_commit(&self, revision: &str) -> Option<String> {
        let resolve = |name: &str| {
            self.line(&["rev-parse", "--verify", "--quiet", "--end-of-options", name]).ok()
        };
        // This takes two steps, since a name such as `:/fix` takes no suffix.
        let commit = resolve(&format!("{}^{{commit}}", resolve(revision)?))?;
        commit.chars().all(|digit| digit.is_ascii_hexdigit()).then_some(commit)
    }

    /// Returns advice on how to get a commit that the repository lacks.
    pub(super) fn how_to_fetch(&self, revision: &str) -> String {
        let is_hash = revision.len() >= 40 && revision.chars().all(|it| it.is_ascii_hexdigit());
        let is_shallow =
            self.line(&["rev-parse", "--is-shallow-repository"]).is_ok_and(|said| said == "true");
        if is_hash {
            format!("`git fetch origin {revision}` brings that commit, if the remote has it")
        } else if is_shallow {
            "this clone is shallow; `git fetch --unshallow --tags origin \
             '+refs/heads/*:refs/remotes/origin/*'` brings the rest"
                .to_owned()
        } else {
            "name a commit, branch or tag; `git fetch` brings those of a remote".to_owned()
        }
    }

    pub(super) fn ignores(&self, path: &Path) -> bool {
        output(&self.git([
            "check-ignore".as_ref(),
            "--quiet".as_ref(),
            "--".as_ref(),
            path.as_os_str(),
        ]))
        .is_ok()
    }

    /// Returns the URL of `origin`, or else of the first remote, without credentials.
    pub(super) fn remote(&self) -> Option<String> {
        let remotes = self.line(&["config", "--get-regexp", r"^remote\..*\.url$"]).ok()?;
        let chosen = remotes
            .lines()
            .find(|remote| remote.starts_with("remote.origin."))
            .or(remotes.lines().next())?;
        Some(without_credentials(chosen.split_once(' ')?.1))
    }
}

/// Runs `command` and returns its standard output. If it fails, its standard error is the error.
pub(super) fn output(command: &duct::Expression) -> io::Result<Vec<u8>> {
    let output = command.run()?;
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(io::Error::other(String::from_utf8_lossy(&output.stderr).trim().to_owned()))
    }
}

pub(super) fn path_of(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// Removes `.` and `..` without following symlinks, as Cargo does with a dependency's path.
pub(super) fn normal(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}

/// Returns the relative path from one absolute folder to another.
pub(super) fn relative(from: &Path, to: &Path) -> PathBuf {
    let shared = from.iter().zip(to).take_while(|(left, right)| left == right).count();
    from.iter().skip(shared).map(|_| OsStr::new("..")).chain(to.iter().skip(shared)).collect()
}

fn without_credentials(remote: &str) -> String {
    let remote = remote
        .split(['?', '#'])
        .next()
        .filter(|start| !remote[start.len()..].contains('@'))
        .unwrap_or(remote);
    let (scheme, rest) = remote.split_at(remote.find("://").map_or(0, |start| start + 3));
    format!("{scheme}{}", rest.rsplit('@').next().unwrap_or(rest))
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_form_of_credential_is_kept() {
        for remote in [
            "https://me:s3cret@example.org/a.git",
            "https://s3cret@example.org/a.git",
            "https://me:s3/cr#e@t@example.org/a.git",
            "https://example.org/a.git?token=s3cret",
        ] {
            assert_eq!(super::without_credentials(remote), "https://example.org/a.git");
        }
        assert_eq!(super::without_credentials("git@example.org:a.git"), "example.org:a.git");
    }
}
