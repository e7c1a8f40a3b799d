//! Adaptive search.

mod choices;
mod cluster;
mod failures;
mod objectives;
mod sharing;
mod showing;
mod spaces;
mod stopping;
mod winners;

use serde_json::Value;

use crate::support::Project;

/// For scripts: `$1` is `x`, and `$2` the seed if there is one.
const BOWL: &str =
    r#"awk "BEGIN { printf \"{\\\"loss\\\": %.9f}\", ($1 - 0.3)^2 + ${2:-0} }" > metrics.json"#;

/// A search of `x` for so many trials, with `more` keys in its group.
fn declaration(trials: usize, more: &str) -> String {
    format!(
        "[groups.tune]\nargs = ['{{x}}']\nsearch.minimize = 'loss'\nsearch.trials = {trials}\nsearch.params.x = 'uniform(0, 1)'\n{more}"
    )
}

fn bowl(trials: usize, more: &str) -> Project {
    Project::new(&declaration(trials, more)).script(&format!("note $1\n{BOWL}"))
}

fn best(project: &Project, flags: &str) -> Value {
    serde_json::from_str(&project.ok(&format!("best --format json {flags}")).stdout).unwrap()
}

/// Of every listed run.
fn values(project: &Project, key: &str, select: &str) -> Vec<f64> {
    let rows = project.rows(&format!("list {select}"));
    rows.iter().map(|row| row["params"][key].as_f64().unwrap()).collect()
}

fn distinct(mut items: Vec<String>) -> usize {
    items.sort();
    items.dedup();
    items.len()
}
