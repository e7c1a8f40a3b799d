//! Batches that older releases queued, in the hands of today's tool.

use super::{await_end, cluster, sweep};
use crate::support::{Output, Project, has, prepared, wait_until};

/// The binary of the release that introduced a format of the output folder.
struct Release(String);

impl Release {
    fn of_format(format: &str) -> Self {
        Self(prepared("release", &[format]))
    }

    #[track_caller]
    fn ok(&self, project: &Project, line: &str) -> Output {
        Output::of(project.program(&self.0).args(line.split(' '))).exits(0)
    }
}

fn run(index: usize) -> String {
    format!("main/default/i={index}")
}

#[test]
#[ignore = "needs Slurm, and the older releases"]
fn a_batch_of_format_1_is_watched_cancelled_in_part_and_finished() {
    watch_cancel_and_finish(&Release::of_format("1"));
}

#[test]
#[ignore = "needs Slurm, and the older releases"]
fn a_batch_of_format_2_is_watched_cancelled_in_part_and_finished() {
    watch_cancel_and_finish(&Release::of_format("2"));
}

fn watch_cancel_and_finish(release: &Release) {
    let project = sweep(6, "[groups.after]\nneeds = ['main/default/i=4']")
        .script("note $EXP_LABEL; echo working; echo '{\"loss\": 0.5}' > metrics.jsonl; hold");
    let _turn = cluster();
    release.ok(&project, "run --slurm -j2").says(&["Submitted job"]);
    project.held(&run(0));
    project.held(&run(1));

    let watcher = project.start("status --watch");
    watcher.await_output("5 queued, 2 running");
    has(&project.ok("status --state queued").stdout, &["JobArrayTaskLimit", "Dependency"]);
    has(&project.ok("logs main default/i=0").stdout, &["working"]);
    for again in ["run --slurm", "run"] {
        assert!(!project.ok(again).says(&["Leaving 7 runs"]).stderr.contains("Submitted"));
    }
    project.ok("gc --yes").says(&["nothing to remove"]);

    let tasks =
        || project.sh("squeue -h -r -o %Z").stdout.matches(project.root.to_str().unwrap()).count();
    assert_eq!(tasks(), 7);
    project.ok("cancel main default/i=0 default/i=5").says(&["Cancelled 2 runs"]);
    wait_until("Slurm has only the other tasks", || tasks() == 5);
    project.release();
    watcher.finish().exits(0).says(&["5 done, 2 interrupted"]);
    for index in [0, 5] {
        has(project.record(&run(index))["reason"].as_str().unwrap(), &["cancelled"]);
    }

    project.ok("run --slurm --wait").says(&["2 done, 5 skipped"]);
    let mut notes = project.notes();
    notes.sort();
    assert_eq!(notes.join(" ").replace("default/i=", ""), "default 0 0 1 2 3 4 5");
    for flag in ["changed", "stale"] {
        assert_eq!(project.listed(flag, ""), ["false"; 7], "{flag}");
    }
    assert!(project.rows("results").iter().all(|row| row["metrics"]["loss"] == 0.5));
    release.ok(&project, "run").says(&["7 skipped"]);
}

#[test]
#[ignore = "needs Slurm, and the older releases"]
fn a_packed_or_pooled_task_gives_up_only_the_cancelled_runs() {
    for (format, flag) in [("1", "--pack 4"), ("2", "--pack 4"), ("2", "--pool 1")] {
        cancel_part_of_a_task(&Release::of_format(format), flag);
    }
}

fn cancel_part_of_a_task(release: &Release, flag: &str) {
    let project = sweep(4, "").script("note $EXP_LABEL; hold");
    let _turn = cluster();
    release.ok(&project, &format!("run --slurm {flag}")).says(&["4 runs in 1 task"]);
    project.held(&run(0));
    project.ok("cancel main default/i=0 default/i=2").says(&["Cancelled 2 runs"]);
    project.release();
    await_end(&project);
    assert_eq!(project.states(), ["interrupted", "done", "interrupted", "done"]);
    project.ok("run").says(&["2 done, 2 skipped"]);
    assert_eq!(project.notes().join(" ").replace("default/i=", ""), "0 1 3 0 2");
}

#[test]
#[ignore = "needs Slurm, and the older releases"]
fn the_pool_of_a_search_of_format_2_is_left_alone_kept_and_followed() {
    let release = Release::of_format("2");
    let project = Project::new(
        "[groups.tune]\nsearch = { minimize = 'loss', trials = 5, params.x = 'uniform(0, 1)' }",
    )
    .script("note $EXP_LABEL; echo '{\"loss\": 0.5}' > metrics.jsonl; await release");
    let _turn = cluster();
    release.ok(&project, "run --slurm --pool 1").says(&["Submitted job"]);
    wait_until("a trial runs", || project.notes().len() == 1);
    project.ok("gc --yes").says(&["nothing to remove"]);
    let follower = project.start("run --slurm --pool 1 --wait");
    follower.await_output("to its pool on Slurm");
    project.release();
    assert!(!follower.finish().exits(0).stderr.contains("Submitted"));
    assert_eq!((project.notes().len(), project.states()), (5, vec!["done".to_owned(); 5]));
}
