//! Choices that are tables, and the draws inside them.

use serde_json::json;

use super::{best, distinct};
use crate::support::{Project, has};

fn tuning(trials: usize, choices: &str, more: &str) -> Project {
    Project::new(&format!(
        "[groups.tune]\nsearch.minimize = 'loss'\nsearch.trials = {trials}\nsearch.params.opt = {choices}\n{more}"
    ))
    .script(r#"note $(tr -d ' \n' < exp.params.json); echo "{\"loss\": $(wc -c < exp.params.json)}" > metrics.json"#)
}

#[test]
fn choices_that_come_to_one_setting_are_tried_once() {
    let choices = "[{ kind = 'sgd' }, { kind = 'sgd', momentum = 0.9 }, { kind = 'adam' }, {}]";
    for (declared, settings) in [
        ("", 4),
        ("params.opt.momentum = 0.9", 3),
        ("params.opt = { kind = 'sgd', momentum = 0.9 }", 2),
    ] {
        let project = tuning(9, choices, declared);
        has(&project.ok("list").stdout, &[&format!("{settings} to come")]);
        project.ok("run").says(&[&format!("{settings} trials made, which use up the space")]);
        assert_eq!((project.notes().len(), distinct(project.notes())), (settings, settings));
    }
}

#[test]
fn an_override_inside_the_choices_holds_in_all_of_them() {
    let project = tuning(
        9,
        "[{ kind = 'a', rate = 1 }, { kind = 'a', rate = 2 }, { kind = 'b', rate = 3 }]",
        "",
    );
    project.ok("run --set opt.rate=7").says(&["2 done", "2 trials made"]);
    assert_eq!(best(&project, "--set opt.rate=7")["opt"]["rate"], 7);
}

#[test]
fn a_draw_inside_a_choice_counts_only_under_it() {
    let choices = "[{ kind = 'plain', sizes = [8, 8] }, { kind = 'sgd', steps = 'randint(1, 3)' }, \
        { kind = 'adam', steps = 'randint(7, 8)', decay = { choice = ['none', { rate = 'randint(1, 2)' }] } }]";
    let project = tuning(40, choices, "");
    project.ok("run -j2").says(&["10 done", "10 trials made, which use up the space"]);
    let tried: Vec<_> =
        project.rows("list").into_iter().map(|row| row["params"]["opt"].clone()).collect();
    for setting in [
        json!({"kind": "plain", "sizes": [8, 8]}),
        json!({"kind": "sgd", "steps": 3}),
        json!({"kind": "adam", "steps": 7, "decay": "none"}),
        json!({"kind": "adam", "steps": 8, "decay": {"rate": 2}}),
    ] {
        assert!(tried.contains(&setting), "{setting} is not among {tried:?}");
    }
    has(&project.ok("plot search --x opt.steps -o -").stdout, &["opt.steps"]);
    has(&project.ok("report -o -").stdout, &["Against opt.decay.rate"]);
    project.ok("run --set opt.steps=5").says(&["5 trials made, which use up the space"]);
}

#[test]
fn a_continuous_draw_inside_a_choice_is_tuned() {
    let project = tuning(
        18,
        "[{ kind = 'off', x = 0.9 }, { kind = 'on', x = 'uniform(0, 1)' }]",
        "args = ['{opt.x}']",
    )
    .script(&format!("note $1\n{}", super::BOWL));
    project.ok("run");
    assert_eq!(distinct(project.notes()), 18);
    assert!((best(&project, "")["opt"]["x"].as_f64().unwrap() - 0.3).abs() < 0.01);
}

#[test]
fn check_finds_what_would_abort_the_search() {
    let drawn = "[{ kind = 'a' }, { kind = 'b', x = 'uniform(0, 1)' }]";
    for (choices, more, message) in [
        ("[{ x = 'uniform(1)' }]", "", "is not a distribution"),
        ("[{ x = { choice = [] } }]", "", "has no values"),
        (drawn, "label = '{opt.kind}'", "put `{opt.x}` in the `label`"),
        (drawn, "args = ['{opt.x}']", "opt.x"),
        (drawn, "volatile = ['opt.x']", "would not keep the values"),
        (drawn, "build-env.X = '{opt.x}'", "cannot be drawn inside a choice"),
        (
            "[{ kind = 'a' }, { kind = 'a', x = 1 }]",
            "label = '{opt.kind}'",
            "would share the folder",
        ),
    ] {
        tuning(5, choices, more).refuses("check", &[message]);
    }
}
