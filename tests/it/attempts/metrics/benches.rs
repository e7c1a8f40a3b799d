//! Benches of the real Criterion and of libtest, read as rows.

use std::path::Path;

use regex::Regex;
use serde_json::{Value, json};

use crate::docs;
use crate::support::{Project, REPOSITORY, has, shared_target};

/// Keeps Criterion to a fraction of a second per benchmark.
const BRIEFLY: &str =
    "'--warm-up-time=0.05', '--measurement-time=0.1', '--nresamples=1001', '--noplot'";

/// A package whose bench `sums` uses that `version` of Criterion, and the start of its manifest.
fn with_criterion(version: &str) -> (Project, String) {
    let mut project = Project::empty();
    project.env.push(shared_target());
    project.copy_in(&Path::new(REPOSITORY).join("fixtures/criterion").join(version), "");
    project.write("benches/sums.rs", docs::read("fixtures/criterion/sums.rs"));
    let header = project.read("Cargo.toml").replace("../sums.rs", "benches/sums.rs");
    (project, header + "[profile.release]\nopt-level = 0\n")
}

/// The `time` of `benchmark` in the run whose label ends so.
#[track_caller]
fn time(rows: &[Value], label: &str, benchmark: &str) -> f64 {
    let is_it = |row: &&Value| {
        row["label"].as_str().unwrap().ends_with(label) && row["params"]["benchmark"] == benchmark
    };
    rows.iter().find(is_it).unwrap()["metrics"]["time"].as_f64().unwrap()
}

fn criterion_is_read(version: &str) {
    let (project, header) = with_criterion(version);
    let study = format!(
        "{header}[package.metadata.exp]\nbackup.url = '../copy'\n[package.metadata.exp.groups.main]\nbench = 'sums'\n\
         experiments.plain.args = [{BRIEFLY}]\nexperiments.slow = {{ features = ['slow'], args = ['--bench', {BRIEFLY}] }}\n"
    );
    project.write("Cargo.toml", &study).ok("run");
    project.ok("results").says(&["add `rows = \"criterion\"`"]);
    let log = project.read("results/main/slow/exp.log");
    assert!(!log.contains("change:"), "the second run compared itself with the first:\n{log}");

    project.write("Cargo.toml", study + "rows = 'criterion'\n").ok("run").says(&["2 skipped"]);
    let rows = project.rows("results");
    let keys =
        |row: &Value| ["benchmark", "function", "input"].map(|key| row["params"][key].clone());
    assert_eq!(
        json!(rows[..3].iter().map(keys).collect::<Vec<_>>()),
        json!([
            ["one: <plain>", "one: <plain>", null],
            ["sum/loop/200", "sum/loop", 200],
            ["sum/loop/1000", "sum/loop", 1000],
        ])
    );
    // Criterion prints the same estimate, to five digits.
    let printed = Regex::new(r"sum/loop/1000 +time: +\[\S+ \S+ (\S+) (\S+) ")
        .unwrap()
        .captures(&log)
        .unwrap();
    let unit = 1e3f64.powi(
        ["ns", "µs", "ms", "s"].iter().zip(-3..).find(|(unit, _)| **unit == &printed[2]).unwrap().1,
    );
    let seconds = time(&rows, "slow", "sum/loop/1000");
    assert!(
        (printed[1].parse::<f64>().unwrap() * unit / seconds - 1.0).abs() < 1e-4,
        "{seconds}\n{log}"
    );
    assert_eq!(rows[5]["metrics"]["elements_per_second"], 1000.0 / seconds);

    project.ok("backup");
    assert_eq!(
        time(&project.rows("results --output-dir ../copy"), "slow", "sum/loop/1000").to_bits(),
        seconds.to_bits()
    );
}

#[test]
#[ignore = "needs Criterion, which .ci/run fetches"]
fn the_latest_criterion_is_read() {
    criterion_is_read("latest");
}

#[test]
#[ignore = "needs Criterion, which .ci/run fetches"]
fn criterion_0_5_is_read() {
    criterion_is_read("0.5");
}

#[test]
#[ignore = "needs Criterion, which .ci/run fetches"]
fn the_manual_leads_from_a_bench_to_a_comparison() {
    let (project, header) = with_criterion("latest");
    let page = docs::read("docs/metrics.md");
    let section =
        page.split_once("\n## Benches").unwrap().1.replace("```shell-session", "```console");
    let brief =
        section.replace("bench = \"sums\"\n", &format!("bench = \"sums\"\nargs = [{BRIEFLY}]\n"));
    // The times, and the verdict that rests on them, differ from machine to machine.
    let timed = Regex::new(r"(?s)benchmark +plain.*?\nslow: [^\n]*").unwrap();
    let steady = timed.replace(&brief, "benchmark...sum/loop/1000...\nslow: ...");
    project.write("Cargo.toml", header);
    docs::follow_in(&project, "", &steady);
}

#[test]
fn libtest_is_read() {
    let project = Project::new("[groups.main]\nbench = 'sums'\nrows = 'libtest'")
        .with_env("RUSTC_BOOTSTRAP", "1");
    project.write("benches/sums.rs", docs::read("fixtures/libtest/sums.rs")).ok("run");
    let rows = project.rows("results");
    let names: Vec<_> =
        rows.iter().map(|row| row["params"]["benchmark"].as_str().unwrap()).collect();
    assert_eq!(names, ["short", "with_bytes::long"]);
    let nanoseconds = time(&rows, "default", "with_bytes::long") * 1e9;
    let megabytes = rows[1]["metrics"]["bytes_per_second"].as_f64().unwrap() / 1e6;
    let log = project.read("results/main/default/exp.log").replace(',', "");
    has(&log, &[&format!(" {nanoseconds:.2} ns/iter"), &format!("= {megabytes} MB/s")]);
}
