//! `cargo exp completions`, and tab completion itself. The shells' scripts only pass the typed
//! words on. The answers come from here, and never need a build.

use std::collections::BTreeSet;
use std::ffi::OsString;

use clap::CommandFactory;

use crate::catalog::Catalog;
use crate::error::Result;
use crate::manifest::LoadOptions;
use crate::model::RunName;
use crate::open;
use crate::plan::overrides::Overrides;
use crate::terminal::output;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Shell {
    Bash,
    Zsh,
    Fish,
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell that will read the script
    shell: Shell,
}

impl Args {
    pub(super) fn run(self) -> Result {
        let script = match self.shell {
            Shell::Bash => include_str!("../../templates/completions/cargo-exp.bash"),
            Shell::Zsh => include_str!("../../templates/completions/cargo-exp.zsh"),
            Shell::Fish => include_str!("../../templates/completions/cargo-exp.fish"),
        };
        output::data(|out| out.write_all(script.as_bytes()))
    }
}

/// The words after `cargo exp`, up to and with the one being typed.
#[derive(clap::Args)]
pub(super) struct CompletionRequest {
    #[arg(last = true)]
    words: Vec<String>,
}

impl CompletionRequest {
    pub(super) fn run(self) -> Result {
        let Some((current, before)) = self.words.split_last() else { return Ok(()) };
        let mut cli = super::Cli::command();
        let args: Vec<OsString> = std::iter::once("cargo-exp")
            .chain(self.words.iter().map(String::as_str))
            .map(Into::into)
            .collect();
        let from_clap = clap_complete::engine::complete(
            &mut cli,
            args,
            self.words.len(),
            std::env::current_dir().ok().as_deref(),
        )
        .unwrap_or_default();
        let from_clap = from_clap
            .iter()
            .filter(|candidate| !candidate.is_hide_set())
            .map(|candidate| candidate.get_value().to_string_lossy().into_owned());
        let mut candidates: BTreeSet<String> = from_clap
            .filter(|candidate| current.starts_with('-') || !candidate.starts_with('-'))
            .collect();

        // In `--set=ke`, the flag is part of the word.
        let (lead, typed) = current.split_at(
            current.find('=').filter(|_| current.starts_with("--")).map_or(0, |equals| equals + 1),
        );
        let line =
            TypedLine::read(&cli, before.iter().map(String::as_str).chain(lead.strip_suffix('=')));
        if let Some(catalog) = line
            .command
            .filter(|_| !typed.starts_with('-'))
            .and_then(|_| open::catalog(&line.options).ok())
        {
            candidates.extend(
                line.names(&catalog, typed)
                    .into_iter()
                    .filter(|name| name.starts_with(typed))
                    .map(|name| format!("{lead}{name}")),
            );
        }
        output::lines(&candidates.into_iter().collect::<Vec<_>>())
    }
}

/// What the words before the cursor say.
#[derive(Default)]
struct TypedLine<'a> {
    command: Option<&'a str>,
    positionals: Vec<String>,
    /// The flag whose value is being typed.
    flag: Option<&'a str>,
    options: LoadOptions,
}

impl<'a> TypedLine<'a> {
    fn read(cli: &clap::Command, words: impl Iterator<Item = &'a str>) -> Self {
        let mut line = Self::default();
        for word in words {
            let command = line.command.and_then(|name| cli.find_subcommand(name)).unwrap_or(cli);
            let is_named = |arg: &&clap::Arg| {
                arg.get_long().is_some_and(|long| word.strip_prefix("--") == Some(long))
                    || arg.get_short().is_some_and(|short| word == format!("-{short}"))
            };
            match line.flag.take() {
                Some("--manifest-path") => line.options.manifest_path = Some(word.into()),
                Some("--output-dir") => line.options.output_dir = Some(word.into()),
                Some(_) => {}
                None if word.starts_with('-') => {
                    line.flag = command
                        .get_arguments()
                        .find(is_named)
                        .filter(|arg| {
                            arg.get_action().takes_values() && !arg.is_require_equals_set()
                        })
                        .map(|_| word);
                }
                None if line.command.is_none() => line.command = Some(word),
                None => line.positionals.push(word.to_owned()),
            }
        }
        line
    }

    /// Returns the names from the workspace that may stand at the cursor.
    fn names(&self, catalog: &Catalog, typed: &str) -> Vec<String> {
        let takes_mark = matches!(self.command, Some("mark" | "unmark"));
        let takes_kind = self.command == Some("plot");
        let selection =
            &self.positionals[usize::from(takes_mark || takes_kind).min(self.positionals.len())..];
        let plan = || {
            catalog.planner().plan_without_building(
                &catalog.selector(&selection[..selection.len().min(1)]),
                &Overrides::default(),
            )
        };
        let keys = || plan().expansions.iter().flat_map(|it| it.known_keys()).collect::<Vec<_>>();
        let marks = || catalog.store.marks().into_iter().map(|mark| mark.key).collect();
        let groups = catalog.group_names();
        match (self.flag, self.command.unwrap_or_default()) {
            (Some("--set" | "--sweep"), _) => keys().into_iter().map(|key| key + "=").collect(),
            (Some("--on" | "--over" | "--x" | "--sort" | "--columns"), _) => keys(),
            (Some("--mark"), _) => marks(),
            (Some("--group"), _) => groups,
            (Some("--baseline"), _) => {
                let is_chosen =
                    |group: &String| selection.first().is_none_or(|first| first == group);
                let experiments = catalog.manifest.experiments().filter(|it| is_chosen(&it.group));
                experiments.map(|experiment| experiment.name.clone()).collect()
            }
            (Some(_), _) | (None, "new" | "gc" | "completions" | "notify-test" | "help") => {
                Vec::new()
            }
            (None, _) if takes_mark && self.positionals.is_empty() => marks(),
            (None, _) if takes_kind && self.positionals.is_empty() => Vec::new(),
            (None, command) => run_names(catalog, command, selection.first(), typed),
        }
    }
}

/// Completes a word of a selection: a group, a label in the group `first`, or `GROUP/LABEL`.
fn run_names(catalog: &Catalog, command: &str, first: Option<&String>, typed: &str) -> Vec<String> {
    let groups = catalog.group_names();
    let group = first.filter(|first| command != "diff" && groups.contains(first));
    if group.is_none() && !typed.contains('/') {
        let ending = if command == "diff" { "/" } else { "" };
        return groups.into_iter().map(|group| group + ending).collect();
    }
    let names: Vec<RunName> = if command == "restore" {
        catalog.store.asides().into_iter().map(|aside| aside.note.name).collect()
    } else {
        let all = catalog.all_names();
        all.iter().map(|name| RunName::new(name)).filter(|name| !name.is_tmp()).collect()
    };
    let paths = names.iter().filter_map(|name| match group {
        Some(group) => (name.group() == group).then(|| name.label()),
        None => Some(name.as_str()),
    });
    // Paths are completed one folder at a time, so that a large sweep does not flood the screen.
    let cut: BTreeSet<_> = paths
        .filter_map(|path| {
            let slash = path.strip_prefix(typed)?.find('/');
            Some(slash.map_or(path, |slash| &path[..=typed.len() + slash]))
        })
        .collect();
    cut.iter()
        .filter(|path| !cut.contains(format!("{path}/").as_str()))
        .map(ToString::to_string)
        .collect()
}
