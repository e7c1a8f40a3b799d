//! A run that ends its task keeps no other run from starting.

use super::job_of;
use super::private::{Cluster, await_empty_queue, outcomes};
use crate::support::{Project, has, wait_until};

/// With these settings, Slurm kills a whole job that exceeds its memory.
const MEMORY_KILLS: &str = "JobAcctGatherType=jobacct_gather/linux\nJobAcctGatherFrequency=task=1\nJobAcctGatherParams=OverMemoryKill";
/// A shell function that holds 300 MB.
const HOG: &str = "hog() { big=$(head -c 300000000 /dev/zero | tr '\\0' x); await never; }";

/// A shell function that kills the run's task outright, and the run with it.
const DIE: &str =
    r#"die() { kill -9 $(grep -o '"launcher":{"pid":[0-9]*' exp.claim | cut -d: -f3) $$; }"#;

fn run(index: usize) -> String {
    format!("main/default/i={index}")
}

fn submit(project: &Project, flags: &str) {
    project.ok(&format!("run --slurm {flags}"));
    await_empty_queue(project);
}

fn done(project: &Project) -> usize {
    project.labels("--state done").len()
}

/// Cancels the standby task of a pool of one, so that the regular task must do the work.
fn cancel_standby(project: &Project) {
    project.sh("squeue -h -r -o %i | sed -n '/_1$/p' | xargs -r scancel");
}

/// Waits until `attempt` of the run is under way, and tells its task that the time limit is near.
fn reach_time_limit(project: &Project, run: &str, attempt: usize) {
    let note = format!("{run} {attempt}");
    wait_until(&format!("{note} has started"), || project.notes().contains(&note));
    project.sh(&format!("scancel --batch --signal=USR1 {}", job_of(project, run)));
}

#[test]
#[ignore = "needs Slurm"]
fn a_pool_outlives_the_runs_that_get_its_tasks_killed() {
    let cluster = Cluster::start(MEMORY_KILLS);
    let study = "[groups.main]\nsweep.grid.i = '0..12'\nslurm = { mem = '100M', pool = 2 }";
    let script = format!("{HOG}; case $EXP_LABEL in *=[01]) hog;; esac");
    let project = cluster.project(study, &script);
    project
        .exits(1, "run --slurm --wait --requeue")
        .says(&["12 runs in 2 tasks, with 10 on standby", "10 done, 2 failed"]);
    await_empty_queue(&project);
    has(&project.ok("status").stdout, &["i=0: ran out of memory", "i=1: ran out of memory"]);
    let started = project.sh("ls results/.exp/batches/*/task-*.out").stdout;
    assert!(started.lines().count() < 12, "no standby task was cancelled: {started}");

    // Without `requeue`, it takes a second submission.
    let project = cluster.project(study, &script);
    submit(&project, "");
    assert_eq!(done(&project), 0);
    submit(&project, "");
    assert_eq!(done(&project), 10);
}

#[test]
#[ignore = "needs Slurm"]
fn the_same_command_gets_past_the_runs_that_killed_a_pack_or_an_emitted_pool() {
    let cluster = Cluster::start("");
    let study = "[groups.main]\nsweep.grid.i = '0..6'";
    let script = &format!("{DIE}; case $EXP_LABEL in *=[02]) die;; esac");
    let project = cluster.project(study, script);
    for expected in [0, 1, 4] {
        submit(&project, "--pack 6");
        assert_eq!(done(&project), expected);
    }
    assert_eq!(outcomes(&project, &run(0)).len(), 2, "it is tried again, after the others");

    let project = cluster.project(study, script);
    project.ok("run --emit jobs --pool 1");
    for expected in [0, 1, 4] {
        project.sh("sh jobs/submit.sh");
        await_empty_queue(&project);
        assert_eq!(done(&project), expected);
    }
}

#[test]
#[ignore = "needs Slurm"]
fn runs_that_died_together_are_tried_alone_and_the_culprit_is_named() {
    let cluster = Cluster::start(MEMORY_KILLS);
    let study =
        "[groups.main]\nsweep.grid.i = '0..2'\nslurm = { mem = '100M', pack = 2, cpus = 2 }";
    // The innocent run takes long enough to be killed if the other is beside it.
    let script = format!(
        "{HOG}; case $EXP_LABEL-$EXP_ATTEMPT in
            *=0-*) await started; hog;; *=1-1) touch $W/started; await never;; *) sleep 10;;
        esac"
    );
    let project = cluster.project(study, &script);
    submit(&project, "");
    assert_eq!(project.states(), ["interrupted"; 2]);
    // Whichever of the two goes first now, the innocent one has the fewer attempts next time.
    submit(&project, "");
    assert_eq!(project.states()[0], "failed");
    submit(&project, "");
    assert_eq!(project.states(), ["failed", "done"]);
    assert_eq!(outcomes(&project, &run(1)), ["interrupted", "success"]);
    has(&project.ok("status").stdout, &["i=0: ran out of memory"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_run_longer_than_its_task_waits_for_the_others_and_is_requeued_no_more_often() {
    let cluster = Cluster::start("");
    let script = "note $EXP_GROUP/$EXP_LABEL $EXP_ATTEMPT; trap 'exit 0' TERM
        [ $EXP_GROUP/$EXP_LABEL != main/default/i=0 ] || await never";
    // More runs need the long one than a task holds, and one that does not comes after them.
    let pooled = "[groups.next]\nsweep.grid.i = '0..6'\nneeds = ['main/*i=0']\n[groups.other]\nneeds = ['main/*i=2']";
    for (more, flags, others) in [("", "--pack 3", 2), (pooled, "--pool 1", 3)] {
        let project =
            cluster.project(&format!("[groups.main]\nsweep.grid.i = '0..3'\n{more}"), script);
        project.ok(&format!("run --slurm --requeue=1 {flags}"));
        cancel_standby(&project);
        reach_time_limit(&project, &run(0), 1);
        reach_time_limit(&project, &run(0), 2);
        await_empty_queue(&project);
        assert_eq!((done(&project), project.notes().len()), (others, others + 2), "{flags}");
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_standby_task_leaves_a_run_that_was_cut_short_to_the_regular_ones() {
    let cluster = Cluster::start("");
    let script = "note $EXP_GROUP/$EXP_LABEL $EXP_ATTEMPT; trap 'exit 0' TERM; case $EXP_LABEL in *=0) await never;; esac";
    let project = cluster.project("[groups.main]\nsweep.grid.i = '0..4'", script);
    project.ok("run --slurm --pool 1 --requeue=1").says(&["1 on standby"]);
    reach_time_limit(&project, &run(0), 1);
    reach_time_limit(&project, &run(0), 2);
    await_empty_queue(&project);
    assert_eq!((done(&project), outcomes(&project, &run(0)).len()), (3, 2));
}

#[test]
#[ignore = "needs Slurm"]
fn a_search_makes_its_trials_although_some_end_their_tasks() {
    let cluster = Cluster::start("");
    let study =
        "[groups.tune]\nsearch = { minimize = 'loss', trials = 6, params.x = 'uniform(0, 1)' }";
    // The first two trials kill their tasks in every attempt.
    let score = r#"echo '{"loss": 1}' > metrics.json"#;
    let script = &format!(
        "{DIE}; for n in 1 2; do if [ -e killer ] || mkdir $W/killer-$n; then touch killer; die; fi; done; {score}"
    );
    let project = cluster.project(study, script);
    for expected in [0, 0, 4] {
        submit(&project, "--pool 1");
        assert_eq!(done(&project), expected);
    }

    let project = cluster.project(study, script);
    submit(&project, "--pool 1 --requeue=2");
    assert_eq!(done(&project), 4);

    // The first trial is longer than its task.
    let script = format!(
        "note $EXP_GROUP/$EXP_LABEL $EXP_ATTEMPT; trap 'exit 0' TERM
        if [ -e long ] || mkdir $W/long; then touch long; await never; fi; {score}"
    );
    let project = cluster.project(study, &script);
    project.ok("run --slurm --pool 1 --requeue=1");
    cancel_standby(&project);
    wait_until("a trial has started", || !project.notes().is_empty());
    let long = project.notes()[0].trim_end_matches(" 1").to_owned();
    reach_time_limit(&project, &long, 1);
    reach_time_limit(&project, &long, 2);
    await_empty_queue(&project);
    assert_eq!(done(&project), 5);
}

#[test]
#[ignore = "needs Slurm, and strace"]
fn a_task_that_is_killed_while_it_takes_a_run_does_not_lose_it() {
    let cluster = Cluster::start("");
    let project =
        cluster.project("[groups.main]\nsweep.grid.i = '0..3'\nslurm.template = 'job.sh'", "");
    // The first task dies as it asks where in the list of taken runs its line has landed.
    let template = r"#!/bin/bash
{{ directives }}
cd {{ workspace }}
taken=$(echo $PWD/results/.exp/batches/*)/pool-$SLURM_ARRAY_JOB_ID/taken
[ $SLURM_ARRAY_TASK_ID = 0 ] && exec strace -f -o trace -P $taken -e inject=lseek:signal=KILL {{ command }}
exec {{ command }}
";
    project.write("job.sh", template);
    submit(&project, "--pool 2 -j1");
    has(&project.read("trace"), &["write(", "killed by SIGKILL"]);
    assert_eq!(project.states(), ["done"; 3]);
}
