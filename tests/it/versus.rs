//! `versus`, and the gate that it shares with `compare`.

use serde_json::Value;
use signal_hook::consts::SIGINT;

use crate::docs::{follow_in, read};
use crate::support::{Project, has, process_state, wait_until};

/// Prints libtest's lines for 21 benchmarks, with a noise of 1% that depends on the run's folder.
/// The benchmark `SLOW` takes 20% longer, and the one numbered `GONE` makes it crash.
const BENCH: &str = r#"use std::hash::{DefaultHasher, Hash, Hasher};
const SLOW: u64 = 99;
const GONE: u64 = 99;
fn main() {
    assert!(std::path::Path::new("benches/parse.rs").exists(), "a bench starts in its package");
    let args: Vec<_> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    if args == ["hold"] {
        std::fs::write(std::env::var("EXP_WORKSPACE").unwrap() + "/../pid", std::process::id().to_string()).unwrap();
        std::thread::sleep(std::time::Duration::from_secs(200));
    }
    let folder = std::env::var("CRITERION_HOME").unwrap();
    for number in 0..args.first().map_or(21, |count| count.parse().unwrap()) {
        assert_ne!(number, GONE);
        let mut hasher = DefaultHasher::new();
        (folder.split("/bench/").last(), number).hash(&mut hasher);
        let time = (10_000 + hasher.finish() % 100) * if number == SLOW { 12 } else { 10 };
        println!("test case_{number} ... bench: {time} ns/iter (+/- 5)");
    }
}
"#;

/// A crate with a bench and no declarations, committed on the branch `trunk`.
fn benched() -> Project {
    let project = Project::empty();
    let manifest = "[package]\nname = 'lib'\nedition = '2024'\n[[bench]]\nname = 'parse'\nharness = false\n[profile.bench]\nopt-level = 0\n";
    project.write("Cargo.toml", manifest).write("src/lib.rs", "").write("benches/parse.rs", BENCH);
    project.commit();
    project
}

#[test]
fn one_slower_benchmark_among_twenty_is_found_and_named() {
    let project = benched();
    let same =
        project.ok("versus trunk --bench parse --fail-if-worse 5%").says(&["10 runs", "Passed"]);
    has(
        &same.stdout,
        &["No clear change in 21 of 21 cases", "could not have seen a change below", "same"],
    );
    assert_eq!(project.sh("git status --porcelain").stdout, "");

    project.edit("benches/parse.rs", "SLOW: u64 = 99", "SLOW: u64 = 13");
    let slower = project
        .exits(1, "versus trunk --bench parse --fail-if-worse 5%")
        .says(&["case_13: slower (+"]);
    has(slower.stdout.lines().nth(1).unwrap(), &["case_13", "slower"]);
    has(
        &slower.stdout,
        &["Slower in 1 of 21 cases: ", "No clear change in 20 of 21", "uncommitted changes"],
    );
    project.ok("versus trunk --bench parse --fail-if-worse 30%");

    let markdown = project.ok("versus trunk --bench parse --format markdown -- 14").stdout;
    has(&markdown, &["| case", "\n- Slower in 1 of 14 cases"]);
    let rows: Vec<Value> =
        serde_json::from_str(&project.ok("versus trunk --bench parse --format json").stdout)
            .unwrap();
    assert_eq!(
        (rows.len(), &rows[0]["finding"], &rows[21]["case"]),
        (22, &"worse".into(), &Value::Null)
    );
    assert!((rows[0]["change"].as_f64().unwrap() - 0.2).abs() < 0.02);

    project.edit("benches/parse.rs", "GONE: u64 = 99", "GONE: u64 = 20");
    project.exits(1, "versus trunk --bench parse --fail-if-worse 30%").says(&["case_20: lost"]);
}

#[test]
fn trouble_has_another_exit_code_than_a_slowdown() {
    let project = benched();
    project.refuses("versus nowhere --bench parse", &["no revision `nowhere`"]);
    project.refuses("versus trunk --bench prase", &["did you mean `parse`?"]);
    project.refuses("versus trunk --bench parse --rev HEAD", &["takes no `--rev`"]);
    project.refuses("versus trunk --bench parse --fail-if-worse 0.05", &["such as `5%`"]);
    project.refuses("versus trunk --bench parse -- oops", &["no run succeeded at trunk"]);
    project.refuses(
        "versus trunk --bench parse --repeat 1 --fail-if-worse 5% -- 2",
        &["too few results"],
    );

    project.write("benches/parse.rs", "broken");
    project.sh("git -c user.name=test -c user.email=test@example.org commit -qam broken");
    project.write("benches/parse.rs", BENCH);
    project.exits(101, "versus HEAD --bench parse").says(&["HEAD"]);
    project.sh(
        "git clone -q --depth 1 file://$PWD ../shallow; cp benches/parse.rs ../shallow/benches",
    );
    project.refuses(
        "versus HEAD~1 --bench parse --manifest-path ../shallow/Cargo.toml",
        &["shallow", "--unshallow"],
    );
}

#[test]
fn ctrl_c_leaves_nothing_running() {
    let project = benched();
    let versus = project.start("versus trunk --bench parse -- hold");
    wait_until("the bench runs", || project.exists("../pid") && !project.read("../pid").is_empty());
    versus.signal(SIGINT);
    assert_eq!(versus.finish().exits(130).stdout, "");
    assert_eq!(process_state(project.read("../pid").parse().unwrap()), None);
}

/// Counts `FACTOR` steps for each of `n`, and notes which build ran.
const COUNTER: &str = r#"use std::io::Write;
const FACTOR: u64 = 100;
fn main() {
    let n: u64 = std::env::args().nth(1).unwrap().parse().unwrap();
    std::fs::write("metrics.json", format!("{{\"steps\": {}}}", n * FACTOR)).unwrap();
    let notes = std::env::var("EXP_WORKSPACE").unwrap() + "/notes";
    writeln!(std::fs::File::options().create(true).append(true).open(notes).unwrap(), "{FACTOR}").unwrap();
}
"#;

fn counter() -> Project {
    let project = Project::new(
        "[groups.count]\nargs = ['{n}']\nsweep.grid.n = [1, 2]\nanalysis.metric = 'steps'\n[groups.other]\ncommand = ['true']",
    );
    project.write("src/main.rs", COUNTER).commit();
    project.edit("src/main.rs", "FACTOR: u64 = 100", "FACTOR: u64 = 110");
    project
}

#[test]
fn a_group_runs_afresh_in_turns_and_a_count_needs_no_repeats() {
    let project = counter();
    let output = project
        .exits(1, "versus trunk --repeat 1 --fail-if-worse 5%")
        .says(&["n=1: worse (+10%)", "other/default"]);
    has(&output.stdout, &["exact", "steps is a whole number"]);
    assert_eq!(project.notes(), ["100", "110", "100", "110"]);
    project.ok("versus trunk count --where 'n == 1' --repeat 2");
    assert_eq!(project.notes()[4..], ["100", "110", "110", "100"]);
    project.ok("versus trunk count --fail-if-worse 10%").says(&["20 runs"]);
    has(
        &project.ok("versus trunk count --repeat 1 --higher --fail-if-worse 0").stdout,
        &["Better in 2 of 2 cases"],
    );
    assert_eq!(project.listed("state", "count"), ["pending"; 2]);
    project.refuses("versus trunk other", &["no selected experiment builds the working tree"]);
}

#[test]
fn two_seeds_are_cases_and_many_are_judged_only_together() {
    let project = counter();
    let with_seeds = |seeds| {
        let line = format!(
            "versus trunk count --where 'n == 1' --sweep +seed={seeds} --repeat 3 --fail-if-worse 5%"
        );
        project.exits(1, &line).stdout
    };
    has(&with_seeds("0..2"), &["Worse in 2 of 2 cases", "Overall: worse (+10%)"]);
    has(&with_seeds("0..5"), &["Not judged in 5 of 5 cases", "Overall: worse (+10%)"]);
}

#[test]
fn compare_has_the_same_gate() {
    let project = counter();
    project.ok("run count");
    project.refuses("compare count --on n --fail-if-worse 5%", &["too few results"]);
    project.ok("run count --rev trunk");
    project
        .exits(1, "compare count --on n --fail-if-worse 5%")
        .says(&["steps, n=2: worse (+10%)", "taken to be exact"]);
    project.ok("compare count --on n --fail-if-worse 15%").says(&["Passed"]);
    project
        .refuses("compare count --on n --metric seconds --fail-if-worse 5%", &["too few results"]);
}

#[test]
#[ignore = "needs Criterion and valgrind"]
fn the_manual() {
    let project = Project::empty()
        .with_env("GIT_AUTHOR_NAME", "test")
        .with_env("GIT_COMMITTER_NAME", "test")
        .with_env("EMAIL", "test@example.org");
    let fixture = read("fixtures/criterion/0.5/Cargo.toml");
    let criterion = fixture.lines().find(|line| line.starts_with("criterion")).unwrap();
    let manifest = format!(
        "[package]\nname = 'sums'\nedition = '2024'\n[dev-dependencies]\n{criterion}\n[[bench]]\nname = 'sums'\nharness = false\n[profile.release]\nopt-level = 0\n"
    );
    project
        .write("Cargo.toml", manifest)
        .write("Cargo.lock", read("fixtures/criterion/0.5/Cargo.lock"));
    follow_in(project.write(".gitignore", "/target\n/results\n"), "", &read("docs/versus.md"));
}
