//! Building the programs that runs execute, and finding out what they were made from.
//!
//! A result must say which code made it, and must never come from another binary than it says.
//! `Builds` builds each target once per command. `site` chooses the source and the target folder:
//! the working tree, or a `checkout` of another commit. `freshness` calls Cargo until its answer can
//! be trusted, and `inspect` turns that answer into a `Built`, with the files to freeze. `snapshot`
//! records the state of the source, from which `rebuild` can make the binary again. What an attempt
//! finally starts is a `Program`.

pub(crate) mod builds;
mod cargo;
mod changes;
mod checkout;
mod config;
pub(crate) mod environment;
mod external;
mod freshness;
mod git;
mod inspect;
mod libraries;
mod local_sources;
mod lock;
pub(crate) mod patch;
pub(crate) mod program;
pub(crate) mod rebuild;
mod relink;
mod rustup;
mod scratch_clone;
mod site;
pub(crate) mod snapshot;
pub(crate) mod sources;
mod submodules;
pub(crate) mod toolchain;
pub(crate) mod typed;

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Error, IoContext, Result, exit};
use crate::manifest::packages::{Cargo, Packages};
use crate::manifest::target::fitted;
use crate::model::provenance::{Provenance, Toolchain};
use crate::model::screen::Screen;
use crate::model::target::Target;
use crate::runtime::schema::Description;
use crate::store::files;
use crate::store::frozen::Bundle;
use crate::text::digest;
use config::Config;
use environment::Variable;
use local_sources::LocalSources;
use lock::BuildLock;
use site::Site;
use snapshot::SourceSnapshot;

/// A program that is ready to be frozen and run.
#[derive(Default)]
pub(crate) struct Built {
    /// The binary and its dynamic libraries. For a command, this is only a hash.
    pub(crate) bundle: Bundle,
    /// The files that the package's build script wrote to `OUT_DIR`.
    pub(crate) generated: Option<Bundle>,
    /// The variables that `cargo run` would set.
    pub(crate) env: Vec<Variable>,
    /// The variables of `env` that come from the build script.
    variables: BTreeMap<String, String>,
    /// The words that `cargo run` would put before the binary.
    pub(crate) runner: Vec<String>,
    pub(crate) info: BinaryInfo,
    /// Whether the tool sees this binary for the first time.
    pub(crate) is_new: bool,
    executable: PathBuf,
    sources: LocalSources,
    lockfile: Option<PathBuf>,
    /// The state of the source, if that is a commit and not the working tree.
    revision: Option<Arc<SourceSnapshot>>,
}

/// What is costly to learn about a binary. It is cached in the target folder until the binary changes.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct BinaryInfo {
    /// The identity, size and date of the files, which tell when the cache is outdated.
    stamp: String,
    /// The dynamic libraries that are frozen with the binary.
    libraries: Vec<PathBuf>,
    pub(crate) hash: String,
    pub(crate) source_hash: Option<String>,
    pub(crate) toolchain: Toolchain,
    pub(crate) description: Option<Arc<Description>>,
}

impl Built {
    /// Returns `provenance` with the facts of this build and of this call of the tool added.
    pub(crate) fn add_to_provenance(&self, provenance: Provenance) -> Provenance {
        let provenance = Provenance {
            toolchain: self.info.toolchain.clone(),
            source_hash: self.info.source_hash.clone(),
            variables: self.variables.clone(),
            out_dir: self.generated.as_ref().map(|generated| generated.hash.clone()),
            ..provenance
        };
        provenance.launched_now()
    }
}

/// A target to build, and whether to ask its binary for its parameters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct BuildRequest<'a> {
    pub(crate) target: &'a Target,
    pub(crate) is_typed: bool,
}

/// Why some targets were not built.
struct BuildFailure {
    error: Error,
    /// The names of the targets that failed. If this is empty, all did.
    names: Vec<String>,
}

impl From<Error> for BuildFailure {
    fn from(error: Error) -> Self {
        Self { error, names: Vec::new() }
    }
}

/// The workspace and the means to call Cargo in it. Several files of this folder add methods.
pub(crate) struct Builder<'a> {
    pub(crate) packages: &'a Packages,
    pub(crate) cargo: &'a Cargo,
    pub(crate) screen: &'static dyn Screen,
}

impl Builder<'_> {
    /// Builds `requests`, which differ only in their names, with one call of Cargo. `cache` gives the
    /// file that keeps a target's `BinaryInfo`.
    fn build_at(
        &self,
        site: &Site,
        requests: &[BuildRequest<'_>],
        cache: Option<&dyn Fn(&Target) -> PathBuf>,
    ) -> std::result::Result<Vec<Built>, BuildFailure> {
        let mut targets = Vec::new();
        let mut package = None;
        for request in requests {
            let (found, target) = fitted(request.target, &site.packages)?;
            package = Some(found);
            targets.push(target);
        }
        let Some(package) = package else { return Ok(Vec::new()) };
        let mut folders = vec![&site.packages.target_dir, &site.packages.build_dir];
        folders.dedup();
        let mut folders: Vec<_> =
            folders.into_iter().filter_map(|folder| lock::folder_in(folder).ok()).collect();
        folders.dedup_by_key(|folder| folder.canonicalize().ok());
        let locks: Vec<_> =
            folders.iter().map(|folder| BuildLock::take(folder, self.screen)).collect();
        let output = freshness::build(
            site,
            package,
            &targets,
            locks.last().and_then(BuildLock::now),
            self.screen,
        )?;
        if !output.has_succeeded {
            let missing = requests
                .iter()
                .map(|request| request.target)
                .filter(|target| !output.executables.contains_key(&target.name));
            let named = missing.clone().next().unwrap_or(requests[0].target).in_full();
            let error =
                Error::new(exit::BUILD, format!("could not build {named}, so nothing was run"));
            return Err(BuildFailure {
                error,
                names: missing.map(|target| target.name.clone()).collect(),
            });
        }
        let inspect = |(request, target): (&BuildRequest<'_>, _)| {
            let cache = cache.map(|file| file(request.target));
            inspect::inspect(site, BuildRequest { target, ..*request }, &output, cache.as_deref())
        };
        Ok(requests.iter().zip(&targets).map(inspect).collect::<Result<_>>()?)
    }

    fn config(&self) -> Result<Config<'_>> {
        Config::load(self.cargo)
    }

    /// Returns the `[env]` table of Cargo's configuration.
    pub(crate) fn configured_env(&self) -> Result<BTreeMap<String, String>> {
        Ok(self.config()?.env().map(|entry| (entry.name, entry.value)).collect())
    }

    /// Returns a folder in the tool's part of the target folder, and creates it if need be.
    fn own_folder(&self, name: &str) -> Result<PathBuf> {
        let folder = lock::folder_in(&self.packages.target_dir)?.join(name);
        std::fs::create_dir_all(&folder).cannot("create", &folder).map(|()| folder)
    }

    fn info_file(&self, target: &Target) -> PathBuf {
        let key = digest(files::to_json(&(target, &self.packages.root)), 16);
        self.packages.target_dir.join("cargo-exp").join(format!("{}-{key}.json", target.name))
    }

    /// Returns the facts of the tool's latest build, without building. A command is examined afresh.
    pub(crate) fn last_build(&self, target: &Target) -> Option<BinaryInfo> {
        if target.is_command() {
            return self.examine(target).ok().map(|(_, info)| info);
        }
        let info: BinaryInfo = files::read_json(&self.info_file(target))?;
        Some(BinaryInfo { hash: self.unless_moved(target, info.hash), ..info })
    }

    /// Returns `hash`, that of an earlier build. If the target's `rev` has moved to another commit
    /// since, it returns a hash that no build has, so that the runs count as stale.
    pub(crate) fn unless_moved(&self, target: &Target, hash: String) -> String {
        let commit = target.rev.as_deref().and_then(|rev| self.commit_of(rev).ok());
        commit.filter(|commit| !hash.starts_with(&format!("{commit:.12}"))).unwrap_or(hash)
    }
}

/// Returns a text that changes when the file is replaced or written to.
fn stamp(file: &File) -> String {
    file.metadata()
        .map(|metadata| {
            format!(
                "{} {} {}.{};",
                metadata.ino(),
                metadata.len(),
                metadata.mtime(),
                metadata.mtime_nsec()
            )
        })
        .unwrap_or_default()
}

/// Returns the tool's own executable, to be frozen for queued work that may outlive an upgrade.
pub(crate) fn own_bundle(cache: &Path) -> Result<Bundle> {
    let path = std::env::current_exe().cannot("find", Path::new("cargo-exp"))?;
    let opened = vec![(PathBuf::from("bin/cargo-exp"), File::open(&path).cannot("open", &path)?)];
    let (stamp, cache) = (stamp(&opened[0].1), cache.join("cargo-exp/self.json"));
    if let Some((_, hash)) =
        files::read_json::<(String, String)>(&cache).filter(|(known, _)| *known == stamp)
    {
        return Ok(Bundle { hash, files: opened });
    }
    let hash = Bundle::hash_of(&opened).cannot("read", &path)?;
    let _ = files::publish(&cache, &files::to_json(&(stamp, &hash)));
    Ok(Bundle { hash, files: opened })
}
