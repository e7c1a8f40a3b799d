//! `plot`. The form for pgfplots holds the data's own coordinates, so the points are read from that.

use super::study;
use crate::support::{Project, has};

pub(super) const KINDS: [&str; 6] = ["curves", "against", "bars", "cactus", "profile", "scatter"];

/// `ours` with that many values of `depth`, on 4 sizes and 3 seeds. A run has a curve `loss` and a `time`.
pub(super) fn contenders(number: usize) -> Project {
    let project = Project::new(&format!(
        "[groups.main.experiments.ours]\nargs = ['{{depth}}', '{{size}}', '{{seed}}']
        sweep.grid = {{ depth = '0..{number}', size = [1, 10, 100, 1000], seed = '0..3' }}"
    ))
    .script(
        r#"awk -v d=$1 -v n=$2 -v s=$3 'BEGIN {
  for (i = 0; i < 30; i++) printf "{\"step\": %d, \"loss\": %f}\n", i * 10, (2 + s / 3) / (1 + i * (d + 1) / 9) + d / 20
  printf "{\"time\": \"%fms\"}\n", (1 + s / 2 + (d * 7 + s * d) % 5) * n ^ (1 + d / 25)
}' > metrics.jsonl"#,
    );
    project.ok("run");
    project
}

/// The flags with which each kind shows the contenders of `contenders`.
pub(super) fn flags(kind: &str) -> &'static str {
    match kind {
        "curves" => "--on size,seed",
        "against" => "--x size --metric time",
        "bars" => "--on size,seed --metric loss",
        _ => "--on size,seed --metric time",
    }
}

/// The points of each `\addplot` whose options hold `option`.
fn drawn(project: &Project, line: &str, option: &str) -> Vec<String> {
    let text = project.ok(&format!("plot {line} --format tex -o -")).stdout;
    let plots =
        text.split("\\addplot").skip(1).filter_map(|plot| plot.split_once(" coordinates {"));
    let points = |rest: &str| {
        rest.split('}').next().unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
    };
    plots.filter(|(options, _)| options.contains(option)).map(|(_, rest)| points(rest)).collect()
}

#[test]
fn every_kind_names_its_contenders_and_gives_equal_bytes() {
    let project = contenders(12);
    for kind in KINDS {
        let line = format!("plot {kind} {} --title 'a < b & c'", flags(kind));
        project.ok(&line).says(&[&format!("results/{kind}.svg")]);
        let svg = project.read(&format!("results/{kind}.svg"));
        has(&svg, &["a &lt; b &amp; c", "\ndepth=0", "\ndepth=11\n"]);
        assert!(svg.starts_with("<svg ") && svg.ends_with("</svg>\n") && !svg.contains("NaN"));
        let mut again = project.command(&format!("{line} -o -"));
        assert_eq!(crate::support::Output::of(again.env("RAYON_NUM_THREADS", "5")).stdout, svg);
    }
    has(&project.read("results/against.svg"), &["time (s)", "\nsize\n"]);
    has(
        &project.ok("plot against --x size --metric time --format tex -o -").stdout,
        &["xmode=log", "ymode=log"],
    );
    has(
        &project.ok("plot against --x size --metric time --log x --format tex -o -").stdout,
        &["ymode=normal"],
    );
    project.refuses("plot against", &["`--x`", "depth, size"]);
    project.refuses("plot against --x sise", &["did you mean `size`"]);
    project.refuses("plot curves --metric los", &["did you mean `loss`"]);
    project.refuses("plot cactus -o cactus.png", &["`.svg`", "`.tex`"]);
    project.refuses("plot cactus --metric time,loss", &["one metric"]);
    project.refuses("plot cactus --x size", &["`--x` is for"]);
    project.refuses("plot scatter --on size,seed --where 'depth == 0'", &["two contenders"]);
    project.ok("plot cactus").says(&["only 12 contenders can be told apart"]);
}

#[test]
fn the_points_are_those_of_the_table() {
    let project = study("a 4 1 fail 2 9\nb 2 3 5 fail -", "");
    assert_eq!(
        drawn(&project, "cactus --metric cost", "only marks"),
        ["(1,1) (2,2) (3,4) (4,9)", "(1,2) (2,3) (3,5)"]
    );
    assert_eq!(
        drawn(&project, "cactus --metric cost --higher", "only marks")[1],
        "(1,5) (2,3) (3,2)"
    );
    assert_eq!(
        drawn(&project, "profile --metric cost", "thick, forget")[0],
        "(1,60) (2,60) (2,80) (3.08,80)"
    );
    assert_eq!(drawn(&project, "profile --metric cost", "only marks")[1], "(1,40) (3,60)");
    // The values end at 5.16, and the margin lies beyond. The case that has yet to run is nowhere.
    assert_eq!(
        drawn(&project, "scatter --metric cost", "only marks"),
        ["(4,2) (1,3) (5.4624,5) (2,5.4624)"]
    );
    assert_eq!(
        drawn(&project, "bars --metric cost --difference", "fill="),
        ["(0,0.65) (2.5,0.65) (2.5,1.35) (0,1.35)", "(0,-0.35) (2.5,-0.35) (2.5,0.35) (0,0.35)"]
    );
    // 2.5 ± 12.706 × 0.5, by Student's t, but no cost is negative.
    assert_eq!(
        drawn(&project, "bars --metric cost --difference", "mark=|")[1],
        "(0,0) (8.853102,0)"
    );
    // The geometric means of `compare`.
    assert_eq!(drawn(&project, "bars --metric cost --log", "only marks"), ["(2,1)", "(2.44949,0)"]);
    project.ok("plot bars --metric cost").says(&["leave out 3 cases", "b has yet to run 1 case"]);
    assert_eq!(
        drawn(&project, "against --x seed --metric cost", "only marks")[0],
        "(0,4) (1,1) (3,2) (4,9)"
    );
    project
        .ok("plot against --x seed --metric cost")
        .says(&["left out 2 points with an unsolved case"]);
    project.refuses("plot curves", &["has a curve"]);
}

#[test]
fn values_that_a_logarithm_or_a_ratio_cannot_take_are_not_dropped_silently() {
    let project = study("a 0 1 100\nb 1 2 3", "");
    project.ok("plot cactus --metric cost --log").says(&["left out 1 point"]);
    project.refuses("plot profile --metric cost", &["not positive for seed=0", "`--shift S`"]);
    assert_eq!(
        drawn(&project, "profile --metric cost --shift 1", "only marks")[1],
        "(1,33.33333) (1.5,66.66667) (2,100)"
    );
}

#[test]
fn curves_are_averaged_between_their_own_steps() {
    let project = Project::new("[groups.main]\nargs = ['{seed}']\nsweep.grid.seed = [2, 4]").script(
        r#"for step in 0 $1; do echo "{\"step\": $step, \"best\": $((step * $1)), \"work\": $((step * 10))}"; done > metrics.jsonl"#,
    );
    project.ok("run");
    project.refuses("plot curves", &["several curves: best, work"]);
    assert_eq!(drawn(&project, "curves --metric best", "only marks"), ["(0,0) (2,6) (4,16)"]);
    assert_eq!(
        drawn(&project, "curves --metric best --x work", "only marks"),
        ["(0,0) (20,6) (40,16)"]
    );
    has(&drawn(&project, "curves --metric best", "fill=")[0], &["(2,-19.41241)", "(2,31.41241)"]);
    project.ok("plot curves --metric best").says(&["end at different steps"]);
}
