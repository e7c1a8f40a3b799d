//! Reading the parts of Cargo's configuration that shape a binary or its run.
//!
//! The files are found and merged here, since no crate for that follows `include`.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use cargo_metadata::cargo_platform::{Cfg, Platform};
use toml::{Table, Value};

use crate::error::{Error, Result, shown};
use crate::limits;
use crate::manifest::packages::Cargo;

/// Cargo's configuration files merged into one table, and the variables that override them.
pub(super) struct Config<'a> {
    cargo: &'a Cargo,
    table: Table,
    /// The output of `rustc -vV`.
    version: OnceCell<io::Result<String>>,
}

/// An entry of `[env]`.
pub(super) struct EnvEntry {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) is_forced: bool,
}

/// Returns the files that Cargo reads in `folder`, weakest first: its home's, then from the root down.
fn files_for(folder: &Path, home: Option<PathBuf>) -> Vec<PathBuf> {
    let mut places: Vec<_> = folder.ancestors().map(|above| above.join(".cargo")).collect();
    places.extend(home.filter(|home| !places.contains(home)));
    let file_in = |place: &PathBuf| {
        ["config", "config.toml"].into_iter().map(|name| place.join(name)).find(|it| it.exists())
    };
    places.iter().rev().filter_map(file_in).collect()
}

impl<'a> Config<'a> {
    pub(super) fn load(cargo: &'a Cargo) -> Result<Self> {
        let folder =
            cargo.folder.clone().or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        let home = std::env::var_os("CARGO_HOME")
            .filter(|home| !home.is_empty())
            .map(|home| folder.join(home))
            .or_else(|| Some(std::env::home_dir()?.join(".cargo")));
        Self::of_files(cargo, files_for(&folder, home).iter().chain(&cargo.config_files))
    }

    /// Merges `files`, which come weakest first.
    pub(super) fn of_files<'f>(
        cargo: &'a Cargo,
        files: impl IntoIterator<Item = &'f PathBuf>,
    ) -> Result<Self> {
        let mut table = Table::new();
        files.into_iter().try_for_each(|file| read_into(&mut table, cargo, file, 0))?;
        Ok(Self { cargo, table, version: OnceCell::new() })
    }

    fn get(&self, keys: &[&str]) -> Option<&Value> {
        keys[1..].iter().try_fold(self.table.get(keys[0])?, |value, key| value.get(key))
    }

    /// Returns the names of the variables that the tool sets or removes for Cargo.
    pub(super) fn own_variables(&self) -> impl Iterator<Item = String> {
        self.cargo.env.keys().cloned()
    }

    pub(super) fn variable(&self, name: &str) -> Option<String> {
        Some(self.cargo.variable(name)?.to_string_lossy().into_owned())
    }

    /// Returns a setting's words in the files, followed by those in its variable.
    fn words(&self, keys: &[&str]) -> Vec<String> {
        let variable = self.variable(&variable_of(keys));
        // Only a list is added to; a string is replaced.
        let written = self.get(keys).filter(|value| value.is_array() || variable.is_none());
        let mut words = written.map(words_of).unwrap_or_default();
        words.extend(variable.iter().flat_map(|text| split(text)));
        words
    }

    pub(super) fn env(&self) -> impl Iterator<Item = EnvEntry> {
        let entries = self.get(&["env"]).and_then(Value::as_table).into_iter().flatten();
        entries.filter_map(|(name, entry)| {
            Some(EnvEntry {
                name: name.clone(),
                value: entry.get("value").unwrap_or(entry).as_str()?.to_owned(),
                is_forced: is_set(entry, "force"),
            })
        })
    }

    /// Returns what rustc prints when it is called with `args`.
    pub(super) fn ask_rustc<A: Into<OsString>>(
        &self,
        args: impl IntoIterator<Item = A>,
    ) -> io::Result<String> {
        let written = || Some(self.get(&["build", "rustc"])?.as_str()?.to_owned());
        let rustc =
            self.variable("RUSTC").or_else(|| self.variable("CARGO_BUILD_RUSTC")).or_else(written);
        self.cargo.beside(rustc.unwrap_or_else(|| "rustc".to_owned()), args).stderr_null().read()
    }

    fn verbose_version(&self) -> Result<&str> {
        self.version.get_or_init(|| self.ask_rustc(["-vV"])).as_deref().map_err(no_answer)
    }

    pub(super) fn rustc_version(&self) -> Result<&str> {
        Ok(self.verbose_version()?.lines().next().unwrap_or_default())
    }

    fn host(&self) -> Result<&str> {
        Ok(self
            .verbose_version()?
            .lines()
            .find_map(|line| line.strip_prefix("host: "))
            .unwrap_or_default())
    }

    /// Returns `build.target`, which is a triple or a file that describes one.
    pub(super) fn chosen_target(&self) -> Option<String> {
        let written = || words_of(self.get(&["build", "target"])?).into_iter().next();
        self.variable("CARGO_BUILD_TARGET").or_else(written).filter(|name| name != "host-tuple")
    }

    pub(super) fn triple(&self) -> Result<String> {
        let Some(chosen) = self.chosen_target() else { return Ok(self.host()?.to_owned()) };
        let file = chosen.strip_suffix(".json").and_then(|path| path.rsplit('/').next());
        Ok(file.unwrap_or(&chosen).to_owned())
    }

    /// Returns the value of `key` in each `[target.'cfg(..)']` table that applies when rustc has
    /// `flags`, in Cargo's order.
    fn conditional(&self, key: &str, flags: &[String]) -> Result<Vec<&Value>> {
        let tables = self.get(&["target"]).and_then(Value::as_table).into_iter().flatten();
        let mut values: BTreeMap<_, _> = tables
            .filter(|(name, _)| name.starts_with("cfg("))
            .filter_map(|(name, table)| Some((name, table.get(key)?)))
            .collect();
        if !values.is_empty() {
            let triple = self.triple()?;
            let target = self.chosen_target().map(|target| format!("--target={target}"));
            let args = flags.iter().cloned().chain(target).chain(["--print=cfg".to_owned()]);
            let printed = self.ask_rustc(args).map_err(|cause| no_answer(&cause))?;
            let facts: Vec<Cfg> = printed.lines().filter_map(|line| line.parse().ok()).collect();
            values.retain(|condition, _| {
                condition.parse::<Platform>().is_ok_and(|it| it.matches(&triple, &facts))
            });
        }
        Ok(values.into_values().collect())
    }

    /// Returns the `rustflags` of all `[target]` tables that apply when rustc has `flags`.
    fn target_rustflags(&self, flags: &[String]) -> Result<Vec<String>> {
        let mut words = self.words(&["target", &self.triple()?, "rustflags"]);
        words.extend(self.conditional("rustflags", flags)?.into_iter().flat_map(words_of));
        Ok(words)
    }

    /// Returns the flags that Cargo gives to rustc, from the first of its four sources that has any.
    pub(super) fn rustflags(&self) -> Result<Vec<String>> {
        if let Some(encoded) = self.variable("CARGO_ENCODED_RUSTFLAGS") {
            return Ok(encoded
                .split('\x1f')
                .filter(|flag| !flag.is_empty())
                .map(str::to_owned)
                .collect());
        }
        if let Some(text) = self.variable("RUSTFLAGS") {
            return Ok(split(&text).collect());
        }
        let general = self.words(&["build", "rustflags"]);
        let or_general =
            |flags: Vec<String>| if flags.is_empty() { general.clone() } else { flags };
        // Flags can set a `cfg` that another table asks for, so Cargo goes round twice.
        let plain = or_general(self.words(&["target", &self.triple()?, "rustflags"]));
        let first = or_general(self.target_rustflags(&plain)?);
        Ok(if first == plain { first } else { or_general(self.target_rustflags(&first)?) })
    }

    /// Returns the words that `cargo run` would put before the binary. Rustc is called only if some
    /// target has a runner.
    pub(super) fn runner(&self) -> Result<Vec<String>> {
        let is_written =
            self.scalars("target").iter().any(|(keys, _)| keys.last() == Some(&"runner"));
        let is_inherited = std::env::vars_os().any(|(name, _)| {
            name.to_str()
                .is_some_and(|name| name.starts_with("CARGO_TARGET_") && name.ends_with("_RUNNER"))
        });
        if !is_written && !is_inherited {
            return Ok(Vec::new());
        }
        // Unlike flags, runners are never joined. The variable wins, then the triple, then a `cfg`.
        let keys = ["target", &self.triple()?, "runner"];
        let inherited = self.variable(&variable_of(&keys)).map(|text| split(&text).collect());
        if let Some(words) = inherited.or_else(|| self.get(&keys).map(words_of)) {
            return Ok(words);
        }
        let matching = self.conditional("runner", &self.rustflags()?)?;
        Ok(matching.first().copied().map(words_of).unwrap_or_default())
    }

    /// Returns every value below `section` that is not a table, with the keys that lead to it.
    pub(super) fn scalars<'s>(&'s self, section: &'s str) -> Vec<(Vec<&'s str>, &'s Value)> {
        let mut open: Vec<_> =
            self.get(&[section]).map(|value| (vec![section], value)).into_iter().collect();
        let mut found = Vec::new();
        while let Some((keys, value)) = open.pop() {
            match value.as_table() {
                Some(table) => open.extend(
                    table.iter().map(|(key, value)| ([&keys[..], &[key.as_str()]].concat(), value)),
                ),
                None => found.push((keys, value)),
            }
        }
        found
    }
}

/// Returns the name of the variable that overrides a setting.
pub(super) fn variable_of(keys: &[&str]) -> String {
    format!("CARGO_{}", keys.join("_").to_uppercase().replace(['-', '.'], "_"))
}

fn no_answer(cause: &io::Error) -> Error {
    Error::failure(format!("cannot ask rustc about itself: {cause}"))
}

fn is_set(table: &Value, key: &str) -> bool {
    table.get(key).and_then(Value::as_bool).unwrap_or(false)
}

fn split(text: &str) -> impl Iterator<Item = String> {
    text.split_whitespace().map(str::to_owned)
}

fn words_of(value: &Value) -> Vec<String> {
    match value {
        Value::Array(items) => items.iter().filter_map(Value::as_str).map(str::to_owned).collect(),
        other => split(other.as_str().unwrap_or_default()).collect(),
    }
}

/// Returns whether this Cargo knows the key `include`. An older one silently ignores it.
fn follows_includes(cargo: &Cargo) -> bool {
    const FIRST_TO_FOLLOW: u32 = 94;
    let program = cargo.variable("CARGO").unwrap_or_else(|| "cargo".into());
    let version = cargo.beside(program, ["-V"]).stderr_null().read().unwrap_or_default();
    let minor = version.split('.').nth(1).and_then(|minor| minor.parse::<u32>().ok());
    minor.is_none_or(|minor| minor >= FIRST_TO_FOLLOW)
}

/// Merges `file` over `merged`. The files that it includes are weaker than the file itself.
fn read_into(merged: &mut Table, cargo: &Cargo, file: &Path, depth: usize) -> Result {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::usage(format!("cannot read Cargo's configuration {}: {cause}", shown(file)))
    };
    if depth > limits::NESTING {
        return Err(failed(&"it includes itself"));
    }
    let text = fs::read_to_string(file).map_err(|cause| failed(&cause))?;
    let mut table: Table = text.parse().map_err(|cause| failed(&cause))?;
    let folder = file.parent().unwrap_or(file);
    let included = table.remove("include").filter(|_| follows_includes(cargo));
    for entry in included.iter().filter_map(Value::as_array).flatten() {
        let path = entry.get("path").unwrap_or(entry).as_str().map(|path| folder.join(path));
        if let Some(path) = path.filter(|path| !is_set(entry, "optional") || path.exists()) {
            read_into(merged, cargo, &path, depth + 1)?;
        }
    }
    anchor_paths(&mut table, folder.parent().unwrap_or(folder));
    merge(merged, table);
    Ok(())
}

/// Makes relative paths absolute, since after merging nobody knows which file they came from.
fn anchor_paths(table: &mut Table, root: &Path) {
    let anchor = |value: &mut Value| {
        if let Value::String(path) = value {
            *path = root.join(&*path).to_string_lossy().into_owned();
        }
    };
    let entries = table.get_mut("env").and_then(Value::as_table_mut).into_iter().flatten();
    for (_, entry) in entries.filter(|(_, entry)| is_set(entry, "relative")) {
        entry.get_mut("value").map(anchor);
    }
    for key in ["rustc", "target"] {
        let value = table.get_mut("build").and_then(|build| build.get_mut(key));
        value.filter(|value| value.as_str().is_some_and(|path| path.contains('/'))).map(anchor);
    }
}

fn merge(weaker: &mut Table, stronger: Table) {
    for (key, value) in stronger {
        match (weaker.get_mut(&key), value) {
            (Some(Value::Table(old)), Value::Table(new)) => merge(old, new),
            (Some(Value::Array(old)), Value::Array(new)) if key != "runner" => old.extend(new),
            (_, value) => drop(weaker.insert(key, value)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn nearer_files_come_later_and_that_of_cargos_home_counts_once() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        let files = ["home/config.toml", ".cargo/config.toml", "a/b/.cargo/config"].map(at);
        for file in files.iter().chain([&at("a/b/.cargo/config.toml")]) {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "").unwrap();
        }
        let found = |home| {
            let mut found = super::files_for(&at("a/b"), Some(at(home)));
            found.retain(|file| file.starts_with(root.path()));
            found
        };
        assert_eq!(found("home"), files);
        assert_eq!(found(".cargo"), files[1..]);
    }
}
