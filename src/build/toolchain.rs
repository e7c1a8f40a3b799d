//! Detecting the compiler that Cargo uses, and the settings that shape its output.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::config::{Config, variable_of};
use crate::error::Result;
use crate::model::provenance::Toolchain;
use crate::store::log;

impl Toolchain {
    pub(super) fn detect(config: &Config<'_>) -> Result<Self> {
        Ok(Self {
            rustc: config.rustc_version()?.to_owned(),
            target: config.triple()?,
            rustflags: config.rustflags()?,
            settings: settings(config),
        })
    }

    /// Returns the dynamic standard library that `executable` names, if any. It is frozen too,
    /// since the toolchain may be upgraded, and compute nodes may not have it.
    pub(super) fn standard_library_of(
        &self,
        executable: &Path,
        config: &Config<'_>,
    ) -> Option<PathBuf> {
        let pattern = regex::bytes::Regex::new(r"libstd-[0-9a-f]+\.(so|dylib)").ok()?;
        let mut name = None;
        let _ = log::for_each_line(executable, 0, |bytes| {
            name = name.take().or_else(|| {
                Some(String::from_utf8_lossy(pattern.find(bytes)?.as_bytes()).into_owned())
            });
        });
        let name = name?;
        let folder =
            config.ask_rustc(["--print", "target-libdir", "--target", &self.target]).ok()?;
        Some(Path::new(&folder).join(name)).filter(|path| path.is_file())
    }
}

/// Returns the names of the launcher's variables that shape a binary as flags do.
pub(super) fn inherited_settings() -> impl Iterator<Item = String> {
    let names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    names.filter(|name| is_setting(name))
}

/// Returns the variables that shape the build. The profiles in Cargo's configuration, which need not
/// lie in the repository, are included as the variables that stand for them.
fn settings(config: &Config<'_>) -> BTreeMap<String, String> {
    let written = config
        .scalars("profile")
        .into_iter()
        .filter(|(keys, value)| !keys.contains(&"package") && !value.is_array());
    let mut settings: BTreeMap<_, _> = written
        .map(|(keys, value)| {
            (variable_of(&keys), value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        })
        .collect();
    let names: Vec<_> = inherited_settings()
        .chain(config.own_variables().filter(|name| is_setting(name)))
        .collect();
    settings
        .extend(names.into_iter().filter_map(|name| Some((name.clone(), config.variable(&name)?))));
    settings
}

fn is_setting(name: &str) -> bool {
    name.starts_with("CARGO_PROFILE_")
        || ["CARGO_INCREMENTAL", "CC", "CFLAGS", "CXX", "CXXFLAGS"].contains(&name)
}
