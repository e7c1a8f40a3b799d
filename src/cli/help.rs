//! The help pages. `-h` shows what a newcomer needs in one screen, and `--help` shows everything.
//!
//! Each flag is documented where it is defined. [`pages`] adds what concerns a command as a whole:
//! its group on the top page, the flags that `-h` shows, and its examples.

mod pages;
#[cfg(test)]
mod reference;

use std::fmt::Write;

use clap::{Arg, Command};

use crate::terminal::shell::{CYAN, GREEN};
use pages::{EVERYDAY_COMMANDS, GROUPS, HelpPage};

const HOW_TO_START: &str = "Start with `cargo exp new NAME`.";
const EXIT_CODES: &str = "Exit codes: 0 fine, 1 a run failed, 2 wrong call or configuration, 101 the build failed, 128 + signal when interrupted.";

/// Adds the short and the long help to `cli` and to each of its commands.
pub(super) fn with_pages(cli: Command) -> Command {
    let cli = all_pages().fold(cli, |cli, page| {
        cli.mut_subcommand(page.command, |command| with_page(command, page))
    });
    // Clap has only one heading for all commands, so our lists take the place of its own.
    let (short_list, long_list) = (everyday_commands(&cli), grouped_commands(&cli));
    cli.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{{before-help}}{GREEN}Common options:{GREEN:#}\n{{options}}{{after-help}}"
    ))
    .before_help(short_list)
    .before_long_help(long_list)
    .mut_args(|flag| flag.hide_short_help(true))
    .after_help(format!("{HOW_TO_START} `cargo exp COMMAND -h` explains a command."))
    .after_long_help(format!("{HOW_TO_START}\n\n{EXIT_CODES}"))
}

fn all_pages() -> impl Iterator<Item = &'static HelpPage> {
    GROUPS.iter().flat_map(|(_, pages)| *pages)
}

fn with_page(command: Command, page: &HelpPage) -> Command {
    let is_shown = |flag: &Arg| match flag.get_long() {
        Some(long) => page.short_flags.contains(&long),
        None => !flag.is_last_set(),
    };
    let mut examples = format!("{GREEN}Examples:{GREEN:#}");
    for (purpose, line) in page.examples {
        let _ = write!(examples, "\n  {purpose}:\n    {CYAN}{line}{CYAN:#}");
    }
    let first = page.examples.first().map_or("", |(_, line)| line);
    let name = page.command;
    command
        .mut_args(|flag| if is_shown(&flag) { flag } else { flag.hide_short_help(true) })
        .after_help(format!(
            "{GREEN}Example:{GREEN:#} {CYAN}{first}{CYAN:#}\n`cargo exp {name} --help` shows all options."
        ))
        .after_long_help(examples)
}

/// Lists the commands that a newcomer needs, and names the others.
fn everyday_commands(cli: &Command) -> String {
    let others: Vec<_> = all_pages()
        .map(|page| page.command)
        .filter(|command| !EVERYDAY_COMMANDS.contains(command))
        .collect();
    let list = command_list(cli, "Everyday commands", EVERYDAY_COMMANDS.iter().copied());
    let lines: Vec<_> = others.chunks(10).map(|names| names.join(", ")).collect();
    format!("{list}\n\n{GREEN}More commands:{GREEN:#}\n  {}", lines.join(",\n  "))
}

fn grouped_commands(cli: &Command) -> String {
    let lists = GROUPS
        .iter()
        .map(|(heading, pages)| command_list(cli, heading, pages.iter().map(|page| page.command)));
    lists.collect::<Vec<_>>().join("\n\n")
}

fn command_list<'a>(cli: &Command, heading: &str, names: impl Iterator<Item = &'a str>) -> String {
    let width = all_pages().map(|page| page.command.len()).max().unwrap_or_default();
    let mut list = format!("{GREEN}{heading}:{GREEN:#}");
    for command in names.filter_map(|name| cli.find_subcommand(name)) {
        let (name, about) = (command.get_name(), command.get_about().unwrap_or_default());
        let _ = write!(list, "\n  {CYAN}{name:width$}{CYAN:#}  {about}");
    }
    list
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::super::Cli;
    use super::all_pages;

    #[test]
    fn every_command_is_in_one_group() {
        let cli = Cli::command();
        let shown = cli.get_subcommands().filter(|command| !command.is_hide_set());
        let mut commands: Vec<_> = shown.map(clap::Command::get_name).collect();
        let mut grouped: Vec<_> = all_pages().map(|page| page.command).collect();
        commands.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(commands, grouped);
    }

    #[test]
    fn every_page_names_real_flags_and_has_examples_that_parse() {
        for page in all_pages() {
            let cli = Cli::command();
            let command = cli.find_subcommand(page.command).unwrap();
            for flag in page.short_flags {
                let exists = command.get_arguments().any(|known| known.get_long() == Some(flag));
                assert!(exists, "`{}` has no --{flag}", page.command);
            }
            assert!(!page.examples.is_empty(), "`{}` has no example", page.command);
            for (_, line) in page.examples {
                let call = &line[line.find("cargo exp ").unwrap() + "cargo ".len()..];
                let call = call.split(" > ").next().unwrap().split(" | ").next().unwrap();
                let words = shlex::split(call.trim_end_matches(')')).unwrap();
                let parsed = cli.clone().try_get_matches_from(words);
                let parsed = parsed.unwrap_or_else(|error| panic!("{line}: {error}"));
                assert_eq!(parsed.subcommand_name(), Some(page.command), "{line}");
            }
        }
    }
}
