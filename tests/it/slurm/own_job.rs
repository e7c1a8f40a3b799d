//! A plain `cargo exp run` inside a job that the user wrote.

use super::private::{Cluster, await_empty_queue, outcomes};
use crate::support::{Project, has, wait_until};

fn submit(project: &Project, options: &str, line: &str) -> String {
    let sbatch =
        format!("sbatch --parsable --open-mode=append -o job.out {options} --wrap '{line}'");
    project.sh(&sbatch).stdout.trim().to_owned()
}

#[test]
#[ignore = "needs Slurm"]
fn a_cancelled_job_leaves_no_run_done() {
    let cluster = Cluster::start("");
    let project = cluster.project(
        "[groups.main]\nsweep.grid.i = '0..8'",
        "trap 'exit 0' TERM; note started; sleep 600 & wait",
    );
    for trial in 1..=12 {
        let job = submit(&project, "-c8", "exec cargo-exp exp run -j8");
        wait_until("all have started", || project.notes().len() == trial * 8);
        project.sh(&format!("scancel {job}"));
        await_empty_queue(&project);
        assert_eq!(project.states(), ["interrupted"; 8], "trial {trial}");
    }
}

/// As `scancel` does it on a slow day: CONT to all, then TERM to one process after another.
#[test]
#[ignore = "needs Slurm"]
fn a_stop_that_reaches_the_program_first_leaves_it_unfinished() {
    let cluster = Cluster::start("");
    let study = "[groups.direct]\n[groups.step]\nwrapper = ['srun']";
    let project = cluster.project(study, "trap 'exit 0' TERM; hold");
    let job = submit(&project, "", "echo $$ > launcher; exec cargo-exp exp run direct");
    let child = project.held("direct/default");
    project.sh(&format!(
        "kill -CONT $(cat launcher); kill {child}; tail --pid {child} -s 0.02 -f /dev/null; sleep 0.2; kill $(cat launcher)"
    ));
    let steps = submit(&project, "", "cargo-exp exp run step");
    project.held("step/default");
    project.sh(&format!("scancel --signal=TERM {steps}"));
    await_empty_queue(&project);
    assert_eq!(project.states(), ["interrupted"; 2]);
    assert_eq!(project.record("direct/default")["attempts"][0]["slurm_job"], job);
}

/// On a busy node, the launcher may handle its CONT only after the program has ended.
#[test]
#[ignore = "needs Slurm"]
fn a_stop_that_the_launcher_hears_late_leaves_the_program_unfinished() {
    let cluster = Cluster::start("");
    let project = cluster.project("[groups.main]", "trap 'exit 0' TERM; hold");
    submit(&project, "", "echo $$ > launcher; exec cargo-exp exp run");
    let child = project.held("main/default");
    project.sh(&format!(
        "kill -CONT $(ps -o ppid= -p {child}); kill {child}; tail --pid {child} -s 0.02 -f /dev/null; sleep 0.5; kill $(cat launcher) || true"
    ));
    await_empty_queue(&project);
    assert_eq!(project.states(), ["interrupted"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_job_that_is_requeued_after_a_crash_takes_its_own_run_back() {
    let cluster = Cluster::start("");
    let project = cluster.project("[groups.main]", "[ $EXP_ATTEMPT = 2 ] || hold");
    // With process ids of its own it is as another host, and it dies without a word.
    let line = "[ -z \"$SLURM_RESTART_COUNT\" ] || exec cargo-exp exp run
        unshare -pf --kill-child --mount-proc cargo-exp exp run & echo $! > node; sleep 600";
    let job = submit(&project, "--requeue", line);
    project.held("main/default");
    project.ok("run").says(&["Leaving 1 run"]);
    project.sh(&format!("kill -9 $(cat node); scontrol requeue {job}"));
    await_empty_queue(&project);
    assert_eq!(outcomes(&project, "main/default"), ["lost", "success"]);
}

#[test]
#[ignore = "needs Slurm"]
fn no_more_starts_than_the_jobs_cpus_and_time_allow() {
    let cluster = Cluster::start("");
    let study = "[groups.long]\ntimeout = '1h'\n[groups.main]\nsweep.grid.i = '0..4'\nworkers = 2\ntimeout = '1m'";
    let script = "mkdir $W/busy || note crowded; sleep 0.3; rmdir $W/busy; note $EXP_GROUP";
    let project = cluster.project(study, script);
    submit(&project, "-c3 -t10", "cargo-exp exp run -j4; echo exit $?");
    await_empty_queue(&project);
    assert_eq!(project.notes(), ["main"; 4]);
    assert_eq!(project.listed("state", "long"), ["pending"]);
    has(
        &project.read("job.out"),
        &["has 3 CPUs", "time left", "4 done", "1 not started", "exit 1"],
    );
}
