//! Reads the settings that belong to a machine or a call: config files and presets.

use std::env;
use std::path::{Path, PathBuf};

use super::settings::Layer;
use super::top::TopTable;
use crate::error::{Error, Result};
use crate::formats;
use crate::params::toml;
use crate::runtime::suggest::hint;

pub(crate) const LOCAL_FILE: &str = "exp.local.toml";

/// Returns the tables of the machine's files and the chosen presets, weakest first.
pub(super) fn tables(
    root: &Path,
    declared: &[TopTable],
    configs: &[String],
    preset_names: &[String],
) -> Result<Vec<TopTable>> {
    let mut tables = Vec::new();
    for path in user_file().into_iter().chain([root.join(LOCAL_FILE)]).filter(|path| path.exists())
    {
        let mut table = read(&path)?;
        // The user's file serves many workspaces, so it may name groups that this one lacks.
        if !path.starts_with(root) {
            table.groups.retain(|group| {
                declared.iter().flat_map(|table| &table.groups).any(|known| known.key == group.key)
            });
        }
        tables.push(table);
    }
    for config in configs {
        let (path, preset) = match config.rsplit_once(':') {
            Some((path, preset)) if !Path::new(config).exists() => (path, Some(preset)),
            _ => (config.as_str(), None),
        };
        let table = read(Path::new(path))?;
        let overlays = preset.map(|name| presets(name, [&table])).transpose()?;
        tables.push(table);
        tables.extend(overlays.into_iter().flatten());
    }
    for name in preset_names {
        let overlays = presets(name, declared.iter().chain(&tables))?;
        tables.extend(overlays);
    }
    Ok(tables)
}

fn user_file() -> Option<PathBuf> {
    let folder =
        env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    Some(folder.or_else(|| Some(env::home_dir()?.join(".config")))?.join("cargo-exp/config.toml"))
}

fn read(path: &Path) -> Result<TopTable> {
    TopTable::read(&toml::document(&formats::read(path)?)?, Layer::Machine, None)
}

/// Returns every preset called `name` in `tables`, and fails if there is none.
fn presets<'a>(
    name: &str,
    tables: impl IntoIterator<Item = &'a TopTable>,
) -> Result<Vec<TopTable>> {
    let layer = |table: &TopTable| {
        if table.layer == Layer::Machine { Layer::Machine } else { Layer::Preset }
    };
    let all: Vec<_> = tables
        .into_iter()
        .flat_map(|table| table.presets.iter().map(move |preset| (preset, layer(table))))
        .collect();
    let found: Vec<_> = all
        .iter()
        .filter(|(preset, _)| preset.key == name)
        .map(|(preset, layer)| TopTable::read(&preset.node, *layer, None))
        .collect::<Result<_>>()?;
    if found.is_empty() {
        return Err(Error::usage(format!("there is no preset `{name}`"))
            .help(hint(name, all.iter().map(|(preset, _)| &preset.key))));
    }
    Ok(found)
}
