//! Interruptions, and several launchers or tasks at one search.

use signal_hook::consts::{SIGINT, SIGKILL};

use super::{BOWL, bowl, distinct};
use crate::support::{Project, signal, wait_until};

const SEEDS: &str = "sweep.grid.seed = '0..2'";

/// The run with this number stays in `hold`, once.
fn hold_at(project: &Project, number: usize) {
    project.set_script(&format!(
        "note $1\nif [ $(wc -l < \"$W/notes\") = {number} ]; then echo $$ > \"$W/held.new\"; mv \"$W/held.new\" \"$W/held\"; hold; fi\n{BOWL}"
    ));
}

fn await_held(project: &Project) -> u32 {
    wait_until("a run is held", || project.exists("held"));
    project.read("held").trim().parse().unwrap()
}

#[test]
fn an_interrupted_search_makes_the_same_trials() {
    let whole = bowl(10, SEEDS);
    whole.ok("run");
    let project = bowl(10, SEEDS);
    for (number, how) in [(3, SIGINT), (17, SIGKILL)] {
        hold_at(&project, number);
        let launcher = project.start("run");
        let program = await_held(&project);
        launcher.signal(how);
        launcher.finish();
        signal(program, SIGKILL);
        wait_until("it is over", || project.labels("--state running").is_empty());
        std::fs::remove_file(project.path("held")).unwrap();
    }
    project.ok("run");
    assert_eq!(project.labels("--state done"), whole.labels(""));
}

#[test]
fn no_slot_waits_for_a_slow_trial() {
    let project = bowl(10, "");
    hold_at(&project, 1);
    project.edit("script.sh", "$(wc -l < \"$W/notes\") = 1", "$(head -1 \"$W/notes\") = $1");
    let launcher = project.start("run -j2");
    wait_until("the others are done", || project.labels("--state done").len() == 9);
    project.release();
    launcher.finish().exits(0).says(&["10 done"]);
}

#[test]
fn launchers_share_the_trials() {
    let project = bowl(12, SEEDS).script(&format!("note $PWD\nawait release\n{BOWL}"));
    let launchers = [(); 3].map(|()| project.start("run -j2"));
    wait_until("all are at work", || project.notes().len() == 6);
    project.release();
    for launcher in launchers {
        launcher.finish().exits(0);
    }
    assert_eq!(project.states(), ["done"; 24]);
    assert_eq!((project.notes().len(), distinct(project.notes())), (24, 24));
}

#[test]
fn cancelling_a_trial_goes_on_and_cancelling_the_search_does_not() {
    let project = bowl(5, "").script("note $1\nhold");
    let launcher = project.start("run");
    wait_until("a trial runs", || project.notes().len() == 1);
    project.ok("cancel --state running");
    wait_until("the next one runs", || project.notes().len() == 2);
    project.ok("cancel tune");
    launcher.finish().exits(1).says(&["2 interrupted, 3 not started"]);
}

#[test]
fn a_launcher_that_keeps_the_turn_does_not_hold_up_another() {
    let project = bowl(30, "");
    hold_at(&project, 1);
    let first = project.start("run");
    await_held(&project);
    // This leaves the turn with the first launcher, as Ctrl-Z during a proposal would.
    project.sh("ln results/tune/default/*/exp.claim results/.exp/searches/*/");
    let second = project.start("run");
    wait_until("the others are done", || project.labels("--state done").len() == 29);
    second.finish().exits(0).says(&["30 runs in", "29 done, 1 skipped"]);
    project.sh("rm results/.exp/searches/*/exp.claim");
    project.release();
    first.finish().exits(0).says(&["1 run in", "30 trials made"]);
}
