//! Output folders as each format's release wrote them.

use std::path::Path;

use crate::support::{Output, Project, REPOSITORY, has, prepared};

fn stored_in(format: u32) -> Project {
    let project = Project::new("");
    project.copy_in(&Path::new(REPOSITORY).join(format!("fixtures/format-{format}")), "");
    project.sh("mv stored results; mv Cargo.toml.in Cargo.toml");
    project
}

#[test]
fn results_of_format_1_open_whole() {
    let project = stored_in(1);
    let rows =
        project.ok("results --format csv --columns group,label,state,changed,x,loss,acc").stdout;
    assert_eq!(rows, project.read("expected.csv"));
    has(
        &project.ok("show main/sweep/name=Adam~a518e5,x=0.5").stdout,
        &["Attempt 2", "with uncommitted changes", "paper/fig2", "rustc 1."],
    );
    has(&project.ok("show main/queued").stdout, &["Slurm job"]);
    assert_eq!(project.labels("--mark paper").len(), 1);
    project.ok("report");
    project.ok("restore main base");
    project.ok("resume main failing").says(&["attempt 2"]);
}

#[test]
fn declarations_kept_with_format_2_open_whole() {
    let project = stored_in(2);
    project.sh("rm -r Cargo.toml instances *.sh");
    let read = |line: &str| project.ok(&format!("{line} --output-dir results"));
    let rows = read("results --format csv --columns group,label,state,changed,cost,loss");
    assert_eq!(rows.stdout, project.read("expected.csv"));
    assert!(!rows.stderr.contains("does not say"), "{}", rows.stderr);
    assert_eq!(read("best tune").stdout, "x = 1\n");
}

#[test]
fn results_of_format_2_open_whole() {
    let project = stored_in(2);
    let rows =
        project.ok("results --format csv --columns group,label,state,changed,cost,loss").stdout;
    assert_eq!(rows, project.read("expected.csv"));
    for (run, facts) in [
        ("build/default/kernel=fast", ["features fast", "BLOCK=64", "vouched 2026-12-19"]),
        ("build/default/kernel=fast+@rev=v1", ["revision v1", "d58125ea6e67", "input instances"]),
        ("solve/default/instance=hard.txt,repeat=0", ["after 1s", "job 171_0", "3.29 MiB"]),
        ("tune/default/x=2", ["stopped", "pruned", "input tune.sh"]),
    ] {
        has(&project.ok(&format!("show {run}")).stdout, &facts);
    }
    let curve = project.ok("results solve *a.txt*0 --series --format csv").stdout;
    has(&curve, &["cost,1,9.0", "cost,2,4.0"]);
    assert_eq!(project.ok("best tune").stdout, "x = 1\n");
    project.ok("report");
    project.ok("run solve").says(&["4 skipped"]);
    project.ok("run tune").says(&["5 skipped", "0 to come"]);
}

#[test]
#[ignore = "builds the releases of formats 1 and 2"]
fn what_each_release_has_run_is_read_continued_and_not_repeated() {
    for format in ["1", "2"] {
        let project = Project::new("[groups.main]\nsweep.grid.x = [1, 2]").script(
            "note $EXP_LABEL; echo '{\"loss\": 0.5}' > metrics.json\n\
             [ $EXP_LABEL = default/x=1 ] || [ -e $W/release ]",
        );
        Output::of(project.program(prepared("release", &[format])).args(["run", "-j1"])).exits(1);
        assert_eq!(project.states(), ["done", "failed"], "format {format}");
        assert_eq!(project.listed("changed", ""), ["false", "false"], "format {format}");
        project.release();
        project.ok("resume main").says(&["attempt 2"]);
        project.ok("run").says(&["2 skipped"]);
        assert_eq!(project.notes(), ["default/x=1", "default/x=2", "default/x=2"]);
        let table = project.ok("results --format csv --columns x,state,loss").stdout;
        assert_eq!(table, "x,state,loss\n1,done,0.5\n2,done,0.5\n", "format {format}");
    }
}
