//! Generates docs/commands.md from the command line's definition, and tests that the page is current.

use std::fmt::Write;

use clap::{Arg, Command};

use super::pages::{GROUPS, HelpPage};
use super::{EXIT_CODES, all_pages};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
const RENEW: &str = "INSTA_UPDATE=always cargo test --lib reference";

#[test]
fn the_command_reference_is_current() {
    let generated = reference();
    if std::env::var("INSTA_UPDATE").is_ok_and(|wanted| wanted == "always") {
        std::fs::write(PATH, &generated).unwrap();
    }
    let is_current = std::fs::read_to_string(PATH).is_ok_and(|page| page == generated);
    assert!(is_current, "docs/commands.md is out of date; renew it with `{RENEW}`");
}

fn reference() -> String {
    let mut cli = super::super::definition();
    cli.build();
    let mut text = format!(
        "<!-- Generated from src/cli. Renew it with `{RENEW}`. -->\n\n# Commands\n\n\
         This page has every command and flag, as `cargo exp COMMAND --help` shows them. \
         Flags that several commands share are described once, [at the end](#shared-flags).\n\n\
         {EXIT_CODES}\n\n| purpose | commands |\n| --- | --- |\n"
    );
    for (heading, pages) in GROUPS {
        let links: Vec<_> = pages.iter().map(|page| format!("[{0}](#{0})", page.command)).collect();
        writeln!(text, "| {heading} | {} |", links.join(", ")).unwrap();
    }
    let mut shared = Vec::new();
    for page in all_pages() {
        for (heading, flags) in sections(cli.find_subcommand(page.command).unwrap()) {
            for flag in flags {
                add(&mut shared, heading, flag);
            }
        }
    }
    for page in all_pages() {
        text += &command_section(cli.find_subcommand(page.command).unwrap(), page, &shared);
    }
    text += "\n## Shared flags\n";
    for (heading, flags) in &shared {
        write!(text, "\n### {heading}\n{}", table(flags)).unwrap();
    }
    text
}

/// Flags under their headings, both in the order of their first appearance.
type Sections<'a> = Vec<(&'a str, Vec<&'a Arg>)>;

fn add<'a>(sections: &mut Sections<'a>, heading: &'a str, flag: &'a Arg) {
    match sections.iter_mut().find(|(known, _)| *known == heading) {
        Some((_, flags)) if flags.iter().any(|known| row(known) == row(flag)) => {}
        Some((_, flags)) => flags.push(flag),
        None => sections.push((heading, vec![flag])),
    }
}

fn documented_flags(command: &Command) -> impl Iterator<Item = &Arg> {
    let is_help = |flag: &Arg| flag.get_long() == Some("help") || flag.get_short() == Some('h');
    command.get_arguments().filter(move |flag| !flag.is_hide_set() && !is_help(flag))
}

/// Returns the flags that a command shares with others, which are those that have a heading.
fn sections(command: &Command) -> Sections<'_> {
    let mut sections = Vec::new();
    for flag in documented_flags(command) {
        if let Some(heading) = flag.get_help_heading() {
            add(&mut sections, heading, flag);
        }
    }
    sections
}

fn command_section(command: &Command, page: &HelpPage, shared: &Sections<'_>) -> String {
    let (name, about) = (page.command, command.get_about().unwrap());
    let usage = command.clone().render_usage().to_string().replace("Usage: ", "");
    let mut text = format!("\n## {name}\n\n{about}.\n\n```sh\n");
    for (purpose, line) in page.examples {
        writeln!(text, "# {purpose}\n{line}").unwrap();
    }
    writeln!(text, "```\n\nUsage: `{usage}`").unwrap();
    let mut own: Vec<_> =
        documented_flags(command).filter(|flag| flag.get_help_heading().is_none()).collect();
    own.sort_by_key(|flag| !flag.is_positional());
    if !own.is_empty() {
        text += &table(&own);
    }
    let links = sections(command).into_iter().map(|(heading, flags)| {
        let link = format!("[{heading}](#{})", heading.to_lowercase().replace(' ', "-"));
        let (_, all) = shared.iter().find(|(known, _)| *known == heading).unwrap();
        let (taken, lacked): (Vec<&Arg>, Vec<_>) =
            all.iter().partition(|flag| flags.iter().any(|own| row(own) == row(flag)));
        match lacked.len() {
            0 => link,
            count if count < taken.len() => format!("{link} (without {})", names(&lacked)),
            _ => format!("{link} (only {})", names(&taken)),
        }
    });
    writeln!(text, "\nShared flags: {}.", links.collect::<Vec<_>>().join(", ")).unwrap();
    text
}

fn names(flags: &[&Arg]) -> String {
    let name =
        |flag: &&Arg| flag.get_long().map_or(format!("`{flag}`"), |long| format!("`--{long}`"));
    flags.iter().map(name).collect::<Vec<_>>().join(", ")
}

fn table(flags: &[&Arg]) -> String {
    let rows: String = flags.iter().map(|flag| row(flag)).collect();
    format!("\n| argument | meaning |\n| --- | --- |\n{rows}")
}

fn row(flag: &Arg) -> String {
    let short = flag.get_short().map(|short| format!("-{short}, ")).unwrap_or_default();
    let help = flag.get_long_help().or(flag.get_help());
    let mut parts: Vec<_> = help.iter().map(ToString::to_string).collect();
    if flag.get_action().takes_values() {
        let values = flag.get_possible_values().into_iter().filter(|value| !value.is_hide_set());
        let values: Vec<_> = values.map(|value| format!("`{}`", value.get_name())).collect();
        parts.extend((!values.is_empty()).then(|| format!("[one of {}]", values.join(", "))));
        let default = flag.get_default_values().first();
        parts.extend(default.map(|value| format!("[default: `{}`]", value.display())));
    }
    let cell = |text: String| text.replace('|', "\\|").replace('\n', " ");
    format!("| `{}` | {} |\n", cell(format!("{short}{flag}")), cell(parts.join(" ")))
}
