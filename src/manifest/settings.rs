//! Reads the keys that may stand at the top, in a group or in an experiment.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};

use super::analysis::Analysis;
use super::metrics::{self, MetricSettings};
use super::program::{self, ProgramSettings};
use super::resources::{self, ResourceSettings};
use super::slurm::Slurm;
use crate::error::{Error, Place, Result};
use crate::model::origin::Overlaid;
use crate::model::pass::PassOptions;
use crate::params::expression::Expression;
use crate::params::node::{Assignment, Node, TableEntry};
use crate::params::template::Template;
use crate::params::{Key, is_within};

const KEYS: &[&str] = &[
    "params",
    "args",
    "env",
    "pass",
    "typed",
    "from-env",
    "derive",
    "check",
    "volatile",
    "success-codes",
    "repeat",
    "inputs",
    "needs",
    "automark",
    "wrapper",
    "slurm",
    "use-slurm",
    "analysis",
];

pub(super) fn keys() -> impl Iterator<Item = &'static &'static str> {
    program::KEYS.iter().chain(KEYS).chain(resources::KEYS).chain(metrics::KEYS)
}

pub(super) fn is_key(key: &str) -> bool {
    keys().any(|known| *known == key)
}

/// Where a value was set. A later variant wins over an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Layer {
    Default,
    Workspace,
    Package,
    Group,
    Machine,
    /// A preset that the manifest declares. A preset in a machine file counts as `Machine`.
    Preset,
    Experiment,
    Environment,
    Sweep,
    File,
    CommandLine,
}

impl Layer {
    /// Whether the layer depends on the machine or the call, and not on the repository alone.
    pub(crate) fn is_overlay(self) -> bool {
        matches!(self, Self::Machine | Self::Preset)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::Workspace => "workspace",
            Self::Package => "package",
            Self::Group => "group",
            Self::Machine | Self::Preset => "config",
            Self::Experiment => "experiment",
            Self::Environment => "from-env",
            Self::Sweep => "sweep",
            Self::File => "--params",
            Self::CommandLine => "command line",
        }
    }
}

/// One item of `check`: a condition that every run must meet.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Check {
    pub(crate) that: Expression,
    pub(crate) message: Option<Template>,
}

/// An experiment's settings after all layers. They are stored in `.exp/declared`, where a field
/// that an older release did not write takes its default.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub(crate) program: ProgramSettings,
    pub(crate) params: Vec<(Layer, Assignment)>,
    pub(crate) args: Vec<(Template, Place)>,
    #[serde(serialize_with = "without_machine")]
    pub(crate) env: LayeredEnv,
    pub(crate) pass_flags: bool,
    pub(crate) pass: PassOptions,
    pub(crate) pass_place: Place,
    pub(crate) repeat: Option<(usize, Place)>,
    pub(crate) typed: bool,
    pub(crate) from_env: BTreeMap<Key, (String, Place)>,
    pub(crate) derive: BTreeMap<Key, (Layer, Expression)>,
    pub(crate) checks: Vec<Check>,
    pub(crate) volatile: Vec<String>,
    pub(crate) resources: ResourceSettings,
    pub(crate) success_codes: Vec<u8>,
    pub(crate) needs: Vec<(String, Place)>,
    pub(crate) metrics: MetricSettings,
    pub(crate) automark: Vec<(String, Place)>,
    pub(crate) wrapper: Vec<(Template, Place)>,
    /// The variables as they would be without the machine's files.
    pub(crate) declared_env: BTreeMap<String, Template>,
    /// The wrapper as it would be without the machine's files.
    pub(crate) declared_wrapper: Vec<(Template, Place)>,
    pub(crate) overlaid: Overlaid,
    pub(crate) inputs: Vec<(Template, Place)>,
    #[serde(serialize_with = "only_cpus")]
    pub(crate) slurm: Slurm,
    pub(crate) use_slurm: bool,
    #[serde(default)]
    pub(crate) analysis: Analysis,
}

type LayeredEnv = BTreeMap<String, (Layer, Template, Place)>;

/// Stores `env` without the machine files' variables. Those may be secrets, and people share output
/// folders.
fn without_machine<S: Serializer>(env: &LayeredEnv, to: S) -> std::result::Result<S::Ok, S::Error> {
    to.collect_map(env.iter().filter(|(_, (layer, ..))| *layer != Layer::Machine))
}

/// Stores only `cpus` of the Slurm settings. The others do not affect a run's result, and `setup`
/// may hold secrets.
fn only_cpus<S: Serializer>(slurm: &Slurm, to: S) -> std::result::Result<S::Ok, S::Error> {
    Slurm { cpus: slurm.cpus, ..Slurm::default() }.serialize(to)
}

impl Settings {
    pub(crate) fn is_volatile(&self, key: &str) -> bool {
        self.volatile.iter().any(|volatile| is_within(key, volatile))
    }

    pub(super) fn apply_all(&mut self, entries: &[TableEntry], layer: Layer) -> Result {
        program::check_exclusive(entries)?;
        entries.iter().try_for_each(|entry| self.apply(entry, layer))
    }

    /// Applies what follows from the choice of program, once every layer has been applied.
    pub(super) fn settle_program(&mut self) -> Result {
        if self.program.is_command() {
            self.typed = false;
            self.args.splice(..0, self.program.arguments.iter().cloned());
        }
        match self.program.names().into_iter().find(|name| self.is_volatile(name)) {
            Some(name) => {
                Err(Error::usage(format!("`{name}` is volatile, but decides which program runs"))
                    .help("take it out of `volatile`"))
            }
            None => Ok(()),
        }
    }

    fn set_pass(&mut self, node: &Node) -> Result {
        const FORMS: &str = "\"flags\", \"none\", or a table with `except`, `bools` and `lists`";
        self.pass_place = node.place.clone();
        if node.table().is_err() {
            self.pass = PassOptions::default();
            self.pass_flags = match node.string().unwrap_or_default().as_str() {
                "flags" => true,
                "none" => false,
                _ => return Err(node.expected(FORMS)),
            };
            return Ok(());
        }
        let [except, bools, lists] = node.fields(["except", "bools", "lists"])?;
        self.pass_flags = true;
        if let Some(except) = except {
            self.pass.except = except.strings()?.into_iter().collect();
        }
        if let Some(bools) = bools {
            self.pass.bools = serde_json::from_value(bools.to_json())
                .map_err(|_| bools.expected("\"switch\", \"value\" or \"no\""))?;
        }
        if let Some(lists) = lists {
            self.pass.lists = serde_json::from_value(lists.to_json())
                .map_err(|_| lists.expected("\"repeat\", \"spaced\" or \"commas\""))?;
        }
        Ok(())
    }

    fn set_variable(
        &mut self,
        TableEntry { key, node, place }: &TableEntry,
        layer: Layer,
    ) -> Result {
        if key.is_empty() || key.contains(['=', '\0']) {
            return Err(place.error(format!("`{key}` cannot be the name of a variable")));
        }
        let value = node.template()?;
        if layer != Layer::Machine {
            self.declared_env.insert(key.clone(), value.clone());
        }
        self.overlaid.env.retain(|name| name != key);
        self.overlaid.env.extend(layer.is_overlay().then(|| key.clone()));
        self.env.insert(key.clone(), (layer, value, node.place.clone()));
        Ok(())
    }

    fn apply(&mut self, entry: &TableEntry, layer: Layer) -> Result {
        let node = &entry.node;
        match entry.key.as_str() {
            key if program::KEYS.contains(&key) => self.program.apply(entry)?,
            key if metrics::KEYS.contains(&key) => self.metrics.apply(entry)?,
            "params" => self
                .params
                .extend(node.assignments()?.into_iter().map(|assignment| (layer, assignment))),
            "args" => self.args = node.placed(Node::template)?,
            "wrapper" => {
                self.wrapper = node.placed(Node::template)?;
                self.overlaid.wrapper = layer.is_overlay();
                if layer != Layer::Machine {
                    self.declared_wrapper.clone_from(&self.wrapper);
                }
            }
            "env" => {
                node.table()?.iter().try_for_each(|variable| self.set_variable(variable, layer))?;
            }
            "inputs" => self.inputs = node.placed(Node::template)?,
            "pass" => self.set_pass(node)?,
            "repeat" => self.repeat = Some((node.whole(1)?, node.place.clone())),
            "typed" => self.typed = node.boolean()?,
            "from-env" => {
                for (key, leaf) in node.leaves()? {
                    self.from_env.insert(key, (leaf.node.string()?, leaf.place.clone()));
                }
            }
            "derive" => {
                for (key, leaf) in node.leaves()? {
                    self.derive.insert(key, (layer, expression(&leaf.node)?));
                }
            }
            "check" => self.checks = node.list()?.iter().map(check).collect::<Result<_>>()?,
            "volatile" => self.volatile = node.strings()?,
            key if resources::KEYS.contains(&key) => self.resources.apply(entry)?,
            "success-codes" => {
                self.success_codes =
                    node.list()?.iter().map(|code| code.whole(0)).collect::<Result<_>>()?;
            }
            "needs" => self.needs = node.placed(Node::string)?,
            "automark" => self.automark = node.placed(Node::string)?,
            "slurm" => self.slurm.overlay(&Slurm::read(node)?),
            "analysis" => self.analysis.apply(node)?,
            "use-slurm" => self.use_slurm = node.boolean()?,
            _ => return Err(entry.unknown(keys())),
        }
        Ok(())
    }
}

pub(super) fn expression(node: &Node) -> Result<Expression> {
    Expression::parse(&node.string()?, &node.place)
}

fn check(node: &Node) -> Result<Check> {
    let [that, message] = node.fields(["that", "message"])?;
    Ok(Check {
        that: expression(that.ok_or_else(|| node.missing("that"))?)?,
        message: message.map(Node::template).transpose()?,
    })
}
