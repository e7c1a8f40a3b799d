//! `--fail-fast` stops a launch on Slurm, however its runs are divided among tasks.

use super::private::{Cluster, await_empty_queue};
use super::sweep;
use crate::support::{has, wait_until};

#[test]
#[ignore = "needs Slurm"]
fn no_run_starts_after_a_failure_in_an_array_a_pack_or_a_pool() {
    let cluster = Cluster::start("");
    // The 30 runs take two plain arrays. Two start at once, and the first fails while the second holds.
    let script = "note $EXP_LABEL; case $EXP_LABEL in *=0) await started; exit 1;; *) touch $W/started; hold;; esac";
    for flags in ["-j2", "--pack 15", "--pool 2 --requeue"] {
        let project = cluster.project("[groups.main]\nsweep.grid.i = '0..30'", script);
        let launcher = project.start(&format!("run --slurm --wait --fail-fast {flags}"));
        launcher.await_output("Failed main/default/i=0");
        wait_until("every batch has heard", || {
            project.sh("cd results/.exp/batches; for b in *; do [ -e $b/failed.json ] || echo $b; done").stdout.is_empty()
        });
        project.release();
        launcher.finish().exits(1).says(&["1 done, 1 failed, 28 interrupted"]);
        await_empty_queue(&project);
        assert_eq!(project.notes().len(), 2, "{flags}");
        has(
            &project.ok("status").stdout,
            &["left out by `--fail-fast`, because main/default/i=0 failed"],
        );
        let started = project.sh("ls results/.exp/batches/*/task-*.out").stdout;
        assert!(started.lines().count() <= 3, "waiting tasks were not cancelled: {started}");

        project.set_script("");
        project.ok("run --slurm --wait --fail-fast --pool 2").says(&["29 done"]);
    }
}

#[test]
#[ignore = "needs Slurm"]
fn the_local_part_of_a_launch_and_the_part_on_slurm_stop_each_other() {
    let cluster = Cluster::start("");
    let study = "[groups.here]\nsweep.grid.i = [0, 1]\n[groups.there]\nuse-slurm = true";
    let project = cluster.project(&format!("{study}\nslurm.extra = ['--hold']"), "exit 1");
    project.exits(1, "run --fail-fast");
    await_empty_queue(&project);
    assert_eq!(project.states(), ["failed", "pending", "interrupted"]);

    let waits = "[ $EXP_GROUP = here ] || { await results/here/default/i=0/pid; exit 1; }; hold";
    let project = cluster.project(study, waits);
    let launcher = project.start("run --fail-fast");
    project.held("here/default/i=0");
    await_empty_queue(&project);
    project.release();
    launcher.finish().exits(1);
    assert_eq!(project.states(), ["done", "pending", "failed"]);

    let project = cluster.project(&format!("{study}\nneeds = ['here']"), "exit 1");
    project.exits(1, "run --fail-fast").says(&["Slurm did not get its 1 run"]);
    assert_eq!(project.states(), ["failed", "pending", "pending"]);
}

#[test]
fn emitted_scripts_cannot_fail_fast() {
    let project = sweep(2, "");
    project.refuses("run --emit jobs --fail-fast", &["`--fail-fast`", "submit with `--slurm`"]);
    assert!(!project.exists("jobs"));
}
