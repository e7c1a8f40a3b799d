//! A real cluster: `eval "$(.ci/slurm-sandbox start DIR)"`. Its arrays hold 21 tasks, and it has 8 CPUs and 2 GPUs.

mod fail_fast;
mod identity;
mod manual;
mod older_releases;
mod order;
mod own_job;
mod preemption;
mod private;
mod requests;
mod starvation;
mod steps;

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::notify::{Slack, TOKEN};
use crate::support::{Output, Project, TOOL, has, wait_until};

/// The cluster is small, so tests take turns.
pub(crate) fn cluster() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    assert!(std::env::var_os("SLURM_CONF").is_some(), "start the sandbox first");
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn sweep(runs: usize, more: &str) -> Project {
    Project::new(&format!("[groups.main]\nsweep.grid.i = '0..{runs}'\n{more}"))
}

fn job_of(project: &Project, run: &str) -> String {
    project.record(run)["attempts"].as_array().unwrap().last().unwrap()["slurm_job"]
        .as_str()
        .unwrap()
        .to_owned()
}

fn await_end(project: &Project) {
    wait_until("no run is live", || project.labels("--state queued,running").is_empty());
}

/// Notes each call of a Slurm command, then hands it to the real one unless `before` exits.
fn intercept(project: &Project, program: &str, before: &str) {
    project.stand_in(
        program,
        &format!(
            "cd '{}'; echo {program} >> calls; {before}\nPATH=${{PATH#*:}} exec {program} \"$@\"",
            project.root.display()
        ),
    );
}

#[test]
fn without_slurm_scripts_can_still_be_seen_and_written() {
    let project = sweep(
        3,
        "slurm = { time = '2h', mem = '8G', account = 'a \"b\" #c', setup = ['module load cuda'], extra = ['--nice=10'] }",
    );
    project.sh("mkdir ../bare; for tool in cc ld as rustc; do ln -s $(type -p $tool) ../bare/; done; cargo exp run -n");
    let bare = |line: &str| Output::of(project.command(line).env("PATH", project.path("../bare")));
    bare("run --slurm").exits(1).says(&["`sbatch` is not on the PATH", "--emit"]);
    let script = bare("run --slurm -n -j2 -w4 --gpus a100:1").exits(0).stdout;
    has(
        &script,
        &[
            "--array=0-2%2\n",
            "--time=2:00:00\n",
            "--mem=8G\n",
            "--cpus-per-task=4\n",
            "--gres=gpu:a100:1\n",
            r#"--account="a \"b\" #c""#,
            "#SBATCH --nice=10\n",
            "\nmodule load cuda\n",
        ],
    );
    assert!(!project.exists("results"));
    bare("run --emit jobs").exits(0);
    assert!(project.exists("jobs/job-001.sbatch") && project.states() == ["pending"; 3]);
    bare("run --emit jobs").exits(2).says(&["exists already"]);

    project.refuses("run --slurm --partition 'a\n#SBATCH --uid=0'", &["line break"]);
    project.refuses("run --partition a", &["add `--slurm`"]);
    // The real one would look for a cluster.
    project.stand_in("scontrol", "exit 1");
    project
        .write("site.sh", "#!/bin/bash\n{{ directives }}\necho ${#site[@]}\nexec {{ command }}\n")
        .write("exp.local.toml", "use-slurm = true\nslurm.template = 'site.sh'");
    has(&project.ok("run -n").stdout, &["echo ${#site[@]}", "slurm-task"]);
    project.ok("run --no-slurm").says(&["3 done"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_gpu_sweep_larger_than_an_array_runs_each_run_once() {
    let _turn = cluster();
    let project = sweep(25, "")
        .script("note $EXP_LABEL gpu$CUDA_VISIBLE_DEVICES")
        .with_env("SQUEUE_STATES", "FAILED")
        .with_env("SBATCH_GRES", "gpu:2");
    project.ok("run --slurm --gpus 1 --wait").says(&[
        "21 runs in 21 tasks",
        "4 runs in 4 tasks",
        "25 done",
    ]);
    let mut notes = project.notes();
    assert!(
        notes.iter().all(|note| note.ends_with(" gpu0") || note.ends_with(" gpu1")),
        "{notes:?}"
    );
    notes.sort();
    notes.dedup_by_key(|note| note.split(' ').next().unwrap().to_owned());
    assert_eq!((notes.len(), project.notes().len()), (25, 25));
    assert!(job_of(&project, "main/default/i=24").ends_with("_3"));
}

#[test]
#[ignore = "needs Slurm"]
fn queued_work_is_left_alone_and_can_be_watched_and_cancelled() {
    let _turn = cluster();
    let project = sweep(23, "").script("note $EXP_LABEL; echo working; trap 'exit 0' TERM; hold");
    project.ok("run --slurm -j2").says(&["Submitted job", "cargo exp status main"]);
    project.held("main/default/i=0");
    project.held("main/default/i=1");
    for again in ["run --slurm", "run", "run --slurm --force"] {
        assert!(!project.ok(again).says(&["Leaving 23 runs"]).stderr.contains("Submitted"));
    }
    project.exits(1, "delete main default/i=5").says(&["on Slurm"]);
    project.ok("gc --yes").says(&["nothing to remove"]);
    intercept(&project, "squeue", "[ ! -e down ] || { echo 'no controller' >&2; exit 1; }");
    has(
        &project.ok("status --state queued,running").stdout,
        &["21 queued, 2 running", "JobArrayTaskLimit", "Dependency"],
    );
    assert_eq!(project.read("calls"), "squeue\n");
    has(
        &project.write("down", "").ok("status").stdout,
        &["21 queued, 2 running", "unknown", "no controller"],
    );
    project.sh("rm down");

    let (follower, waiter) =
        (project.start("logs -f main default/i=0"), project.start("run --slurm --wait"));
    follower.await_output("working");
    waiter.await_output("Running main/default/i=0");
    waiter.signal(libc::SIGINT);
    waiter.finish().exits(130).says(&["the jobs go on", "cargo exp cancel main"]);
    assert_eq!(project.labels("--state running").len(), 2);

    project.ok("cancel main").says(&["Cancelled 23 runs"]);
    follower.finish().exits(0);
    assert_eq!((project.states(), project.notes().len()), (vec!["interrupted".to_owned(); 23], 2));
    assert_eq!(project.record("main/default/i=0")["attempts"][0]["end"]["outcome"], "cancelled");
    wait_until("the queue is empty", || project.sh("squeue -h").stdout.is_empty());
}

#[test]
#[ignore = "needs Slurm"]
fn a_killed_or_cancelled_job_is_shown_as_such_and_runs_again() {
    let _turn = cluster();
    let project = sweep(2, "").script("trap 'exit 0' TERM; hold");
    project.ok("run --slurm");
    let children = [0, 1].map(|index| project.held(&format!("main/default/i={index}")));
    let claim = project.read("results/main/default/i=1/exp.claim");
    let task = &serde_json::from_str::<serde_json::Value>(&claim).unwrap()["launcher"]["pid"];
    project.sh(&format!(
        "scancel {}; kill -9 {task} {}",
        job_of(&project, "main/default/i=0"),
        children[1]
    ));
    await_end(&project);
    has(&project.ok("status").stdout, &["i=0: cancelled in Slurm", "i=1: its Slurm job vanished"]);
    project.release();
    project.ok("run --slurm --wait").says(&["2 done"]);
    assert_eq!(project.record("main/default/i=1")["attempts"][0]["end"]["outcome"], "lost");
}

#[test]
#[ignore = "needs Slurm"]
fn a_failing_setup_line_is_shown_with_the_run() {
    let _turn = cluster();
    let project = sweep(1, "slurm.setup = ['modul load cuda']");
    project
        .exits(1, "run --slurm --wait")
        .says(&["before the program started", "modul: command not found"]);
    has(&project.ok("logs main").stdout, &["modul: command not found"]);
    project
        .exits(1, "run --slurm --partition nowhere")
        .says(&["invalid partition", "nothing was queued"]);
    assert_eq!(project.states(), ["failed"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_submission_that_fails_half_way_is_completed_by_the_same_command() {
    let _turn = cluster();
    let project = sweep(44, "slurm.extra = ['--hold']").script("note $EXP_LABEL");
    // The second call is refused. The third is accepted, but the launcher dies before it hears.
    intercept(
        &project,
        "sbatch",
        "case $(grep -c . calls) in 2) set -- --cpus-per-task=99 \"$@\";; 3) PATH=${PATH#*:} sbatch \"$@\"; kill -9 $PPID; exit;; esac",
    );
    project
        .exits(1, "run --slurm")
        .says(&["Slurm did not accept a job", "21 runs already accepted"]);
    assert_eq!(
        (project.labels("--state queued").len(), project.labels("--state pending").len()),
        (21, 23)
    );
    assert_eq!(Output::of(&mut project.command("run --slurm")).code, None);
    project.ok("run --slurm").says(&["Leaving 42 runs", "2 runs in 2 tasks"]);
    project.sh("scontrol release $(squeue -h -o %F | sort -u | paste -sd,)");
    project.ok("run --slurm --wait");
    assert_eq!((project.notes().len(), project.states()), (44, vec!["done".to_owned(); 44]));
}

#[test]
#[ignore = "needs Slurm"]
fn queued_work_is_frozen_and_any_path_or_value_arrives_whole() {
    let _turn = cluster();
    let text = "a 'b' \"c\" $(touch pwned) `x` \\ %j\n#SBATCH --uid=0";
    let project = Project::new(&format!(
        "[groups.main]\nparams.text = {}\nargs = ['{{text}}']\nwrapper = ['srun']\nslurm.extra = ['--hold']",
        serde_json::json!(text)
    ));
    let folder = "out %j \\ 'q' \"d\" #$HOME";
    std::fs::copy(TOOL, project.path("../tool")).unwrap();
    let inside_a_job =
        [("SLURM_JOB_ID", "1"), ("SLURM_CPUS_PER_TASK", "64"), ("SLURM_MEM_PER_NODE", "999999")];
    Output::of(
        project
            .program("sh")
            .args(["-c", "../tool run --slurm --output-dir \"$0\"", folder])
            .envs(inside_a_job),
    )
    .exits(0);
    project.edit("src/main.rs", "first", "second");
    project.write("exp.local.toml", format!("output-dir = {}", serde_json::json!(folder)));
    project.sh("rm ../tool; cargo clean -q; scontrol release $(squeue -h -o %F)");
    await_end(&project);
    assert_eq!(project.states(), ["done"], "{}", project.ok("show main").stdout);
    assert_eq!(
        [
            project.read(&format!("{folder}/main/default/args.txt")),
            project.read(&format!("{folder}/main/default/version.txt"))
        ],
        [format!("{text}\0"), "first".into()]
    );
    assert_eq!(project.sh("find .. -name pwned -o -name 'task-0.out' | wc -l").stdout.trim(), "1");
}

#[test]
#[ignore = "needs Slurm"]
fn a_run_near_its_time_limit_is_requeued_and_continues_from_its_checkpoint() {
    let _turn = cluster();
    let project = Project::typed(
        "[groups.main]\nparams.ending = 'linger'\nslurm = { partition = 'short', requeue = true }",
    );
    project.ok("run --slurm --wait");
    assert_eq!(
        project.ok("logs main").stdout,
        "from 0 to 3, best inf, attempt 1, 1 workers, needs []\nfrom 1 to 3, best inf, attempt 2, 1 workers, needs []\n"
    );
    assert_eq!(project.record("main/default")["attempts"][0]["end"]["outcome"], "requeued");
}

#[test]
#[ignore = "needs Slurm"]
fn requeues_are_bounded_and_a_time_limit_is_named() {
    let _turn = cluster();
    let project =
        Project::new("[groups.main.experiments]\nbounded = { slurm.requeue = 2 }\nlimited = {}")
            .script("note $EXP_LABEL $EXP_ATTEMPT; trap 'exit 0' TERM; hold");
    project.ok("run --slurm");
    project.held("main/limited");
    project
        .sh(&format!("scontrol update JobId={} EndTime=now+3", job_of(&project, "main/limited")));
    for (attempt, action) in [
        (1, "scontrol requeue"),
        (2, "scancel --batch --signal=USR1"),
        (3, "scancel --batch --signal=USR1"),
    ] {
        wait_until("it runs again", || project.notes().contains(&format!("bounded {attempt}")));
        project.sh(&format!("{action} {}", job_of(&project, "main/bounded")));
    }
    await_end(&project);
    has(&project.ok("status").stdout, &["2 failed", "bounded: timed out", "limited: timed out"]);
    assert_eq!(project.notes().len(), 4);
}

#[test]
#[ignore = "needs Slurm"]
fn a_program_under_srun_can_save_before_it_is_requeued() {
    let _turn = cluster();
    let project = Project::new("[groups.main]\nwrapper = ['srun']\nslurm.requeue = true")
        .script("trap 'note saved; exit 0' TERM; [ $EXP_ATTEMPT = 2 ] || hold");
    project.ok("run --slurm");
    project.held("main/default");
    project.sh(&format!("scancel --batch --signal=USR1 {}", job_of(&project, "main/default")));
    await_end(&project);
    assert_eq!([project.notes(), project.states()], [["saved"], ["done"]]);
}

#[test]
#[ignore = "needs Slurm"]
fn emitted_scripts_run_by_hand_and_never_twice() {
    let _turn = cluster();
    let project =
        Project::new("[groups.main]\nneeds = ['prepare']\nsweep.grid.i = [0, 1]\n[groups.prepare]")
            .script("note $EXP_GROUP");
    project.ok("run main --emit jobs --output-dir 'r %j #\"x'");
    project
        .write("exp.local.toml", "output-dir = 'r %j #\"x'")
        .ok("gc --yes")
        .says(&["nothing to remove"]);
    project.sh("cd /; sbatch --wait \"$OLDPWD/jobs/job-001.sbatch\"");
    project.sh("sh jobs/submit.sh; sh jobs/submit.sh");
    wait_until("the queue is empty", || project.sh("squeue -h").stdout.is_empty());
    assert_eq!(
        (project.notes(), project.states()),
        (["prepare", "main", "main"].map(String::from).to_vec(), vec!["done".to_owned(); 3])
    );
}

#[test]
#[ignore = "needs Slurm"]
fn packed_runs_share_a_task_with_their_own_records_timeouts_and_retries() {
    let _turn = cluster();
    let project = sweep(6, "").script("note $CUDA_VISIBLE_DEVICES; case $EXP_LABEL-$EXP_ATTEMPT in *=4-1) exit 1;; *=5-*) sleep 600;; *) hold;; esac");
    project
        .write("exp.local.toml", "slurm = { cpus = 8, gpus = 2 }")
        .ok("run --slurm --pack 4 --gpus 0.5 -w2 --slice 0:4")
        .says(&["4 runs in 1 task"]);
    wait_until("four run at once", || project.notes().len() == 4);
    assert_eq!(project.notes().iter().filter(|device| *device == "0").count(), 2);
    project.ok("cancel main default/i=0");
    assert_eq!(project.states()[..4], ["interrupted", "running", "running", "running"]);
    project.release();
    await_end(&project);
    project
        .exits(1, "run --slurm --wait --pack 9 --retries 1 --timeout 3s")
        .says(&["i=5: timed out", "2 done, 1 failed, 3 skipped"]);
    assert_eq!(project.listed("attempts", ""), ["2", "1", "1", "1", "2", "2"]);
}

#[test]
#[ignore = "needs Slurm"]
fn needs_become_dependencies_and_slack_hears_the_end_unattended() {
    let _turn = cluster();
    let slack = Slack::start(&[]);
    let study = "backup.url = '../copy'\n[groups.main.experiments]\nuses-a = { needs = ['prepare/a'] }\nuses-b = { needs = ['prepare/b'] }\n[groups.prepare.experiments]\na = {}\nb = {}";
    let project = Project::new(&format!("{}\n{study}", slack.table()))
        .script("[ $EXP_LABEL != b ] && note $EXP_LABEL")
        .with_env("SLACK_BOT_TOKEN", TOKEN);
    project.ok("run main --slurm");
    wait_until("the summary arrives", || slack.texts("/chat.update").contains("finished"));
    has(
        &slack.texts("/chat.postMessage"),
        &["submitting 4 runs", "2 done, 1 failed, 1 blocked", "failed: prepare/b"],
    );
    has(&project.ok("status").stdout, &["uses-b: blocked: needs prepare/b, which failed"]);
    assert_eq!(project.notes(), ["a", "uses-a"]);
    assert!(project.exists("../copy/main/uses-a/exp.run.json"));
    project.assert_nowhere(TOKEN, "results");
}
