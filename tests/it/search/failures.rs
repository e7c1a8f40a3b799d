//! When bad trials end a search, and when it goes on.

use super::{BOWL, best, bowl};

/// The first six runs do `failure`, and later ones succeed.
fn failing_at_first(failure: &str) -> String {
    format!("note $1\nif head -6 \"$W/notes\" | grep -qx $1; then {failure}; fi\n{BOWL}")
}

#[test]
fn failures_that_depend_on_the_setting_do_not_end_the_search() {
    for (failure, code) in [
        ("echo \"$1 is too large\"; exit 1", 1),
        ("exit $(wc -l < \"$W/notes\")", 1),
        (r#"echo '{"loss": "NaN"}' > metrics.json; exit"#, 0),
    ] {
        let project = bowl(8, "").script(&failing_at_first(failure));
        project.exits(code, "run").says(&["8 trials made", "Best"]);
    }
}

#[test]
fn after_failures_that_look_alike_the_same_command_goes_on() {
    let project =
        bowl(9, "").script(&failing_at_first("echo \"$(date +%T.%N) failed in $PWD\"; exit 3"));
    let counts = ["9 runs in", "0 done, 6 failed, 3 not started"];
    project.exits(1, "run").says(&["the same command goes on"]).says(&counts);
    project.exits(1, "run").says(&["9 runs in", "3 done, 6 failed", "9 trials made"]);
    assert!(best(&project, "")["x"].is_number());
}

#[test]
fn a_search_with_no_score_fails_but_counts_only_its_runs() {
    let project = bowl(7, "").script(r#"echo '{"loss": "NaN"}' > metrics.json"#);
    let output =
        project.exits(1, "run").says(&["its 7 trials gave no number", "7 runs in", "7 done"]);
    assert!(!output.stderr.contains("1 failed"), "{}", output.stderr);
}
