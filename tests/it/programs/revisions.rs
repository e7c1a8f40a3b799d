//! `rev` builds a commit, and touches neither the user's tree nor their build.

use serde_json::json;

use super::{
    append, compiled, depend_on_words, git, provenance, rebuilds_alike, reporting, version,
    versions,
};
use crate::support::{Project, has};

/// The tag `v1` says `first`, the next commit `second`, and the working tree `third`.
fn history(exp: &str) -> (Project, String) {
    let project = Project::new(exp);
    let first = project.commit();
    git(&project, "git tag v1");
    project.edit("src/main.rs", "first", "second");
    project.commit();
    project.edit("src/main.rs", "second", "third");
    (project, first)
}

#[test]
fn revisions_are_an_axis_and_each_is_built_once() {
    let (project, first) =
        history("[groups.main]\nrev = '{at}'\nsweep.grid.at = ['v1', 'trunk', '']");
    let state = "git status --porcelain=v2 --branch; git worktree list; git reflog; cat src/main.rs; cksum target/release/train";
    project.sh("cargo build --release");
    let before = project.sh(state).stdout;
    assert_eq!(compiled(&project, "run"), 2);
    assert_eq!(versions(&project, ""), ["first", "second", "third"]);
    assert_eq!(compiled(&project, "run --force"), 0);
    assert_eq!(project.sh(state).stdout, before);
    let run = "main/default/at=v1";
    let recorded = &provenance(&project, run)["git"];
    assert_eq!(
        [&recorded["commit"], &recorded["dirty"], &project.record(run)["format"]],
        [&json!(first), &json!(false), &json!(2)]
    );
    assert_eq!(recorded.get("omitted"), None);
    project.ok(&format!("reproduce {run}")).says(&["identical"]);

    project.sh("sed -i.old s/first/tampered/ target/cargo-exp/checkouts/*/target/package/source/src/main.rs");
    project.ok(&format!("run {run} --force"));
    assert_eq!(version(&project, run), "first");
    git(&project, "git tag -f v1 HEAD");
    rebuilds_alike(&project, run);
}

#[test]
fn a_name_that_has_moved_makes_its_run_stale() {
    let (project, _) = history("[groups.main]\nrev = 'trunk'");
    project.ok("run");
    project.edit("src/main.rs", "third", "fourth");
    assert_eq!(project.listed("stale", ""), ["false"]);
    git(&project, "git commit -qm same --allow-empty");
    assert_eq!(project.listed("stale", ""), ["true"]);
    project.sh("cargo clean");
    assert_eq!(project.listed("stale", ""), ["true"]);
    project.ok("run").says(&["stale"]);
    git(&project, "git commit -qam fourth");
    project.ok("run --rerun stale");
    assert_eq!(
        (versions(&project, ""), project.listed("stale", "")),
        (vec!["fourth".into()], vec!["false".into()])
    );
}

#[test]
fn the_flag_makes_siblings_of_what_is_built() {
    let (project, _) = history(
        "[groups.main.experiments]\nours.sweep.grid.seed = [1]\nrival = { command = ['true'], sweep.grid.seed = [1] }",
    );
    project.ok("run");
    project.ok("run --rev v1").says(&["1 done", "1 skipped"]);
    assert_eq!(versions(&project, "main 'ours/*'"), ["third", "first"]);
    assert_eq!(project.labels("main 'ours/*'"), ["ours/seed=1", "ours/seed=1+@rev=v1"]);
    let mut contenders: Vec<_> = project
        .rows("compare main")
        .iter()
        .map(|row| row["contender"].as_str().unwrap().to_owned())
        .collect();
    contenders.sort();
    assert_eq!(contenders, ["ours", "ours rev=v1", "rival"]);
    has(
        &project.ok("diff main/ours/seed=1 main/ours/seed=1+@rev=v1").stdout,
        &["rev:", "+const VERSION: &str = \"first\""],
    );
    project.refuses("run main rival --rev v1", &["only commands are selected"]);
    for unknown in ["v2", "HEAD~9", "--all", "^HEAD", "HEAD:src", "v1..HEAD"] {
        project.refuses(&format!("check --rev={unknown}"), &[&format!("no revision `{unknown}`")]);
    }
}

#[test]
fn a_revision_has_its_own_binaries_features_and_configuration() {
    let project = Project::new("[groups.main]").script(
        "note $WORD $(cat $CARGO_MANIFEST_DIR/data.txt) $CARGO_PKG_VERSION; [ -e $W/fixed ]",
    );
    reporting(&project, "format!(\"{} {}\", cfg!(feature = \"gone\"), cfg!(debug_assertions))");
    append(
        &project,
        "Cargo.toml",
        "[features]\ngone = []\n[[bin]]\nname = 'old'\npath = 'src/main.rs'",
    );
    project.write("data.txt", "then").write(".cargo/config.toml", "env.WORD = 'old'").commit();
    project.declare("[groups.main]\nrev = 'HEAD'\nbin = 'old'\nfeatures = ['gone']");
    project.edit("Cargo.toml", "1.2.3", "2.0.0");
    append(&project, "Cargo.toml", "[workspace]\n[features]\nnew = []");
    project
        .write("data.txt", "now")
        .write(".cargo/config.toml", "env.WORD = 'new'\nprofile.release.debug-assertions = true");
    project.refuses("check --features new", &["no feature `new`", "the revision `HEAD`"]);
    project.exits(1, "run");
    project.write("fixed", "").ok("resume");
    project.sh("cargo clean");
    project.ok("reproduce main").says(&["identical"]);
    assert_eq!(project.notes(), ["old then 1.2.3"; 3]);
    assert_eq!(version(&project, "main/default"), "true false");
}

#[test]
fn a_revision_in_a_subfolder_finds_and_records_a_dependency_outside() {
    let project = Project::new("[groups.main]\nrev = 'HEAD'");
    depend_on_words(&project, "../words");
    project.edit("Cargo.toml", "../words", "../../words");
    git(
        &project,
        "mkdir inner; mv Cargo.toml src inner; git init -q; git add -A; git commit -qm work",
    );
    project.sh("cd inner; cargo exp run");
    assert_eq!(project.read("inner/results/main/default/version.txt"), "committed");
    project.edit("../words/src/lib.rs", "committed", "later");
    project.sh("cd inner; cargo exp reproduce main --rebuild").says(&["identical"]);
}

#[test]
#[ignore = "needs Slurm"]
fn every_kind_of_program_runs_on_slurm() {
    let (project, _) = history(
        "[groups.main.experiments]\nbuilt = { rev = '{at}', sweep.grid.at = ['v1', ''] }\nrival.command = ['sh', 'rival.sh', '{label}']",
    );
    project.write("rival.sh", "printf $1 > version.txt").ok("run --slurm --wait");
    assert_eq!(versions(&project, ""), ["first", "third", "rival"]);
    assert!(project.record("main/rival")["attempts"][0]["slurm_job"].is_string());
    assert_eq!(project.listed("stale", ""), ["false"; 3]);
}
