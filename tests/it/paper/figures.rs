//! What figures pool, how contenders look in them, and that their text can be read.

use std::fmt::Write;

use super::views_agree::points;
use super::{RIVALS, computed, outputs, plot};
use crate::support::{Project, has};

/// Each point as `contender x y`.
fn dots(project: &Project, line: &str) -> Vec<String> {
    let points = points(project, line).into_iter();
    points.map(|([_, contender, x], (y, _))| format!("{contender} {x} {y:.3}")).collect()
}

#[test]
fn a_point_rests_on_the_cases_that_all_contenders_have_and_says_what_it_pools() {
    // b is slower on every case, but has yet to run the hard one.
    let project = computed(
        &format!("sweep.grid = {{ case = [1, 100], size = [1, 2] }}\n{RIVALS}"),
        "case * (1 + who)",
    );
    project
        .ok("plot against --x size")
        .says(&["each point is the geometric mean of 2 cases (case)"]);
    project.ok("delete main b --where 'case == 100'");
    assert_eq!(
        dots(&project, "against --x size"),
        ["a 1 1.000", "a 2 1.000", "b 1 2.000", "b 2 2.000"]
    );
    project
        .ok("plot against --x size")
        .says(&["left out 2 cases for which only some contenders have a result"]);
}

#[test]
fn curves_say_what_they_pool_and_follow_the_declared_step_and_columns() {
    let project = Project::new(&format!(
        "[groups.main]\nargs = ['{{data}}']\nsweep.grid = {{ data = [1, 3], seed = [0, 1] }}\n{RIVALS}
        analysis = {{ step = 'epoch', columns.twice.value = '2 * loss' }}"
    ))
    .script(r#"for epoch in 10 20; do echo "{\"epoch\": $epoch, \"loss\": $(($1 * epoch))}"; done > metrics.jsonl"#);
    project.ok("run");
    project.ok("plot curves").says(&["each line is the mean of 4 runs (data, seed)"]);
    assert_eq!(dots(&project, "curves main a --metric twice"), ["a 10 40.000", "a 20 80.000"]);
    // The two datasets are the evidence, and not the four runs: 20 ± 12.706 × 10.
    let (_, high) = points(&project, "curves main a").into_values().next().unwrap();
    assert!((high.unwrap() - 147.062).abs() < 1e-3);
    assert_eq!(points(&project, "curves --by data").len(), 8);
}

/// The colour and marker of each contender that is drawn.
fn looks(project: &Project, line: &str) -> Vec<String> {
    let text = project.ok(&format!("plot {line} --format tex -o -")).stdout;
    let marks = text.lines().filter(|line| line.contains("only marks"));
    marks.map(|line| line.split(", only marks").next().unwrap().to_owned()).collect()
}

#[test]
fn a_contender_keeps_its_look_whatever_is_selected() {
    let project =
        computed("sweep.grid = { who = '0..9', case = [0, 1], seed = [0, 1] }", "1 + who + seed");
    let all = looks(&project, "cactus --on case,seed");
    let colours: std::collections::BTreeSet<_> =
        all.iter().map(|it| it.split(", mark").next()).collect();
    assert_eq!(colours.len(), 9);
    assert_eq!(looks(&project, "cactus --on case,seed --where 'who > 6'"), all[7..]);
    assert_eq!(looks(&project, "cactus --on case,seed --where 'who == 3'"), all[3..4]);
    assert_eq!(looks(&project, "cactus --where 'case == 1'"), all);
    assert_eq!(looks(&project, "cactus --by case"), [&all[..], &all].concat());
    assert_eq!(looks(&project, "scatter --on case,seed --where 'who in [2, 5]'"), all[5..6]);
}

#[test]
fn axes_show_small_spans_linear_scaling_categories_and_the_time_limit() {
    let declarations = "timeout = '50s'\nsweep.grid = { case = [1, 2, 4, 8, 16, 32, 64], who = [1, 2] }\nderive.name = '\"c\" ~ case'";
    let project = computed(declarations, "who == 1 ? 1e9 + case : case");
    let tex = |line: &str| project.ok(&format!("plot {line} --format tex -o -")).stdout;
    has(&tex("against --x case --where 'who == 1'"), &["{1000000020}", "(64,65.52)"]);
    has(&tex("against --x case --where 'who == 2'"), &["xmode=normal", "ymode=normal"]);
    let categories = tex("against --x name --on case");
    has(&categories, &["{c1}", "{c2}", "{c16}", "{c64}"]);
    assert!(!categories.contains(", thick"), "{categories}");
    has(&tex("cactus --on case --metric seconds"), &["time limit (50 s)", ",50)"]);

    let zoomed = "against --x case --where 'who == 2' --xlim 3,20 --ylim ,10";
    assert_eq!(dots(&project, zoomed), ["default 4 4.000", "default 8 8.000"]);
    has(&tex(zoomed), &["xmin=3, xmax=20", "(3,3) (4,4) (8,8) (10,10)"]);
    has(
        &project.ok("plot cactus --on case --size 4inx3in -o -").stdout,
        &[r#"width="288pt" height="216pt""#],
    );
    project.refuses("plot cactus --xlim 5,2", &["cannot make the range 5 to 2"]);
    project.refuses("plot cactus --size huge", &["WIDTHxHEIGHT"]);
}

#[test]
fn a_tradeoff_has_a_point_per_setting_and_a_line_through_the_unbeaten() {
    let project = outputs::studies();
    let line = "tradeoff ann --x recall --metric qps";
    assert_eq!(points(&project, line).len(), 10);
    let tex = project
        .ok(&format!("plot {line} --format tex -o -"))
        .says(&["against recall (higher is better)"])
        .stdout;
    let front =
        tex.split("thick, forget plot] coordinates {").nth(1).unwrap().split('}').next().unwrap();
    // `ef = 40` is slower than `ef = 80`, and finds less.
    assert_eq!(
        front.split_whitespace().collect::<Vec<_>>(),
        ["(0.8,9000)", "(0.9,4500)", "(0.975,1125)", "(0.9875,562.5)"]
    );
    project.refuses("plot tradeoff ann --metric qps", &["`--x`"]);
}

/// Finds, in each figure of the page, texts that overlap or stand outside it.
const MEASURE: &str = r"<script>
const faults = [];
for (const font of ['DejaVu Sans', 'Liberation Sans']) {
  const [own, missing] = [font, 'none'].map((name) => Object.assign(document.createElement('canvas').getContext('2d'), { font: `40px '${name}', monospace` }).measureText('fill').width);
  if (own === missing) faults.push(`${font} is not installed`);
  for (const svg of document.querySelectorAll('svg')) {
    const texts = [...svg.querySelectorAll('text')];
    texts.forEach((text) => text.setAttribute('font-family', font));
    const [frame, boxes] = [svg.getBoundingClientRect(), texts.map((text) => text.getBoundingClientRect())];
    const say = (...what) => faults.push([svg.parentNode.id, font, ...what.map((it) => it.trim())].join(': '));
    if (texts.length < 4) say('hardly any text');
    boxes.forEach((box, index) => {
      if (box.left < frame.left || box.right > frame.right || box.top < frame.top || box.bottom > frame.bottom) say(texts[index].textContent, 'is cut off');
      const meets = (other) => other.left < box.right && box.left < other.right && other.top < box.bottom && box.top < other.bottom;
      const other = boxes.slice(0, index).findIndex(meets);
      if (other >= 0) say(texts[index].textContent, 'overlaps', texts[other].textContent);
    });
  }
}
console.log(`ANSWER ${faults.join('; ')}. END`);
</script>";

#[test]
#[ignore = "needs Chromium, DejaVu Sans and Liberation Sans"]
fn no_text_overlaps_or_is_cut_off_in_a_wide_font_or_a_narrow_one() {
    let (paper, twelve) = (outputs::studies(), plot::contenders(12));
    let long = "WWW_a_very_long_name_of_an_algorithm_with_MANY_WIDE_LETTERS_and_no_spaces";
    let awkward = computed(
        &format!(
            "sweep.grid = {{ case = '0..30', who = [0, 1] }}\nderive.name = '\"suite/instance-\" ~ case'\nanalysis.names = {{ 'default who=1' = '{long}' }}"
        ),
        "case == 7 && who ? -1 : 1e9 + case * (1 + who)",
    );
    let mut figures: Vec<_> =
        outputs::FIGURES.iter().map(|(_, line)| (&paper, line.to_string())).collect();
    figures.push((
        &paper,
        "against maps --x threads --by workload,structure --size 7x2.5in".to_owned(),
    ));
    figures.extend(
        plot::KINDS.map(|kind| (&twelve, format!("{kind} {} --title '{long}'", plot::flags(kind)))),
    );
    for line in [
        "cactus",
        "scatter",
        "bars",
        "profile",
        "against --x name",
        "against --x case --size 4cm",
        "bars --x case",
    ] {
        figures.push((&awkward, format!("{line} --on case")));
    }
    let mut page = "<!doctype html><meta charset=utf-8>".to_owned();
    for (project, line) in figures {
        let svg = project.ok(&format!("plot {line} -o -")).stdout;
        write!(page, "<div id=\"{line}\">{svg}</div>").unwrap();
    }
    paper.write("figures.html", page + MEASURE);
    assert_eq!(crate::report::answer_of(&paper, "figures.html"), ".");
}
