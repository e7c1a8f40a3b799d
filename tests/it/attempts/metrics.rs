//! Where metrics come from, and which attempt's count.

mod benches;
mod rows;

use serde_json::{Value, json};

use crate::support::{Project, has};

/// A run whose first attempt does `first` and fails, and whose second does `second`.
fn retried(keys: &str, first: &str, second: &str) -> Project {
    let project = Project::new(&format!("[groups.main]\n{keys}"))
        .script(&format!("if [ $EXP_ATTEMPT = 1 ]; then\n{first}\nexit 1\nfi\n{second}"));
    project.exits(1, "run");
    project.ok("run");
    project
}

fn once(keys: &str, script: &str) -> Project {
    let project = Project::new(&format!("[groups.main]\n{keys}")).script(script);
    project.ok("run");
    project
}

fn metrics(project: &Project) -> Value {
    project.rows("results")[0]["metrics"].take()
}

/// As `STEP:VALUE`, between spaces.
fn curve(project: &Project, name: &str) -> String {
    let rows = project.rows(&format!("results --series --columns {name}"));
    let point = |row: &Value| format!("{}:{}", row["step"], row["value"].as_f64().unwrap());
    rows.iter().map(point).collect::<Vec<_>>().join(" ")
}

/// Leaves the record as the first release wrote it.
fn forget_parts(project: &Project) {
    let mut record = project.record("main/default");
    record["attempts"][1].as_object_mut().unwrap().remove("inherited").unwrap();
    project.write("results/main/default/exp.run.json", record.to_string());
}

fn lines(points: &[(u32, u32)]) -> String {
    let line = |(step, loss): &(u32, u32)| {
        format!("echo '{{\"step\": {step}, \"loss\": {loss}}}' >> metrics.jsonl")
    };
    points.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[test]
fn a_later_attempt_wins_whichever_sources_the_two_use() {
    let ways = [
        "echo loss $v",
        r#"echo "{\"loss\": $v}" >> metrics.jsonl"#,
        r#"echo "{\"loss\": $v}" > metrics.json"#,
        r"printf 'loss\n%s\n' $v >> out.csv",
    ];
    let cases = ways
        .iter()
        .enumerate()
        .map(|(index, way)| format!("{index}) {way};;"))
        .collect::<Vec<_>>()
        .join("\n");
    let project = Project::new("[groups.main]\nmetrics = 'out.csv'\ncapture.loss = '^loss (.+)'\nretries = 1\nargs = ['{a}', '{b}']\nsweep.grid = { a = '0..4', b = '0..4' }")
        .script(&format!("report() {{ v=$2; case $1 in\n{cases}\nesac; }}\n[ $EXP_ATTEMPT = 1 ] && {{ report $1 99; exit 1; }}\nreport $2 1"));
    project.ok("run");
    // A copy loses the files' dates.
    project.sh("find results -type f -exec touch {} +");
    let rows = project.rows("results");
    assert_eq!(
        rows.iter().map(|row| &row["metrics"]).collect::<Vec<_>>(),
        [&json!({"loss": 1}); 16]
    );
}

#[test]
fn show_names_a_value_that_only_a_failed_attempt_reported() {
    let project = retried(
        "capture.size = 'size (.+)'",
        r#"echo '{"loss": 99, "old": 5}' > metrics.json; echo size 3"#,
        r#"echo '{"loss": 1}' > metrics.jsonl"#,
    );
    for is_first_release in [false, true] {
        if is_first_release {
            forget_parts(&project);
        }
        let remark = "  (only from attempt 1, which failed)\n";
        has(
            &project.ok("show main").stdout,
            &["loss = 1\n", &format!("old = 5{remark}"), &format!("size = 3{remark}")],
        );
        has(&project.ok("show main --format json").stdout, &["from_failed_attempt"]);
    }
    let write = r#"echo '{"loss": 7}' > metrics.json"#;
    has(&retried("", write, write).ok("show main").stdout, &["loss = 7\n"]);
}

#[test]
fn a_restarted_curve_drops_the_old_tail_and_a_torn_line_swallows_nothing() {
    for torn in [r#"{"step": 4, "lo"#, r#"{"step": 4, "loss": "#] {
        let first = format!(
            "{}\nprintf '{torn}' >> metrics.jsonl",
            lines(&[(0, 9), (1, 8), (2, 7), (3, 6)])
        );
        let project = retried("", &first, &lines(&[(1, 5), (2, 4)]));
        assert_eq!(curve(&project, "loss"), "0:9 1:5 2:4");
        forget_parts(&project);
        assert_eq!(curve(&project, "loss"), "0:9 1:5 2:4");
    }
    let nested = r#"printf '{"loss": 1}\n{"val": {"loss": 3}' > metrics.jsonl"#;
    assert_eq!(metrics(&retried("", nested, "")), json!({"loss": 1}));
    assert_eq!(curve(&once("", &lines(&[(2, 7), (0, 9), (1, 8)])), "loss"), "0:9 1:8 2:7");
}

#[test]
fn half_a_number_from_a_killed_program_is_no_value() {
    let project = Project::new("[groups.main]\nmetrics = 'out.csv'\ncapture.best = 'best (\\d+)'")
        .script(r"[ $EXP_ATTEMPT = 2 ] && { echo 2,300 >> out.csv; exit; }
                  printf 'best 2000\nbest 12'; printf 'step,cost\n0,500\n1,4' > out.csv; kill -9 $$");
    project.exits(1, "run");
    assert_eq!(metrics(&project), json!({"best": 2000, "cost": 500}));
    project.ok("run");
    assert_eq!(curve(&project, "cost"), "0:500 2:300");
}

#[test]
fn a_corrected_pattern_drops_what_the_old_one_found() {
    let project = Project::new("[groups.main]\ncapture.loss = 'epoch (\\d+)'")
        .script("echo epoch 7; [ $EXP_ATTEMPT = 2 ]");
    project.exits(1, "run");
    assert_eq!(metrics(&project), json!({"loss": 7}));
    project.edit("Cargo.toml", "epoch", "loss");
    assert_eq!(metrics(&project), json!({}));
    project.ok("run");
    assert_eq!(
        (metrics(&project), project.record("main/default").get("captured")),
        (json!({}), None)
    );
}

#[test]
fn redrawn_progress_lines_become_a_curve() {
    let project = once(
        r"capture.loss = { pattern = '^at (?<step>\d+): (\S+)', series = true }
          capture.val.last = '^at \d+: (\S+)$'
          capture.tick = { pattern = 't=(\d)', series = true }",
        r"printf 'at 10: 1,200\r\033[2Kat 20: 250ms\rat 30: 1.5\r\nt=4 t=5\n'",
    );
    assert_eq!(metrics(&project), json!({"loss": 1.5, "val.last": 1.5, "tick": 5}));
    assert_eq!(
        [curve(&project, "loss"), curve(&project, "tick")],
        ["10:1200 20:0.25 30:1.5", "0:4 1:5"]
    );
}

#[test]
fn a_nested_capture_may_be_named_pattern() {
    let project =
        once(r"capture.found = { pattern = 'p=(\d)', series = 's=(\d)' }", "echo p=1 s=2");
    assert_eq!(metrics(&project), json!({"found.pattern": 1, "found.series": 2}));
}

#[test]
fn a_declared_source_is_read_in_any_of_its_forms() {
    let project = once("", "");
    let expected = json!({"loss": 0.5, "status": "SAT"});
    let rows = r#"{"step": 1, "loss": 2, "status": "SAT"}|{"step": 2, "loss": 0.5}"#;
    for (name, content) in [
        ("out.csv", "step,loss,status\n1,2,SAT\nstep,loss,status\n2,0.5,".to_owned()),
        ("out.csv", "\u{feff}step;loss;status\r\n1;2;SAT\r\n2;0,5;\r\n".to_owned()),
        ("sub/out.txt", "# a note\nstep\tloss\tstatus\n1\t2\tSAT\n2\t0.5\n".to_owned()),
        ("out.jsonl", rows.replace('|', "\n")),
        ("out.json", format!("[{}]", rows.replace('|', ",\n"))),
        ("exp.log", format!("starting {{\"loss\": 7}}\n{}\ndone\n", rows.replace('|', "\n"))),
    ] {
        project
            .declare(&format!("[groups.main]\nmetrics = '{}'", name.replace("exp.log", "stdout")));
        project.ok("run --force");
        project.write(&format!("results/main/default/{name}"), &content);
        assert_eq!(
            (metrics(&project), curve(&project, "loss")),
            (expected.clone(), "1:2 2:0.5".to_owned()),
            "{content}"
        );
    }
    project.write("results/main/default/late.csv", "size\n3\n").edit(
        "Cargo.toml",
        "stdout",
        "late.csv",
    );
    assert_eq!(
        (metrics(&project), project.listed("changed", "")),
        (json!({"size": 3}), vec!["false".to_owned()])
    );
}

#[test]
fn what_cannot_be_read_is_left_out_with_a_warning() {
    let project = once("metrics = 'out.csv'", "");
    project.ok("results").says(&["main/default", "out.csv was not written"]);
    for (content, cause) in [
        ("1,2\n3,4\n", "no header"),
        ("nodes,loss\n1,200,3\n", "more cells than names"),
        ("nodes;loss\n1,200;3\n", "decimals or for thousands"),
        ("loss,loss\n1,2\n", "two columns named `loss`"),
        ("loss\n", "no CSV row"),
    ] {
        project.write("results/main/default/out.csv", content).ok("results").says(&[cause]);
        assert_eq!(metrics(&project), json!({}));
    }
    project.edit("Cargo.toml", "out.csv", "out.jsonl");
    project.write("results/main/default/out.jsonl", "{\"loss\": 2}\n{\"loss\": 1,}\n");
    project.ok("results").says(&["a line that is not JSON, `{\"loss\": 1,}`"]);
}

#[test]
fn check_refuses_a_source_that_cannot_work() {
    let project = Project::new("");
    for (key, cause) in [
        ("metrics = '../out.csv'", "no file in the run's directory"),
        ("metrics = '{label}.csv'", "without placeholders"),
        ("metrics = 'exp.log'", "write `stdout`"),
        ("metrics = true", "expected a string"),
        ("capture.a = { pattern = 'x', seires = true }", "did you mean `series`?"),
        ("capture.a = { series = true }", "needs the key `pattern`"),
        ("capture.a = { pattern = '(?<step>.)', series = true }", "none for the value"),
    ] {
        project.declare(&format!("[groups.main]\n{key}")).refuses("check", &[cause]);
    }
}

#[test]
fn a_pattern_that_matches_in_no_done_run_is_named() {
    let project =
        once("capture = { loss = 'loss (.+)', acc = 'accuracy (.+)' }", "echo loss 1 acc 2");
    let warnings = project.ok("results").says(&["`capture.acc` matches in none"]).stderr;
    assert!(!warnings.contains("capture.loss"), "{warnings}");
}
