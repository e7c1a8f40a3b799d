//! Prunings under a changed objective, and trials that take too long.

use serde_json::json;

use super::{best, declaration};
use crate::support::{Project, has, wait_until};

/// The declared `x = 0` has the lowest curve. While the file `wait` exists, others wait to be pruned.
const CURVES: &str = r#"report() { for step in $(seq $1 $2); do echo "{\"step\": $step, \"loss\": $3}"; done >> metrics.jsonl; }
report 0 9 $1
[ $1 != 0 ] && [ -e "$W/wait" ] && hold
report 10 26 $1"#;

fn pruned_under_minimize() -> Project {
    let project = Project::new(
        "[groups.tune]\nargs = ['{x}']\nparams.x = 0\n\
         search = { minimize = 'loss', trials = 3, stop-early = true, params.x = [0, 1, 2] }",
    )
    .script(CURVES);
    project.write("wait", "").ok("run").says(&["1 done, 2 stopped"]);
    std::fs::remove_file(project.path("wait")).unwrap();
    project
}

#[test]
fn a_pruning_holds_only_for_its_objective() {
    for has_notes in [true, false] {
        let project = pruned_under_minimize();
        if !has_notes {
            // Format 2 had no such files at first.
            project.sh("rm results/tune/default/*/exp.pruned.json");
        }
        project.ok("run").says(&["3 skipped"]);
        project.edit("Cargo.toml", "minimize", "maximize");
        project.ok("best").says(&["leaving out 2 trials of tune/default pruned under another"]);
        // A launch that redoes none of them saves the new objective, and must not forget the old.
        project.ok("run --where 'x == 0'").says(&["1 skipped"]);
        project.edit("Cargo.toml", "stop-early = true", "stop-early = false");
        project.ok("run").says(&["redoing 2 runs", "2 done, 1 skipped"]);
        assert_eq!(best(&project, ""), json!({"x": 2}));
    }
}

#[test]
fn a_slot_that_frees_while_a_trial_is_being_stopped_does_not_hang() {
    // The second trial's last run ends while the third trial's first run is slow to stop.
    let project = Project::new(
        "[groups.tune]\nargs = ['{x}', '{seed}']\nparams.x = 0\nsweep.grid.seed = '0..2'\n\
         search = { minimize = 'loss', trials = 3, stop-early = true, params.x = [0, 1, 2] }",
    )
    .script(
        r#"report() { for step in $(seq 0 $1); do echo "{\"step\": $step, \"loss\": $2}"; done >> metrics.jsonl; }
        [ $1 = 0 ] && { report 26 1; exit; }
        ln -s $1 "$W/second" 2> /dev/null
        if [ $1 = $(readlink "$W/second") ]; then [ $2 = 1 ] && await stopping; report 26 1; exit; fi
        trap 'touch "$W/stopping"; await release; exit' INT
        report 9 2; await never"#,
    );
    let launcher = project.start("run -j2");
    wait_until("the third trial is told to stop", || project.exists("stopping"));
    wait_until("the second trial is done", || project.labels("--state done").len() == 4);
    project.release();
    launcher.finish().exits(0).says(&["5 runs in", "4 done, 1 stopped"]);
}

/// A search of `time`, which each run reports as its `x`. The declared `x = 1` is the best.
fn timed(stat: &str, instances: usize) -> Project {
    Project::new(&format!(
        "[groups.tune]\nargs = ['{{x}}']\nparams.x = 1\nsweep.grid.instance = '0..{instances}'\n\
         search = {{ minimize = 'time', stat = '{stat}', trials = 2, stop-early = true, params.x = [1, 4] }}"
    ))
    .script(r#"note $1; echo "{\"time\": $1}" > metrics.json"#)
}

#[test]
fn a_trial_that_cannot_make_up_its_time_gets_no_more_runs() {
    // Of nine runs that take 4, three exceed nine that take 1, and five decide the median. Six decide
    // the geometric mean, if the other three may take 0.1.
    for (stat, runs) in [("mean", 3), ("median", 5), ("geomean", 6)] {
        let project = timed(stat, 9);
        let all = 9 + runs;
        let output = project.ok("run").says(&[&format!("{all} runs in"), &format!("{all} done")]);
        assert!(!output.stderr.contains("stops nothing"), "{}", output.stderr);
        project.ok("run").says(&[&format!("{all} skipped")]);
        assert_eq!(project.states(), vec!["done"; all]);
        has(&project.ok("best").stderr, &["1 scored, 1 pruned"]);
    }
}

#[test]
fn a_dropped_trial_goes_on_when_it_could_win_again() {
    let project = timed("mean", 9);
    project.ok("run").says(&["12 done"]);
    project.edit("Cargo.toml", "minimize", "maximize");
    project.ok("run").says(&["6 done, 12 skipped"]);
    assert_eq!(best(&project, ""), json!({"x": 4}));
}

#[test]
fn a_run_that_has_taken_too_long_is_stopped() {
    let declared =
        declaration(2, "params.x = 0.5\nsearch.stop-early = true").replace("loss", "seconds");
    let project = Project::new(&declared).script("[ $1 = 0.5 ] || hold");
    project.ok("run").says(&["1 done, 1 stopped"]);
    project.ok("run").says(&["2 skipped"]);
    assert_eq!(best(&project, ""), json!({"x": 0.5}));

    // Without the trial that beat it, the stopped one may be the best.
    project.edit("Cargo.toml", "params.x = 0.5", "where = 'x != 0.5'");
    project.release();
    project.ok("run").says(&["redoing 1 run", "2 trials made"]);
}
