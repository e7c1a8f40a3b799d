//! The whole output of the help, of common errors and of each table format, so that no noise creeps in.
//!
//! After a change that you meant, `INSTA_UPDATE=always cargo test --test it snapshots` renews the
//! files in tests/it/snapshots/. Read their diff before you commit it.

use insta::assert_snapshot;
use regex::Regex;

use crate::support::{Output, Project};

const STUDY: &str = "[groups.main]
    params.rate = 0.5
    sweep.grid.seed = '0..3'
    [groups.main.experiments]
    plain = {}
    tuned.params.rate = 0.25";
const TABLE_FORMATS: [&str; 6] = ["table", "markdown", "latex", "csv", "json", "jsonl"];

/// Runs each line, and returns what a user would see, with what varies between calls replaced.
fn transcript<S: AsRef<str>>(project: &Project, lines: impl IntoIterator<Item = S>) -> String {
    let mut text = String::new();
    for line in lines {
        let line = line.as_ref();
        let script = format!("exec cargo-exp {line} 2>&1");
        let Output { code, stdout, .. } = Output::of(project.program("sh").args(["-c", &script]));
        let failure = code.filter(|code| *code != 0).map(|code| format!("[exit code {code}]\n"));
        text += &["$ cargo exp ", line, "\n", &stdout, &failure.unwrap_or_default(), "\n"].concat();
    }
    let varying = [
        (&*regex::escape(project.root.to_str().unwrap()), "[ROOT]"),
        (r"\b\d+\.\d\ds\b", "[TIME]"),
        (
            r#""(\w*seconds|peak_memory\w*|started|ended|id|host)":("[^"]*"|[^,}]+)"#,
            r#""$1":"[VARIES]""#,
        ),
        (r"(?m) +$", ""),
    ];
    varying.iter().fold(text, |text, (pattern, replacement)| {
        Regex::new(pattern).unwrap().replace_all(&text, *replacement).into_owned()
    })
}

/// Returns the commands that the top page of `--help` lists.
fn commands(project: &Project) -> Vec<String> {
    let help = project.ok("--help").stdout;
    let entry = Regex::new(r"(?m)^  ([a-z][a-z-]+)  ").unwrap();
    let commands: Vec<_> = entry.captures_iter(&help).map(|found| found[1].to_owned()).collect();
    assert!(commands.len() > 20, "{help}");
    commands
}

#[test]
fn short_help() {
    let project = Project::empty();
    let lines = commands(&project).into_iter().map(|command| format!("{command} -h"));
    let output = transcript(&project, ["-h".to_owned()].into_iter().chain(lines));
    assert_snapshot!(output);
}

/// docs/commands.md holds the flags of the other commands.
#[test]
fn long_help() {
    let output = transcript(&Project::empty(), ["--help", "new --help", "run --help"]);
    assert_snapshot!(output);
}

#[test]
fn short_help_fits_a_screen_and_long_help_has_an_example() {
    let project = Project::empty().with_env("COLUMNS", "100");
    assert!(project.ok("-h").stdout.lines().count() <= 24);
    for command in commands(&project) {
        let short = project.ok(&format!("{command} -h")).stdout;
        assert!(short.lines().count() <= 30, "{short}");
        let long = project.ok(&format!("{command} --help")).stdout;
        let (options, examples) = long.split_once("\nExamples:\n").unwrap_or_default();
        assert!(options.contains("--manifest-path"), "{long}");
        assert!(examples.contains(&format!("cargo exp {command}")), "{long}");
    }
}

#[test]
fn mistakes_on_the_command_line() {
    let output = transcript(
        &Project::new(STUDY),
        [
            "lsit",
            "run --job 4",
            "run --no-default-features",
            "run mian",
            "run main tunde",
            "run main --set rat=1",
            "run main --sweep seed",
            "run main --timeout soon",
            "list --state finished",
            "list --where 'rate <'",
            "list --preset quick",
            "logs main",
            "restore main plain",
            "new train",
            "new other --bin trian",
            "backup",
        ],
    );
    assert_snapshot!(output);
}

#[test]
fn mistakes_in_the_manifest() {
    let project = Project::new("");
    let transcripts = [
        "[groups.main]\ntimout = '1h'",
        "[groups.main]\nretries = 'twice'",
        "[groups.main]\nbin = 'trian'",
        "[groups.main]\nsweep.grid.seed = '3..'",
        "[groups.main]\nargs = ['{rate}']",
        "[groups.main]\nneeds = ['data']",
        "[groups.main]\nslurm.partiton = 'gpu'",
    ]
    .map(|declaration| transcript(project.declare(declaration), ["check"]));
    let output = transcripts.concat() + &transcript(&Project::empty(), ["list"]);
    assert_snapshot!(output);
}

#[test]
fn a_run_that_fails() {
    let project = Project::new(STUDY).script("echo no data >&2; [ $EXP_LABEL != tuned/seed=1 ]");
    let output = transcript(&project, ["run -q", "status", "list", "logs main tuned/seed=1"]);
    assert_snapshot!(output);
}

/// A study whose six runs are done, with a metric that follows from their parameters.
fn finished_study() -> Project {
    let project = Project::new(STUDY).script(
        r#"case $EXP_LABEL in plain*) whole=4;; *) whole=2;; esac
        echo "{\"loss\": $whole.${EXP_LABEL#*=}5, \"note\": \"=a_b & c|d\"}" > metrics.json"#,
    );
    project.ok("run");
    project
}

fn in_each_format(line: &str) -> [String; 6] {
    TABLE_FORMATS.map(|format| format!("{line} --format {format}"))
}

#[test]
fn list_in_each_format() {
    let output = transcript(&Project::new(STUDY), in_each_format("list main tuned"));
    assert_snapshot!(output);
}

#[test]
fn results_in_each_format() {
    let lines = [
        in_each_format("results main tuned --columns label,seed,loss,note"),
        in_each_format("results --over seed --columns experiment,n,loss_mean,loss_ci95"),
    ];
    let output = transcript(&finished_study(), lines.concat());
    assert_snapshot!(output);
}

#[test]
fn compare_in_each_format() {
    let output = transcript(&finished_study(), in_each_format("compare --metric loss"));
    assert_snapshot!(output);
}
