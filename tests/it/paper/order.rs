//! The fair order of a launch, and the warnings for times that were not taken fairly.

use super::RIVALS;
use crate::support::Project;

fn project(declarations: &str) -> Project {
    let common =
        "[groups.main]\nparams = { case = 0, seed = 0 }\nargs = ['{who}', '{case}', '{seed}']";
    Project::new(&format!("{common}\n{declarations}"))
        .script(r#"note "$(echo $1 | tr 012 abc)$2$3""#)
}

/// Each word is a contender, its case and its seed.
fn order(declarations: &str) -> String {
    let project = project(declarations);
    project.ok("run -j1");
    project.notes().join(" ")
}

#[test]
fn runs_start_round_by_round_and_case_by_case_and_contenders_take_turns() {
    assert_eq!(order(&format!("sweep.grid.seed = '0..3'\n{RIVALS}")), "a00 b00 b01 a01 a02 b02");
    assert_eq!(
        order(&format!("sweep.grid = {{ case = [0, 1], seed = [0, 1] }}\n{RIVALS}")),
        "a00 b00 b10 a10 b01 a01 a11 b11"
    );
    assert_eq!(
        order("sweep.grid.who = [0, 1, 2]\nrepeat = 3"),
        "a00 b00 c00 b00 c00 a00 c00 a00 b00"
    );
    assert_eq!(
        order("sweep.grid = { who = [0, 1], case = [0, 1] }\nanalysis.on = 'case'"),
        "a00 b00 b10 a10"
    );
}

#[test]
fn experiments_with_sweeps_of_their_own_take_turns_too() {
    let own = |a: &str, b: &str| {
        order(&format!(
            "experiments.a = {{ params.who = 0, sweep.grid.{a} }}\nexperiments.b = {{ params.who = 1, sweep.grid.{b} }}"
        ))
    };
    assert_eq!(own("case = [0, 1]", "case = [0, 1]"), "a00 b00 b10 a10");
    assert_eq!(own("seed = [0, 1]", "seed = [2, 3]"), "a00 b02 b03 a01");
}

#[test]
fn contenders_that_were_timed_apart_or_on_too_few_cores_get_a_warning() {
    let project = project(&format!("sweep.grid.seed = '0..10'\n{RIVALS}"));
    project.ok("run -j1");
    assert!(!project.ok("compare").stderr.contains("warning"));
    project.ok("run main b --force -j1");
    project.ok("compare").says(&["b and a were timed apart"]);
    project.ok("plot cactus").says(&["timed apart"]);
    assert!(!project.ok("compare --metric exit_code").stderr.contains("timed apart"));

    let mut record = project.record("main/a/seed=0");
    record["attempts"][0]["oversubscribed"] =
        serde_json::json!({"runs": 8, "workers": 8, "cpus": 2});
    project.write("results/main/a/seed=0/exp.run.json", record.to_string());
    project
        .ok("compare")
        .says(&["timed 1 run with more runs at once than cores, up to 8 on 2 cores"]);
}
