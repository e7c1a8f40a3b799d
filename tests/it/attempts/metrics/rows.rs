//! Runs that report many measurements.

use serde_json::{Value, json};

use super::{once, retried};
use crate::support::Project;

const KEYS: &str = "keys = ['structure', 'n']";

/// Each line of `results`, as `[structure, n, ns]`.
fn lines(project: &Project, flags: &str) -> Value {
    let line =
        |row: &Value| json!([row["params"]["structure"], row["params"]["n"], row["metrics"]["ns"]]);
    project.rows(&format!("results {flags}")).iter().map(line).collect()
}

#[test]
fn rows_come_from_any_source_and_can_be_declared_afterwards() {
    let project = once("", "");
    let pattern = r"pattern = '^(?<structure>\w+) +(?<n>\d+): (?<ns>\S+)'";
    let [first, second] = [
        r#"{"structure": "btree", "n": 10, "ns": 5}"#,
        r#"{"structure": "hash", "n": 20, "ns": 2.5}"#,
    ];
    for (source, file, text) in [
        ("from = 'out.csv'", "out.csv", "structure,n,ns\nbtree,10,5\nhash,20,2.5\n".to_owned()),
        ("from = 'out.csv'", "out.csv", "structure;n;ns\nbtree;10;5\n\nn;structure;ns\n20;hash;2,5\n".to_owned()),
        ("from = 'out.txt'", "out.txt", "structure  n  ns\nbtree     10   5\nhash      20 2.5\n".to_owned()),
        ("from = 'out.txt'", "out.txt", "structure=btree\nn=10\nns=5\nstructure=hash\nn=20\nns=2.5\n".to_owned()),
        ("from = 'out.json'", "out.json", format!("{{\"host\": \"a\", \"results\": [{first}, {second}]}}")),
        ("from = 'out.yaml'", "out.yaml", format!("- {first}\n- {second}\n")),
        ("from = 'metrics.jsonl'", "metrics.jsonl", format!("{first}\n{second}\n")),
        ("from = 'stdout'", "exp.log", format!("seed=1\n{first}\nRESULT {second}\n")),
        (
            "from = 'stdout'",
            "exp.log",
            "building structure=btree\nRESULT structure=btree n=10 ns=5\n\x1b[1mRESULT\x1b[0m structure=hash n=20 ns=2.5".to_owned(),
        ),
        (pattern, "exp.log", "warming up\nbtree  10: 5\nhash   20: 2.5\n".to_owned()),
    ] {
        let path = format!("results/main/default/{file}");
        project.write(&path, &text).declare(&format!("[groups.main]\nrows = {{ {source}, {KEYS} }}"));
        assert_eq!(lines(&project, ""), json!([["btree", 10, 5], ["hash", 20, 2.5]]), "{text}");
        assert_eq!(project.ok("results").stderr.matches("warning").count(), 0, "{text}");
        std::fs::remove_file(project.path(&path)).unwrap();
    }
    assert_eq!(project.listed("changed", ""), ["false"]);
    project.ok("run").says(&["1 skipped"]);
}

#[test]
fn a_later_attempt_replaces_the_rows_that_it_reports_again() {
    for (from, target, header) in
        [("stdout", "/dev/stdout", ""), ("out.csv", "out.csv", "structure,n,ns")]
    {
        let print = |rows: &[(&str, u32)]| {
            let line = |(structure, ns): &(&str, u32)| match header {
                "" => format!("echo structure={structure} n=1 ns={ns} >> {target}\n"),
                _ => format!("echo {structure},1,{ns} >> {target}\n"),
            };
            format!("echo {header} >> {target}\n") + &rows.iter().map(line).collect::<String>()
        };
        let keys = format!("rows = {{ from = '{from}', {KEYS} }}");
        let project =
            retried(&keys, &print(&[("a", 9), ("b", 9)]), &print(&[("b", 1), ("b", 2), ("c", 3)]));
        assert_eq!(
            lines(&project, ""),
            json!([["a", 1, 9], ["b", 1, 1], ["b", 1, 2], ["c", 1, 3]]),
            "{from}"
        );
    }
}

#[test]
fn a_killed_run_keeps_its_whole_rows_and_not_its_torn_one() {
    let project = Project::new("[groups.main]").script(
        r#"printf 'structure,n,ns\na,1,500\nb,1,4' > out.csv
           printf '[{"structure": "a", "n": 1, "ns": 500},\n{"structure": "b", "n": 1, "ns": 4' > out.json
           printf 'structure=a n=1 ns=500\nstructure=b n=1 ns=4'; kill -9 $$"#,
    );
    project.exits(1, "run");
    let pattern = r"pattern = 'structure=(?<structure>\w+) n=(?<n>\d+) ns=(?<ns>\d+)'";
    for source in ["from = 'out.csv'", "from = 'out.json'", "from = 'stdout'", pattern] {
        project.declare(&format!("[groups.main]\nrows = {{ {source}, {KEYS} }}"));
        assert_eq!(lines(&project, ""), json!([["a", 1, 500]]), "{source}");
    }
}

#[test]
fn a_row_lends_no_value_to_another() {
    let project = once(
        &format!("metrics = 'stdout'\nrows = {{ from = 'stdout', {KEYS} }}"),
        r#"echo '{"setup": 3}'; echo '{"structure": "a", "n": 1, "bytes": 8}'; echo '{"structure": "b", "n": 1, "ns": 5}'"#,
    );
    let metrics: Value = project.rows("results").iter().map(|row| row["metrics"].clone()).collect();
    assert_eq!(metrics, json!([{"setup": 3, "bytes": 8}, {"setup": 3, "ns": 5}]));
}

#[test]
fn a_bare_folder_and_the_backup_have_the_rows() {
    for from in ["out.csv", "stdout"] {
        let project = Project::new(&format!(
            "backup.url = '../copy'\n[groups.main]\nrows = {{ from = '{from}', {KEYS} }}"
        ))
        .script("echo structure=a n=1 ns=5 | tee out.csv");
        project.ok("run");
        std::fs::remove_file(project.path("Cargo.toml")).unwrap();
        for folder in ["results", "../copy"] {
            assert_eq!(
                lines(&project, &format!("--output-dir {folder}")),
                json!([["a", 1, 5]]),
                "{folder}"
            );
        }
    }
}

#[test]
fn a_table_without_rows_gets_one_warning_with_the_declaration() {
    let script = "echo RESULT structure=a n=1 ns=5; echo RESULT structure=b n=1 ns=6";
    let project = once("capture.ns = 'ns=(\\d+)'\nsweep.grid.seed = '0..3'", script);
    let warnings = project.ok("results").stderr;
    assert_eq!(
        warnings.matches(r#"`rows = { from = "stdout", keys = ["structure"] }`"#).count(),
        1,
        "{warnings}"
    );
    project.set_script("echo btree took ns=5; echo hash took ns=6");
    project.ok("run --force");
    project.ok("results").says(&["`capture.ns` matches lines with different labels"]);
}

#[test]
fn a_key_that_cannot_work_is_named() {
    let project = once("params.seed = 1", "printf 'structure,seed,ns\\na,1,5\\n' > out.csv");
    let declare =
        |rows: &str| project.declare(&format!("[groups.main]\nparams.seed = 1\nrows = {rows}"));
    let said = |rows: &str| crate::support::Output::of(&mut declare(rows).command("results"));
    said("{ from = 'out.csv', keys = ['structure', 'nss'] }")
        .says(&["no row of out.csv has the key `nss`", "`ns`"]);
    said("{ from = 'out.csv', keys = ['structur'] }")
        .says(&["no row with the key `structur`", "`structure`"]);
    said("{ from = 'absent.csv', keys = ['n'] }").says(&["absent.csv was not written"]);
    said("{ from = 'out.csv', keys = ['seed'] }")
        .says(&["`seed` is both a key of `rows` and a parameter"]);
    for (rows, cause) in [
        ("{ from = 'out.csv', keys = ['seed'] }", "`seed` is both a key of `rows` and a parameter"),
        ("'out.csv'", "\"criterion\", \"libtest\" or a table"),
        ("{ keys = ['n'] }", "needs `from` or `pattern`"),
        ("{ from = 'out.csv' }", "needs the key `keys`"),
        ("{ from = 'out.csv', keys = [] }", "at least one key"),
        ("{ from = 'out.csv', keys = ['n', 'n'] }", "listed twice"),
        ("{ from = '../out.csv', keys = ['n'] }", "no file in the run's directory"),
        ("{ pattern = '(?<t>.)', keys = ['n'] }", "no group for the key `n`"),
        ("{ pattern = '(?<n>.)(.)', keys = ['n'] }", "none for a metric"),
        ("{ pattern = '(', keys = ['n'] }", "invalid pattern"),
    ] {
        declare(rows).refuses("check", &[cause]);
    }
}

#[test]
fn the_demo_compares_its_maps() {
    let project = crate::scaffolding::demo();
    project.ok("run maps").says(&["3 done"]);
    assert_eq!(project.rows("results maps").len(), 3 * 3 * 4 * 3);
    let compared = project.ok("compare maps").says(&["3 contenders on 12 cases"]);
    crate::support::has(&compared.stdout, &["hash", "sorted", "btree"]);
}
