//! Submitting with no cluster: Slurm's commands are stand-ins that print what the real ones did.

use crate::support::{Output, Project, REPOSITORY, has};

/// `sbatch` notes its options and the script's array, and numbers jobs from 1. Until then the queue is empty.
fn replayed(exp: &str) -> Project {
    let project = Project::new(exp);
    let recorded = format!("{REPOSITORY}/fixtures/slurm-output");
    for (program, file) in [("scontrol", "scontrol-config"), ("sinfo", "sinfo")] {
        project.stand_in(program, &format!("cat '{recorded}/{file}.txt'"));
    }
    let (batches, notes) = (project.path("results/.exp/batches"), project.path("notes"));
    project.stand_in(
        "squeue",
        &format!(
            r#"[ ! -e '{}' ] || sed "s/first/$(ls '{}' | head -1)/" '{recorded}/squeue.txt'"#,
            notes.display(),
            batches.display()
        ),
    );
    project.stand_in("scancel", &format!("echo \"$*\" >> '{}'", notes.display()));
    project.stand_in(
        "sbatch",
        &format!(
            r#"for script; do :; done
            if grep -q partition=nope "$script"; then cat '{recorded}/sbatch-refused.txt' >&2; exit 1; fi
            echo $(grep -o -- '--array=.*' "$script") $(echo "$*" | grep -o -- '--dependency=[^ ]*') >> '{0}'
            wc -l < '{0}'"#,
            notes.display()
        ),
    );
    project
}

#[test]
fn arrays_are_cut_to_the_clusters_limit_and_wait_for_what_they_need() {
    let project =
        replayed("[groups.prep]\nsweep.grid.i = '0..25'\n[groups.main]\nneeds = ['prep']");
    project.ok("run main --slurm").says(&["job 1: 21 runs", "job 2: 4 runs", "job 3: 1 run"]);
    assert_eq!(
        project.notes(),
        ["--array=0-20", "--array=0-3", "--array=0-0 --dependency=afterok:1:2"]
    );
}

#[test]
fn a_limit_on_jobs_holds_across_arrays() {
    let project = replayed("[groups.main]\nsweep.grid.i = '0..50'");
    project.ok("run --slurm -j2 --pack 2");
    assert_eq!(project.notes(), ["--array=0-20%2", "--array=0-3%2 --dependency=afterany:1"]);
}

#[test]
fn runs_take_their_states_from_squeue_and_only_live_tasks_are_cancelled() {
    let project = replayed("[groups.main]\nsweep.grid.i = '0..4'");
    project.ok("run --slurm");
    assert_eq!(project.states(), ["interrupted", "failed", "queued", "queued"]);
    has(&project.ok("status").stdout, &["i=3: Slurm job 1_3: JobArrayTaskLimit"]);
    project.ok("cancel");
    assert_eq!(project.notes()[1..], ["--quiet 1_[2,3]"]);
}

#[test]
fn a_refused_submission_says_why_and_leaves_nothing_queued() {
    let project = replayed("[groups.main]");
    let refusal = project
        .exits(1, "run --slurm --partition nope")
        .says(&["invalid partition specified: nope", "nothing was queued"]);
    assert!(!refusal.stderr.contains("--pack"), "{}", refusal.stderr);
    assert_eq!(project.states(), ["pending"]);
}

#[test]
fn nothing_is_cancelled_by_an_id_that_slurm_cannot_confirm() {
    let project = replayed("[groups.main]");
    project.ok("run --slurm");
    project.stand_in("squeue", "echo 'no controller' >&2; exit 1");
    project.exits(1, "cancel").says(&["no controller"]);
    assert_eq!(project.notes(), ["--array=0-0"]);
}

#[test]
fn settings_and_extra_options_are_merged_or_refused() {
    let project = replayed("[groups.main]\nmemory = '1G'\nslurm = { mem = '8G', time = '1h' }");
    let script = |flags: &str| project.ok(&format!("run --slurm -n {flags}")).stdout;
    for flags in ["--extra=--gres=lscratch:10", "--extra=--gre=lscratch:10", "--gres lscratch:10"] {
        let script = script(&format!("--gpus 1 {flags}"));
        has(&script, &["#SBATCH --gres=gpu:1,lscratch:10\n"]);
        assert_eq!(script.matches("--gre").count(), 1, "{script}");
    }
    has(&script("--gpus 1 --gres gpu:a100:2"), &["--gres=gpu:a100:2\n"]);
    project.refuses("run --slurm -n --gpus 2 --gres gpu:1", &["2 GPUs", "`gres`"]);
    project.ok("run --slurm -n -w4 --extra=--cpus-per-task=2").says(&["the setting of 4"]);
    project.ok("run --slurm -n --extra=--time=5").says(&["`--time=5` in `extra` replaces"]);
    has(&script("--requeue --extra=--time=6"), &["--time=6\n", "USR1@60\n"]);

    let per_cpu = script("--mem-per-cpu 2G --nodes 2-4 --ntasks 8");
    has(&per_cpu, &["--mem-per-cpu=2G\n", "--nodes=2-4\n", "--ntasks=8\n"]);
    assert!(!per_cpu.contains("--mem="), "{per_cpu}");
    project.refuses("run --slurm --mem 1G --mem-per-cpu 1G", &["cannot be used with"]);
    project.refuses("run --slurm --nodes 4-2", &["number of nodes"]);

    has(&script("--warning 10m"), &["--signal=B:USR1@600\n", "--no-requeue\n"]);
    has(&script("--warning 10m --requeue"), &["--signal=B:USR1@600\n", "--requeue\n"]);
    project.refuses("run --slurm -n --warning 1h", &["as soon as it starts"]);
    project.refuses("run --slurm -n --warning 20h", &["18 hours"]);
    project.declare("[groups.main]\nslurm = { mem = '8G', mem-per-cpu = '1G' }");
    project.refuses("list", &["`mem` and `mem-per-cpu`"]);
}

#[test]
fn what_would_break_the_order_of_jobs_is_refused() {
    let project = replayed("[groups.prep]\n[groups.main]\nneeds = ['prep']");
    project.refuses("run --slurm --extra=--clusters=a,b", &["one cluster"]);
    project.refuses("run --slurm '--extra=--dependency=afterok:8?afterok:9'", &["`?`"]);
    Output::of(project.command("run --slurm").env("SBATCH_CLUSTERS", "all"))
        .exits(2)
        .says(&["one cluster"]);
    assert!(project.notes().is_empty());
    project.ok("run --emit jobs --extra=--dependency=singleton");
    has(&project.read("jobs/submit.sh"), &["--dependency=singleton,afterok:"]);
}

#[test]
fn variables_that_would_beat_a_setting_do_not_reach_sbatch() {
    let project = ["GPUS_PER_TASK", "TRES_PER_TASK", "RESERVATION", "ACCOUNT"]
        .iter()
        .fold(replayed("[groups.main]"), |project, name| {
            project.with_env(&format!("SBATCH_{name}"), "x")
        });
    project.stand_in("sbatch", "env | grep ^SBATCH_ > notes; echo 1");
    project.ok("run --slurm --gpus 1 --extra=--reservation=ours");
    assert_eq!(project.notes(), ["SBATCH_ACCOUNT=x"]);
}

#[test]
fn a_plan_is_kept_from_others_only_for_the_machines_variables() {
    let project = replayed("[groups.main]");
    let mode = |umask: &str| {
        let emit = "rm -rf jobs results; cargo-exp exp run --emit jobs";
        project.sh(&format!("umask {umask}; {emit}; ls -l results/.exp/batches/*/plan.json")).stdout
    };
    has(&mode("022"), &["-rw-r--r--"]);
    project.write("exp.local.toml", "env.TOKEN = 'secret'");
    has(&mode("022"), &["-rw-------"]);
    has(&mode("002"), &["-rw-r-----"]);
}

#[test]
fn a_second_group_is_not_suggested_as_itself() {
    let project = replayed("[groups.prep]\n[groups.after]");
    project.refuses("run prep after", &["no run of the group `prep`", "`prep/ after/`"]);
    project.ok("run prep/ after/").says(&["2 done"]);
}
