//! Rows in every view.

use serde_json::{Value, json};

use super::RIVALS;
use crate::support::{Project, has};

const ROWS: &str = "rows = { from = 'stdout', keys = ['structure', 'size'] }";

/// Each run prints six rows and a total. `b` is twice as fast, and `tree` three times as slow as `hash`.
/// `hook` runs before each row.
fn study(declarations: &str, hook: &str) -> Project {
    Project::new(&format!("[groups.main]\nargs = ['{{who}}']\n{ROWS}\n{declarations}")).script(
        &format!(
            r#"echo '{{"total": 7}}' > metrics.json
        for size in 1 2 4; do for structure in hash tree; do
            {hook}
            [ $structure = hash ] && factor=1 || factor=3
            echo "RESULT structure=$structure size=$size ns=$((size * factor * (2 - $1)))"
        done; done"#
        ),
    )
}

fn fields(rows: &[Value], names: &str) -> Value {
    rows.iter()
        .map(|row| names.split(' ').map(|name| row[name].clone()).collect::<Value>())
        .collect()
}

#[test]
fn a_table_has_a_line_per_row_with_the_metrics_of_its_run() {
    let project =
        study("params.who = 1\nrepeat = 2\nanalysis.columns.each.value = 'ns / size'", "");
    project.ok("run");
    let rows = project.rows("results --where 'size == 4 and each > 1'");
    assert_eq!(rows.len(), 2);
    assert_eq!(rows[1]["params"], json!({"who": 1, "repeat": 1, "structure": "tree", "size": 4}));
    assert_eq!(rows[1]["metrics"], json!({"ns": 12, "each": 3.0, "total": 7}));
    assert_eq!(project.labels("--where 'size == 4'").len(), 2);

    // Three rows of one process are one value of its total, and no evidence of the noise.
    let pooled = project.rows("results --over size").remove(0);
    let (ns, total) = (&pooled["metrics"]["ns"], &pooled["metrics"]["total"]);
    assert_eq!(
        json!([ns["n"], ns["ci95"], total["n"], pooled["seconds"]["n"]]),
        json!([3, null, 1, 1])
    );

    let shown = project.ok("show main default/repeat=0").stdout;
    has(&shown, &["Rows\n", "  size=4 structure=\"tree\": each=3.0 ns=12\n"]);
    let shown: Value =
        serde_json::from_str(&project.ok("show main default/repeat=0 --format json").stdout)
            .unwrap();
    assert_eq!(
        shown["rows"][0],
        json!({"params": {"structure": "hash", "size": 1}, "metrics": {"ns": 1, "each": 1.0}})
    );

    project.sh("mv results ../copy");
    let bare = project.sh("cd .. && cargo-exp results --output-dir copy --format jsonl");
    assert_eq!(bare.stdout.lines().count(), 12);
}

#[test]
fn row_keys_make_cases_where_there_are_contenders_without_them() {
    let project = study(&format!("repeat = 3\n{RIVALS}"), "");
    project.ok("run");
    project
        .ok("compare --metric ns")
        .says(&["2 contenders on 6 cases (size, structure), each the median of 3 repeats"]);
    let rows = project.rows("compare --metric ns");
    assert_eq!(
        fields(&rows, "contender runs ratio verdict"),
        json!([["a", 3, null, null], ["b", 3, 0.5, "better"]])
    );
    project.ok("compare --metric ns --where 'repeat == 0'").says(&["fewer than three processes"]);

    let rows = project.rows("compare main a --metric ns --on size");
    assert_eq!(
        fields(&rows[1..], "contender cases evidence"),
        json!([["a structure=tree", 3, "replicates"]])
    );

    // A run's own time counts once, and not once per row.
    project.ok("compare").says(&["on 1 case", "`seconds` belongs to whole runs", "`ns`"]);
    project.refuses("compare --by size", &["`size` is a key of rows", "`ns`"]);
}

#[test]
fn a_failed_run_keeps_its_rows_and_is_unsolved_on_the_others() {
    let project = study(RIVALS, "[ $1$size != 14 ] || exit 1");
    project.exits(1, "run");
    let rows = project.rows("compare --metric ns");
    assert_eq!(fields(&rows, "solved unsolved missing"), json!([[6, 0, 0], [4, 2, 0]]));
    let rows = project.rows("compare --metric ns --where 'size == 4'");
    assert_eq!(fields(&rows, "solved unsolved"), json!([[2, 0], [0, 2]]));
    assert_eq!(project.rows("results main b").len(), 4);
}

#[test]
fn a_row_that_only_one_contender_has_is_named_and_is_no_loss() {
    let project = study(RIVALS, "[ $1$size$structure != 14tree ] || continue");
    project.ok("run");
    project.ok("compare --metric ns").says(&["b has no row for 1 case: size=4 structure=tree"]);
    assert_eq!(
        fields(&project.rows("compare --metric ns")[1..], "unsolved losses"),
        json!([[0, 0]])
    );
}

#[test]
fn rows_that_one_process_repeats_are_one_replicate() {
    let project = Project::new(&format!("[groups.main]\nargs = ['{{who}}']\n{ROWS}\n{RIVALS}"))
        .script(r#"for ns in 10 11 12 13 14 15 16; do echo "structure=hash size=1 ns=$((ns * (1 + $1)))"; done"#);
    project.ok("run");
    let rows = project.rows("compare --metric ns");
    assert_eq!(
        fields(&rows[1..], "median ratio verdict verdict_p"),
        json!([[26.0, 2.0, "unclear", null]])
    );
}

#[test]
fn undeclared_rows_and_a_capture_that_never_matches_get_one_warning() {
    let project = study("params.who = 1\nrepeat = 2\ncapture.time = 'took (\\d+)'", "");
    project.edit("Cargo.toml", ROWS, "metrics = 'stdout'");
    project.ok("run");
    let output = project.ok("results").says(&["rows = {", "`capture.time` matches in none"]);
    assert_eq!(output.stderr.matches("warning").count(), 2, "{}", output.stderr);
}
