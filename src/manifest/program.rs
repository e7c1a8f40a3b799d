//! Reads the keys that say which program an experiment runs, and fills their placeholders.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::target::TargetRequest;
use crate::error::{Error, Place, Result};
use crate::model::scope::{Scope, path_part};
use crate::model::target::TargetKind;
use crate::params::Params;
use crate::params::node::{Node, TableEntry};
use crate::params::template::{Template, spelled};
use crate::runtime::suggest::hint;

/// The first five keys name the program, and the others tell Cargo how to build it.
pub(crate) const KEYS: &[&str] = &[
    "bin",
    "example",
    "bench",
    "test",
    "command",
    "package",
    "features",
    "no-default-features",
    "profile",
    "rev",
    "rustflags",
    "build-env",
];
const KINDS: [TargetKind; 5] = [
    TargetKind::Bin,
    TargetKind::Example,
    TargetKind::Bench,
    TargetKind::Test,
    TargetKind::Command,
];

type Placed = (Template, Place);

/// Refuses two programs in one table, or a `command` beside keys for Cargo. Across tables both are
/// fine: the stronger program wins, and a command ignores inherited build keys.
pub(super) fn check_exclusive(entries: &[TableEntry]) -> Result {
    let mut programs =
        entries.iter().filter(|entry| KEYS[..KINDS.len()].contains(&entry.key.as_str()));
    let Some(first) = programs.next() else { return Ok(()) };
    if let Some(second) = programs.next() {
        let mut keys = [&first.key, &second.key];
        keys.sort_by_key(|key| KEYS.iter().position(|known| known == key));
        return Err(second
            .place
            .error(format!("`{}` and `{}` exclude each other", keys[0], keys[1]))
            .help("keep one"));
    }
    let is_for_cargo = |entry: &&TableEntry| {
        KEYS[KINDS.len()..].contains(&entry.key.as_str())
            || entry.key == "typed" && entry.node.boolean().is_ok_and(|typed| typed)
    };
    match entries.iter().find(is_for_cargo).filter(|_| first.key == "command") {
        Some(entry) => Err(entry
            .place
            .error(format!(
                "`{}` means nothing to a `command`, which Cargo does not build",
                entry.key
            ))
            .help("remove it, or move it to the experiments that are built")),
        None => Ok(()),
    }
}

/// The program keys as written. They may hold placeholders, and may leave the choice to Cargo's
/// defaults.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ProgramSettings {
    pub(super) program: Option<(TargetKind, Template, Place)>,
    /// The words of `command` after the first.
    pub(crate) arguments: Vec<Placed>,
    package: Option<(String, Place)>,
    features: Vec<Placed>,
    no_default_features: bool,
    pub(crate) profile: Option<Placed>,
    pub(crate) rev: Option<Placed>,
    rustflags: Vec<Placed>,
    /// `rustflags` was one string, which is split at spaces.
    are_flags_joined: bool,
    build_env: BTreeMap<String, Placed>,
}

fn placed(node: &Node) -> Result<Placed> {
    Ok((node.template()?, node.place.clone()))
}

fn one_or_more(node: &Node) -> Result<Vec<Placed>> {
    if node.string().is_ok() { Ok(vec![placed(node)?]) } else { node.placed(Node::template) }
}

impl ProgramSettings {
    /// Applies an entry whose key is one of `KEYS`.
    pub(super) fn apply(&mut self, entry: &TableEntry) -> Result {
        let node = &entry.node;
        match entry.key.as_str() {
            "command" => {
                let words = node.placed(Node::template).map_err(|error| error.help("give each word apart, as in `[\"minisat\", \"-verb=0\"]`; no shell is involved"))?;
                let ((program, place), arguments) = words
                    .split_first()
                    .ok_or_else(|| node.expected("a program and its arguments"))?;
                (self.program, self.arguments) = (
                    Some((TargetKind::Command, program.clone(), place.clone())),
                    arguments.to_vec(),
                );
            }
            "package" => self.package = Some((node.string()?, node.place.clone())),
            "features" => self.features = one_or_more(node)?,
            "no-default-features" => self.no_default_features = node.boolean()?,
            "profile" => self.profile = Some(placed(node)?),
            "rev" => self.rev = Some(node.string().and_then(|_| placed(node))?),
            "rustflags" => {
                (self.rustflags, self.are_flags_joined) =
                    (one_or_more(node)?, node.string().is_ok());
            }
            "build-env" => {
                for variable in node.table()? {
                    if variable.key.is_empty() || variable.key.contains(['=', '\0']) {
                        return Err(variable.place.error(format!(
                            "`{}` cannot be the name of a variable",
                            variable.key
                        )));
                    }
                    self.build_env.insert(variable.key.clone(), placed(&variable.node)?);
                }
            }
            key => {
                let kind = KINDS.into_iter().find(|kind| kind.word() == key).unwrap_or_default();
                node.string()?;
                (self.program, self.arguments) =
                    (Some((kind, node.template()?, node.place.clone())), Vec::new());
            }
        }
        Ok(())
    }

    pub(crate) fn is_command(&self) -> bool {
        matches!(self.program, Some((TargetKind::Command, ..)))
    }

    /// Returns the placeholders that decide which program runs.
    pub(crate) fn names(&self) -> Vec<String> {
        let lists =
            self.features.iter().chain(&self.profile).chain(&self.rev).chain(&self.rustflags);
        let of_build = lists
            .chain(self.build_env.values())
            .filter(|_| !self.is_command())
            .map(|(template, _)| template);
        let names = self
            .program
            .iter()
            .map(|(_, template, _)| template)
            .chain(of_build)
            .flat_map(Template::names);
        names
            .map(|name| name.trim_end_matches("...").to_owned())
            .filter(|name| name != "workspace")
            .collect()
    }

    /// Returns the program that a run with `params` asks for. Without `params` it returns a draft,
    /// whose placeholders are left unfilled.
    pub(crate) fn wanted(&self, params: Option<&Params>) -> Result<TargetRequest> {
        let words =
            |(template, place): &Placed| render(template, params).map_err(|error| error.at(place));
        let text = |placed: &Placed| words(placed).map(|words| (words.join(","), placed.1.clone()));
        let given = |placed: &Option<Placed>| {
            Ok::<_, Error>(
                placed.as_ref().map(text).transpose()?.filter(|(text, _)| !text.is_empty()),
            )
        };
        let mut wanted = TargetRequest { is_draft: params.is_none(), ..Default::default() };
        if let Some((kind, template, place)) = &self.program {
            wanted.program =
                Some((*kind, text(&(template.clone(), place.clone()))?.0, place.clone()));
        }
        if self.is_command() {
            wanted.arguments =
                self.arguments.iter().map(|(word, _)| word.source().to_owned()).collect();
            return Ok(wanted);
        }
        (wanted.package, wanted.no_default_features) =
            (self.package.clone(), self.no_default_features);
        (wanted.profile, wanted.rev) =
            (given(&self.profile)?.map(|(text, _)| text), given(&self.rev)?.map(|(text, _)| text));
        for feature in &self.features {
            wanted.add_features(&text(feature)?.0, &feature.1);
        }
        for flag in &self.rustflags {
            // A parameter that fills a whole item may hold several flags.
            let is_joined = self.are_flags_joined || lone_name(&flag.0).is_some();
            for word in words(flag)?.iter().filter(|word| !word.is_empty()) {
                wanted.rustflags.extend(
                    word.split(|character: char| is_joined && character.is_whitespace())
                        .filter(|flag| !flag.is_empty())
                        .map(str::to_owned),
                );
            }
        }
        for (name, value) in &self.build_env {
            wanted.build_env.insert(name.clone(), text(value)?.0);
        }
        Ok(wanted)
    }
}

/// Returns the placeholder's name, if `template` is one placeholder and nothing else.
fn lone_name(template: &Template) -> Option<String> {
    let name = template.names().pop().filter(|name| template.source() == format!("{{{name}}}"))?;
    Some(name.trim_end_matches("...").to_owned())
}

/// Fills `template`. That gives one word, except that a lone placeholder for a list gives a word
/// per item.
fn render(template: &Template, params: Option<&Params>) -> Result<Vec<String>> {
    let Some(params) = params else {
        return Ok(vec![template.render(|name| Ok(format!("{{{name}}}")))?]);
    };
    for name in template.names().iter().map(|name| name.trim_end_matches("...")) {
        if name != "workspace" && params.lookup(name).or_else(|| path_part(params, name)).is_none()
        {
            return Err(Error::usage(format!("`{{{name}}}` is not a parameter that the manifest or a flag sets"))
                .note("the program is chosen before a run has a folder or workers, and before a typed binary tells its defaults")
                .help(hint(name, params.keys())));
        }
    }
    let words = match lone_name(template).and_then(|name| params.lookup(&name)) {
        Some(Value::Null) => Vec::new(),
        Some(Value::Array(items)) => items.iter().map(spelled).collect(),
        _ => Scope::unplaced(params, "").words([template])?,
    };
    if words.iter().any(|word| word.contains(['\0', '\x1f'])) {
        return Err(Error::usage(format!(
            "`{}` comes to a text with a control character",
            template.source().escape_debug()
        )));
    }
    Ok(words)
}
