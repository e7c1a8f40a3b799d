//! The manual's examples are run, block by block:
//!
//! - A block whose first line is `# FILE` or `// FILE` becomes that file, and one that starts with
//!   `# Add to FILE` is appended to it. Any other `toml` block becomes the workspace's manifest.
//! - In a `console` block each `$` line is run, and must print what follows it, where `...` stands
//!   for anything. It must succeed, unless what follows it shows an error or a failed run.

use std::collections::{BTreeSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::scaffolding::{demo, sharing_builds};
use crate::support::{Output, PROBE, Project, REPOSITORY};

pub(crate) const PACKAGE: &str =
    "[package]\nname = 'train'\nedition = '2024'\n[profile.release]\nopt-level = 0\n";

pub(crate) fn read(page: &str) -> String {
    fs::read_to_string(Path::new(REPOSITORY).join(page)).unwrap()
}

fn matches(actual: &str, expected: &str) -> bool {
    let parts: Vec<_> = expected.trim_end().split("...").map(regex::escape).collect();
    Regex::new(&format!("(?s)^{}$", parts.join(".*"))).unwrap().is_match(actual.trim_end())
}

/// In a package whose binary `train` is the probe.
fn follow(page: &str) {
    let project = Project::empty();
    project.write("src/main.rs", PROBE);
    follow_in(&project, PACKAGE, &read(page));
}

/// In the folder that a reader of the tutorial is left with.
fn follow_after_tutorial(page: &str) {
    follow_in(&follow_tutorial(), "", &read(page));
}

fn follow_tutorial() -> Project {
    let project = Project::empty()
        .with_env("GIT_AUTHOR_NAME", "test")
        .with_env("GIT_COMMITTER_NAME", "test")
        .with_env("EMAIL", "test@example.org");
    follow_in(&project, "", &read("docs/tutorial.md"));
    project
}

/// `header` is what a manifest needs above the page's `toml` blocks.
pub(crate) fn follow_in(project: &Project, header: &str, page: &str) {
    let mut commands = 0;
    for (language, body) in
        page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
    {
        let comment = body.strip_prefix("# ").or_else(|| body.strip_prefix("// "));
        match (language, comment.and_then(|body| body.split_once('\n'))) {
            ("console", _) => {
                for step in format!("\n{body}").split("\n$ ").skip(1) {
                    let (line, expected) = step.split_once('\n').unwrap_or((step, ""));
                    run(project, line, expected);
                    commands += 1;
                }
            }
            (_, Some((title, content))) => match title.strip_prefix("Add to ") {
                Some(file) => _ = project.write(file, project.read(file) + content),
                None => _ = project.write(title, content),
            },
            ("toml", None) => {
                drop(project.write("Cargo.toml", format!("{header}{body}")).ok("check"));
            }
            _ => {}
        }
    }
    assert!(commands > 0);
}

fn run(project: &Project, line: &str, expected: &str) {
    let Output { code, stdout, .. } =
        Output::of(project.program("bash").args(["-c", &format!("exec 2>&1; {line}")]));
    assert!(matches(&stdout, expected), "$ {line}\n{stdout}");
    let shows_failure = ["error:", "Failed"].iter().any(|word| expected.contains(word));
    assert_eq!(code != Some(0), shows_failure, "$ {line}\n{stdout}");
}

#[test]
#[ignore = "needs Python"]
fn readme() {
    // The solver's verdicts rest on times, and the bandit's numbers on the version of `fastrand`.
    let unsteady = Regex::new(r"(?m)^(ours rule=\w+: | +Best .*: regret = )\w.*$").unwrap();
    let header = "[workspace]\nresolver = '3'\nmembers = ['bandit', 'coin', 'solver']\n";
    follow_in(&demo(), header, &unsteady.replace_all(&read("README.md"), "$1..."));
}

#[test]
fn tutorial() {
    let project = follow_tutorial();
    assert!(project.read("curves.svg").contains("lenient slack=8.0"));
}

#[test]
#[ignore = "needs Python"]
fn measuring() {
    let (project, demo) = (Project::empty(), Path::new(REPOSITORY).join("fixtures/demo"));
    project.copy_in(&demo.join("solver/src"), "src");
    project.copy_in(&demo.join("instances"), "instances");
    project.write("baseline.py", read("fixtures/demo/baseline.py"));
    let package =
        "[package]\nname = 'solver'\nedition = '2024'\n[features]\nfrequent = []\nshort = []\n";
    follow_in(&project, package, &read("docs/measuring.md"));
}

#[test]
fn library() {
    follow_in(&sharing_builds(Project::empty()), "", &read("docs/library.md"));
}

#[test]
fn manifest() {
    follow("docs/manifest.md");
}

#[test]
fn parameters() {
    follow("docs/parameters.md");
}

#[test]
fn sweeps() {
    follow("docs/sweeps.md");
}

#[test]
fn search() {
    follow("docs/search.md");
}

#[test]
fn builds() {
    follow("docs/builds.md");
}

#[test]
fn running() {
    follow("docs/running.md");
}

#[test]
fn staleness() {
    follow("docs/staleness.md");
}

#[test]
fn metrics() {
    follow("docs/metrics.md");
}

#[test]
fn campaigns() {
    follow("docs/campaigns.md");
}

#[test]
fn format() {
    follow("docs/format.md");
}

#[test]
fn other_tools() {
    follow("docs/other-tools.md");
}

#[test]
fn results() {
    follow_after_tutorial("docs/results.md");
}

#[test]
fn analysis() {
    follow_after_tutorial("docs/analysis.md");
}

#[test]
fn paper() {
    follow_after_tutorial("docs/paper.md");
}

#[test]
fn comparing() {
    follow_after_tutorial("docs/comparing.md");
}

#[test]
fn plots() {
    follow_after_tutorial("docs/plots.md");
}

#[test]
fn reproducing() {
    follow_after_tutorial("docs/reproducing.md");
}

/// Returns the dotted path of every key of the manifest. The tool names a table's keys when it
/// refuses an unknown one, so this asks it about each table in turn.
fn manifest_keys() -> Vec<String> {
    const UNKNOWN: &str = "qqqqqqqqqq";
    let project = Project::new("");
    let choices = Regex::new(r"unknown key `qq+`(?s:.*?)help: choose from (.*)").unwrap();
    let (mut keys, mut seen) = (Vec::new(), BTreeSet::new());
    let mut tables = VecDeque::from([String::new()]);
    while let Some(table) = tables.pop_front() {
        // The second form is for a table of names that the user chooses, as `groups` is.
        let refusal = [table.clone(), format!("{table}any.")].into_iter().find_map(|table| {
            project.declare(&format!("{table}{UNKNOWN} = 1"));
            let error = Output::of(&mut project.command("list")).stderr;
            Some((table, choices.captures(&error)?[1].to_owned()))
        });
        let Some((table, names)) = refusal else { continue };
        // Each kind of table is looked into once, since some can hold themselves. Groups and
        // experiments count as one kind with the top table, whose keys they repeat.
        let kind = if names.contains("`bin`") { "settings" } else { &names };
        for name in names.split('`').skip(1).step_by(2) {
            if seen.insert((kind.to_owned(), name.to_owned())) {
                keys.push(format!("{table}{name}"));
                tables.push_back(format!("{table}{name}."));
            }
        }
    }
    keys
}

#[test]
fn every_manifest_key_is_in_the_manual() {
    let keys = manifest_keys();
    for known in ["bin", "slurm.partition", "slack.api-url", "groups.any.experiments"] {
        assert!(keys.iter().any(|key| key == known), "`{known}` is not among {keys:?}");
    }
    let manual: String = pages()
        .filter(|page| !page.ends_with("commands.md") && !page.ends_with("CONTRIBUTING.md"))
        .map(|page| fs::read_to_string(page).unwrap())
        .collect();
    let is_documented = |key: &&String| {
        // A key counts in backticks or in an example, alone or as a part of a dotted one.
        let name = regex::escape(key.rsplit('.').next().unwrap());
        let spelled = format!(r"`([\w.-]+\.)?{name}[`.]|(?m)(^|[`.]|[{{,] ){name}(\.\S+)? = ");
        Regex::new(&spelled).unwrap().is_match(&manual)
    };
    let missing: Vec<_> = keys.iter().filter(|key| !is_documented(key)).collect();
    assert!(missing.is_empty(), "the manual does not mention {missing:?}");
}

/// Returns the path of every Markdown page in docs/ and at the top of the repository.
fn pages() -> impl Iterator<Item = PathBuf> {
    let folders = ["docs", ""].map(|folder| fs::read_dir(Path::new(REPOSITORY).join(folder)));
    let files = folders.into_iter().flat_map(Result::unwrap).map(|entry| entry.unwrap().path());
    files.filter(|file| file.extension().is_some_and(|ending| ending == "md"))
}

#[test]
fn links_lead_to_files_and_headings() {
    let link = Regex::new(r"\]\(([^:#)]*)(?:#([^)]+))?\)").unwrap();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|character: char| !character.is_alphanumeric() && character != '-', "")
    };
    for page in pages() {
        for found in link.captures_iter(&fs::read_to_string(&page).unwrap()) {
            let target =
                if found[1].is_empty() { page.clone() } else { page.with_file_name(&found[1]) };
            let leads_somewhere = found.get(2).map_or(target.exists(), |wanted| {
                let text = fs::read_to_string(&target).unwrap_or_default();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == wanted.as_str())
            });
            assert!(leads_somewhere, "{}: {}", page.display(), &found[0]);
        }
    }
}
