//! Finding the files to freeze and the facts to record for a binary that Cargo has built.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cargo::BuildOutput;
use super::config::Config;
use super::environment::{self, Variable};
use super::local_sources::LocalSources;
use super::site::Site;
use super::{BinaryInfo, BuildRequest, Built, libraries, stamp, typed};
use crate::error::{Error, IoContext, Result};
use crate::model::provenance::Toolchain;
use crate::store::files;
use crate::store::frozen::Bundle;
use crate::text::digest;

/// Describes the binary of `request` in `output`. `cache` is the file that keeps its `BinaryInfo`.
pub(super) fn inspect(
    site: &Site,
    request: BuildRequest<'_>,
    output: &BuildOutput,
    cache: Option<&Path>,
) -> Result<Built> {
    let BuildRequest { target, is_typed } = request;
    let (executable, file) = output
        .executables
        .get(&target.name)
        .ok_or_else(|| Error::usage(format!("{target} is not an executable")))?;
    let config = Config::load(&site.cargo)?;
    let candidates = LibraryCandidates::find(site, output, executable);
    let (stamp, sources) = (candidates.stamp_with(file), output.sources(site, executable));

    let is_current =
        |info: &BinaryInfo| info.stamp == stamp && info.libraries.iter().all(|path| path.exists());
    let cached = cache.and_then(files::read_json).filter(is_current);
    let is_new = cached.as_ref().is_none_or(|info| is_typed && info.description.is_none());
    let mut info = if let Some(info) = cached {
        info
    } else {
        let toolchain = Toolchain::detect(&config)?;
        let mut libraries = candidates.used_by(executable);
        libraries.extend(toolchain.standard_library_of(executable, &config));
        let source_hash = Some(hash_of(&sources));
        BinaryInfo { stamp, libraries, source_hash, toolchain, ..BinaryInfo::default() }
    };
    let binary =
        (Path::new("bin").join(&target.name), file.try_clone().cannot("open", executable)?);
    let opened = with_libraries(binary, &info.libraries)?;
    if info.hash.is_empty() {
        let hash = Bundle::hash_of(&opened).cannot("read", executable)?;
        // A revision that has moved makes its runs stale, even if the code is the same.
        let commit = site.revision.as_ref().and_then(|revision| revision.git().commit);
        info.hash = commit.map_or(hash.clone(), |commit| format!("{commit:.12}{hash:.20}"));
    }

    let mut env = environment::variables(site.packages.named(&target.package), &config);
    env.extend(output.script_env.iter().map(|(name, value)| Variable::forced(name, value)));
    let mut built = Built {
        bundle: Bundle { hash: info.hash.clone(), files: opened },
        generated: output
            .script_env
            .get("OUT_DIR")
            .and_then(|it| libraries::generated(it.as_ref())),
        env,
        variables: output.script_env.clone(),
        runner: config.runner()?,
        info,
        is_new,
        executable: executable.clone(),
        sources,
        lockfile: Some(site.packages.root.join("Cargo.lock")),
        revision: site.revision.clone(),
    };
    if is_new {
        if is_typed {
            built.info.description = Some(Arc::new(typed::describe(&built, target)?));
        }
        // This is only a cache, so a failure to write it does no harm.
        let _ = cache.map(|cache| files::publish(cache, &files::to_json(&built.info)));
    }
    Ok(built)
}

/// The dynamic libraries in the target folder that a binary may use.
struct LibraryCandidates {
    /// The libraries that Cargo named in this build, which are always frozen.
    linked: Vec<PathBuf>,
    profile_folders: Vec<PathBuf>,
    /// The libraries that lie in the profile's folders.
    nearby: Vec<PathBuf>,
}

impl LibraryCandidates {
    fn find(site: &Site, output: &BuildOutput, executable: &Path) -> Self {
        let profile_folders = libraries::profile_folders(site, executable);
        Self {
            linked: libraries::by_name(output.libraries.iter().cloned()),
            nearby: libraries::in_folders(profile_folders.clone()),
            profile_folders,
        }
    }

    /// Returns a text that changes when `binary` or one of these libraries does.
    fn stamp_with(&self, binary: &File) -> String {
        let opened =
            self.linked.iter().chain(&self.nearby).filter_map(|path| File::open(path).ok());
        digest(opened.fold(stamp(binary), |all, library| all + &stamp(&library)), 32)
    }

    fn used_by(self, executable: &Path) -> Vec<PathBuf> {
        let Self { linked, profile_folders, nearby } = self;
        let deps = libraries::in_folders(profile_folders.iter().map(|folder| folder.join("deps")));
        let users = linked.iter().cloned().chain([executable.to_owned()]).collect();
        let named = libraries::named_by(users, libraries::by_name(deps.into_iter().chain(nearby)));
        libraries::by_name(named.into_iter().chain(linked))
    }
}

/// Returns the files of a bundle, each opened and with its path in the bundle.
fn with_libraries(binary: (PathBuf, File), libraries: &[PathBuf]) -> Result<Vec<(PathBuf, File)>> {
    let mut opened = vec![binary];
    for path in libraries {
        let name = Path::new("lib").join(path.file_name().unwrap_or_default());
        opened.push((name, File::open(path).cannot("open", path)?));
    }
    Ok(opened)
}

/// Hashes the sources' contents and not their paths, so that a checkout elsewhere gets the same hash.
fn hash_of(sources: &LocalSources) -> String {
    let hash = |path: &PathBuf| {
        Some(
            blake3::Hasher::new()
                .update_reader(fs::File::open(path).ok()?)
                .ok()?
                .finalize()
                .to_string(),
        )
    };
    let mut hashes: Vec<_> = sources.compiled().filter_map(hash).collect();
    hashes.sort();
    hashes.dedup();
    digest(hashes.concat(), 32)
}
