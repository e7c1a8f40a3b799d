//! The code and compiler that made a binary, as every attempt records them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::target::Target;
use crate::text::shell_line;

/// The state of the workspace's repository.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Git {
    pub(crate) commit: Option<String>,
    pub(crate) branch: Option<String>,
    pub(crate) remote: Option<String>,
    /// The workspace's folder in the repository.
    pub(crate) prefix: String,
    pub(crate) dirty: bool,
    /// The name of the stored patch that holds the uncommitted changes.
    pub(crate) patch: Option<String>,
    /// Changed files that the patch leaves out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) omitted: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) edited_during_build: bool,
    /// Submodules that are moved or edited, and path dependencies that the repository does not hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) trees: Vec<SourceTree>,
}

/// A folder of source that is not part of the workspace's repository.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SourceTree {
    /// The folder's path from the top of the workspace's repository.
    pub(crate) path: String,
    /// This is `None` for a folder outside git, whose patch then holds all its files.
    pub(crate) commit: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) patch: Option<String>,
}

/// A program that Cargo did not build. Its hash is the attempt's `binary`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct External {
    pub(crate) path: String,
    pub(crate) frozen: bool,
}

/// Everything that is known of how an attempt's program was made and launched.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Provenance {
    /// The tool's version.
    pub(crate) cargo_exp: String,
    /// The launcher's command line.
    pub(crate) invocation: Vec<String>,
    pub(crate) git: Option<Git>,
    /// The name of the stored copy of `Cargo.lock`.
    pub(crate) lockfile: Option<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) profile: String,
    pub(crate) features: Vec<String>,
    #[serde(flatten)]
    pub(crate) toolchain: Toolchain,
    /// A hash of the contents of the local files that were compiled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) source_hash: Option<String>,
    /// What the build added to the program's environment, such as `OUT_DIR`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) variables: BTreeMap<String, String>,
    /// The hash under which the files of `OUT_DIR` are frozen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) out_dir: Option<String>,
    #[serde(rename = "command", default, skip_serializing_if = "Option::is_none")]
    pub(crate) external: Option<External>,
}

/// The compiler and its settings. For a command, all fields are empty.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Toolchain {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) rustc: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) target: String,
    pub(crate) rustflags: Vec<String>,
    /// Variables that shaped the build, such as `CARGO_PROFILE_RELEASE_LTO`.
    #[serde(rename = "build_settings", skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) settings: BTreeMap<String, String>,
}

impl Provenance {
    pub(crate) fn from_raw(raw: &RawValue) -> Self {
        serde_json::from_str(raw.get()).unwrap_or_default()
    }

    pub(crate) fn to_raw(&self) -> Box<RawValue> {
        serde_json::value::to_raw_value(self).unwrap_or_default()
    }

    /// Returns the provenance with this tool's version and this call's command line.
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

    /// Returns the names of the stored files that the provenance refers to.
    pub(crate) fn sources(self) -> impl Iterator<Item = String> {
        let git = self.git.unwrap_or_default();
        let of_trees = git.trees.into_iter().map(|tree| tree.patch);
        [self.lockfile, self.out_dir, git.patch].into_iter().chain(of_trees).flatten()
    }

    /// Returns what made the program, beyond the commit and the hash, as labelled texts for a reader.
    pub(crate) fn build_fields(&self, target: &Target) -> Vec<(&'static str, String)> {
        let assignments = |variables: &BTreeMap<String, String>| {
            shell_line(
                &variables
                    .iter()
                    .map(|(name, value)| format!("{name}={value}"))
                    .collect::<Vec<_>>(),
            )
        };
        let trees =
            self.git.iter().flat_map(|git| &git.trees).map(|tree| ("also from", tree.describe()));
        let Toolchain { rustc, target: triple, rustflags, settings } = &self.toolchain;
        let made = match &self.external {
            Some(external) => {
                ("program", format!("{}, not built by Cargo and not frozen", external.path))
            }
            None => ("built by", format!("{rustc} for {triple}, profile {}", self.profile)),
        };
        let fields = [
            ("revision", target.rev.clone().unwrap_or_default()),
            made,
            ("features", self.features.join(", ")),
            ("RUSTFLAGS", rustflags.join(" ")),
            (
                "built with",
                assignments(
                    &settings.clone().into_iter().chain(target.build_env.clone()).collect(),
                ),
            ),
        ];
        trees.chain(fields).filter(|(_, text)| !text.is_empty()).collect()
    }

    /// Returns a text such as `1a2b3c4d5e6f on main, with uncommitted changes`.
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

impl SourceTree {
    /// Returns a text such as `../lib at 1a2b3c4d5e6f, with uncommitted changes`.
    pub(crate) fn describe(&self) -> String {
        let changes = if self.patch.is_some() { ", with uncommitted changes" } else { "" };
        match &self.commit {
            Some(commit) => format!("{} at {commit:.12}{changes}", self.path),
            None => format!("{}, which is not in git", self.path),
        }
    }
}
