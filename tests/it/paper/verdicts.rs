//! What a verdict rests on, and what it must not hide.

use serde_json::{Value, json};

use super::{RIVALS, computed, study};
use crate::support::{Project, has};

/// The fields of the last contender's row.
#[track_caller]
fn fields(project: &Project, flags: &str, names: &str) -> Value {
    let row = project.rows(&format!("compare {flags}")).pop().unwrap();
    names.split(' ').map(|name| row[name].clone()).collect()
}

#[track_caller]
fn sentence(project: &Project, flags: &str) -> String {
    project.ok(&format!("compare {flags}")).stdout.lines().last().unwrap().to_owned()
}

#[track_caller]
fn is_close(value: &Value, expected: f64) {
    assert!((value.as_f64().unwrap() / expected - 1.0).abs() < 1e-6, "{value} is not {expected}");
}

#[test]
fn seeds_of_one_instance_are_replicates_and_not_more_cases() {
    // b wins four instances and loses two, whatever the seed.
    let project = computed(
        &format!("sweep.grid = {{ case = '0..6', seed = '0..5' }}\n{RIVALS}"),
        "(1 + seed / 100) * (who ? (case < 4 ? 0.5 : 1.5) : 1)",
    );
    let output = project.ok("compare");
    assert_eq!(
        output.stderr,
        "note: cost, lower is better; 2 contenders on 6 cases (case), each the median of 5 seeds\n"
    );
    assert_eq!(
        fields(&project, "", "cases runs verdict evidence"),
        json!([6, 30, "unclear", "cases"])
    );
    project.ok("compare --on case,seed").says(&["count as independent cases"]);
    // Six values, four of 0.51 and two of 1.53, have a margin of 2.5706 × 0.21503.
    let pooled = &project.rows("results main b --over case,seed")[0]["metrics"]["cost"];
    assert_eq!(pooled["n"], 30);
    is_close(&pooled["ci95"], 0.552_764_8);
}

#[test]
fn with_few_cases_the_replicates_are_the_evidence() {
    let noisy = "(case + 1) * (who ? 1 : 4.5) * (1 + (repeat * 7 + who * 3) % 5 / 50)";
    let project = computed(&format!("sweep.grid.case = '0..3'\nrepeat = 10\n{RIVALS}"), noisy);
    assert_eq!(fields(&project, "", "verdict evidence"), json!(["better", "replicates"]));
    has(
        &sentence(&project, ""),
        &["b: 4.5 × lower cost than a on these 3 cases only (", "10 repeats, p < 0.001)"],
    );
    // Neither `case` nor the constant `seed` is chosen once it does not vary.
    project.ok("compare --where 'case == 0'").says(&["on 1 case, each the median of 10 repeats"]);
    has(&sentence(&project, "--where 'case == 0'"), &["4.5 × lower cost than a on this case only"]);
    let few = project.ok("compare --where 'repeat < 2'").says(&["three replicates"]);
    has(&few.stdout, &["b: too few cases to tell it from a (ratio 0.2"]);
    assert_eq!(
        fields(&project, "--where 'repeat < 2'", "verdict verdict_p"),
        json!(["unclear", null])
    );
}

#[test]
fn five_seeds_are_enough_and_seeds_that_do_not_pair_up_are_tested_unpaired() {
    let five = study("a 10 11 12 13 14\nb 1.1 1.0 1.3 1.2 1.4", "");
    assert_eq!(fields(&five, "--metric cost", "verdict evidence"), json!(["better", "cases"]));
    let project = computed(
        "experiments.a = { params.who = 0, sweep.grid.seed = '0..5' }
        experiments.b = { params.who = 1, sweep.grid.seed = '5..12' }",
        "exp(who ? seed % 3 : 3 + seed / 4)",
    );
    // scipy.stats.ttest_ind([2, 0, 1, 2, 0, 1, 2], [3, 3.25, 3.5, 3.75, 4], equal_var=False)
    for flags in ["", "--on seed"] {
        is_close(&fields(&project, flags, "verdict_p")[0], 1.919_026_9e-04);
        has(&sentence(&project, flags), &["lower cost than a", "7 and 5 seeds, unpaired"]);
    }
    assert!(!project.ok("compare").stderr.contains("warning"));
}

#[test]
fn solving_comes_first() {
    let project =
        computed(&format!("sweep.grid.case = '0..30'\n{RIVALS}"), "who ? (case < 10 ? 1 : -1) : 3");
    assert_eq!(
        sentence(&project, ""),
        "b: solves fewer cases than a (10 against 30 of 30, corrected p < 0.001); \
         where both solved, 3.0 × lower cost than a (3.0 to 3.0, 10 cases, corrected p < 0.001)"
    );
    assert_eq!(fields(&project, "", "verdict evidence"), json!(["worse", "solved"]));
    let flags = "--where 'case > 5' --baseline b";
    let row = &project.rows(&format!("compare {flags}"))[0];
    assert_eq!(
        json!([row["pairs"], row["verdict"], row["evidence"]]),
        json!([4, "better", "solved"])
    );
}

#[test]
fn a_median_hides_no_unsolved_run() {
    let project = computed(
        &format!(
            "sweep.grid.case = '0..10'\nrepeat = 5\ntimeout = '100s'\nanalysis.columns.cost.unit = 's'\n{RIVALS}"
        ),
        "who ? (repeat < 2 ? -1 : 1) : 2",
    );
    let output = project
        .ok("compare")
        .says(&["b has 20 unsolved runs (failed) that the median hides, in 10 cases"]);
    has(
        &output.stdout,
        &["unsolved runs", "b: solves fewer runs than a (30 of 50 against 50 of 50, "],
    );
    assert_eq!(
        fields(&project, "", "solved runs unsolved_runs verdict"),
        json!([10, 50, 20, "worse"])
    );
    is_close(&fields(&project, "", "par2")[0], 0.6 * 1.0 + 0.4 * 200.0);
    assert_eq!(fields(&project, "--stat mean", "solved"), json!([0]));
}

#[test]
fn on_one_case_the_replicates_show_who_solves_it() {
    let project = computed(&format!("repeat = 6\n{RIVALS}"), "who ? -1 : 2");
    assert_eq!(fields(&project, "", "verdict evidence"), json!(["worse", "solved"]));
    // Two of the 924 ways to choose six runs of twelve are as one-sided.
    is_close(&fields(&project, "", "verdict_p")[0], 2.0 / 924.0);
}

#[test]
fn a_solver_that_gives_up_with_exit_code_0_is_pointed_out_and_can_be_declared_unsolved() {
    let declarations = format!(
        "[groups.main]\nargs = ['{{who}}']\nsuccess-codes = [10]\nsweep.grid.case = '0..8'\n{RIVALS}"
    );
    let project = Project::new(&declarations).script("[ $1 = 1 ] || exit 10");
    project.ok("run");
    project
        .ok("compare")
        .says(&["8 runs exited with 0 where others exited with 10", "`analysis.solved`"]);
    project.declare(&format!("{declarations}\nanalysis.solved = 'exit_code != 0'"));
    assert!(!project.ok("compare").stderr.contains("exited"));
    assert_eq!(fields(&project, "", "solved verdict"), json!([0, "worse"]));
    let pooled = project.rows("results --over case").pop().unwrap();
    assert_eq!(json!([pooled["n"], pooled["unsolved"]]), json!([0, 8]));
    project.declare(&format!("{declarations}\nanalysis.solved = 'exitcode != 0'"));
    project.ok("compare").says(&["reads `exitcode`, which no run has"]);
}

#[test]
fn unequal_memory_limits_kernels_and_governors_get_a_warning() {
    let project = computed(
        "sweep.grid.case = [0, 1]\nexperiments.a = { params.who = 0, memory = '1GiB' }
        experiments.b = { params.who = 1, memory = '2GiB' }",
        "1",
    );
    project
        .ok("compare")
        .says(&["memory limits differ: a had 1.00 GiB on case=0, where b had 2.00 GiB"]);
    for (run, name) in [("a/case=0", "old"), ("a/case=1", "new")] {
        let mut record = project.record(&format!("main/{run}"));
        record["attempts"][0]["kernel"] = name.into();
        record["attempts"][0]["cpu_governor"] = name.into();
        project.write(&format!("results/main/{run}/exp.run.json"), record.to_string());
    }
    project
        .ok("compare --metric seconds")
        .says(&["different kernels", "different CPU governors: new, old"]);
    assert!(!project.ok("compare").stderr.contains("kernel"));
}

#[test]
fn a_zero_is_named_and_a_shift_brings_the_ratio_back() {
    let project = study("a 1 2 3 4 5 100\nb 0 1 1.5 2 2.5 120", "");
    project
        .ok("compare --metric cost")
        .says(&["compared by differences", "0 or less in 1 case: seed=0"]);
    assert_eq!(fields(&project, "--metric cost", "ratio verdict"), json!([null, "unclear"]));
    let shifted = fields(&project, "--metric cost --shift 1", "shifted_ratio verdict");
    is_close(
        &shifted[0],
        (1.0 * 2.0 * 2.5 * 3.0 * 3.5 * 121.0 / 720.0 / 101.0_f64).powf(1.0 / 6.0),
    );
    assert_eq!(shifted[1], "better");
    has(
        &sentence(&project, "--metric cost --shift 1"),
        &["1.50 × lower cost than a (shifted ratio, "],
    );
    let flags = "--metric cost --difference --where 'seed > 0'";
    assert_eq!(fields(&project, flags, "ratio difference"), json!([null, 2.6]));
    assert!(!project.ok("compare --metric cost --difference").stderr.contains("warning"));
}

#[test]
fn same_says_how_many_cases_it_checked_and_can_fail_the_command() {
    let project = study("a 1 2 3 4\nb 1 5 none fail", "");
    project.exits(1, "compare --same cost --fail-if-different").says(&[
        "checked 2 of 4 cases: the answers differ in 1; 2 cases had no answer from two contenders",
        "b gave no `cost` to check in 1 case: seed=2",
    ]);
    let agreeing = "compare --same cost --fail-if-different --on seed --where 'seed == 0'";
    project.ok(agreeing).says(&["checked 1 of 1 case: all agree"]);
    project.refuses("compare --fail-if-different", &["nothing to check", "`--same`"]);
}

#[test]
fn the_analysis_table_gives_defaults_and_a_flag_wins() {
    let project = computed(
        &format!(
            "sweep.grid = {{ case = '0..6', seed = [0, 1] }}\nderive.half = '\"low\" if case < 3 else \"high\"'
            analysis.baseline = 'b'\nanalysis.by = 'half'\nanalysis.columns.cost.better = 'higher'
            analysis.names = {{ a = 'Ours', low = 'Easy' }}\n{RIVALS}"
        ),
        "(case + 1) * (who + 1)",
    );
    let output = project
        .ok("compare")
        .says(&["cost, higher is better; 2 panels (half) of 2 contenders on 3 cases"]);
    has(
        &output.stdout,
        &["\nEasy     Ours ", "\noverall  b ", "[overall] Ours: 2.0 × lower cost than b"],
    );
    let rows = project.rows("compare");
    let rows: Vec<_> =
        rows.iter().map(|it| json!([it["by"]["half"], it["contender"], it["ratio"]])).collect();
    assert_eq!(
        json!(rows),
        json!([["low", "a", 0.5], ["low", "b", null], ["high", "a", 0.5], ["high", "b", null]])
    );
    assert_eq!(
        fields(&project, "--by '' --baseline Ours", "by cases verdict"),
        json!([null, 6, "better"])
    );
    project.ok("compare main a").says(&["`analysis.baseline` is not heeded"]);
    project.refuses("compare --by case --on case", &["in both `--by` and `--on`"]);

    project.ok("results --over case,seed").says(&["`--by half` keeps its values apart"]);
    let pooled =
        project.ok("results main a --over case,seed --by half --columns half,n,cost --format csv");
    assert_eq!(pooled.stdout, "half,n,cost_mean\nlow,6,2.0\nhigh,6,5.0\n");
}

#[test]
fn a_parameter_named_n_is_not_mistaken_for_the_count_of_runs() {
    let project = Project::new("[groups.main]\nsweep.grid = { n = [20, 10], seed = [0, 1] }");
    project.ok("run");
    let table =
        project.ok("results --over seed --sort n --columns n,run.n --format markdown").stdout;
    assert_eq!(table, "|   n | runs |\n| --: | ---: |\n|  10 |    2 |\n|  20 |    2 |\n");
    assert_eq!(
        project.rows("results --over seed --columns n"),
        [json!({"n": 20}), json!({"n": 10})]
    );
    has(&project.ok("results --over seed --format csv").stdout, &["group,experiment,params.n,n,"]);
}
