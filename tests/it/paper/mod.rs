//! Comparisons and figures.

mod compare;
mod figures;
mod latex;
mod order;
mod outputs;
mod plot;
mod reference;
mod rows;
mod simulation;
mod verdicts;
mod views_agree;

use std::fmt::Write;

use crate::support::Project;

/// Reports the word of the table for its contender and seed as `cost`.
const SCRIPT: &str = r#"cost=$(awk -v row="$1" -v seed="$2" 'NR == row + 1 { print $(seed + 2) }' "$W/table")
case $cost in
  fail) exit 1 ;;
  none) ;;
  *[a-zA-Z]*) echo "{\"cost\": \"$cost\"}" > metrics.json ;;
  *) echo "{\"cost\": $cost}" > metrics.json ;;
esac"#;

/// A group `main` that has run. A line of `table` is an experiment's name, then its cost for each seed.
/// A cost may be `fail`, `none` for no metric, or `-` for a run that is not started.
fn study(table: &str, settings: &str) -> Project {
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    let mut manifest = format!("[groups.main]\n{settings}\n[groups.main.experiments]\n");
    let mut labels = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        let (name, seeds) = (row[0], row.len() - 1);
        writeln!(
            manifest,
            "{name} = {{ args = ['{index}', '{{seed}}'], sweep.grid.seed = '0..{seeds}' }}"
        )
        .unwrap();
        let started = (0..seeds).filter(|seed| row[seed + 1] != "-");
        labels.extend(started.map(|seed| format!("{name}/seed={seed}")));
    }
    let project = Project::new(&manifest).script(SCRIPT);
    project.write("table", table);
    project.exits(i32::from(table.contains("fail")), &format!("run main {}", labels.join(" ")));
    project
}

/// A group `main` that has run, whose program reports as `cost` what the awk expression `cost` gives
/// for the variables `who`, `case`, `seed` and `repeat`. A negative cost makes the run fail.
fn computed(declarations: &str, cost: &str) -> Project {
    let repeat = if declarations.contains("repeat") { "{repeat}" } else { "0" };
    let project = Project::new(&format!(
        "[groups.main]\nanalysis.metric = 'cost'\nparams = {{ case = 0, seed = 0 }}
        args = ['{{who}}', '{{case}}', '{{seed}}', '{repeat}']\n{declarations}"
    ))
    .script(&format!(
        r#"awk -v who=$1 -v kase=$2 -v seed=$3 -v repeat=$4 'BEGIN {{
            cost = {}; if (cost < 0) exit 1; printf "{{\"cost\": %.12g}}", cost }}' > metrics.json"#,
        cost.replace("case", "kase")
    ));
    let output = crate::support::Output::of(&mut project.command("run"));
    assert!(matches!(output.code, Some(0 | 1)), "{}", output.stderr);
    project
}

/// Two experiments for `computed`.
const RIVALS: &str = "experiments = { a.params.who = 0, b.params.who = 1 }";
