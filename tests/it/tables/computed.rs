//! Columns that the `analysis` table computes, and its `solved`.

use serde_json::json;

use super::csv;
use crate::support::{Project, has};

const RUNS: &str = "[groups.main]\nargs = ['{n}']\nsweep.grid.n = [1, 2, 4]";

fn study() -> Project {
    let project = Project::new(RUNS)
        .script(r#"echo "{\"ops\": $(($1 * 100)), \"time\": \"${1}00ms\"}" > metrics.json"#);
    project.ok("run");
    project
}

#[test]
fn a_computed_column_works_wherever_a_metric_does_and_flags_no_run() {
    let project = study();
    project.declare(&format!(
        "{RUNS}\n[groups.main.analysis.columns]
        per_thread.value = 'rate / n'
        rate = {{ value = 'ops / time', unit = 'op/s', better = 'higher' }}"
    ));
    assert_eq!(
        csv(&project, "--where 'per_thread < 600' --sort per_thread --columns n,rate,per_thread"),
        ["4,1000.0,250.0", "2,1000.0,500.0"]
    );
    assert_eq!(csv(&project, "--over n --columns rate,rate_n"), ["1000.0,3"]);
    assert_eq!(project.listed("changed", ""), ["false"; 3]);

    project.ok("run");
    project.sh("mv results ../copy");
    let bare =
        project.sh("cd .. && cargo-exp results --output-dir copy --format csv --columns rate");
    assert_eq!(bare.stdout, "rate\n1000.0\n1000.0\n1000.0\n");
}

#[test]
fn a_column_may_rescale_the_metric_of_its_name_and_a_division_by_zero_has_no_value() {
    let project = study();
    project.declare(&format!(
        "{RUNS}\nanalysis.columns = {{ ops.value = 'ops / 100', odd.value = 'ops / (n - 1)' }}"
    ));
    assert_eq!(csv(&project, "--columns ops,odd --top 2"), ["1.0,", "2.0,2.0"]);
}

#[test]
fn a_done_run_for_which_solved_is_false_is_unsolved() {
    let project = study();
    project.declare(&format!("{RUNS}\nanalysis.solved = 'time > 150ms'"));
    let cases = project.rows("compare --on n --metric ops --per-case");
    let outcomes: Vec<_> = cases.iter().map(|case| &case["outcomes"]["default"]).collect();
    assert_eq!(json!(outcomes), json!(["unsolved", "solved", "solved"]));
}

#[test]
fn mistakes_in_the_table_name_their_place_and_the_way_out() {
    let project = study();
    for (table, parts) in [
        ("metrc = 'ops'", ["unknown key `metrc`", "did you mean `metric`"]),
        ("columns.rate = 'ops / time'", ["expected a table", "rate = { value ="]),
        ("columns.rate.lable = 'Rate'", ["unknown key `lable`", "did you mean `label`"]),
        ("columns.ops.better = 'more'", ["expected \"lower\" or \"higher\"", "Cargo.toml"]),
        ("columns = { a.value = 'b', b.value = 'a' }", ["`a`, `b`", "in a circle"]),
        ("solved = 'ops >'", ["cannot read the expression", "Cargo.toml"]),
        ("on = 3", ["a name, or a list of names", "Cargo.toml"]),
    ] {
        project.declare(&format!("{RUNS}\nanalysis.{table}")).refuses("results", &parts);
    }
    project.declare(&format!("{RUNS}\nanalysis.columns.rate.value = 'opps / time'"));
    project.refuses("compare --on n --metric rate", &["it reads `opps`", "did you mean `ops`"]);
    project.declare(&format!("{RUNS}\nanalysis.columns.rate.value = 'ops + [1]'"));
    has(&project.ok("results").stderr, &["for main/default/n=", "cannot evaluate `ops + [1]`"]);
}
