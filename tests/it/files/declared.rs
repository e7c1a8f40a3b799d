//! The copies in `.exp/declared` are a stored format: older and newer releases must read them.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::{Output, Project};

/// The fields, as `PARENT.FIELD`, that every release has written and that a copy must have.
/// Never add to this list: give a new field `#[serde(default)]` instead.
const REQUIRED: &str = "
    .expansion .overlays expansion.bound expansion.resolver expansion.samples
    expansion.taken_somewhere resolver.experiment resolver.recipe variants.blind blind.experiment
    blind.recipe experiment.group experiment.name experiment.target overlaid.env overlaid.wrapper
    resources.fixed resources.per_run fixed.is_repeated target.features target.kind target.name
    target.no_default_features target.package target.profile recipe.experiment recipe.pass_flags
    recipe.target recipe.typed checks.that params.key params.place params.value layers.key
    layers.place layers.value sweep.form sweep.keys sweep.size Product.form Product.keys
    Product.size Search.draws Search.objective Search.place Search.seed Search.stops_early
    Search.trials draws.from draws.is_prepared draws.key objective.is_maximized objective.name
    Files.paths Files.root Whole.count Whole.first Whole.step Linear.count Linear.first Linear.step
    Logarithmic.count Logarithmic.first Logarithmic.last Random.draws Random.seed";

/// Objects that are no structs of ours: maps by the user's names, Cargo's description of the
/// packages, and the standard library's `Duration`.
const FOREIGN: [&str; 8] =
    ["base", "samples", "keys", "derive", "capture", "roots", "members", "timeout"];

/// Uses every key whose value is stored as a struct of its own.
const STUDY: &str = "
    [groups.sweep]
    command = ['sh', '-c', 'true', '{instance}']
    params = { n = 1, tags = ['a'] }
    derive.twice = '2 * n'
    check = [{ that = 'n > 0', message = 'too few' }]
    pass = { except = ['n'] }
    metrics = 'stdout'
    capture.loss = { pattern = 'loss (.+)', series = true }
    timeout = '1h'
    expect = ['timeout']
    slurm.cpus = 1
    sweep.grid = { instance = 'files(src/*.rs)', a = '0..1', b = 'linspace(0, 1, 1)', c = 'logspace(1, 2, 1)' }
    sweep.random = { samples = 1, params.d = 'uniform(0, 1)' }
    [groups.tune]
    command = ['true']
    search = { minimize = 'seconds', trials = 1, params.x = 'uniform(0, 1)' }";

/// The JSON pointer of each object in `value`, with the name of the field that holds it.
fn objects(value: &Value, pointer: &str, parent: &str, found: &mut Vec<(String, String)>) {
    match value {
        _ if FOREIGN.contains(&parent) => {}
        Value::Object(fields) => {
            found.push((pointer.to_owned(), parent.to_owned()));
            for (name, inner) in fields {
                objects(inner, &format!("{pointer}/{name}"), name, found);
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                objects(item, &format!("{pointer}/{index}"), parent, found);
            }
        }
        _ => {}
    }
}

/// A study that has run, and the file and content of each experiment's copy.
fn launched() -> (Project, Vec<(PathBuf, Value)>) {
    let project = Project::new(STUDY);
    project.ok("run");
    fs::remove_file(project.path("Cargo.toml")).unwrap();
    let files = fs::read_dir(project.path("results/.exp/declared")).unwrap();
    let copies: Vec<_> = files
        .map(|file| file.unwrap().path())
        .filter(|path| !path.ends_with("workspace.json"))
        .map(|path| (path.clone(), serde_json::from_slice(&fs::read(path).unwrap()).unwrap()))
        .collect();
    assert_eq!(copies.len(), 2);
    (project, copies)
}

fn is_readable(project: &Project) -> bool {
    let output = Output::of(&mut project.command("list --output-dir results"));
    output.code == Some(0) && !output.stderr.contains("warning")
}

#[test]
fn a_copy_may_lack_any_field_that_is_not_required() {
    let (project, copies) = launched();
    assert!(is_readable(&project));
    let (mut tried, mut needed) = (BTreeSet::new(), Vec::new());
    for (path, copy) in copies {
        let mut found = Vec::new();
        objects(&copy, "", "", &mut found);
        for (pointer, parent) in found {
            let names = copy.pointer(&pointer).unwrap().as_object().unwrap().keys();
            // A name with a capital is an enum's variant, not a field.
            for name in names.filter(|name| !name.starts_with(char::is_uppercase)) {
                let field = format!("{parent}.{name}");
                if tried.insert(field.clone()) && !REQUIRED.split_whitespace().any(|it| it == field)
                {
                    let mut older = copy.clone();
                    older.pointer_mut(&pointer).unwrap().as_object_mut().unwrap().remove(name);
                    fs::write(&path, older.to_string()).unwrap();
                    needed.extend((!is_readable(&project)).then_some(field));
                }
            }
        }
        fs::write(&path, "{}").unwrap();
        assert!(!is_readable(&project), "a damaged copy must give the warning that is looked for");
        fs::write(&path, copy.to_string()).unwrap();
    }
    assert!(tried.contains("settings.use_slurm"));
    assert!(needed.is_empty(), "these fields need `#[serde(default)]`: {needed:?}");
}

#[test]
fn a_copy_may_have_fields_of_a_later_release() {
    let (project, copies) = launched();
    let table = || project.ok("results --output-dir results --format json");
    let before = table().stdout;
    for (path, mut copy) in copies {
        let mut found = Vec::new();
        objects(&copy, "", "", &mut found);
        for (pointer, _) in found {
            let fields = copy.pointer_mut(&pointer).unwrap().as_object_mut().unwrap();
            let is_struct = fields.keys().any(|name| name.starts_with(char::is_lowercase));
            // A recipe's `files` is one more map by the user's names.
            if is_struct && !pointer.ends_with("/recipe/files") {
                fields.insert("from_a_later_release".to_owned(), json!({"list": [1]}));
            }
        }
        fs::write(path, copy.to_string()).unwrap();
    }
    let after = table();
    assert!(is_readable(&project), "{}", after.stderr);
    assert_eq!(after.stdout, before);
}
