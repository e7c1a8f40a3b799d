//! A pooled row counts nothing twice, and says what it mixes.

use serde_json::json;

use super::csv;
use crate::support::{Project, has};

/// The loss is the seed, plus what the file `offset` holds.
fn study(sweep: &str) -> Project {
    let project = Project::new(&format!("[groups.main]\nargs = ['{{seed}}']\n{sweep}"))
        .script(r#"echo "{\"step\": 0, \"loss\": $(($1 + $(cat "$W/offset")))}" > metrics.jsonl"#);
    project.write("offset", "0").ok("run");
    project
}

#[test]
fn equal_parameters_count_once_and_a_declared_run_comes_before_the_newest() {
    let project = study("sweep.grid.seed = '0..3'");
    project.write("offset", "30").ok("run --tmp");
    for flags in ["--columns n,loss", "--series"] {
        let output = project.ok(&format!("results --tmp --over seed --format json {flags}"));
        let rows: serde_json::Value =
            serde_json::from_str(&output.says(&["left out 3 runs"]).stdout).unwrap();
        let mean = &rows[0][if flags == "--series" { "mean" } else { "loss_mean" }];
        assert_eq!((&rows[0]["n"], mean, &rows[1]), (&json!(3), &json!(1.0), &json!(null)));
    }
    project.edit("Cargo.toml", "0..3", "0..1");
    assert_eq!(csv(&project, "--tmp --over seed --columns n,loss"), ["3,21.0"]);
    project.ok("results --over seed").says(&["2 pooled runs are no longer declared", "--declared"]);
    let output = project.ok("results --over seed --declared --format csv --columns n");
    assert_eq!(
        (output.stdout.as_str(), output.stderr.as_str()),
        ("n\n1\n", "note: 1 row, each the value of one run\n")
    );
}

#[test]
fn seeds_from_the_command_line_pool_with_what_is_derived_from_them() {
    let project = study("params.seed = 0\nderive = { split = 'seed + 10', shuffle = 'split * 2' }");
    project.ok("run --sweep seed=1..4");
    assert_eq!(csv(&project, "--over seed --columns n,loss"), ["4,1.5"]);
    // Neither of these is one more repetition, or the same run again.
    project.ok("run --set split=99");
    project.ok("run -- --fast");
    assert_eq!(
        csv(&project, "--over seed --sort experiment,-n --columns experiment,split,n"),
        ["default,,4", "default,99,1", "default --fast,,1"]
    );
}

#[test]
fn a_row_of_two_builds_is_mixed_until_it_is_vouched_for() {
    let project = study("sweep.grid.seed = '0..2'");
    assert_eq!(project.ok("results --over seed").stderr, "note: 1 row, each the mean of 2 seeds\n");
    assert_eq!(project.rows("results --over seed")[0]["mixed"], false);
    project.write("src/main.rs", project.read("src/main.rs") + "\n#[used] static NEW: u8 = 1;");
    project.edit("Cargo.toml", "0..2", "0..4");
    project.ok("run --where 'seed > 1'");
    for flags in ["", "--series"] {
        assert_eq!(project.rows(&format!("results --over seed {flags}"))[0]["mixed"], true);
        let output = project.ok(&format!("results --over seed {flags}")).says(&["mixed", "binary"]);
        has(&output.stdout, &["mixed"]);
    }
    project.ok("report").says(&["1 row is mixed", "binary"]);
    project.ok("touch main");
    assert_eq!(csv(&project, "--over seed --columns n,mixed"), ["4,false"]);
}

#[test]
fn more_statistics_over_several_keys_are_rounded_with_their_interval() {
    let project = study("sweep.grid = { seed = [1, 4, 16, 256], fold = [0, 1] }");
    let flags = "--over seed,fold --stat median,geomean,min,max,sum,iqm,min";
    let loss = &project.rows(&format!("results {flags}"))[0]["metrics"]["loss"];
    for (name, expected) in [
        ("n", 8.0),
        ("median", 10.0),
        ("geomean", 128f64.sqrt()),
        ("min", 1.0),
        ("max", 256.0),
        ("sum", 554.0),
        ("iqm", 10.0),
    ] {
        assert!((loss[name].as_f64().unwrap() - expected).abs() < 1e-9, "{name}: {loss}");
    }
    assert_eq!(project.rows(&format!("results {flags} --series"))[0]["median"], 10.0);
    // The mean is 69.25, and the deviation 115.4. Folds repeat their seed, so the margin is that of four values.
    let table = project.ok("results --over seed,fold --format markdown").stdout;
    has(&table, &["|   69 | 115 |  198 |\n"]);
    project.refuses("results --stat median", &["--over"]);
}

#[test]
fn files_keep_their_short_names_when_repeats_are_pooled() {
    let project =
        Project::new("[groups.main]\nrepeat = 2\nsweep.grid.instance = 'files(data/**/*.cnf)'")
            .script(r#"echo '{"nodes": 1}' > metrics.jsonl"#);
    project.write("data/hole/a.cnf", "a").write("data/b.cnf", "b").ok("run");
    assert_eq!(
        csv(&project, "--over repeat --columns instance,n,mixed"),
        ["b.cnf,2,false", "hole/a.cnf,2,false"]
    );
    assert_eq!(csv(&project, "--over repeat,instance --columns n,mixed"), ["4,false"]);
    for flags in ["--series", "--series --over repeat"] {
        assert_eq!(project.rows(&format!("results {flags}"))[0]["instance"], "b.cnf");
    }
    has(&project.ok("report -o -").stdout, &[r#""instance":"hole/a.cnf""#]);
    project
        .ok("results --where 'instance == \"b.cnf\"'")
        .says(&["{workspace}/data/b.cnf", "endswith"]);
}

#[test]
fn builds_from_the_command_line_are_contenders_of_their_own() {
    let project = Project::new("[groups.main]\nsweep.grid.seed = '0..2'");
    project.write("Cargo.toml", project.read("Cargo.toml") + "[features]\na = []\nb = []").commit();
    for flags in ["", "--features a", "--features b,a --profile dev", "--rev HEAD~0"] {
        project.ok(&format!("run {flags}"));
    }
    let contenders =
        ["default", "default features=a", "default profile=dev features=a,b", "default rev=HEAD~0"];
    let rows = project.rows("results --over seed --sort experiment");
    let rows: Vec<_> =
        rows.iter().map(|row| json!([row["experiment"], row["n"], row["mixed"]])).collect();
    assert_eq!(rows, contenders.map(|name| json!([name, 2, false])));
    assert_eq!(project.rows("compare").len(), contenders.len());
}
