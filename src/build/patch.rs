//! Making patches without writing anything into the repository.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::git::{Repository, output, path_of};

/// A temporary index and object store, which can read the repository's objects.
struct ScratchIndex {
    repository: Repository,
    _scratch: tempfile::TempDir,
}

impl ScratchIndex {
    fn new(repository: &Repository) -> io::Result<Self> {
        let scratch = tempfile::tempdir()?;
        let objects = scratch.path().join("objects");
        fs::create_dir_all(objects.join("info"))?;
        fs::write(
            objects.join("info/alternates"),
            repository.own_file("objects")?.as_os_str().as_bytes(),
        )?;
        let repository = repository
            .clone()
            .with("GIT_INDEX_FILE", scratch.path().join("index"))
            .with("GIT_OBJECT_DIRECTORY", objects);
        Ok(Self { repository, _scratch: scratch })
    }

    fn git(&self, args: &[&str]) -> duct::Expression {
        let off = [
            "core.splitIndex=false",
            "core.safecrlf=false",
            "core.ignoreStat=false",
            "core.sparseCheckout=false",
        ];
        self.repository
            .git(off.iter().flat_map(|setting| ["-c", setting]).chain(args.iter().copied()))
    }

    /// Fills the index from `commit`, or else from the empty tree, and returns the hash that it used.
    fn load(&self, commit: Option<&str>) -> io::Result<String> {
        let base =
            commit.map_or_else(|| self.repository.empty_tree(), |commit| Ok(commit.to_owned()))?;
        output(&self.git(&["read-tree", "--end-of-options", &base])).map(|_| base)
    }
}

/// Returns how the files at `paths` differ from `commit`. `format` holds options of `git diff`.
fn diff(
    repository: &Repository,
    commit: Option<&str>,
    paths: &[PathBuf],
    format: [&str; 2],
) -> io::Result<Vec<u8>> {
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let index = ScratchIndex::new(repository)?;
    let base = index.load(commit)?;
    let list: Vec<u8> = paths
        .iter()
        .flat_map(|path| path.as_os_str().as_bytes().iter().copied().chain([0]))
        .collect();
    output(
        &index
            .git(&["update-index", "--add", "--remove", "--replace", "-z", "--stdin"])
            .stdin_bytes(list),
    )?;
    output(&index.git(&["diff-index", "--cached", format[0], format[1], &base]))
}

/// Returns the patch that leads from `commit` to the present files at `paths`.
pub(super) fn of(
    repository: &Repository,
    commit: Option<&str>,
    paths: &[PathBuf],
) -> io::Result<Vec<u8>> {
    diff(repository, commit, paths, ["--patch", "--binary"])
}

/// Returns those of `paths` whose content is not the commit's, whatever the user's index says.
pub(super) fn differing(
    repository: &Repository,
    commit: Option<&str>,
    paths: &[PathBuf],
) -> io::Result<Vec<PathBuf>> {
    let names = diff(repository, commit, paths, ["--name-only", "-z"])?;
    Ok(names.split(|byte| *byte == 0).filter(|name| !name.is_empty()).map(path_of).collect())
}

/// Returns the difference between two recorded states, each a commit and perhaps a patch on it.
/// `inside` is the path of the repository that is meant, from the top of the workspace's own.
pub(crate) fn between(
    workspace: &Path,
    inside: &str,
    states: [(Option<&str>, Option<PathBuf>); 2],
) -> io::Result<Vec<u8>> {
    let folder = Repository::around(workspace)?.0.top.join(inside);
    let is_repository = folder.join(".git").exists();
    let index = ScratchIndex::new(&if is_repository {
        Repository::at(&folder)
    } else {
        Repository::around(workspace)?.0
    })?;
    let [left, right] = states.map(|(commit, patch)| {
        index.load(commit)?;
        if let Some(patch) = patch {
            output(&index.git(&["apply", "--cached", "--whitespace=nowarn"]).stdin_path(patch))?;
        }
        output(&index.git(&["write-tree"]))
            .map(|tree| String::from_utf8_lossy(&tree).trim().to_owned())
    });
    let folder = if inside.is_empty() { String::new() } else { format!("{inside}/") };
    let (old, new) = (format!("--src-prefix=a/{folder}"), format!("--dst-prefix=b/{folder}"));
    output(&index.git(&["diff-tree", "--patch", "-r", &old, &new, &left?, &right?]))
}
