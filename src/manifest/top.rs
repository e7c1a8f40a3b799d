//! Reads the top table of a manifest, a config file or a preset.

use std::collections::HashMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::jobs::Jobs;
use super::outputs::{self, DeclaredOutput};
use super::settings::{self, Layer};
use crate::error::Result;
use crate::params::node::{Node, TableEntry};

pub(super) const KEYS: [&str; 7] =
    ["output-dir", "jobs", "require-clean", "log-file", "slack", "backup", "outputs"];

/// A top table's entries, sorted by what they are for.
#[derive(Clone)]
pub(super) struct TopTable {
    pub(super) layer: Layer,
    pub(super) package: Option<String>,
    pub(super) settings: Vec<TableEntry>,
    pub(super) groups: Vec<TableEntry>,
    pub(super) presets: Vec<TableEntry>,
    top: Vec<TableEntry>,
}

impl TopTable {
    pub(super) fn read(node: &Node, layer: Layer, package: Option<String>) -> Result<Self> {
        let mut table = Self {
            layer,
            package,
            settings: Vec::new(),
            groups: Vec::new(),
            presets: Vec::new(),
            top: Vec::new(),
        };
        for entry in node.table()? {
            match entry.key.as_str() {
                "groups" => table.groups = entry.node.table()?.to_vec(),
                "presets" => table.presets = entry.node.table()?.to_vec(),
                key if KEYS.contains(&key) => table.top.push(entry.clone()),
                key if settings::is_key(key) => table.settings.push(entry.clone()),
                _ => {
                    return Err(entry.unknown(
                        ["groups", "presets"].iter().chain(&KEYS).chain(settings::keys()),
                    ));
                }
            }
        }
        for preset in &table.presets {
            let preset = Self::read(&preset.node, Layer::Machine, None)?;
            Top::default().apply(&preset)?;
            settings::Settings::default().apply_all(&preset.settings, Layer::Machine)?;
        }
        Ok(table)
    }
}

/// Refuses two manifests that disagree on a key of the whole workspace, such as `output-dir`.
pub(super) fn check_members_agree(tables: &[TopTable]) -> Result {
    let mut seen = HashMap::new();
    for entry in tables.iter().flat_map(|table| &table.top) {
        if let Some(first) = seen
            .insert(&entry.key, entry)
            .filter(|first| first.node.to_json() != entry.node.to_json())
        {
            return Err(entry
                .place
                .error(format!(
                    "`{}` holds for the whole workspace, and {} sets it otherwise",
                    entry.key, first.place
                ))
                .help("set it once, in [workspace.metadata.exp]"));
        }
    }
    Ok(())
}

/// The keys that hold for the whole workspace.
#[derive(Default)]
pub(crate) struct Top {
    pub(super) output_dir: Option<PathBuf>,
    pub(crate) jobs: Option<Jobs>,
    pub(crate) require_clean: bool,
    pub(crate) log_file: Option<PathBuf>,
    pub(crate) slack: Option<Slack>,
    pub(crate) backup: Option<Backup>,
    pub(crate) outputs: Vec<DeclaredOutput>,
}

/// The `slack` table. It names environment variables, so that no secret is ever written down.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Slack {
    pub(crate) channel: Option<String>,
    pub(crate) token_env: Option<String>,
    pub(crate) webhook_env: Option<String>,
    pub(crate) api_url: Option<String>,
}

/// The `backup` table.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Backup {
    pub(crate) url: String,
    pub(crate) project: Option<String>,
    pub(crate) include: Vec<String>,
}

impl Top {
    pub(super) fn apply(&mut self, table: &TopTable) -> Result {
        for TableEntry { key, node, .. } in &table.top {
            match key.as_str() {
                "output-dir" => self.output_dir = Some(node.string()?.into()),
                "jobs" => {
                    let jobs = node.to_json().as_i64().and_then(Jobs::from_number);
                    self.jobs = Some(jobs.ok_or_else(|| node.expected(Jobs::EXPECTED))?);
                }
                "require-clean" => self.require_clean = node.boolean()?,
                "log-file" => self.log_file = Some(node.string()?.into()),
                "outputs" => outputs::apply(&mut self.outputs, node)?,
                "slack" => self.slack.get_or_insert_default().apply(node)?,
                _ => self.backup.get_or_insert_default().apply(node)?,
            }
        }
        Ok(())
    }
}

impl Slack {
    fn apply(&mut self, node: &Node) -> Result {
        let [channel, token_env, webhook_env, api_url] =
            node.fields(["channel", "token-env", "webhook-env", "api-url"])?;
        self.channel = channel.map(Node::string).transpose()?.or(self.channel.take());
        self.token_env = token_env.map(variable_name).transpose()?.or(self.token_env.take());
        self.webhook_env = webhook_env.map(variable_name).transpose()?.or(self.webhook_env.take());
        self.api_url = api_url.map(Node::string).transpose()?.or(self.api_url.take());
        Ok(())
    }
}

/// Reads the name of an environment variable. Its error shows no snippet, because a wrong value is
/// probably the secret itself.
fn variable_name(node: &Node) -> Result<String> {
    let name = node.string()?;
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        return Err(crate::error::Place::named(&node.place)
            .error("`token-env` and `webhook-env` take the name of an environment variable")
            .help("put the secret in a variable such as SLACK_BOT_TOKEN, and write only that name here"));
    }
    Ok(name)
}

impl Backup {
    fn apply(&mut self, node: &Node) -> Result {
        let [url, project, include] = node.fields(["url", "project", "include"])?;
        if let Some(url) = url {
            self.url = url.string()?;
            let is_bucket = self
                .url
                .strip_prefix("gs://")
                .is_some_and(|rest| rest.starts_with(char::is_alphanumeric));
            if self.url.contains("://") && !is_bucket {
                return Err(url.expected("gs://BUCKET/PREFIX or a folder"));
            }
        }
        if self.url.is_empty() {
            return Err(node.missing("url"));
        }
        self.project = project.map(Node::string).transpose()?.or(self.project.take());
        if let Some(include) = include {
            let glob = |pattern: &str| {
                globset::Glob::new(pattern)
                    .map(|_| pattern.to_owned())
                    .map_err(|error| error.to_string())
            };
            self.include =
                include.list()?.iter().map(|item| item.parsed(glob)).collect::<Result<_>>()?;
        }
        Ok(())
    }
}
