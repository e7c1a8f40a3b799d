//! The program of a run, which is a target that Cargo builds or an external command.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) const BUILT_IN_PROFILES: [&str; 4] = ["release", "dev", "bench", "test"];

/// The kind of Cargo target, or `Command` for a program that Cargo does not build.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TargetKind {
    #[default]
    Bin,
    Example,
    Bench,
    Test,
    Command,
}

impl TargetKind {
    /// Returns the word that is both the manifest's key and Cargo's flag.
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Bin => "bin",
            Self::Example => "example",
            Self::Bench => "bench",
            Self::Test => "test",
            Self::Command => "command",
        }
    }

    pub(crate) fn covers(self, target: &cargo_metadata::Target) -> bool {
        match self {
            Self::Bin => target.is_bin(),
            Self::Example => target.is_example(),
            Self::Bench => target.is_bench(),
            Self::Test => target.is_test(),
            Self::Command => false,
        }
    }
}

/// Everything that decides which program runs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Target {
    /// The package's name. It is empty for a command, and where the revision's manifest decides.
    pub(crate) package: String,
    pub(crate) kind: TargetKind,
    pub(crate) name: String,
    pub(crate) profile: String,
    pub(crate) features: Vec<String>,
    pub(crate) no_default_features: bool,
    /// The revision as the user named it. The commit is in each attempt's provenance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rev: Option<String>,
    /// Flags for rustc, which follow those that Cargo is configured with.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) rustflags: Vec<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) build_env: BTreeMap<String, String>,
    /// A command's words as they were written. Those after the first also begin the recipe's `args`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) command: Vec<String>,
}

impl Target {
    pub(crate) fn is_command(&self) -> bool {
        self.kind == TargetKind::Command
    }

    /// Returns whether a reader of format 1 would take the target for another program.
    pub(super) fn is_beyond_first_format(&self) -> bool {
        !matches!(self.kind, TargetKind::Bin | TargetKind::Example)
            || self.rev.is_some()
            || !self.rustflags.is_empty()
            || !self.build_env.is_empty()
    }

    /// Returns whether the target names something that Cargo's metadata does not list, and that may
    /// therefore not exist.
    pub(crate) fn needs_looking_up(&self) -> bool {
        self.is_command()
            || self.rev.is_some()
            || !BUILT_IN_PROFILES.contains(&self.profile.as_str())
    }

    /// Returns what this target has and `other` has not, in words such as `rev=v0.3.0`.
    /// Of two unequal targets, at least one has a word against the other.
    pub(crate) fn differences_from(&self, other: &Self) -> Vec<String> {
        let theirs = other.words();
        self.words().into_iter().filter(|word| !theirs.contains(word)).collect()
    }

    fn words(&self) -> Vec<String> {
        if self.is_command() {
            return vec![format!("command={}", crate::text::shell_line(&self.command))];
        }
        let parts = [
            (self.kind.word(), self.name.clone()),
            ("package", self.package.clone()),
            ("rev", self.rev.clone().unwrap_or_default()),
            ("profile", self.profile.clone()),
            ("features", self.features.join(",")),
            ("rustflags", crate::text::shell_line(&self.rustflags)),
        ];
        let parts = parts.into_iter().filter(|(_, value)| !value.is_empty());
        parts
            .map(|(key, value)| format!("{key}={value}"))
            .chain(self.no_default_features.then(|| "no-default-features".to_owned()))
            .chain(self.build_env.iter().map(|(name, value)| format!("{name}={value}")))
            .collect()
    }

    /// Returns a text such as ``bin `solver` with features=fast``.
    pub(crate) fn in_full(&self) -> String {
        let plain = Self {
            package: self.package.clone(),
            kind: self.kind,
            name: self.name.clone(),
            profile: "release".to_owned(),
            command: self.command.clone(),
            ..Self::default()
        };
        match self.differences_from(&plain).as_slice() {
            [] => self.to_string(),
            words => format!("{self} with {}", words.join(" ")),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} `{}`", self.kind.word(), self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::Target;

    #[test]
    fn a_target_names_only_what_sets_it_apart() {
        let today =
            Target { name: "solver".into(), profile: "release".into(), ..Target::default() };
        let old = Target {
            rev: Some("v0.3.0".into()),
            features: vec!["a".into(), "b".into()],
            ..today.clone()
        };
        assert_eq!(old.differences_from(&today), ["rev=v0.3.0", "features=a,b"]);
        assert!(today.differences_from(&old).is_empty());
        assert_eq!(old.in_full(), "bin `solver` with rev=v0.3.0 features=a,b");
    }
}
