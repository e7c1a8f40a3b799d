//! Choosing the toolchain for a checkout, without ever letting rustup download one.
//!
//! `cargo` hands its own toolchain to a subcommand in a variable, which would win over the
//! checkout's `rust-toolchain.toml`. Rustup cannot be asked what that file means, since it installs
//! a missing toolchain at any call in such a folder, and before 1.28.1 no variable prevents that.
//! So the file is read here, and rustup is only asked about toolchains by name.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::checkout::Checkout;
use super::git::output;
use crate::error::{Error, Result, shown};
use crate::manifest::packages::Cargo;
use crate::model::screen::Screen;
use crate::text::shell_word;

const TOOLCHAIN: &str = "RUSTUP_TOOLCHAIN";

/// Makes `cargo` use the toolchain that it would if the commit were checked out in the workspace:
/// the commit's own, unless the user named one.
pub(super) fn choose_for_revision(cargo: &mut Cargo, checkout: &Checkout) -> Result {
    let Some(current) = prepare(cargo) else { return Ok(()) };
    let pinned = if is_named_by_user(cargo, &current) { None } else { pinned(checkout)? };
    if let Some(name) = pinned.as_ref().filter(|name| cargo_of(cargo, name).is_none()) {
        let error =
            Error::failure(format!("the revision's own toolchain, `{name}`, is not installed"));
        return Err(error
            .help(format!("{}, or name another as in `cargo +stable exp`", how_to_install(name))));
    }
    switch(cargo, &pinned.unwrap_or(current));
    Ok(())
}

/// Makes `cargo` use a toolchain that has the recorded `rustc`, or else the commit's own, or else
/// the current one.
pub(super) fn choose_for_rebuild(
    cargo: &mut Cargo,
    checkout: &Checkout,
    rustc: &str,
    screen: &'static dyn Screen,
) {
    let Some(current) = prepare(cargo) else { return };
    let (usable, missing): (Vec<_>, Vec<_>) = pinned(checkout)
        .unwrap_or_default()
        .into_iter()
        .partition(|name| cargo_of(cargo, name).is_some());
    let preferred: Vec<_> = usable.into_iter().chain([current]).collect();
    let installed: Vec<_> =
        ask(cargo, &["toolchain", "list"]).unwrap_or_default().lines().map(name_in).collect();
    let has_recorded_rustc = |name: &&String| {
        ask(cargo, &["run", name, "rustc", "-V"]).is_ok_and(|version| version == rustc)
    };
    let found = preferred.iter().chain(&installed).find(has_recorded_rustc);
    if let (None, Some(name)) = (found, missing.first()) {
        screen.warn(format!(
            "the commit's own toolchain, `{name}`, is not installed; to rebuild with it, {}",
            how_to_install(name)
        ));
    }
    switch(cargo, found.unwrap_or(&preferred[0]));
}

fn how_to_install(name: &str) -> String {
    format!("run `rustup toolchain install {}`", shell_word(name))
}

/// Forbids downloads in all that `cargo` calls. Returns the current toolchain, if there is a rustup.
fn prepare(cargo: &mut Cargo) -> Option<String> {
    cargo.set("RUSTUP_AUTO_INSTALL", "0");
    ask(cargo, &["toolchain", "list"]).ok()?;
    let inherited = cargo.variable(TOOLCHAIN).and_then(|name| name.into_string().ok());
    inherited.filter(|name| !name.is_empty()).or_else(|| implicit_toolchain(cargo))
}

/// Returns whether the user chose the `current` toolchain, as in `cargo +nightly exp`.
fn is_named_by_user(cargo: &Cargo, current: &str) -> bool {
    if let Some(source) = cargo.variable("RUSTUP_TOOLCHAIN_SOURCE") {
        return source == "cli" || source == "env";
    }
    // Before 1.29 rustup does not say. A toolchain that it would not have taken was named.
    let implicit = implicit_toolchain(cargo).and_then(|name| cargo_of(cargo, &name));
    cargo_of(cargo, current) != implicit
}

/// Returns the toolchain that rustup takes in Cargo's working folder when none is named: that of
/// the nearest override or toolchain file, or else the default.
fn implicit_toolchain(cargo: &Cargo) -> Option<String> {
    let overrides = ask(cargo, &["override", "list"]).unwrap_or_default();
    let overridden = |folder: &Path| {
        let mut entries = overrides.lines().filter_map(|line| line.rsplit_once('\t'));
        let (_, name) = entries.find(|(path, _)| Path::new(path.trim_end()) == folder)?;
        Some(name.trim().to_owned())
    };
    let start = cargo.folder.clone().or_else(|| std::env::current_dir().ok())?;
    let nearest = start.ancestors().find_map(|folder| {
        overridden(folder).or_else(|| read_pin(&toolchain_file(folder)?).ok()?)
    });
    nearest.or_else(|| ask(cargo, &["default"]).ok().map(|said| name_in(&said)))
}

/// Returns the toolchain that the checkout's own file names.
fn pinned(checkout: &Checkout) -> Result<Option<String>> {
    let Some(file) = checkout.folders().into_iter().rev().find_map(toolchain_file) else {
        return Ok(None);
    };
    read_pin(&file).map_err(|cause| {
        Error::failure(format!("cannot read the revision's {}: {cause}", shown(&file)))
            .help("name a toolchain, as in `cargo +stable exp`")
    })
}

/// Where a folder has both files, rustup takes the one with the older name.
fn toolchain_file(folder: &Path) -> Option<PathBuf> {
    let files = ["rust-toolchain", "rust-toolchain.toml"].map(|name| folder.join(name));
    files.into_iter().find(|file| file.is_file())
}

/// Returns the channel or the path that a toolchain file names. It may list only components.
fn read_pin(file: &Path) -> io::Result<Option<String>> {
    let text = fs::read_to_string(file)?;
    let text = text.trim_start_matches('\u{feff}').trim();
    // The file with the older name may hold nothing but a name.
    if file.extension().is_none() && text.lines().count() == 1 && !text.contains('=') {
        return Ok(Some(text.to_owned()));
    }
    let table: toml::Table = text.parse().map_err(io::Error::other)?;
    let value = |key| Some(table.get("toolchain")?.get(key)?.as_str()?.to_owned());
    Ok(value("channel").or_else(|| value("path")))
}

/// Returns the path of a toolchain's Cargo, or `None` if the toolchain is not installed.
fn cargo_of(cargo: &Cargo, toolchain: &str) -> Option<PathBuf> {
    if Path::new(toolchain).is_absolute() {
        return Some(Path::new(toolchain).join("bin/cargo")).filter(|program| program.is_file());
    }
    ask(cargo, &["which", "--toolchain", toolchain, "cargo"]).ok().map(PathBuf::from)
}

/// Names the toolchain in every call, so that no proxy of rustup reads a checkout's file.
fn switch(cargo: &mut Cargo, toolchain: &str) {
    if cargo.variable(TOOLCHAIN).is_none_or(|current| current != toolchain) {
        if let Some(program) = cargo_of(cargo, toolchain) {
            cargo.set("CARGO", program);
        }
        cargo.set(TOOLCHAIN, toolchain);
    }
}

fn ask(cargo: &Cargo, args: &[&str]) -> io::Result<String> {
    let said = output(&cargo.beside("rustup", args).stdout_capture().stderr_capture().unchecked())?;
    Ok(String::from_utf8_lossy(&said).trim().to_owned())
}

/// Returns the toolchain's name from a line such as `stable (active, default)`.
fn name_in(line: &str) -> String {
    line.split(" (").next().unwrap_or(line).trim().to_owned()
}
