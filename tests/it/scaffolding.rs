//! `cargo exp new`, and the demo.

use std::path::Path;

use crate::support::{Project, REPOSITORY, has, shared_target};

/// With dependencies that other tests have compiled already.
pub(crate) fn sharing_builds(mut project: Project) -> Project {
    project.env.push(shared_target());
    project.with_env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0")
}

pub(crate) fn demo() -> Project {
    let project = sharing_builds(Project::empty());
    project.copy_in(&Path::new(REPOSITORY).join("fixtures/demo"), "");
    project.edit("bandit/Cargo.toml", "../../..", REPOSITORY);
    // Offline, Cargo then takes the versions that it fetched for the tool itself.
    std::fs::remove_file(project.path("Cargo.lock")).unwrap();
    // A folder of its own for the binaries, which every copy of the demo names alike.
    let (_, shared) = shared_target();
    project.with_env("CARGO_BUILD_BUILD_DIR", shared).with_env("CARGO_TARGET_DIR", "target")
}

#[test]
fn from_an_empty_folder_to_a_refused_misspelling() {
    let project = sharing_builds(Project::empty());
    let name = project.unique_name();
    project.ok(&format!("new {name}")).says(&[&format!("cargo exp run main {name}")]);
    let first = project.ok(&format!("run main {name} -j2")).says(&["6 done"]);
    assert!(!first.stderr.contains("warning"), "{}", first.stderr);
    has(
        &project.sh(&format!("cargo fmt --check; cargo test --release -p {name}")).stdout,
        &["1 passed"],
    );
    assert!(!project.read("Cargo.lock").contains("\"clap\""));

    project.edit("Cargo.toml", "rate = [", "rat = [");
    project.refuses("run", &["`rat` does not exist", "did you mean `rate`?"]);
    assert_eq!(project.rows("results").len(), 6);

    project.ok("new second");
    has(
        &project.read("second/Cargo.toml"),
        &["cargo-exp = { path = \"../cargo-exp-runtime\", default-features = false }"],
    );
    project.write("cargo-exp-runtime/src/runtime/run.rs", "old").ok("new --update-runtime");
    assert_eq!(
        project.read("cargo-exp-runtime/src/runtime/run.rs"),
        include_str!("../../src/runtime/run.rs")
    );
}

#[test]
fn the_manifest_keeps_its_comments_and_layout() {
    let project = Project::empty();
    project.write("Cargo.toml", "# Our study.\n[workspace]\nresolver = \"3\"   # why not\nmembers = [\n    \"old\", # the first\n]\n\n[profile.release]\nopt-level   = 0\n");
    project
        .write("old/Cargo.toml", "[package]\nname = 'old'\nedition = '2024'\n")
        .write("old/src/main.rs", "fn main() {}");
    project.ok("new fresh --plain");
    let manifest = project.read("Cargo.toml");
    assert!(manifest.starts_with("# Our study.\n[workspace]\nresolver = \"3\"   # why not\nmembers = [\n    \"old\", # the first\n    \"fresh\",\n]\n"), "{manifest}");
    has(
        &manifest,
        &[
            "\n\n[profile.release]\nopt-level   = 0\n",
            "\n\n[workspace.metadata.exp.groups.main.experiments.fresh]\nbin = \"fresh\"\n",
        ],
    );
    project.ok("new legacy --bin old --group other");
    project.ok("run").says(&["3 done"]);
    assert!(
        project.rows("results main --sort loss")[0]["metrics"]["loss"].as_f64().unwrap() < 0.01
    );
}

#[test]
fn an_example_a_bench_or_a_test_can_be_declared() {
    // What the top table says of `train` must reach none of them.
    let project = Project::new("");
    project.write(
        "Cargo.toml",
        "[package]\nname = 'train'\nedition = '2024'\n[[bench]]\nname = 'speed'\nharness = false\n\
         [profile.release]\nopt-level = 0\n[workspace.metadata.exp]\nbin = 'train'\nargs = ['--for-train']\n",
    );
    let program = |says: &str| {
        format!(
            "fn main() {{ print!(\"{says} {{}}\", std::env::args().any(|it| it == \"--for-train\")) }}"
        )
    };
    project.write("examples/demo.rs", program("demo")).write("examples/train.rs", program("twin"));
    project
        .write("benches/speed.rs", program("speed"))
        .write("tests/slow.rs", "#[test] fn works() {}");
    for (name, flag, declared) in [
        ("a", "--bin demo", "example = \"demo\""),
        ("b", "--example train", "example = \"train\""),
        ("c", "--bench speed", "bench = \"speed\""),
        ("d", "--test slow", "test = \"slow\""),
        ("e", "--bin train", "bin = \"train\""),
    ] {
        project.ok(&format!("new {name} {flag}"));
        has(&project.read("Cargo.toml"), &[&format!("experiments.{name}]\n{declared}\n")]);
    }
    project.ok("run").says(&["5 done"]);
    for (name, log) in
        [("a", "demo false"), ("b", "twin false"), ("c", "speed false"), ("d", "1 passed")]
    {
        has(&project.read(&format!("results/main/{name}/exp.log")), &[log]);
    }
    assert_eq!(project.args("main/e"), ["--for-train"]);
    project.refuses("new f --example dem", &["no example `dem`", "did you mean `demo`?"]);
    project.refuses("new f --bin dem", &["did you mean `demo`?"]);
    project.refuses("new f --bench demo", &["no bench `demo`"]);
}

#[test]
fn a_lone_package_becomes_a_workspace_and_keeps_its_experiments() {
    let project = Project::new("[groups.main]\nargs = ['old']");
    project.ok("new fresh --plain");
    project.ok("run").says(&["3 done"]);
    assert_eq!(project.args("main/default"), ["old"]);
}

#[test]
fn inline_tables_and_member_patterns_are_followed() {
    let project = Project::empty();
    project.write("Cargo.toml", "[workspace]\r\nresolver = '3'\r\nmembers = ['crates/*']\r\nmetadata = { exp = { groups = { main = { experiments = { a = { bin = 'a' } } } } } }\r\n");
    project
        .write("crates/a/Cargo.toml", "[package]\nname = 'a'\nedition = '2024'\n")
        .write("crates/a/src/main.rs", "fn main() {}");
    project.ok("new b --plain");
    assert!(
        project.exists("crates/b/src/main.rs")
            && project.read("Cargo.toml").contains("members = ['crates/*']\r\n")
    );
    assert_eq!(project.labels(""), ["a", "b/rate=0.01", "b/rate=0.1"]);
}

#[test]
fn nothing_is_overwritten_or_left_half_made() {
    let project = Project::new("[groups.main.experiments]\ntaken = {}");
    project.write("occupied/notes.txt", "mine").write("bad/Cargo.toml.jinja", "[package");
    let manifest = project.read("Cargo.toml");
    for (line, part) in [
        ("new occupied", "exists already"),
        ("new taken", "exists already"),
        ("new train --group g", "has a package `train`"),
        ("new 'a b'", "cannot name a crate"),
        ("new test", "reserved"),
        ("new x --bin trian", "did you mean `train`?"),
        ("new x --group _g", "cannot name a group"),
        ("new x --template bad", "nothing was changed"),
        ("new --update-runtime", "no copy"),
    ] {
        project.refuses(line, &[part]);
    }
    assert_eq!(project.read("Cargo.toml"), manifest);
    assert!(
        !project.exists("x")
            && !project.exists("cargo-exp-runtime")
            && project.exists("occupied/notes.txt")
    );
}

#[test]
fn the_runtime_and_the_template_can_be_a_teams_own() {
    let project = Project::empty();
    project.ok("new a --runtime git=https://example.org/cargo-exp.git");
    project.ok("new b");
    has(&project.read("b/Cargo.toml"), &["git = \"https://example.org/cargo-exp.git\""]);
    project.write("../team/Cargo.toml.jinja", "[package]\nname = '{{ name }}'\nedition = '2024'\n[dependencies]\ncargo-exp = {{ runtime }}\n").write("../team/src/main.rs", "fn main() { println!(\"{{}}\") }");
    project
        .write("../team/experiment.toml.jinja", "bin = '{{ name }}'\nsweep.grid.fold = [1]")
        .ok(&format!("new c --template ../team --runtime path={REPOSITORY}"));
    has(&project.read("c/Cargo.toml"), &["name = 'c'", REPOSITORY]);
    assert_eq!(
        (project.labels("main c"), project.read("c/src/main.rs")),
        (vec!["c/fold=1".to_owned()], "fn main() { println!(\"{{}}\") }".to_owned())
    );
    assert!(!project.exists("cargo-exp-runtime"));
}

#[test]
fn the_demo_answers_its_question() {
    let project = demo();
    project.ok("run main -j4").says(&["320 done"]);
    project.ok("run main -j4").says(&["320 skipped"]);
    let best = &project.rows("results main --over seed --sort regret")[0];
    assert_eq!(
        (&best["experiment"], &best["params"]["strategy"]["bonus"], &best["n"]),
        (&"ucb".into(), &0.4.into(), &40.into())
    );
    project.ok("reproduce main ucb/0.4/seed=3").says(&["identical"]);
    project.ok("run coin -j4");
    assert_eq!(
        project.rows("results coin --over seed --sort error")[0]["params"]["tosses"],
        1_000_000
    );
}
