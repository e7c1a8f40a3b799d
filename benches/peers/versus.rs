//! `versus` beside Criterion's own `--baseline`, on the four benchmarks of the crate `httpdate`.

use std::fs;

use serde_json::Value;

use crate::load;
use crate::measure::Bench;

const QUICK: &str = "--warm-up-time 0.05 --measurement-time 0.1 --nresamples 1001 --noplot";
const SLOWED: &str = "encode_date";

/// What one tool said in one trial, and how long it took.
struct Answer {
    /// Each benchmark that it calls changed, and whether for the worse.
    changed: Vec<(String, bool)>,
    seconds: f64,
}

pub(crate) fn versus(bench: &Bench) {
    bench.write(
        "fetch/Cargo.toml",
        "[package]\nname = 'fetch'\nedition = '2024'\n[dependencies]\nhttpdate = '=1.0.4'",
    );
    bench.write("fetch/src/lib.rs", "");
    bench.time(
        "cd fetch; cargo vendor -q; mv vendor/httpdate ..; cd ../httpdate
         echo /target > .gitignore; cargo generate-lockfile; git init -qb main; git add -A
         git -c user.name=bench -c user.email=bench@example.org commit -qm httpdate",
    );
    build(bench, "before");
    trials(bench, "no change", 40, "before");
    slow_down(bench);
    build(bench, "after");
    trials(bench, "one benchmark 20% slower", 20, "after");
}

/// Keeps the bench's binary as `name`, and lets `versus` make its builds.
fn build(bench: &Bench, name: &str) {
    bench.time(&format!(
        "cd httpdate; cargo bench --bench benchmarks --no-run 2> ../built
         cp \"$(sed -n 's/.*Executable.*(\\(.*\\))/\\1/p' ../built)\" ../{name}"
    ));
    ours(bench);
}

/// Makes every fifth iteration of one benchmark do its work twice.
fn slow_down(bench: &Bench) {
    let path = "httpdate/benches/benchmarks.rs";
    let source = fs::read_to_string(bench.root.join(path)).unwrap();
    let work = r#"let _ = write!(BlackBoxWrite, "{}", black_box(d));"#;
    let start = "let d = \"Wed,";
    assert!(source.contains(work) && source.contains(start));
    let slowed = source
        .replace(start, &format!("let mut turn = 0u64; {start}"))
        .replace(work, &format!("turn += 1; for _ in 0..1 + u8::from(turn % 5 == 0) {{ {work} }}"));
    bench.write(path, &slowed);
}

fn trials(bench: &Bench, what: &str, count: usize, binary: &str) {
    let answers: Vec<_> =
        load::beside(|| (0..count).map(|_| [ours(bench), criterion(bench, binary)]).collect());
    for (index, tool) in ["`versus`", "Criterion"].into_iter().enumerate() {
        let answers = || answers.iter().map(|answers| &answers[index]);
        let is_true = |(name, is_worse): &(String, bool)| {
            binary == "after" && name.contains(SLOWED) && *is_worse
        };
        let found = answers().filter(|it| it.changed.iter().any(is_true)).count();
        let false_alarms = answers().filter(|it| !it.changed.iter().all(is_true)).count();
        let seconds = answers().map(|it| it.seconds).sum::<f64>() / count as f64;
        println!(
            "| {what}, {tool}: found in {found} and a false alarm in {false_alarms} of {count} | {seconds:.1} | | |"
        );
    }
}

fn ours(bench: &Bench) -> Answer {
    let sample = bench.time(&format!(
        "cd httpdate; cargo-exp versus main --bench benchmarks --format json -- {QUICK} > ../answer"
    ));
    let lines: Vec<Value> =
        serde_json::from_slice(&fs::read(bench.root.join("answer")).unwrap()).unwrap();
    // The line for all cases together has no name.
    let changed =
        lines.iter().filter(|line| line["finding"] == "worse" || line["finding"] == "better").map(
            |line| (line["case"].as_str().unwrap_or("all").to_owned(), line["finding"] == "worse"),
        );
    Answer { changed: changed.collect(), seconds: sample.seconds }
}

fn criterion(bench: &Bench, binary: &str) -> Answer {
    let sample = bench.time(&format!(
        "export CRITERION_HOME=$OUT
         ./before --bench {QUICK} --save-baseline main
         ./{binary} --bench {QUICK} --baseline main > answer"
    ));
    let (mut changed, mut name) = (Vec::new(), "");
    let report = fs::read_to_string(bench.root.join("answer")).unwrap();
    for line in report.lines() {
        if line.contains("time:") {
            name = line.split(' ').next().unwrap();
        } else if line.contains("Performance has") {
            changed.push((name.to_owned(), line.contains("regressed")));
        }
    }
    Answer { changed, seconds: sample.seconds }
}
