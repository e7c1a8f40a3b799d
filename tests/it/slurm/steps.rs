//! `wrapper = ["srun"]`: each run is one step with its own share, and no step waits for another.

use super::private::{Cluster, await_empty_queue};
use crate::support::{Project, has, wait_until};

const SCRIPT: &str = "note $SLURM_STEP_NUM_TASKS $SLURM_CPUS_ON_NODE; await release";

/// Waits until `runs` programs are live at once, and returns each one's processes and CPUs.
fn steps_side_by_side(project: &Project, runs: usize) -> Vec<String> {
    wait_until("all have started", || project.notes().len() >= runs);
    project.release();
    await_empty_queue(project);
    assert_eq!(project.states(), vec!["done"; project.labels("").len()]);
    project.notes()
}

#[test]
#[ignore = "needs Slurm"]
fn each_step_is_one_process_with_its_runs_workers() {
    let cluster = Cluster::start("");
    for (wrapper, flags, programs, expected) in [
        ("'--exact'", "--pack 4 --cpus 4", 4, "1 1"),
        ("'--exact', 'nice', '-n', '5'", "--pack 4 --cpus 8 -w2 --mem 1G", 4, "1 2"),
        ("'--exclusive'", "--pool 1 --cpus 4 --mem 1G", 4, "1 1"),
        ("", "--pack 4 --cpus 4 --mem 1G", 4, "1 1"),
        ("'--exact', '-n', '2'", "--pack 4 --cpus 8 -w2", 8, "2 2"),
        // Steps that share GPUs overlap, and so share the CPUs too.
        ("'--exact'", "--pack 4 --cpus 4 --gpus 0.25", 4, "1 4"),
    ] {
        let study = format!("[groups.main]\nsweep.grid.i = '0..4'\nwrapper = ['srun', {wrapper}]");
        let project = cluster.project(&study, SCRIPT);
        // Later releases of Slurm do not read this variable.
        project.stand_in("srun", "unset SRUN_CPUS_PER_TASK; PATH=${PATH#*:} exec srun \"$@\"");
        project.ok(&format!("run --slurm {flags}"));
        assert_eq!(steps_side_by_side(&project, programs), vec![expected; programs], "{flags}");
    }
}

#[test]
#[ignore = "needs Slurm"]
fn steps_with_half_a_core_each_do_not_wait_for_whole_ones() {
    let cluster = Cluster::start("NodeName=DEFAULT ThreadsPerCore=2");
    let study = "[groups.main]\nsweep.grid.i = '0..4'\nwrapper = ['srun', '--exact']";
    let project = cluster.project(study, SCRIPT);
    project.ok("run --slurm --pack 4 --cpus 4");
    assert_eq!(steps_side_by_side(&project, 4), ["1 4"; 4]);
}

#[test]
#[ignore = "needs Slurm"]
fn in_the_users_own_job_no_more_steps_start_than_it_has_cpus_for() {
    let cluster = Cluster::start("");
    let project =
        cluster.project("[groups.main]\nsweep.grid.i = '0..4'\nwrapper = ['srun']", SCRIPT);
    project.sh("sbatch -c3 --mem=1G -o job.out --wrap 'cargo-exp exp run -j4'");
    assert_eq!(steps_side_by_side(&project, 3), ["1 1"; 4]);
    has(&project.read("job.out"), &["has 3 CPUs"]);
}
