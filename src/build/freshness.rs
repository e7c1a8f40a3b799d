//! Checking that what Cargo calls fresh was really built from the present source.
//!
//! Cargo compares dates. It misses a file that came back with an old one, and it takes another
//! worktree's build for ours if the two share a target folder. So we note, for each local crate
//! that we see compiled, which package it came from and when. A file whose status changed after
//! that, which cannot be backdated, but whose date is still older, is one that Cargo overlooks.

use std::collections::BTreeSet;
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cargo_metadata::Artifact;
use serde::{Deserialize, Serialize};

use super::cargo::{self, BuildOutput, prerequisites};
use super::config::Config;
use super::local_sources::LocalSources;
use super::site::Site;
use super::stamp;
use crate::error::{Error, Result, shown};
use crate::model::screen::Screen;
use crate::model::target::{Target, TargetKind};
use crate::store::files;
use crate::store::frozen::Bundle;
use crate::text::{digest, some_of};

/// After this many calls of Cargo, somebody else must be building all the time.
const TRIES: usize = 8;

/// A file's time, as seconds and nanoseconds.
type FileTime = (i64, i64);

/// The record of a crate that the tool saw compiled. The date of the note's own file says when.
#[derive(Serialize, Deserialize)]
struct BuildNote {
    manifest: PathBuf,
    stamp: String,
    /// Across file systems Cargo copies a binary anew at each call, which changes its stamp.
    hash: String,
}

/// A local crate, as one call of Cargo reported it.
struct LocalCrate<'a> {
    artifact: &'a Artifact,
    file: File,
    note_file: PathBuf,
    is_executable: bool,
}

/// Builds until Cargo's answer can be trusted. `start` is the present time by the file system's clock.
pub(super) fn build(
    site: &Site,
    package: &cargo_metadata::Package,
    targets: &[Target],
    start: Option<SystemTime>,
    screen: &'static dyn Screen,
) -> Result<BuildOutput> {
    let is_unshared = is_unshared(site, targets);
    let mut unconfirmed = None;
    for _ in 0..TRIES {
        let output = cargo::build(site, package, targets, unconfirmed.is_some())?;
        let local_crates = local_crates(site, &output, &targets[0]);
        let (compiled, taken): (Vec<_>, Vec<_>) =
            local_crates.iter().partition(|built| built.is_compiled_since(start));
        compiled.into_iter().for_each(LocalCrate::write_note);
        if !output.has_succeeded {
            return Ok(output);
        }
        if output.was_overtaken {
            continue;
        }
        let sources = output.executables.values().map(|(path, _)| output.sources(site, path));
        let dates: Vec<_> =
            sources.flat_map(|sources| backdated(&sources, &site.packages.root)).collect();
        let noted: Vec<_> = taken.into_iter().map(|built| (built, built.read_note())).collect();
        let doubts: Vec<_> = noted
            .iter()
            .filter_map(|(built, note)| {
                let why = built.reason_to_rebuild(note.as_ref(), &dates, site, is_unshared)?;
                Some((built.package().unwrap_or_else(|| package.name.to_string()), why))
            })
            .collect();
        if let Some((_, why)) = doubts.first() {
            let names: BTreeSet<_> = doubts.iter().map(|(name, _)| name.clone()).collect();
            screen.note(format!(
                "building {} again, because {why}",
                some_of(&Vec::from_iter(&names))
            ));
            cargo::clean(site, package, &targets[0].profile, &names)?;
            unconfirmed = None;
            continue;
        }
        // A binary that we have never seen may be that of a plain `cargo build` which came just after ours.
        let unknown: Vec<_> =
            noted.iter().filter(|(_, note)| note.is_none()).map(|(built, _)| *built).collect();
        let hashes: BTreeSet<_> =
            unknown.iter().filter(|built| built.is_executable).map(|built| built.hash()).collect();
        if hashes.is_empty() || unconfirmed.as_ref() == Some(&hashes) {
            unknown.into_iter().for_each(LocalCrate::write_note);
            return Ok(output);
        }
        unconfirmed = Some(hashes);
    }
    Err(Error::failure(format!("other builds keep replacing {}", targets[0]))
        .help("wait for them, or set CARGO_TARGET_DIR to a folder of its own"))
}

/// Returns whether the target folder is this workspace's alone, so that a build that the tool did
/// not see can be trusted to be of this workspace.
fn is_unshared(site: &Site, targets: &[Target]) -> bool {
    let packages = &site.packages;
    let triple = Config::load(&site.cargo)
        .ok()
        .and_then(|config| config.chosen_target())
        .unwrap_or_default();
    let is_ours = |target: &Target| {
        let profile = match target.profile.as_str() {
            "dev" | "test" => "debug",
            "bench" => "release",
            other => other,
        };
        let folder = packages
            .target_dir
            .join(&triple)
            .join(profile)
            .join(if target.kind == TargetKind::Example { "examples" } else { "" });
        let last = prerequisites(&folder.join(format!("{}.d", target.name)));
        let main = packages.named(&target.package).into_iter().flat_map(|package| &package.targets);
        last.iter().all(|path| path.is_relative())
            || main.into_iter().any(|main| last.iter().any(|path| *path == main.src_path))
    };
    packages.build_dir.canonicalize().is_ok_and(|folder| folder.starts_with(&packages.root))
        && targets.iter().all(is_ours)
}

fn local_crates<'a>(site: &Site, output: &'a BuildOutput, target: &Target) -> Vec<LocalCrate<'a>> {
    let built = |artifact: &'a Artifact| {
        let path = artifact.executable.as_ref().or(artifact.filenames.first())?;
        let opened = output.executables.values().find(|(opened, _)| opened == path);
        // All variants of a binary have one path.
        let variant = artifact.executable.is_some().then_some((
            &target.features,
            &target.profile,
            target.no_default_features,
        ));
        let name = digest(files::to_json(&(path, &artifact.features, variant)), 24);
        Some(LocalCrate {
            artifact,
            file: opened.map_or_else(|| File::open(path), |(_, file)| file.try_clone()).ok()?,
            note_file: site.packages.build_dir.join("cargo-exp/units").join(name),
            is_executable: opened.is_some(),
        })
    };
    output.units.iter().filter_map(built).collect()
}

fn modified(metadata: &Metadata) -> FileTime {
    (metadata.mtime(), metadata.mtime_nsec())
}

/// Returns the sources whose date is older than their last change, with both of those times. The
/// folders and links on the way to them are included, since those can be swapped too.
fn backdated(sources: &LocalSources, root: &Path) -> Vec<(PathBuf, FileTime, FileTime)> {
    let above = sources
        .files
        .iter()
        .flat_map(|path| path.ancestors().take_while(|folder| folder.starts_with(root)));
    let mut paths: BTreeSet<_> = above.map(Path::to_owned).collect();
    for path in &sources.files {
        paths.extend(
            walkdir::WalkDir::new(path).into_iter().flatten().map(walkdir::DirEntry::into_path),
        );
    }
    let dated = |path: PathBuf| {
        let own = path.symlink_metadata().ok()?;
        let file = if own.is_symlink() { path.metadata().ok()? } else { own.clone() };
        let changed = (own.ctime(), own.ctime_nsec()).max((file.ctime(), file.ctime_nsec()));
        Some((path, modified(&file), changed))
    };
    paths.into_iter().filter_map(dated).filter(|(_, date, changed)| date < changed).collect()
}

impl LocalCrate<'_> {
    fn is_compiled_since(&self, start: Option<SystemTime>) -> bool {
        let date = self.file.metadata().and_then(|metadata| metadata.modified()).ok();
        !self.artifact.fresh && (!self.is_executable || date >= start)
    }

    fn hash(&self) -> String {
        let file = self.file.try_clone().map(|file| [(PathBuf::new(), file)]);
        file.and_then(|file| Bundle::hash_of(&file)).unwrap_or_default()
    }

    fn write_note(&self) {
        let note = BuildNote {
            manifest: self.artifact.manifest_path.clone().into(),
            stamp: stamp(&self.file),
            hash: self.hash(),
        };
        // If the note cannot be written, the crate counts as somebody else's build.
        let _ = files::publish(&self.note_file, &files::to_json(&note));
    }

    /// Returns the note on this very file, and when that was written.
    fn read_note(&self) -> Option<(BuildNote, FileTime)> {
        let note: BuildNote = files::read_json(&self.note_file)?;
        let time = modified(&self.note_file.metadata().ok()?);
        (note.stamp == stamp(&self.file) || note.hash == self.hash()).then_some((note, time))
    }

    fn package(&self) -> Option<String> {
        let manifest: toml::Table =
            std::fs::read_to_string(&self.artifact.manifest_path).ok()?.parse().ok()?;
        Some(manifest.get("package")?.get("name")?.as_str()?.to_owned())
    }

    /// Returns why the crate may not be a build of the present source.
    fn reason_to_rebuild(
        &self,
        note: Option<&(BuildNote, FileTime)>,
        dates: &[(PathBuf, FileTime, FileTime)],
        site: &Site,
        is_unshared: bool,
    ) -> Option<String> {
        let manifest = self.artifact.manifest_path.as_std_path();
        let build_time = match note {
            Some((note, _)) if note.manifest != manifest => {
                return Some(format!(
                    "the target folder holds a build of {}",
                    shown(note.manifest.parent()?)
                ));
            }
            Some((_, time)) => *time,
            // Cargo tells packages outside the workspace apart by their full paths.
            None if is_unshared || !manifest.starts_with(&site.packages.root) => {
                modified(&self.file.metadata().ok()?)
            }
            None => {
                return Some(
                    "the target folder is shared, and its build may be another workspace's"
                        .to_owned(),
                );
            }
        };
        let (path, ..) =
            dates.iter().find(|(_, date, changed)| *date <= build_time && build_time < *changed)?;
        Some(format!("{} changed without getting a newer date", shown(path)))
    }
}
