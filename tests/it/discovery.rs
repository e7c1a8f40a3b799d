//! Finding the workspace, its binaries and its declarations; and refusing bad ones.

use serde_json::json;

use crate::support::{Output, PROBE, Project, has};

fn workspace() -> Project {
    let project = Project::empty();
    project.write(
        "Cargo.toml",
        "[workspace]\nresolver = '3'\nmembers = ['a', 'b']\n[workspace.metadata.exp]\nparams = { layer = 'workspace', top = 1 }\n\
         [workspace.metadata.exp.groups.main.experiments]\none = { bin = 'a' }\ntwo = { example = 'demo', profile = 'dev' }\nbroken = { bin = 'b' }\n",
    );
    project.write("a/Cargo.toml", "[package]\nname = 'a'\nedition = '2024'\n[features]\nextra = []\n[[example]]\nname = 'demo'\nrequired-features = ['extra']\n[package.metadata.exp]\nparams.layer = 'package'\n[package.metadata.exp.groups.own]\n");
    project.write("b/Cargo.toml", "[package]\nname = 'b'\nedition = '2024'\n");
    project
        .write("a/src/main.rs", PROBE)
        .write("b/src/main.rs", "fn main() { let _: u8 = \"text\"; }");
    project.write(
        "a/examples/demo.rs",
        "fn main() { println!(\"{} {}\", cfg!(feature = \"extra\"), cfg!(debug_assertions)) }",
    );
    project
}

#[test]
fn a_virtual_workspace_builds_only_what_is_selected() {
    let project = workspace();
    project.write(".cargo/config.toml", "[build]\ntarget-dir = 'elsewhere'\n");
    Output::of(project.command("run main one two").current_dir(project.path("a/src"))).exits(0);
    assert_eq!(project.params("main/one"), json!({"layer": "package", "top": 1}));
    assert_eq!(project.read("results/main/two/exp.log"), "true true\n");
    assert!(project.exists("elsewhere/release/a") && !project.exists("target"));
    let from_outside = Output::of(
        project.command("list --manifest-path study/b/Cargo.toml").current_dir(project.path("..")),
    )
    .exits(0);
    assert_eq!(
        from_outside.stdout,
        "main\n├── one      done\n├── two      done\n└── broken   pending\nown\n└── default  pending\n"
    );
}

#[test]
fn a_failed_build_shows_cargos_words_and_leaves_nothing() {
    let project = workspace();
    project.exits(101, "run main").says(&["error[E0308]", "could not build bin `b`"]);
    assert!(!project.exists("results"));
}

#[test]
fn listing_builds_nothing_and_selects_each_run_once() {
    let project = Project::new(
        "[groups.main.experiments]\nbase = {}\n'cut/a' = {}\n'cut/b' = {}\n[groups.other]",
    );
    assert_eq!(project.labels("main 'cut/*' cut '*a*'"), ["base", "cut/a", "cut/b"]);
    assert_eq!(project.labels("main/cut/b"), ["cut/b"]);
    assert_eq!(project.labels("'*b'"), ["cut/b"]);
    assert_eq!(project.labels("--slice 1::2"), ["cut/a", "default"]);
    assert_eq!(project.labels("--slice -1:"), ["default"]);
    has(
        &project.ok("list other --format csv").stdout,
        &["id,group,label,state,", ",other,default,pending,"],
    );
    has(&project.ok("list other --format markdown").stdout, &["| default | pending |"]);
    project.refuses("list main bsae", &["no run matches `bsae`", "did you mean `base`?"]);
    project.refuses("run mian", &["did you mean `main`?"]);
    assert!(!project.exists("target") && !project.exists("results"));
}

#[test]
fn bad_declarations_name_the_place_and_the_way_out() {
    let project = Project::new("");
    for (exp, parts) in [
        (
            "[groups.main]\nparms = {}",
            &["unknown key `parms`", "Cargo.toml:9", "did you mean `params`?"][..],
        ),
        ("[groups.main]\nbin = 'trian'", &["there is no bin `trian`", "did you mean `train`?"]),
        ("[groups.main]\nfeatures = ['gpu']", &["has no feature `gpu`"]),
        ("[groups.main]\njobs = 2", &["holds for the whole workspace"]),
        ("[groups.main]\nargs = 'x'", &["expected a list"]),
        ("[groups.main]\nargs = ['{x']", &["unmatched brace"]),
        ("[groups.main]\nslurm.tiem = 1", &["did you mean `time`?"]),
        ("[groups.main]\nparams.x = inf", &["`x` is inf"]),
        ("[groups.main]\nparams = { a.b = 1, 'a.b' = 2 }", &["`a.b` is set twice"]),
        ("[groups.main.experiments]\na = {}\n'a/b' = {}", &["every run must be a leaf"]),
        ("[groups.main.experiments]\na = {}\nA = {}", &["would share a folder"]),
        ("[groups.main.experiments]\n'../up' = {}", &["`.` or `..`"]),
        ("[groups.main.experiments]\n'a/' = {}", &["empty part"]),
        ("[groups._tmp]", &["cannot name a group"]),
        ("[groups.main", &["Cargo.toml:8"]),
        ("output-dir = '.'\n[groups.main]", &["holds the workspace itself"]),
    ] {
        project.declare(exp).refuses("run", parts);
    }
    assert!(!project.exists("results") && !project.exists("target"));
}

#[test]
fn a_name_does_not_select_or_plan_those_that_only_start_like_it() {
    let project = Project::new(
        "[groups.main.experiments]\nlr = {}\nlr2 = { sweep.file = 'absent.csv' }\n[groups.main2]\nsweep.file = 'absent.csv'",
    );
    assert_eq!([project.labels("main lr"), project.labels("lr")], [["lr"], ["lr"]]);
}

#[test]
fn a_name_with_glob_characters_is_selected_as_typed_or_by_its_path() {
    let project = Project::new("[groups.main.experiments]\n'top[' = {}\n'v[1]' = {}");
    assert_eq!(project.labels("main 'top['"), ["top["]);
    project.ok("run main 'v[1]'");
    assert_eq!(project.labels("'results/main/v[1]'"), ["v[1]"]);
}

#[test]
fn a_newcomer_is_told_how_to_start() {
    Project::empty().refuses("list", &["could not find `Cargo.toml`", "cargo exp new"]);
    Project::new("").ok("list").says(&["cargo exp new NAME"]);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let project = Project::new("[groups.main]\nsweep.grid.seed = '0..20000'");
    for format in ["table", "csv", "jsonl"] {
        assert_eq!(
            project
                .sh(&format!("set -o pipefail; cargo exp list --format {format} | head -1"))
                .stderr,
            ""
        );
    }
}
