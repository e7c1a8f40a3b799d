//! Reads groups and their experiments, and applies the layers of settings to each.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::experiment::Experiment;
use super::names::{check_group_name, check_label, check_leaves};
use super::packages::Packages;
use super::settings::{self, Layer, Settings};
use super::target::TargetRequest;
use super::top::{self, TopTable};
use crate::error::{Place, Result};
use crate::model::recipe::REPEAT;
use crate::params::node::{Node, TableEntry};
use crate::params::template::Template;
use crate::runtime::suggest::hint;

/// A named set of experiments.
pub(crate) struct Group {
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    pub(crate) experiments: Vec<Arc<Experiment>>,
}

/// The table of a group or an experiment, split into inherited settings and keys of its own.
#[derive(Default)]
struct Body<'a> {
    settings: Vec<TableEntry>,
    own: HashMap<&'a str, &'a TableEntry>,
}

impl<'a> Body<'a> {
    fn read(node: &'a Node, own_keys: &'static [&'static str]) -> Result<Self> {
        let mut body = Self::default();
        for entry in node.table()? {
            match entry.key.as_str() {
                key if own_keys.contains(&key) => drop(body.own.insert(key, entry)),
                key if settings::is_key(key) => body.settings.push(entry.clone()),
                key if top::KEYS.contains(&key) || key == "presets" => {
                    return Err(entry
                        .place
                        .error(format!("`{key}` holds for the whole workspace"))
                        .help("move it to the top `metadata.exp` table"));
                }
                _ => return Err(entry.unknown(own_keys.iter().chain(settings::keys()))),
            }
        }
        Ok(body)
    }

    fn get<T>(&self, key: &str, read: impl Fn(&'a Node) -> Result<T>) -> Result<Option<T>> {
        self.own.get(key).map(|entry| read(&entry.node)).transpose()
    }
}

/// The tables whose settings apply to every group.
struct GroupReader<'a> {
    packages: &'a Packages,
    declared: &'a [TopTable],
    machine: &'a [TopTable],
}

/// Reads the groups of the `declared` tables, with the `machine` tables laid over them.
pub(super) fn read(
    packages: &Packages,
    declared: &[TopTable],
    machine: &[TopTable],
) -> Result<Vec<Group>> {
    let reader = GroupReader { packages, declared, machine };
    let mut groups: Vec<Group> = Vec::new();
    for table in declared {
        for entry in &table.groups {
            let group = reader.group(table, entry)?;
            // Several members may add to one group.
            match groups.iter_mut().find(|known| known.name == group.name) {
                Some(known) => known.experiments.extend(group.experiments),
                None => groups.push(group),
            }
        }
    }
    if let Some(entry) = machine
        .iter()
        .flat_map(|table| &table.groups)
        .find(|entry| groups.iter().all(|group| group.name != entry.key))
    {
        return Err(entry
            .place
            .error(format!("the workspace has no group `{}`", entry.key))
            .help(hint(&entry.key, groups.iter().map(|group| &group.name))));
    }
    let experiments = groups.iter().flat_map(|group| &group.experiments);
    check_leaves(&experiments.map(Arc::as_ref).collect::<Vec<_>>())?;
    Ok(groups)
}

/// Reads the experiment's `label`, or else the group's. Repeats need folders of their own, so
/// `repeat` is appended where the label does not mention it.
fn read_label(
    shared: &Body<'_>,
    own: &Body<'_>,
    settings: &Settings,
) -> Result<Option<(Template, Place)>> {
    let label =
        |body: &Body<'_>| body.get("label", |node| Ok((node.template()?, node.place.clone())));
    Ok(label(own)?.or(label(shared)?).map(|(template, place)| {
        let lacks_repeat =
            settings.repeat.is_some() && !template.names().iter().any(|name| name == REPEAT);
        (if lacks_repeat { template.followed_by("/repeat={repeat}") } else { template }, place)
    }))
}

impl GroupReader<'_> {
    fn group(&self, table: &TopTable, entry: &TableEntry) -> Result<Group> {
        check_group_name(&entry.key).map_err(|error| error.at(&entry.place))?;
        let body = Body::read(
            &entry.node,
            &["description", "experiments", "sweep", "search", "where", "label"],
        )?;
        let experiments = if let Some(entries) = body.get("experiments", Node::table)? {
            let read = |experiment: &TableEntry| {
                let own = Body::read(
                    &experiment.node,
                    &["description", "sweep", "search", "where", "label"],
                )?;
                self.experiment(
                    table,
                    (&entry.key, &body),
                    (&experiment.key, &own),
                    &experiment.place,
                )
            };
            entries.iter().map(read).collect::<Result<_>>()?
        } else {
            let mut own = body.own.clone();
            own.remove("description");
            let body = Body { settings: body.settings.clone(), own: HashMap::new() };
            vec![self.experiment(
                table,
                (&entry.key, &body),
                ("default", &Body { settings: Vec::new(), own }),
                &entry.place,
            )?]
        };
        Ok(Group {
            name: entry.key.clone(),
            description: body.get("description", Node::string)?,
            experiments,
        })
    }

    /// Applies every layer of settings, weakest first. Of the packages' tables, only that of
    /// `package` counts.
    fn layered(
        &self,
        package: Option<&str>,
        (group, shared): (&str, &Body<'_>),
        own: &Body<'_>,
    ) -> Result<Settings> {
        let mut settings = Settings::default();
        let applies =
            |table: &&TopTable| table.package.is_none() || table.package.as_deref() == package;
        for table in self.declared.iter().filter(applies) {
            settings.apply_all(&table.settings, table.layer)?;
        }
        settings.apply_all(&shared.settings, Layer::Group)?;
        for table in self.machine {
            settings.apply_all(&table.settings, table.layer)?;
            for overlay in table.groups.iter().filter(|overlay| overlay.key == group) {
                settings.apply_all(&Body::read(&overlay.node, &[])?.settings, table.layer)?;
            }
        }
        settings.apply_all(&own.settings, Layer::Experiment)?;
        Ok(settings)
    }

    fn experiment(
        &self,
        table: &TopTable,
        (group, shared): (&str, &Body<'_>),
        (name, own): (&str, &Body<'_>),
        place: &Place,
    ) -> Result<Arc<Experiment>> {
        check_label(name).map_err(|error| error.at(place))?;
        let home = table.package.as_deref();
        let layered = |package: Option<&str>| self.layered(package, (group, shared), own);
        let mut settings = layered(home)?;
        let draft = |settings: &Settings| {
            settings.program.wanted(None)?.resolve(self.packages, home, place)
        };
        if home.is_none() && !settings.program.is_command() {
            // A package's table also holds for workspace groups that run its binaries.
            let package = TargetRequest { features: Vec::new(), ..settings.program.wanted(None)? }
                .resolve(self.packages, None, place)?
                .package;
            let program = settings.program.program;
            settings = layered(Some(&package))?;
            settings.program.program = program.or(settings.program.program);
        }
        settings.settle_program().map_err(|error| error.at(place))?;
        let label = read_label(shared, own, &settings)?;
        let manifest = home
            .and_then(|name| self.packages.named(name))
            .and_then(|package| package.manifest_path.parent());
        let searches = [shared, own].map(|body| Some(body.own.get("search")?.node.clone()));
        let searches: Vec<_> = searches.into_iter().flatten().collect();
        Ok(Arc::new(Experiment {
            group: group.to_owned(),
            name: name.to_owned(),
            description: own.get("description", Node::string)?,
            place: place.clone(),
            target: draft(&settings)?,
            packages: self.packages.clone(),
            home: home.map(str::to_owned),
            settings,
            filters: [shared, own]
                .iter()
                .filter_map(|body| body.get("where", settings::expression).transpose())
                .collect::<Result<_>>()?,
            label,
            shared_sweep: shared.get("sweep", |node| Ok(node.clone()))?,
            shared_keys: OnceLock::new(),
            sweep: own.get("sweep", |node| Ok(node.clone()))?,
            has_search: !searches.is_empty(),
            searches,
            folder: manifest.map_or_else(|| self.packages.root.clone(), PathBuf::from),
        }))
    }
}
