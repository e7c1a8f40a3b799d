//! Every view gives the same number for the same question, on random studies.

use std::collections::BTreeMap;
use std::fmt::Write;

use proptest::prelude::*;
use serde_json::Value;

use crate::support::Project;

const CONTENDERS: usize = 3;

/// The lines of `plot --format csv`: by panel, contender and x, the y and the high end.
pub(super) fn points(project: &Project, line: &str) -> BTreeMap<[String; 3], (f64, Option<f64>)> {
    let text = project.ok(&format!("plot {line} --format csv")).stdout;
    assert!(text.starts_with("panel,contender,x,y,low,high\n"), "{text}");
    let point = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        (
            [0, 1, 2].map(|index| cells[index].to_owned()),
            (cells[3].parse().unwrap(), cells[5].parse().ok()),
        )
    };
    text.lines().skip(1).map(point).collect()
}

#[track_caller]
fn assert_close(view: &str, got: f64, wanted: &Value) {
    let wanted = wanted.as_f64().unwrap();
    assert!((got - wanted).abs() <= 1e-9 * wanted.abs(), "{view}: {got} is not {wanted}");
}

/// Three contenders on so many cases and seeds, with the costs in turn.
fn study(cases: usize, seeds: usize, costs: &[f64]) -> Project {
    let project = Project::new(&format!(
        "[groups.main]\nargs = ['{{who}}-{{case}}-{{seed}}']\nanalysis.metric = 'cost'
        sweep.grid = {{ case = '0..{cases}', seed = '0..{seeds}' }}
        experiments = {{ a.params.who = 0, b.params.who = 1, c.params.who = 2 }}"
    ))
    .script(r#"sed -n "s/^$1 //p" "$W/costs" > metrics.json"#);
    let mut table = String::new();
    for (index, cost) in costs.iter().take(CONTENDERS * cases * seeds).enumerate() {
        let (who, case, seed) = (index / (cases * seeds), index / seeds % cases, index % seeds);
        writeln!(table, "{who}-{case}-{seed} {{\"cost\": {cost}}}").unwrap();
    }
    project.write("costs", table).ok("run");
    project
}

fn check(project: &Project, stat: &str) {
    let flags = format!("--on case --stat {stat}");
    let (bars, against) = (
        points(project, &format!("bars {flags}")),
        points(project, &format!("against --x case {flags}")),
    );
    let by_case = project.rows(&format!("compare --by case --over seed --stat {stat}"));
    let pooled = project.rows("results --over seed --stat median");
    let pivot = project.rows("results --over seed --pivot case");
    let cases = project.rows(&format!("compare --per-case {flags}"));
    for (index, standing) in project.rows(&format!("compare {flags}")).iter().enumerate() {
        let name = standing["contender"].as_str().unwrap();
        let key = |x: &str| [String::new(), name.to_owned(), x.to_owned()];
        let is_geometric = cases
            .iter()
            .flat_map(|it| it["values"].as_object().unwrap())
            .all(|it| it.1.as_f64() > Some(0.0));
        assert_close(
            "bars",
            bars[&key(name)].0,
            &standing[if is_geometric { "geomean" } else { "mean" }],
        );
        for (number, case) in cases.iter().enumerate() {
            let (value, (y, high)) = (&case["values"][name], against[&key(&number.to_string())]);
            assert_close("against", y, value);
            assert_close(
                "--by",
                by_case[number * CONTENDERS + index]["median"].as_f64().unwrap(),
                value,
            );
            let cost = &pooled[index * cases.len() + number]["metrics"]["cost"];
            assert_close("results", cost[stat].as_f64().unwrap(), value);
            if stat == "mean" {
                assert_close(
                    "pivot",
                    pivot[index][format!("case={number}_mean")].as_f64().unwrap(),
                    value,
                );
                assert_close("whisker", high.unwrap() - y, &cost["ci95"]);
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn tables_comparisons_and_figures_agree(
        cases in 2..7_usize,
        seeds in 2..5_usize,
        offset in prop_oneof![Just(0.0), Just(-60.0)],
        costs in prop::collection::vec(0.01..100.0_f64, CONTENDERS * 6 * 4),
    ) {
        let project = study(cases, seeds, &costs.iter().map(|cost| cost + offset).collect::<Vec<_>>());
        check(&project, "median");
        check(&project, "mean");
    }
}
