//! Runs start in the order that a launch on this machine gives them, whatever executes them.

use super::private::Cluster;
use crate::support::Project;

/// Two contenders, each of which needs its own preparation, in two rounds on three seeds.
const STUDY: &str = "[groups.data.experiments]\na = {}\nb = {}
    [groups.main]\nrepeat = 2\nsweep.grid.seed = '0..3'
    [groups.main.experiments]\na = { needs = ['data/a'] }\nb = { needs = ['data/b'] }";
const SCRIPT: &str = "[ $EXP_GROUP = data ] || note $EXP_LABEL";

/// The labels in the order in which one worker starts them, which must mix the contenders.
fn order_of_one_worker(project: &Project) -> Vec<String> {
    project.ok("run main --output-dir reference");
    let order = take_notes(project);
    let contenders: String = order.iter().map(|label| &label[..1]).collect();
    assert!(contenders.len() == 12 && !contenders.contains("aaaa"), "{contenders}");
    order
}

fn take_notes(project: &Project) -> Vec<String> {
    let notes = project.notes();
    project.write("notes", "");
    notes
}

#[test]
#[ignore = "needs Slurm"]
fn experiments_that_ask_the_same_share_an_array_or_pool_and_take_turns() {
    let cluster = Cluster::start("");
    let project = cluster.project(STUDY, SCRIPT);
    let order = order_of_one_worker(&project);
    for (flags, array) in [
        ("-j1", "12 runs in 12 tasks"),
        ("-j1 --pack 5", "12 runs in 3 tasks"),
        ("--pool 1", "14 runs in 1 task"),
    ] {
        project.ok(&format!("run data/ main/ --force --slurm --wait {flags}")).says(&[array]);
        assert_eq!(take_notes(&project), order, "{flags}");
    }
}

#[test]
fn contenders_that_ask_differently_get_an_array_each_and_not_one_per_turn() {
    let project = Project::new(
        "[groups.main]\nrepeat = 3\nsweep.grid.seed = '0..3'\n[groups.main.experiments]
        a = { slurm.pool = 2 }\nb = {}\nc = { workers = 2 }\nd = {}",
    );
    project.stand_in("scontrol", "exit 1");
    let scripts = project.ok("run --slurm -n").stdout;
    let mut arrays: Vec<_> =
        scripts.lines().filter_map(|line| line.strip_prefix("#SBATCH --array=")).collect();
    arrays.sort_unstable();
    assert_eq!(arrays, ["0-1", "0-17", "0-8"]);
}

#[test]
fn a_run_that_waits_for_a_gpu_is_passed_by_other_groups_but_not_by_its_rivals() {
    let study =
        "[groups.main]\nsweep.grid.i = '0..4'\n[groups.main.experiments]\na.gpus = 1\nb = {}";
    let project = Project::new(&format!("{study}\n[groups.other]"))
        .with_env("CUDA_VISIBLE_DEVICES", "0")
        .script("[ -e $W/release ] || note $EXP_GROUP/$EXP_LABEL; hold");
    let launcher = project.start("run -j9");
    project.held("main/a/i=0");
    project.held("other/default");
    project.release();
    launcher.finish().exits(0);
    let early = project.notes();
    assert!(!early.contains(&"main/b/i=3".to_owned()), "{early:?}");
}
