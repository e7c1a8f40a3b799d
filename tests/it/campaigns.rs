//! GPUs, time-outs, retries, needs and the log file.

use crate::support::{Project, has, wait_until};

#[test]
fn each_run_gets_its_own_gpus_or_a_share_of_one() {
    for (gpus, expected) in [
        ("1", &["3", "GPU-ab"][..]),
        ("0.5", &["3", "3", "GPU-ab", "GPU-ab"]),
        ("2", &["3,GPU-ab"]),
    ] {
        let project = Project::new("[groups.main]\nsweep.grid.i = '0..6'")
            .script("note $CUDA_VISIBLE_DEVICES; hold")
            .with_env("CUDA_VISIBLE_DEVICES", "3,GPU-ab");
        let launcher = project.start(&format!("run -j6 --gpus {gpus}"));
        wait_until("the devices are full", || project.notes().len() >= expected.len());
        assert_eq!(
            project.states().iter().filter(|state| *state == "running").count(),
            expected.len()
        );
        let mut devices = project.notes();
        devices.sort();
        assert_eq!(devices, expected);
        project.release();
        launcher.finish().exits(0).says(&["6 done"]);
    }
}

#[test]
fn gpus_are_counted_before_anything_starts() {
    let project = Project::new("[groups.main]\ngpus = 3").script("note $CUDA_VISIBLE_DEVICES");
    project.stand_in(
        "nvidia-smi",
        "echo 'GPU 0: A100 (UUID: GPU-a)'; echo 'GPU 1: A100 (UUID: GPU-b)'",
    );
    project.refuses("run", &["asks for 3 GPUs", "lists 2"]);
    project.refuses("run --gpus 1.5", &["share of one"]);
    assert!(!project.exists("results"));
    project.ok("run --gpus 2");
    assert_eq!(project.notes(), ["0,1"]);
}

#[test]
fn a_timeout_is_its_own_outcome_and_retries_follow_it() {
    let project = Project::new("[groups.main]\nretries = 1").script("trap 'exit 0' TERM; hold");
    project
        .exits(1, "run --timeout 200ms")
        .says(&["Retrying main/default: timed out after 200ms", "1 failed"]);
    project.set_script("[ $EXP_ATTEMPT = 5 ]");
    project.ok("run --retries 9");
    let record = project.record("main/default");
    let outcomes: Vec<_> = record["attempts"]
        .as_array()
        .unwrap()
        .iter()
        .map(|attempt| attempt["end"]["outcome"].as_str().unwrap())
        .collect();
    assert_eq!(outcomes, ["timeout", "timeout", "exit", "exit", "success"]);
}

const PIPELINE: &str = "[groups.main.experiments]\nuses-a = { needs = ['prepare/a/*'] }\nuses-b = { needs = ['prepare/b'] }\n[groups.prepare.experiments]\na = { sweep.grid.i = [0, 1] }\nb = {}\nunused = {}";

#[test]
fn needed_runs_go_first_and_a_failure_blocks_only_its_dependants() {
    let project = Project::new(PIPELINE)
        .script("cp $EXP_NEEDS needs.json; [ $EXP_LABEL != b ] && note $EXP_LABEL");
    project.exits(1, "run main -j4").says(&[
        "Blocked main/uses-b: needs prepare/b, which failed",
        "3 done, 1 failed, 1 blocked",
    ]);
    assert_eq!(project.notes().last().unwrap(), "uses-a");
    assert_eq!(project.states(), ["done", "pending", "done", "done", "failed", "pending"]);
    let needs: serde_json::Value =
        serde_json::from_str(&project.read("results/main/uses-a/needs.json")).unwrap();
    assert_eq!(needs["prepare/a/i=1"], *project.path("results/prepare/a/i=1").to_string_lossy());
}

#[test]
fn redoing_a_needed_run_makes_its_dependants_stale() {
    let project = Project::new(PIPELINE);
    project.ok("run main");
    project.ok("run main uses-b --force").says(&["1 done, 1 skipped"]);
    assert_eq!(project.listed("stale", "main"), ["false", "false"]);
    project.ok("run prepare b --force");
    assert_eq!(project.listed("stale", "main"), ["false", "true"]);
    project.ok("run main --rerun stale").says(&["1 done, 4 skipped"]);
}

#[test]
fn a_run_waits_for_a_need_that_another_launcher_has() {
    let project = Project::new(PIPELINE).script("hold");
    let first = project.start("run prepare b");
    project.held("prepare/b");
    let second = project.start("run main uses-b");
    second.await_output("waiting for prepare/b");
    project.release();
    first.finish().exits(0);
    second.finish().exits(0).says(&["Done main/uses-b"]);
}

#[test]
fn a_cycle_of_needs_is_named() {
    let project = Project::new(
        "[groups.a]\nneeds = ['b']\n[groups.b]\nneeds = ['a/*']\n[groups.c]\nneeds = ['a/defualt']",
    );
    project.refuses("run a", &["cycle: a/default → b/default → a/default"]);
    project.refuses("run c", &["did you mean `a/default`?"]);
}

#[test]
fn the_log_file_has_timestamped_events() {
    let project =
        Project::new("log-file = 'logs/exp.log'\n[groups.main.experiments]\na = {}\nb = {}")
            .script("[ $EXP_LABEL = a ]");
    project.exits(1, "run");
    let log = project.read("logs/exp.log");
    has(
        &log,
        &[
            "INFO started run=main/a attempt=1",
            "INFO done run=main/a",
            "ERROR failed run=main/b",
            "1 done, 1 failed",
        ],
    );
    assert!(
        log.lines().all(|line| line.split(' ').next().unwrap().parse::<jiff::Timestamp>().is_ok()),
        "{log}"
    );
}
