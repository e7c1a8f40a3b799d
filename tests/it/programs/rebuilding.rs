//! `reproduce` gives a program all that it had, and leaves the user's repository alone.

use serde_json::json;

use super::{git, provenance, rebuilds_alike, reporting, version};
use crate::support::Project;

const RUN: &str = "main/default";

#[test]
fn variables_of_a_git_hook_do_not_turn_us_on_the_users_repository() {
    let project = Project::new("[groups.main]");
    let first = project.commit();
    git(&project, "git worktree add -qb side ../other");
    let as_hook = "cd ../other; export GIT_DIR=$(git rev-parse --absolute-git-dir); export GIT_INDEX_FILE=$GIT_DIR/index GIT_LITERAL_PATHSPECS=1;";
    git(
        &project,
        &format!(
            "{as_hook} echo '// edited' >> src/main.rs; cargo exp run; git commit -qam second; touch staged; git add staged"
        ),
    );
    let state = "cd ../other; git status --porcelain=v2 --branch";
    let before = git(&project, state);
    project.sh(&format!("{as_hook} cargo exp reproduce main --rebuild")).says(&["identical"]);
    assert_eq!(git(&project, state), before);
    assert!(project.read("../other/results/main/default/exp.run.json").contains(&first));
}

#[test]
fn what_a_build_script_gave_the_run_is_given_again() {
    let project =
        Project::new("[groups.main]").script("echo $STAMP $(cat $OUT_DIR/table.txt) > seen.txt");
    project.write(
        "build.rs",
        r#"fn main() {
        std::fs::write(std::env::var("OUT_DIR").unwrap() + "/table.txt", "old-table").unwrap();
        println!("cargo::rustc-env=STAMP=old-stamp\ncargo::rerun-if-changed=build.rs");
    }"#,
    );
    project.ok("run");
    assert_eq!(project.read("results/main/default/seen.txt"), "old-stamp old-table\n");
    project.ok("reproduce main").says(&["identical"]);
    project.edit("build.rs", "old-", "new-");
    project.sh("cargo build --release");
    project.ok("reproduce main").says(&["identical"]);
    project.sh("cargo clean; cargo exp gc --yes");
    project.ok("reproduce main").says(&["identical"]);
}

#[test]
fn a_rebuild_has_the_profile_of_its_run_and_not_todays() {
    let project = Project::new("[groups.main]\n[groups.plain]\n[groups.configured]");
    reporting(&project, "cfg!(debug_assertions).to_string()");
    project.write(".cargo/config.toml", "profile.release.debug-assertions = false").commit();
    let checked = "CARGO_PROFILE_RELEASE_DEBUG_ASSERTIONS=true cargo exp";
    project.sh(&format!("{checked} run main; cargo exp run plain"));
    assert_eq!([version(&project, RUN), version(&project, "plain/default")], ["true", "false"]);
    assert_eq!(
        provenance(&project, RUN)["build_settings"],
        json!({"CARGO_PROFILE_RELEASE_DEBUG_ASSERTIONS": "true"})
    );
    rebuilds_alike(&project, RUN);
    project.sh(&format!("{checked} reproduce plain --rebuild")).says(&["identical"]);

    project
        .write(".cargo/config.toml", "")
        .write("../.cargo/config.toml", "profile.release.debug-assertions = true");
    project.ok("run configured");
    project
        .write("../.cargo/config.toml", "")
        .write(".cargo/config.toml", "profile.release.panic = 'abort'");
    rebuilds_alike(&project, "configured");
}

#[test]
fn files_are_checked_out_by_the_repositorys_own_settings() {
    let project = Project::new("[groups.main]");
    project.write("src/lines.txt", "a\r\nb\r\n").write("src/word.rot", "plain");
    reporting(&project, "[include_str!(\"lines.txt\"), include_str!(\"word.rot\")].concat()");
    git(
        &project,
        "git init -q; git config core.autocrlf true; git config core.safecrlf false
        printf '*.rs -text\n*.rot filter=rot\n' > .git/info/attributes
        git config filter.rot.clean 'tr a-z n-za-m'; git config filter.rot.smudge 'tr a-z n-za-m'",
    );
    project.commit();
    project.ok("run");
    rebuilds_alike(&project, RUN);
    git(&project, "git config core.autocrlf false");
    project.exits(1, "reproduce main --rebuild").says(&["files that were compiled now differ"]);
}

#[test]
#[ignore = "needs git-lfs"]
fn large_files_are_checked_out() {
    let project = Project::new("[groups.main]");
    project.write("src/weights.bin", "weights");
    reporting(&project, "include_str!(\"weights.bin\")");
    git(&project, "git init -q; git lfs install --local; git lfs track '*.bin'");
    project.commit();
    project.write("src/weights.bin", "edited weights").ok("run");
    project.write("src/weights.bin", "later weights");
    rebuilds_alike(&project, RUN);
}
