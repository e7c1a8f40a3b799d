//! What a trial scores, and stopping early.

use serde_json::json;

use super::{BOWL, best, bowl, declaration, values};
use crate::support::{Project, has};

#[test]
fn a_trial_scores_the_mean_of_its_sweep() {
    let project = Project::new(
        "[groups.tune]\nargs = ['{n}', '{seed}']\nsweep.grid.seed = '0..2'\nparams.rate = 2\n\
         search = { minimize = 'loss', trials = 9, params.n = [1, 2, 3] }",
    )
    .script(
        r#"case $1$2 in 10) l=0;; 11) l=9;; 20) l=3;; 21) l=4;; 30) l=-9;; 31) l='"NaN"';; esac
        echo "{\"loss\": $l}" > metrics.json"#,
    );
    project.ok("run -j2").says(&["6 done"]);
    let output = project.ok("best").says(&["loss = 3.5 in trial", "3 trials: 2 scored, 1 bad"]);
    assert_eq!(output.stdout, "n = 2\n");
    assert_eq!(best(&project, "--all"), json!({"n": 2, "rate": 2}));
    assert_eq!(best(&project, "--where 'n != 2'"), json!({"n": 1}));
}

#[test]
fn failures_count_as_bad_unless_the_first_few_all_fail() {
    let project = bowl(14, "").script("exit 3");
    project.exits(1, "run").says(&["its first 6 trials gave no number for `loss`"]);
    assert_eq!(project.states(), ["failed"; 6]);
    project.exits(1, "best").says(&["no trial has a number"]);

    project.set_script(&format!("case $1 in 0.[6-9]*|1*) exit 3;; esac\n{BOWL}"));
    project.exits(1, "run").says(&["14 trials made"]);
    assert!((best(&project, "")["x"].as_f64().unwrap() - 0.3).abs() < 0.05);

    let misspelt = bowl(14, "");
    misspelt.edit("Cargo.toml", "'loss'", "'los'");
    misspelt.exits(1, "run").says(&["did you mean `loss`?"]);
    assert_eq!(misspelt.notes().len(), 6);
}

#[test]
fn a_run_that_times_out_counts_as_twice_its_limit() {
    let project = Project::new(
        "[groups.tune]\nargs = ['{instance}']\ntimeout = '250ms'\nexpect = ['timeout']\nsweep.grid.instance = 'files(*.cnf)'\n\
         search = { minimize = 'seconds', trials = 1, params.x = 'uniform(0, 1)' }",
    )
    .script("hold");
    project.write("a.cnf", "").write("b.cnf", "");
    project.ok("run -j2").says(&["2 stopped", "seconds = 0.5 in trial 1"]);
}

#[test]
fn no_score_comes_from_a_changed_run_and_a_stale_one_is_named() {
    let project = bowl(3, "params.epochs = 1");
    project.ok("run");
    let old = values(&project, "x", "");
    project.declare(&declaration(4, "params.epochs = 2"));
    project.exits(1, "best").says(&["leaving out 3 trials of tune/default"]);
    project.set_script(r#"echo '{"loss": 7}' > metrics.json"#);
    project.ok("run").says(&["--rerun changed", "Best tune/default: loss = 7 in trial 4"]);
    assert!(!old.contains(&best(&project, "")["x"].as_f64().unwrap()));
    project.ok("run --rerun changed").says(&["3 done"]);
    project.edit("src/main.rs", "first", "second");
    project.ok("run");
    project.ok("best").says(&["counting 4 trials of tune/default now stale"]);
}

/// The first trial has the lowest curve. Any other reports its start, and waits to be stopped.
pub(super) const LAGGARDS: &str = r#"report() { for step in $(seq 0 $1); do echo "{\"step\": $step, \"loss\": $2}"; done >> metrics.jsonl; }
[ -e "$W/first" ] || echo $1 > "$W/first"
if [ $1 = $(cat "$W/first") ]; then report 26 1; exit; fi
trap 'note interrupted; exit 0' INT
report 9 2; hold"#;

#[test]
fn a_lagging_trial_is_interrupted_and_never_wins() {
    let project = bowl(3, "search.stop-early = true\nsweep.grid.seed = '0..2'").script(LAGGARDS);
    project.ok("run").says(&["4 runs in", "2 done, 2 stopped", "pruned"]);
    assert_eq!(project.notes(), ["interrupted"; 2]);
    assert_eq!(project.listed("outcome", ""), ["success", "success", "pruned", "pruned"]);
    let pruned = project.record(&format!("tune/{}", project.labels("--state stopped")[0]));
    assert_eq!((&pruned["state"], &pruned["format"]), (&json!("stopped"), &json!(2)));
    project.ok("run").says(&["4 skipped"]);
    has(&project.ok("best").stderr, &["in trial 1", "1 scored, 2 pruned"]);
}

/// Runs a search of `n` in which `n = 1` does `cheat` and `n = 2` does `honest`, and checks that
/// the honest trial wins.
#[track_caller]
fn honest_trial_wins(objective: &str, more: &str, cheat: &str, honest: &str) {
    // Which trial comes first must not matter.
    for first in [1, 2] {
        let project = Project::new(&format!(
            "[groups.tune]\nargs = ['{{n}}']\nparams.n = {first}\nsearch = {{ {objective}, trials = 2, params.n = [1, 2] }}\n{more}"
        ))
        .script(&format!("if [ $1 = 1 ]; then {cheat}; else {honest}; fi"));
        let stderr = project.ok("run").stderr;
        assert!(stderr.trim_end().ends_with("with n=2"), "{stderr}");
        assert_eq!(best(&project, ""), json!({"n": 2}));
    }
}

#[test]
fn what_a_run_printed_before_its_limit_is_no_result() {
    let more = "timeout = '5s'\nexpect = ['timeout']\ncapture.conflicts = 'c (.+)'";
    honest_trial_wins("minimize = 'conflicts'", more, "echo c 3; hold", "echo c 500");
}

#[test]
fn the_wall_time_does_not_stand_in_for_a_metric_of_its_name() {
    honest_trial_wins(
        "minimize = 'seconds'",
        "capture.seconds = 'took (.+)'",
        ":",
        "echo took 900",
    );
    honest_trial_wins("minimize = 'seconds'", "", ":", r#"echo '{"seconds": 900}' > metrics.json"#);
}

#[test]
fn a_loss_that_ends_as_null_has_diverged() {
    let lines = |last| format!(r#"printf '{{"loss": 1}}\n{{"loss": {last}}}\n' > metrics.jsonl"#);
    honest_trial_wins("minimize = 'loss'", "", &lines("null"), &lines("5"));
}

#[test]
fn trials_are_scored_by_the_analysis_table() {
    let report = |ops, ms, answer| {
        format!(r#"echo '{{"ops": {ops}, "ms": {ms}, "answer": "{answer}"}}' > metrics.json"#)
    };
    let rate = "analysis.columns.rate.value = 'ops / ms'";
    honest_trial_wins("maximize = 'rate'", rate, &report(90, 9, "SAT"), &report(40, 2, "SAT"));
    let solved = r#"analysis.solved = 'answer != "UNKNOWN"'"#;
    honest_trial_wins("minimize = 'ms'", solved, &report(1, 1, "UNKNOWN"), &report(1, 50, "SAT"));
}
