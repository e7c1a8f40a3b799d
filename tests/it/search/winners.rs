//! Which trial `best` names, what it says of it, and running the winners again.

use serde_json::json;

use super::{best, bowl};
use crate::support::{Project, has};

/// `n = 1` is best on `a` and in the median, `n = 2` in the geometric mean, and `n = 3` in the mean.
fn three_datasets(more: &str) -> Project {
    let project = Project::new(&format!(
        "[groups.tune]\nargs = ['{{n}}', '{{data}}']\nsweep.grid.data = ['a', 'b', 'c']\n\
         search.minimize = 'loss'\nsearch.trials = 3\nsearch.params.n = [1, 2, 3]\n{more}"
    ))
    .script(
        r#"case $1$2 in 1a) l=2;; 1b) l=3;; 1c) l=900;; 2a) l=4;; 2b) l=4;; 2c) l=100;; 3*) l=30;; esac
        echo "{\"loss\": $l, \"zero\": $(($1 - 1))}" > metrics.json"#,
    );
    project.ok("run -j2");
    project
}

#[test]
fn the_statistic_makes_the_score() {
    let project = three_datasets("search.stat = 'mean'");
    assert_eq!(best(&project, ""), json!({"n": 3}));
    project.edit("Cargo.toml", "'mean'", "'median'");
    assert_eq!(project.ok("best").says(&["loss = 3 in"]).stdout, "n = 1\n");
    project.edit("Cargo.toml", "'median'", "'geomean'");
    assert_eq!(project.ok("best").says(&["loss = 11.6961 in"]).stdout, "n = 2\n");
    project.edit("Cargo.toml", "'loss'", "'zero'");
    project.ok("best").says(&["leaving out 1 trial", "`zero` is 0 or less"]);
    project.edit("Cargo.toml", "'geomean'", "'medain'");
    project.refuses("check", &["did you mean `median`?"]);
}

#[test]
fn a_selection_of_cases_scores_every_trial_on_those() {
    let project = three_datasets("");
    for selection in [r#"--where 'data == "a"'"#, "'tune/*/*data=a*'"] {
        let output = project.ok(&format!("best {selection}"));
        assert_eq!(output.says(&["loss = 2 in", "1 of its 3 runs"]).stdout, "n = 1\n");
    }
    // A condition on the result must not score a trial by its good runs alone.
    project.ok("best --where 'loss < 50'").says(&["loss = 30 in"]);
}

#[test]
fn the_declared_params_are_the_first_trial() {
    let project = bowl(3, "params.x = 0.31234567891");
    project.ok("run");
    assert_eq!(project.notes()[0], "0.31234567891");
    project.ok("best").says(&["in trial 1", "no trial is better than the declared `params`"]);

    project.edit("Cargo.toml", "0.31234567891", "0.9");
    project.ok("run").says(&["3 skipped"]);
    project.ok("best").says(&["the declared `params` have not been tried"]);
    project.edit("Cargo.toml", "trials = 3", "trials = 4");
    project.ok("run").says(&["1 done"]);
    project.ok("best").says(&["have loss = 0.36 in trial 4", "lower by 0.359848"]);

    project.edit("Cargo.toml", "0.9", "1.5");
    project.ok("best").says(&["the declared `params` lie outside the search's space"]);
}

#[test]
fn each_winner_goes_to_its_own_experiment() {
    let project = Project::new(
        "[groups.tune]\nargs = ['{rate}', '{ideal}', '{seed}']\nsweep.grid.seed = '0..2'\n\
         [groups.tune.experiments.low]\nparams.ideal = 1\nsearch = { minimize = 'loss', trials = 3, params.rate = [1, 2, 3] }\n\
         [groups.tune.experiments.high]\nparams.ideal = 3\nsearch = { minimize = 'loss', trials = 3, params.rate = [1, 2, 3] }\n\
         [groups.tune.experiments.untuned]\nparams = { ideal = 1, rate = 2 }",
    )
    .script(r#"note $*; echo "{\"loss\": $((($1 - $2) * ($1 - $2) + $2))}" > metrics.json"#);
    project.exits(1, "run --best").says(&["has no best trial yet"]);
    project.refuses("run tune/untuned --best", &["none is selected"]);
    project.ok("run -j2").says(&["14 done"]);
    project.ok("best").says(&["tuned for tune/low alone", "tune/high: loss = 3"]);

    project.ok("run --best --sweep seed=10..12").says(&["6 done"]);
    let mut fresh = project.notes().split_off(14);
    fresh.sort();
    assert_eq!(fresh, ["1 1 10", "1 1 11", "2 1 10", "2 1 11", "3 3 10", "3 3 11"]);
    project.ok("run").says(&["14 skipped", "3 trials made"]);
    has(
        &project.ok("compare --where 'seed >= 10' --metric loss").stdout,
        &["low", "high", "untuned"],
    );
    project.ok("run --best --sweep seed=1,10").says(&["6 skipped", "which flatters it"]);
}
