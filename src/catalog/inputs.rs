//! Finds the files that a run reads, and hashes their content.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::Catalog;
use crate::error::{Error, IoContext, Result};
use crate::formats::glob;
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::scope::only_of_group;
use crate::params::Params;
use crate::store::hashes::Hashes;
use crate::store::run_dir::{self, RunDir};
use crate::store::{Store, files};
use crate::text::digest;

/// One path or glob of `inputs`, with the folder that it starts from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct InputPath {
    /// The name under which the record lists the input.
    pub(crate) name: String,
    base: PathBuf,
    pattern: String,
}

/// The folders that a run's inputs may start from: the workspace, and the runs that it needs.
#[derive(Clone, Copy)]
pub(crate) struct InputLocator<'a> {
    pub(crate) store: &'a Store,
    pub(crate) workspace: &'a Path,
    pub(crate) needs: &'a [RunName],
}

impl InputLocator<'_> {
    pub(crate) fn locate(self, name: String) -> Result<InputPath> {
        let (base, pattern) =
            match name.strip_prefix("{needs.").and_then(|rest| rest.split_once('}')) {
                Some((group, rest)) => (
                    self.store.run(only_of_group(self.needs, group)?).path().to_owned(),
                    rest.trim_start_matches('/'),
                ),
                None => (self.workspace.to_owned(), name.as_str()),
            };
        Ok(InputPath { base, pattern: pattern.to_owned(), name })
    }

    /// Locates the inputs of a run. Its `params` must include the volatile ones.
    pub(crate) fn inputs(
        self,
        recipe: &Recipe,
        params: &Params,
        run: &RunName,
    ) -> Result<Vec<InputPath>> {
        recipe.inputs_of(params, run.label())?.into_iter().map(|name| self.locate(name)).collect()
    }
}

/// The files that an input stands for.
enum Located {
    File(PathBuf, fs::Metadata),
    /// A folder, and the paths of the files from there.
    Files(PathBuf, Vec<String>),
}

impl InputPath {
    /// Finds the input's files. A path that exists is never taken as a glob.
    fn find(&self) -> Result<Located> {
        let path = self.base.join(&self.pattern);
        let missing = |why: &str| {
            Error::usage(format!("the input `{}` {why}", self.name))
                .help("paths in `inputs` start at the workspace root; if another run makes it, name that run in `needs`")
        };
        match path.metadata() {
            Ok(metadata) if metadata.is_file() => Ok(Located::File(path, metadata)),
            Ok(metadata) if metadata.is_dir() => {
                let mut files = glob::below(&path)?;
                // The tool's own files in a run's directory are not the program's output.
                if RunDir::at(path.clone()).has_record() {
                    files.retain(|file| !run_dir::is_ours(file));
                }
                Ok(Located::Files(path, files))
            }
            Ok(_) => Err(missing("is neither a file nor a folder")),
            Err(_) if path.is_symlink() => {
                let target = fs::read_link(&path).unwrap_or_default();
                let (name, target) = (&self.name, target.display());
                Err(Error::usage(format!(
                    "the input `{name}` is a link to {target}, which cannot be read"
                ))
                .help("fetch its content, as with `git annex get`, or leave it out with `where`"))
            }
            Err(_) if glob::is_glob(&self.pattern) => {
                let (folder, rest) = glob::split(&self.pattern);
                let folder = self.base.join(folder);
                let files = glob::matching(&folder, rest)?;
                if files.is_empty() {
                    Err(missing("matches no file"))
                } else {
                    Ok(Located::Files(folder, files))
                }
            }
            Err(cause) if cause.kind() == ErrorKind::NotFound => Err(missing("does not exist")),
            Err(cause) => Err(missing(&format!("cannot be read: {cause}"))),
        }
    }

    /// Fails if the input names no file.
    pub(crate) fn require(&self) -> Result {
        self.find().map(drop)
    }

    pub(crate) fn hash(&self, hashes: &Hashes) -> Result<String> {
        match self.find()? {
            Located::File(path, metadata) => hashes.of(&path, &metadata),
            Located::Files(folder, files) => {
                let line = |file: &String| {
                    let path = folder.join(file);
                    let metadata = path.metadata().cannot("read the input", &path)?;
                    Ok(format!("{} {file}\0", hashes.of(&path, &metadata)?))
                };
                Ok(digest(files.par_iter().map(line).collect::<Result<String>>()?, 32))
            }
        }
    }
}

/// Hashes Cargo's `[env]` table so that moving the workspace changes nothing. An empty table has
/// an empty hash.
pub(crate) fn cargo_env_hash(catalog: &Catalog) -> Result<String> {
    let (table, workspace) = (catalog.builder().configured_env()?, catalog.workspace());
    let entries: Vec<_> = table
        .iter()
        .map(|(name, value)| (name, value.replace(&workspace, "{workspace}")))
        .collect();
    Ok(if entries.is_empty() { String::new() } else { digest(files::to_json(&entries), 16) })
}
