//! What a task asks of Slurm is what it gets.

use super::private::{Cluster, await_empty_queue};
use crate::support::{Project, has, wait_until};

#[test]
#[ignore = "needs Slurm"]
fn extra_options_add_to_ours_and_variables_do_not_beat_them() {
    let cluster = Cluster::start("");
    let project = cluster
        .project(
            "[groups.main]\nneeds = ['prepare']\n[groups.prepare]",
            "note gpu$CUDA_VISIBLE_DEVICES $ROCR_VISIBLE_DEVICES $ZE_AFFINITY_MASK",
        )
        .with_env("SBATCH_GPUS_PER_TASK", "2");
    project.sh("env -u SBATCH_GPUS_PER_TASK sbatch --hold --wrap true");
    project.sh("SLURM_JOB_ID=99 ROCR_VISIBLE_DEVICES=7 ZE_AFFINITY_MASK=7 cargo-exp exp run main --slurm --gpus 1 --extra=--gres=gpu:1 --extra=--dependency=afterok:1 -j1");
    assert_eq!(
        project.sh("squeue -h -S i -o %E").stdout.replace("(unfulfilled)", ""),
        "(null)\nafterok:1\nafterok:1,afterok:2_*\n"
    );
    project.sh("scontrol release 1");
    await_empty_queue(&project);
    assert_eq!(project.notes(), ["gpu0"; 2]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_run_can_span_nodes_and_its_steps_get_their_cpus() {
    let cluster = Cluster::start("");
    let study = "[groups.main]\nwrapper = ['srun']\nslurm = { partition = 'high', nodes = 2, ntasks = 2, cpus = 3, mem-per-cpu = '100M' }";
    let script = "note $SLURMD_NODENAME $SRUN_CPUS_PER_TASK $SLURM_CPUS_ON_NODE $SLURM_MEM_PER_CPU";
    let project = cluster.project(study, script);
    project.ok("run --slurm --wait");
    let mut notes = project.notes();
    notes.sort();
    assert_eq!(notes, ["n2 3 3 100", "n3 3 3 100"]);
}

#[test]
#[ignore = "needs Slurm"]
fn packed_steps_run_side_by_side_each_on_its_own_gpu() {
    let cluster = Cluster::start("");
    let study = "[groups.main]\nsweep.grid.i = '0..4'\nwrapper = ['srun']\nslurm = { gpus = 2, mem = '1G' }";
    let project = cluster.project(study, "note $CUDA_VISIBLE_DEVICES; hold");
    project.ok("run --slurm --pack 4 --cpus 4 --gpus 0.5");
    wait_until("four run at once", || project.notes().len() == 4);
    let mut devices = project.notes();
    devices.sort();
    assert_eq!(devices, ["0", "0", "1", "1"]);
    project.release();
    await_empty_queue(&project);
    assert_eq!(project.states(), ["done"; 4]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_full_queue_is_named_with_the_way_under_its_limit() {
    let cluster = Cluster::start("MaxJobCount=5");
    let project = cluster.project("[groups.main]\nsweep.grid.i = '0..9'", "");
    let said = project.exits(1, "run --slurm").stderr;
    has(&said, &["nothing was queued", "--pack"]);
    assert!(!said.contains("retrying"), "{said}");
}

#[test]
#[ignore = "needs Slurm"]
fn a_packed_task_hands_out_amd_devices() {
    let _turn = super::cluster();
    let project = Project::new(
        "[groups.main]\ngpus = 1\nsweep.grid.i = '0..2'\n[groups.main.slurm]\npack = 2\ncpus = 2\ngpus = 2\n\
         setup = ['unset CUDA_VISIBLE_DEVICES GPU_DEVICE_ORDINAL', 'export ROCR_VISIBLE_DEVICES=4,5']",
    )
    .script("note rocr=$ROCR_VISIBLE_DEVICES; hold");
    let launcher = project.start("run --slurm --wait");
    project.held("main/default/i=0");
    project.held("main/default/i=1");
    project.release();
    launcher.finish().exits(0);
    let mut notes = project.notes();
    notes.sort();
    assert_eq!(notes, ["rocr=4", "rocr=5"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_job_is_known_however_a_sites_sbatch_words_its_answer() {
    let cluster = Cluster::start("");
    let project = cluster.project("[groups.main]\nneeds = ['prepare']\n[groups.prepare]", "");
    let answer_with = |answer: &str| {
        project.stand_in("sbatch", &format!("id=$(PATH=${{PATH#*:}} sbatch \"$@\"); {answer}"));
    };
    for answer in [
        "echo Submitted batch job $id on cluster c",
        "echo Submitted batch job $id; echo 4000",
        "echo \"your job <$id> is queued\"",
        "echo 'cannot write to the accounts' >&2; exit 1",
    ] {
        answer_with(answer);
        project.ok("run --slurm --force --extra=--hold").says(&["Submitted job"]);
        let status = project.ok("status").stdout;
        assert!(status.contains("JobHeld") && !status.contains("unknown"), "{answer}: {status}");
        project.sh("scontrol release $(squeue -h -o %F | paste -sd,)");
        project.ok("run --slurm --wait");
        await_empty_queue(&project);
        assert_eq!(project.states(), ["done"; 2], "{answer}");
    }

    answer_with("echo 40 hours left; echo Submitted batch job $id on cluster c");
    project.sh("rm -r results");
    project.ok("run --emit jobs");
    project.sh("sh jobs/submit.sh");
    await_empty_queue(&project);
    assert_eq!(project.states(), ["done"; 2]);
}
