//! NFS answers ESTALE when another host has replaced a file. A preloaded library imitates that.
#![cfg(target_os = "linux")]

use crate::support::{Output, Project, REPOSITORY};

/// A study with done, marked and deleted runs, and the library built beside it.
fn study() -> Project {
    let project = Project::new("[groups.main]\nsweep.grid.x = [1, 2, 3]")
        .script("note $EXP_LABEL; echo working; echo '{\"loss\": 0.5}' > metrics.jsonl");
    project
        .sh(&format!("cc -shared -fPIC -o ../stale.so '{REPOSITORY}/fixtures/stale_nfs.c' -ldl"));
    project.sh("cargo exp run; cargo exp mark best main default/x=1");
    project.sh("cargo exp delete --yes main default/x=3; cargo exp run");
    project
}

/// Runs `line` while `call` fails, and checks that it did fail at least once.
fn with_stale(project: &Project, call: &str, line: &str, env: &[(&str, &str)]) -> Output {
    let mut command = project.command(line);
    command
        .env("LD_PRELOAD", project.path("../stale.so"))
        .env("STALE_COUNT", project.path("../failures"))
        .env("STALE_CALL", call)
        .envs(env.iter().copied());
    let output = Output::of(&mut command);
    let has_failed = std::fs::remove_file(project.path("../failures")).is_ok();
    assert!(has_failed, "no `{call}` of `{line}` failed");
    output
}

#[test]
fn a_stale_handle_changes_no_answer_and_repeats_no_run() {
    let project = study();
    for line in [
        "list --format json",
        "list --mark best",
        "results --format csv",
        "logs main default/x=1",
        "show main default/x=1 --format json",
        "restore --format json",
    ] {
        let expected = project.ok(line);
        for call in ["open", "read", "stat", "opendir", "readdir"] {
            let output = with_stale(&project, call, line, &[]).exits(0);
            assert_eq!(
                (&output.stdout, &output.stderr),
                (&expected.stdout, &expected.stderr),
                "`{line}` with a stale `{call}`"
            );
        }
    }
    for call in ["open", "read", "stat"] {
        with_stale(&project, call, "run", &[]).exits(0).says(&["3 skipped"]);
    }
    assert_eq!(project.notes().len(), 4);
}

#[test]
fn a_running_run_keeps_its_claim_through_a_stale_handle() {
    let project = study().script("note again; hold");
    let launcher = project.start("run main default/x=1 --force");
    project.held("main/default/x=1");
    for call in ["open", "read", "stat"] {
        let listed = with_stale(&project, call, "list main default/x=1", &[]).exits(0).stdout;
        assert!(listed.contains("running"), "with a stale `{call}`: {listed}");
        with_stale(&project, call, "run", &[]).exits(0).says(&["3 skipped"]);
    }
    project.release();
    launcher.finish().exits(0);
    assert_eq!(project.notes()[4..], ["again"]);
}

#[test]
fn a_record_that_stays_stale_is_named_and_its_run_is_not_repeated() {
    let project = study();
    let env = [("STALE_FOR_GOOD", "x=2/exp.run.json")];
    let cause = ["x=2/exp.run.json", "Stale file handle"];
    with_stale(&project, "read", "results", &env).exits(0).says(&cause);
    with_stale(&project, "read", "run", &env).exits(1).says(&cause);
    assert_eq!(project.notes().len(), 4);
}
