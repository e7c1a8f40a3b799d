//! What is built and run, and what the record says of it.

mod building;
mod clones;
mod commands;
mod rebuilding;
mod revisions;
mod sources;
mod toolchains;
mod variants;

use serde_json::Value;

use crate::support::Project;

/// For scripts that commit. Submodules come from folders.
const GIT: &str = "git() { command git -c user.name=test -c user.email=test@example.org -c protocol.file.allow=always \"$@\"; }\n";

fn git(project: &Project, script: &str) -> String {
    project.sh(&format!("{GIT}{script}")).stdout.trim().to_owned()
}

/// Of the latest attempt.
fn provenance(project: &Project, run: &str) -> Value {
    project.record(run)["attempts"].as_array().unwrap().last().unwrap()["provenance"].clone()
}

/// Makes the probe write `expression` to version.txt.
fn reporting(project: &Project, expression: &str) {
    project.edit(
        "src/main.rs",
        "\"version.txt\", VERSION",
        &format!("\"version.txt\", {{ let _ = VERSION; {expression} }}"),
    );
}

fn version(project: &Project, run: &str) -> String {
    project.read(&format!("results/{run}/version.txt"))
}

fn append(project: &Project, path: &str, text: &str) {
    project.write(path, format!("{}\n{text}\n", project.read(path)));
}

/// A package `words` in `folder`, whose word the probe reports.
fn depend_on_words(project: &Project, folder: &str) {
    project
        .write(&format!("{folder}/Cargo.toml"), "[package]\nname = 'words'\nedition = '2024'")
        .write(&format!("{folder}/src/lib.rs"), "pub const WORD: &str = \"committed\";");
    append(project, "Cargo.toml", &format!("[dependencies]\nwords.path = '{folder}'"));
    reporting(project, "words::WORD");
}

#[track_caller]
fn rebuilds_alike(project: &Project, run: &str) {
    let said = project.ok(&format!("reproduce {run} --rebuild")).says(&["identical"]).stderr;
    assert!(!said.contains("warning"), "{said}");
}

/// What each of `select` reported, in order.
fn versions(project: &Project, select: &str) -> Vec<String> {
    let read = |row: &Value| {
        version(
            project,
            &format!("{}/{}", row["group"].as_str().unwrap(), row["label"].as_str().unwrap()),
        )
    };
    project.rows(&format!("list {select}")).iter().map(read).collect()
}

/// How many crates a call compiled.
#[track_caller]
fn compiled(project: &Project, line: &str) -> usize {
    project.ok(line).stderr.matches("Compiling").count()
}
