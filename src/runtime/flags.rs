//! The command line of a typed binary that runs alone.

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::Result;
use super::schema::{Description, insert};

#[derive(Default)]
pub(super) struct Flags {
    pub(super) help: bool,
    pub(super) dir: Option<PathBuf>,
    pub(super) file: Option<PathBuf>,
    settings: Vec<(String, Value)>,
}

impl Flags {
    pub(super) fn parse(args: Vec<String>, description: &Description) -> Result<Self> {
        let mut flags = Self::default();
        let mut args = args.into_iter().peekable();
        while let Some(arg) = args.next() {
            if arg == "--help" || arg == "-h" {
                flags.help = true;
                continue;
            }
            let flag = arg
                .strip_prefix("--")
                .ok_or_else(|| format!("unexpected argument `{arg}`; see --help"))?;
            let (name, text) = match flag.split_once('=') {
                Some((name, text)) => (name, Some(text.to_owned())),
                None => (flag, args.next_if(|next| !next.starts_with("--"))),
            };
            let key = if description.types_at(name).is_empty() {
                name.replace('-', "_")
            } else {
                name.to_owned()
            };
            let is_switch = description.types_at(&key).contains(&"boolean");
            let text = text
                .or_else(|| is_switch.then(|| "true".to_owned()))
                .ok_or_else(|| format!("`--{name}` needs a value; see --help"))?;
            match name {
                "params" => flags.file = Some(text.into()),
                "exp-dir" => flags.dir = Some(text.into()),
                _ => {
                    let literal = if description.takes_as_text(&key, &text) {
                        None
                    } else {
                        serde_json::from_str(&text).ok()
                    };
                    flags.settings.push((key, literal.unwrap_or(Value::String(text))));
                }
            }
        }
        Ok(flags)
    }

    /// Returns the parameters. The flags override the parameter file, which overrides the defaults.
    pub(super) fn params(&self, description: &Description) -> Result<Value> {
        let mut given = self.file.as_deref().map_or_else(|| Ok(Map::new()), read)?;
        for (key, value) in &self.settings {
            insert(&mut given, key, value.clone());
        }
        let strength = |key: &str| usize::from(self.settings.iter().any(|(set, _)| set == key));
        let (params, problems) = description.complete(&Value::Object(given), &strength);
        if problems.is_empty() {
            return Ok(params);
        }
        let lines: Vec<_> = problems
            .iter()
            .map(|problem| format!("{}\n  help: {}", problem.message, problem.help))
            .collect();
        Err(lines.join("\nerror: ").into())
    }
}

fn read(path: &Path) -> Result<Map<String, Value>> {
    let path = if path.is_dir() { path.join("exp.params.json") } else { path.to_owned() };
    let text = fs::read_to_string(&path)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| format!("{} is not a JSON object: {error}", path.display()).into())
}

pub(super) fn help(program: &str, description: &Description) -> String {
    let mut rows: Vec<(String, String)> = description
        .parameters()
        .into_iter()
        .map(|parameter| {
            let default =
                parameter.default.map(|value| format!(" [default: {value}]")).unwrap_or_default();
            (
                format!("--{} <{}>", parameter.key, parameter.kind),
                format!("{}{default}", parameter.description),
            )
        })
        .collect();
    rows.extend(
        [
            ("--params <FILE>", "Start from a JSON file, such as a run's exp.params.json"),
            (
                "--exp-dir <DIR>",
                "Keep metrics and checkpoints here [default: a new temporary folder]",
            ),
            ("-h, --help", "Print help"),
        ]
        .map(|(flag, text)| (flag.to_owned(), text.to_owned())),
    );
    let width = rows.iter().map(|(flag, _)| flag.chars().count()).max().unwrap_or(0);
    let mut text = description.about().map(|about| format!("{about}\n\n")).unwrap_or_default();
    let _ = writeln!(text, "Usage: {program} [OPTIONS]\n\nOptions:");
    for (flag, meaning) in rows {
        let _ = writeln!(text, "  {flag:width$}  {}", meaning.trim());
    }
    text
}
