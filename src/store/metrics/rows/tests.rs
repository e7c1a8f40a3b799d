//! Checks how samples become rows, and which sources are taken for tables.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::Rows;
use crate::error::Result;
use crate::model::reporting::{MetricSources, RowSource};
use crate::model::target::TargetKind;
use crate::params::Params;
use crate::store::metrics::Reports;
use crate::store::run_dir::RunDir;

/// Calls `read` on a done run whose only file is `file`.
fn with_run<T>(
    sources: &MetricSources,
    file: &str,
    text: &str,
    read: impl Fn(Reports<'_>) -> T,
) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(file.replace("stdout", "exp.log")), text).unwrap();
    let (dir, captured) = (&RunDir::at(folder.path().to_owned()), &BTreeMap::new());
    read(Reports { dir, sources, attempts: &[], captured, captured_by: sources })
}

fn read(from: &str, keys: &[&str], text: &str) -> Result<Rows> {
    let keys = keys.iter().map(|key| (*key).into()).collect();
    let rows = Some(RowSource::Declared { from: from.to_owned(), pattern: None, keys });
    let sources = MetricSources { rows, ..MetricSources::default() };
    with_run(&sources, from, text, |reports| reports.rows(&Params::default()).map(Option::unwrap))
}

#[test]
fn a_metric_that_comes_late_leaves_earlier_rows_in_place() {
    let rows = read("stdout", &["n"], "n=1 a=2\nn=3 a=4\nn=5 b=6 c=7\nn=8 c=9 a=10\n").unwrap();
    let cells = json!([1, 2, null, null, 3, 4, null, null, 5, null, 6, 7, 8, 10, null, 9]);
    assert_eq!((rows.len(), Value::from(rows.cells)), (4, cells));
}

#[test]
fn printed_keys_are_numbers_unless_that_would_merge_two() {
    let keys = |from, text| {
        let rows = read(from, &["v"], text).unwrap();
        rows.iter().map(|(keys, _)| keys[0].clone()).collect::<Value>()
    };
    let table = "v,t\n1.1,1\n1.10,1\n0.50,1\n7,1\nNA,1\n1234e56,1\n007,1\n";
    assert_eq!(keys("out.csv", table), json!(["1.1", "1.10", 0.5, 7, "NA", "1234e56", "007"]));
    assert_eq!(keys("stdout", "{\"v\": \"2\", \"t\": 1}\nv=2 t=1\n"), json!(["2", 2]));
}

#[test]
fn too_many_rows_are_an_error_and_not_a_shorter_table() {
    let lines = |count| "n=1 t=2\n".repeat(count);
    let error = read("stdout", &["n"], &lines(crate::limits::ROWS + 1)).err().unwrap();
    assert_eq!(error.message(), "the output has more rows than the limit of 500000 per run");
}

#[test]
fn only_measurements_of_different_things_look_like_rows() {
    for (from, text, keys) in [
        (
            "out.csv",
            "structure,n,ns\na,10,5\na,20,5\nb,10,7\nb,20,8\n",
            Some(r#"["structure", "n"]"#),
        ),
        ("out.csv", "algo,bits,ns\na,8,5\na,16,6\nb,8,7\nb,16,8\n", Some(r#"["algo", "bits"]"#)),
        ("out.csv", "size,ns\n10,5\n100,60\n", Some(r#"["size"]"#)),
        ("stdout", "start\nRESULT algo=a ns=5\nRESULT algo=b ns=6\n", Some(r#"["algo"]"#)),
        (
            "stdout",
            "{\"op\": \"get\", \"t\": 0.5}\n{\"op\": \"put\", \"t\": 0.7}\n",
            Some(r#"["op"]"#),
        ),
        ("out.csv", "epoch,phase,loss\n0,warm,5\n1,main,4\n", None),
        ("out.csv", "loss,acc\n0.5,0.1\n0.4,0.2\n", None),
        ("out.csv", "status,loss\nrunning,3\nrunning,2\ndone,1\n", None),
        ("out.csv", "date,loss\n2026-01-01,3\n2026-01-02,2\n", None),
        ("out.csv", "metric,value\nloss,3\nacc,2\n", None),
        ("out.csv", "algo,ns\na,5\n", None),
    ] {
        let sources = MetricSources { extra: Some(from.to_owned()), ..MetricSources::default() };
        let warning =
            with_run(&sources, from, text, |reports| reports.undeclared_rows(TargetKind::Bin));
        let declaration =
            warning.as_ref().map(|warning| warning.split_once("add ").unwrap().1.to_owned());
        let expected = keys.map(|keys| format!("`rows = {{ from = \"{from}\", keys = {keys} }}`"));
        assert_eq!(declaration, expected, "{text}");
    }
}
