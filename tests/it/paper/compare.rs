//! `compare`, on tables whose answers can be worked out by hand.

use serde_json::{Value, json};

use super::study;
use crate::support::{Project, has};

const SOLVERS: &str = "theirs 2s 4s 6s 8s 10s 12s fail fail
ours 1s 2s 3s 4s 5s 6s 7s fail";

fn fields(row: &Value, names: &str) -> Value {
    names.split(' ').map(|name| row[name].clone()).collect()
}

fn names(project: &Project, flags: &str) -> Vec<Value> {
    project.rows(&format!("compare {flags}")).iter().map(|row| row["contender"].clone()).collect()
}

#[test]
fn it_says_who_is_faster_by_how_much_and_who_solves_more() {
    let project = study(SOLVERS, "timeout = '100s'");
    let rows = project.rows("compare --metric cost");
    assert_eq!(
        fields(
            &rows[1],
            "contender baseline cases solved common median par2 ratio ratio_ci95 wins ties losses p"
        ),
        json!(["ours", "theirs", 8, 7, 6, 3.5, 28.5, 0.5, [0.5, 0.5], 7, 1, 0, 0.03125])
    );
    assert_eq!(fields(&rows[0], "par2 ratio p"), json!([55.25, null, null]));
    let ends = |flags: &str, sentence: &str| {
        let output = project.ok(&format!("compare --metric cost {flags}")).says(&["3 runs failed"]);
        assert_eq!(output.stdout.lines().last(), Some(sentence));
    };
    let solves = |who: &str, amount: &str, counts: &str| {
        format!(
            "{who} solves {amount}, which may be chance ({counts}, p = 1.00); where both solved,"
        )
    };
    let more = solves("ours:", "more cases than theirs", "7 against 6 of 8");
    let fewer = solves("theirs:", "fewer cases than ours", "6 against 7 of 8");
    let more_of_7 = solves("ours:", "more cases than theirs", "6 against 5 of 7");
    let evidence = "(2.0 to 2.0, 6 cases, p < 0.001)";
    ends("", &format!("{more} 2.0 × faster than theirs {evidence}"));
    ends("--baseline ours", &format!("{fewer} 2.0 × slower than ours {evidence}"));
    ends("--higher", &format!("{more} 2.0 × lower cost than theirs {evidence}"));
    ends(
        "--where 'seed > 0'",
        &format!("{more_of_7} 2.0 × faster than theirs (2.0 to 2.0, 5 cases, p < 0.001)"),
    );
    let csv = project.ok("compare --metric cost --format csv").stdout;
    has(
        &csv,
        &[
            ",ratio,ratio_ci95_low,ratio_ci95_high,",
            ",3.5,28.5,theirs,6,0.5,0.5,0.5,,,,7,1,0,0.03125,0.03125,better,0.0,cases,8,1,3.5,,,\n",
        ],
    );
    assert_eq!(project.ok("compare --format jsonl").stdout.lines().count(), 2);
    has(&project.ok("compare --format markdown").stdout, &["| ours "]);
}

#[test]
fn noise_is_no_clear_difference_and_values_that_are_not_positive_give_a_difference() {
    let project = study("a 0 1 2 3 4 5 6 7\nb 1 0 3 2 5 4 7 6\nc 3 4 5 6 7 8 9 10", "");
    let output = project.ok("compare --metric cost").says(&["no geomean for a, b", "`--shift`"]);
    has(
        &output.stdout,
        &[
            "b: no clear difference from a (difference 0.0, ",
            "c: 3.0 higher cost than a (3.0 to 3.0, 8 cases, corrected p < 0.001)",
        ],
    );
    let rows = project.rows("compare --metric cost --shift 1 --where 'seed in [0, 3]'");
    assert_eq!(fields(&rows[0], "geomean par2"), json!([1.0, null]));
}

#[test]
fn a_table_per_case_has_the_best_in_bold_and_limits_as_words() {
    let project = Project::new(
        "[groups.main]\nexpect = ['timeout']\nargs = ['{who}', '{seed}']\n[groups.main.experiments]
        slow = { params.who = 2, sweep.grid.seed = [0, 1], timeout = '3s' }
        fast = { params.who = 1, sweep.grid.seed = [0, 1], timeout = '100s' }",
    )
    .script(r#"[ $1$2 = 21 ] && await never; echo "{\"cost\": \"$1.5s\"}" > metrics.json"#);
    project.ok("run");
    let table =
        |format: &str| project.ok(&format!("compare --per-case --metric cost --format {format}"));
    let markdown = table("markdown")
        .says(&["time limits differ: slow was stopped after 3.00s on seed=1"])
        .stdout;
    let rows: Vec<_> = markdown
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    assert_eq!(
        rows[2..],
        [
            "| 0 | 2.500 | **1.500** |",
            "| 1 | timeout | **1.500** |",
            "| **solved of 2** | 1 | **2** |",
            "| **par2** | 4.250 | **1.500** |",
            "| **geomean of 1 common** | 2.500 | **1.500** |",
        ]
    );
    assert_eq!(table("csv").stdout, "seed,slow,fast\n0,2.5,1.5\n1,timeout,1.5\n");
    assert_eq!(
        fields(&project.rows("compare --per-case --metric cost")[1], "case values outcomes"),
        json!(["seed=1", {"slow": null, "fast": 1.5}, {"slow": "timeout", "fast": "solved"}])
    );
    // The 3 seconds that it was given are no time that it took.
    assert_eq!(project.rows("compare --per-case")[1]["values"]["slow"], Value::Null);
}

#[test]
fn cases_without_a_result_are_named_and_never_count_as_unsolved() {
    let project =
        study("a 1s 2s 3s 4s\nb 1s - none NaN\nc - - - -\nd none none none none", "timeout = '9s'");
    project.ok("compare --metric cost").says(&[
        "b has yet to run 1 case: seed=1",
        "b gave no number for `cost` in 1 case: seed=2",
        "1 run ended on NaN or infinity: main/b/seed=3",
        "that has yet to run: c",
        "that gave no number for `cost`: d",
        "no par2 for b: it needs a result for every case",
    ]);
    assert_eq!(
        fields(
            &project.rows("compare --metric cost")[1],
            "solved unsolved missing par2 wins ties losses"
        ),
        json!([1, 1, 2, null, 0, 1, 1])
    );
    project.exits(1, "compare main c").says(&["none of the selected runs has finished"]);
}

#[test]
fn when_nothing_is_solved_each_missing_number_has_its_reason() {
    let project = study("a fail fail\nb fail fail", "");
    let output =
        project.ok("compare").says(&["no geomean or median", "no `timeout`", "no ratio for b"]);
    has(&output.stdout, &["b: cannot be compared with a"]);
    assert!(!output.stdout.contains("NaN"));
    assert_eq!(
        fields(&project.rows("compare")[1], "solved geomean ties p"),
        json!([0, null, 2, null])
    );
    has(&project.ok("compare --per-case").stdout, &["failed", "solved of 2"]);
    project.exits(1, "plot cactus").says(&["nothing to draw"]);
}

#[test]
fn repetitions_are_reduced_to_a_median_in_which_unsolved_is_worst() {
    let project = study("a 1 fail 5\nb 1 fail fail\nc 1 2 9", "params.size = 4");
    let values = |flags: &str| {
        project.rows(&format!("compare --per-case --metric cost --on size --over seed {flags}"))[0]
            ["values"]
            .clone()
    };
    assert_eq!(values(""), json!({"a": 5.0, "b": null, "c": 2.0}));
    assert_eq!(values("--higher"), json!({"a": 1.0, "b": null, "c": 2.0}));
}

#[test]
fn a_contender_is_named_by_what_tells_it_from_its_siblings() {
    let project = Project::new(
        "[groups.main]\nparams.fixed = 1\nderive.twice = 'seed * 2'\n[groups.main.experiments]
        prepare = { params.seed = 0, params.kind = 'x' }
        ours = { sweep.grid = { depth = [1, 2], seed = [0, 1] }, derive.width = 'depth * 8' }",
    );
    project.ok("run");
    assert_eq!(names(&project, ""), ["prepare", "ours depth=1", "ours depth=2"]);
    assert_eq!(project.rows("compare --baseline depth=2")[0]["baseline"], "ours depth=2");
    project.refuses("compare --baseline ours", &["names 2 contenders", "`ours depth=1`"]);
    project.refuses("compare --baseline prepar", &["did you mean `prepare`"]);
    project.refuses("compare --on sed", &["did you mean `seed`"]);
    project.refuses("compare --on seed --over seed", &["both"]);
    project.refuses("compare --metric second", &["did you mean `seconds`"]);
    project.refuses("compare --metric outcome", &["no selected run has a number for `outcome`"]);
    project.refuses("compare --shift nan", &["a number from 0 up"]);
    project.ok("compare --over seed").says(&["on 1 case", "no parameter makes cases", "`depth`"]);
    project
        .ok("compare --on depth")
        .says(&["left out 1 run without a parameter `depth`: main/prepare"]);
    // Undeclared runs have the same derived parameters.
    project.ok("run main ours --set fixed=2");
    assert_eq!(names(&project, "main ours --where 'depth == 1'"), ["ours fixed=1", "ours fixed=2"]);
}

#[test]
fn contenders_that_disagree_are_reported() {
    let project = study("a 1,200s 7 3 fail\nb 1200 8 3 4", "");
    let output = project
        .ok("compare --same cost")
        .says(&["disagree on `cost` for seed=1: 7 from a, 8 from b"]);
    assert_eq!(output.stderr.matches("disagree").count(), 1);
    assert_eq!(project.rows("compare --same cost")[1]["disagreements"], json!(["seed=1"]));
    project.ok("compare main a --same cost").says(&["checked nothing"]);
}

#[test]
fn it_warns_of_other_machines_and_of_mixed_or_stale_runs() {
    let project = study("a 1 2\nb 1 2", "");
    assert!(!project.ok("compare").stderr.contains("warning"));
    let record = "results/main/a/seed=0/exp.run.json";
    let model = regex::Regex::new(r#""cpu(_model)?": *"[^"]*""#).unwrap();
    project.write(record, model.replace(&project.read(record), r#""cpu$1": "Abacus""#).as_bytes());
    project.ok("compare").says(&["different CPU models", "Abacus"]);
    assert!(!project.ok("compare --metric cost").stderr.contains("CPU"));
    project.edit("src/main.rs", "first", "second");
    project.ok("run main b/seed=0 --force");
    project.ok("compare").says(&["b is mixed: its runs differ in binary", "3 runs became stale"]);
}

#[test]
fn the_shared_sweep_makes_the_cases_and_repeats_are_reduced() {
    let project = Project::new(
        "[groups.sat]\nsweep.grid.instance = 'files(bench/**/*.cnf)'\nargs = ['{instance}', '{repeat}']\nrepeat = 3
        derive.suite = 'instance.split(\"/\")[2]'\n[groups.sat.experiments]\nours = { sweep.grid.seed = [1, 2] }\ntheirs = {}",
    )
    .script(r#"echo "{\"cost\": $(($(cat "$1") + $2 * $2))}" > metrics.json"#);
    project.write("bench/pigeon/hole6.cnf", "10").write("bench/λ.cnf", "20");
    project.ok("run");
    let table = project.ok("compare --per-case --metric cost --format csv");
    assert_eq!(table.stdout, "instance,ours,theirs\npigeon/hole6.cnf,11,11\nλ.cnf,21,21\n");
    assert_eq!(table.stderr.matches("warning").count(), 0, "{}", table.stderr);
    assert_eq!(names(&project, "--over seed"), ["ours", "theirs"]);
    assert_eq!(project.rows("compare --on instance,repeat")[0]["cases"], 6);
    project.write("bench/new.cnf", "5");
    project.ok("compare").says(&["theirs has yet to run 1 case: new.cnf"]);
}

#[test]
fn a_run_of_an_earlier_revision_tells_whether_each_contender_got_slower() {
    let project = Project::new(
        "[groups.sat]\nsweep.grid.size = '1..9'\nargs = ['{size}']\nderive.half = 'size / 2'
        [groups.sat.experiments]\nours = { sweep.grid.depth = [1, 2] }",
    )
    .script(r#"echo "{\"time\": \"$(($1 * $(wc -c < version.txt)))ms\"}" > metrics.json"#);
    project.commit();
    project.edit("src/main.rs", "\"first\"", "\"three times too\"");
    project.commit();
    project.ok("run sat");
    project.ok("run sat --rev HEAD~1");
    let output = project.ok("compare sat --metric time");
    has(&output.stderr, &["timed apart"]);
    assert_eq!(output.stderr.lines().count(), 2, "{}", output.stderr);
    let sentences: Vec<_> = output.stdout.split("\n\n").nth(1).unwrap().lines().collect();
    let slower = |depth| {
        format!(
            "ours depth={depth}: 3.0 × slower than ours rev=HEAD~1 depth={depth} (3.0 to 3.0, 8 cases, corrected p < 0.001)"
        )
    };
    assert_eq!(sentences, [1, 2].map(slower));
    let rows = project.rows("compare sat --baseline 'rev=HEAD~1 depth=2'");
    assert_eq!(rows[0]["baseline"], "ours rev=HEAD~1 depth=2");
    assert_eq!(names(&project, "sat --declared"), ["ours depth=1", "ours depth=2"]);
    project.ok("run sat --profile dev --where 'depth == 1'");
    assert!(names(&project, "sat").contains(&json!("ours profile=dev depth=1")));
}
