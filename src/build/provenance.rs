//! What made a binary. Gathered once per launch, and copied into every attempt.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::git::Snapshot;
use crate::error::{Error, Result};
use crate::manifest::target::Target;
use crate::store::Store;
use crate::store::record::Attempt;
use crate::text::digest;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Toolchain {
    pub(crate) rustc: String,
    pub(crate) target: String,
    pub(crate) rustflags: Vec<String>,
    /// Where a dynamically linked standard library is.
    pub(crate) library_dir: PathBuf,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Git {
    pub(crate) commit: Option<String>,
    pub(crate) branch: Option<String>,
    pub(crate) remote: Option<String>,
    /// The workspace's folder in the repository.
    pub(crate) prefix: String,
    pub(crate) dirty: bool,
    /// The uncommitted changes, by their name among the stored sources.
    pub(crate) patch: Option<String>,
    /// Changed files that the patch leaves out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) omitted: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) edited_during_build: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub(crate) cargo_exp: String,
    pub(crate) invocation: Vec<String>,
    pub(crate) git: Option<Git>,
    pub(crate) lockfile: Option<String>,
    pub(crate) profile: String,
    pub(crate) features: Vec<String>,
    #[serde(flatten)]
    pub(crate) toolchain: Toolchain,
}

impl Toolchain {
    pub(super) fn detect(
        config: &cargo_config2::Config,
        replay: Option<&[String]>,
    ) -> Result<Self> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::failure(format!("cannot ask rustc about itself: {cause}"))
        };
        let rustc = |args: &[&str]| {
            let compiler = config.rustc();
            let args = compiler.args.iter().cloned().chain(args.iter().map(Into::into));
            duct::cmd(compiler.path.as_os_str(), args)
                .dir(config.current_dir())
                .stdin_null()
                .read()
                .map_err(|error| failed(&error))
        };
        let version = rustc(&["-vV"])?;
        let host = version.lines().find_map(|line| line.strip_prefix("host: ")).unwrap_or_default();
        let target = config
            .build
            .target
            .iter()
            .flatten()
            .next()
            .map_or(host, |target| target.triple())
            .to_owned();
        let rustflags = match replay {
            Some(flags) => flags.to_vec(),
            None => config
                .rustflags(target.as_str())
                .map_err(|error| failed(&error))?
                .map(|flags| flags.flags)
                .unwrap_or_default(),
        };
        let library_dir =
            rustc(&["--print", "target-libdir", "--target", &target]).unwrap_or_default().into();
        Ok(Self {
            rustc: version.lines().next().unwrap_or_default().to_owned(),
            target,
            rustflags,
            library_dir,
        })
    }
}

/// The state of the source, the same for every binary of a launch.
pub(crate) struct Sources {
    pub(crate) git: Option<Git>,
    lockfile: Option<String>,
    contents: Vec<(String, Vec<u8>)>,
}

impl Sources {
    pub(crate) fn new(snapshot: Option<Snapshot>, workspace: &Path) -> Self {
        let mut contents = Vec::new();
        let mut keep = |bytes: Vec<u8>, extension: &str| {
            let name = format!("{}.{extension}", digest(&bytes, 32));
            contents.push((name.clone(), bytes));
            name
        };
        let git = snapshot.map(|snapshot| Git {
            patch: Some(snapshot.patch)
                .filter(|patch| !patch.is_empty())
                .map(|patch| keep(patch, "patch")),
            ..snapshot.git
        });
        let lockfile =
            std::fs::read(workspace.join("Cargo.lock")).ok().map(|bytes| keep(bytes, "lock"));
        Self { git, lockfile, contents }
    }

    pub(crate) fn store(&self, store: &Store) -> Result {
        self.contents.iter().try_for_each(|(name, bytes)| store.keep_source(name, bytes))
    }

    pub(crate) fn provenance(&self, target: &Target, toolchain: &Toolchain) -> Provenance {
        let provenance = Provenance {
            git: self.git.clone(),
            lockfile: self.lockfile.clone(),
            profile: target.profile.clone(),
            features: target.features.clone(),
            toolchain: toolchain.clone(),
            ..Provenance::default()
        };
        provenance.launched_now()
    }
}

impl Provenance {
    pub(crate) fn of(attempt: &Attempt) -> Self {
        Self::from_raw(&attempt.provenance)
    }

    pub(crate) fn from_raw(raw: &RawValue) -> Self {
        serde_json::from_str(raw.get()).unwrap_or_default()
    }

    pub(crate) fn to_raw(&self) -> Box<RawValue> {
        serde_json::value::to_raw_value(self).unwrap_or_default()
    }

    /// The same code, started by this call.
    pub(crate) fn launched_now(self) -> Self {
        let args =
            std::env::args_os().map(|arg| arg.to_string_lossy().into_owned()).collect::<Vec<_>>();
        let invocation = match args.as_slice() {
            [_, first, ..] if first == "exp" => {
                std::iter::once("cargo".to_owned()).chain(args.into_iter().skip(1)).collect()
            }
            _ => args,
        };
        Self { cargo_exp: env!("CARGO_PKG_VERSION").to_owned(), invocation, ..self }
    }

    /// The stored sources that it refers to.
    pub(crate) fn sources(self) -> impl Iterator<Item = String> {
        self.lockfile.into_iter().chain(self.git.and_then(|git| git.patch))
    }

    /// Such as `1a2b3c4d5e6f on main, with uncommitted changes`.
    pub(crate) fn describe_code(&self) -> String {
        let Some(git) = &self.git else { return "not in git".to_owned() };
        let commit = git
            .commit
            .as_ref()
            .map_or_else(|| "no commit yet".to_owned(), |commit| commit.chars().take(12).collect());
        let branch = git.branch.as_ref().map(|branch| format!(" on {branch}")).unwrap_or_default();
        format!("{commit}{branch}{}", if git.dirty { ", with uncommitted changes" } else { "" })
    }
}
