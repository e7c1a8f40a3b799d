//! Every kind of sweep, and the laws that all of them obey.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::support::Project;

fn points(project: &Project, sweep: &str) -> Vec<String> {
    project
        .declare(&format!("[groups.main]\n{sweep}"))
        .labels("")
        .iter()
        .map(|label| label.trim_start_matches("default/").to_owned())
        .collect()
}

#[test]
fn sweeps_expand_in_declared_order() {
    let project = Project::new("");
    assert_eq!(
        points(&project, "sweep.grid = { b = [2, 1], a = '0..2' }"),
        ["a=0,b=2", "a=1,b=2", "a=0,b=1", "a=1,b=1"]
    );
    assert_eq!(
        points(&project, "sweep = { zip = { a = [1, 2], b = ['x', 'y'] }, grid.s = '1..=1' }"),
        ["a=1,b=x,s=1", "a=2,b=y,s=1"]
    );
    assert_eq!(
        points(
            &project,
            "sweep.chain = [{ cases = [{ a = 1 }, { b.c = 2 }, {}] }, { product = [{ grid.a = [3] }, { grid.d = 'logspace(0.01, 0.1, 2)' }] }]"
        ),
        ["a=1", "b.c=2", "default", "a=3,d=0.01", "a=3,d=0.1"]
    );
    assert_eq!(
        points(
            &project,
            "sweep.grid = { a = '0..3', b = '0..3' }\nwhere = 'a > b'\nlabel = '{a}/b-{b}'"
        ),
        ["1/b-0", "2/b-0", "2/b-1"]
    );
    assert_eq!(points(&project, "sweep.grid.a = [1, 1.0, 1e0]"), ["a=1"]);
}

#[test]
fn random_draws_are_fixed_and_more_samples_keep_them() {
    let project = Project::new("");
    let random = |samples| {
        points(
            &project,
            &format!(
                "sweep.random = {{ samples = {samples}, seed = 1, params = {{ lr = 'loguniform(1e-5, 1e-1)', p = 'uniform(0, 1)', n = 'randint(1, 6)', f = ['a', 'b'] }} }}"
            ),
        )
    };
    assert_eq!(random(2), ["f=b,lr=1.45113e-5,n=5,p=0.72066", "f=b,lr=0.00024288,n=3,p=0.663541"]);
    assert_eq!(random(300)[..2], random(2));
    let rows = project.declare("[groups.main]\nsweep.random = { samples = 400, params = { n = 'randint(1, 6)', lr = 'loguniform(1e-4, 1)' } }").rows("list");
    assert_eq!(
        rows.iter().map(|row| row["params"]["n"].as_u64().unwrap()).collect::<HashSet<_>>(),
        (1..=6).collect()
    );
    let below_the_middle =
        rows.iter().filter(|row| row["params"]["lr"].as_f64().unwrap() < 1e-2).count();
    assert!((160..240).contains(&below_the_middle), "{below_the_middle}");
}

#[test]
fn extending_a_sweep_runs_only_what_is_new() {
    let project = Project::new("[groups.main]\nsweep.grid.x = [1, 2]").script("note $EXP_LABEL");
    project.ok("run");
    project.declare("[groups.main]\nsweep.grid.x = [0, 1, 2]").ok("run");
    assert_eq!(project.notes(), ["default/x=1", "default/x=2", "default/x=0"]);
    assert_eq!(
        project.declare("[groups.main]\nsweep.grid.x = [0]").listed("declared", ""),
        ["true", "false", "false"]
    );
}

#[test]
fn a_sweep_written_as_json_lines_reads_back_unchanged() {
    let project = Project::new(
        "[groups.main]\nparams = { data = '{workspace}/d', list = [1.0, 'x'] }\nsweep.grid = { a.b = [1.0, 1e-5], seed = '18446744073709551614..=18446744073709551615' }",
    );
    let written = project.ok("list --format jsonl --params-only").stdout;
    project.write("sweep.jsonl", &written).declare("[groups.main]\nsweep.file = 'sweep.jsonl'");
    assert_eq!(project.ok("list --format jsonl --params-only").stdout, written);
    assert!(written.starts_with(
        r#"{"a":{"b":1.0},"data":"{workspace}/d","list":[1.0,"x"],"seed":18446744073709551614}"#
    ));
}

#[test]
fn unsound_or_huge_sweeps_are_refused_at_once() {
    let project = Project::new("");
    for (sweep, part) in [
        ("sweep.grid = { a = '0..1000', b = '0..1001' }", "1001000 runs, more than the limit"),
        ("sweep.grid = { a = '0..18446744073709551615', b = 'range(0, 1, 1e-300)' }", "countless"),
        ("sweep.random = { samples = 9999999999, params.a = [1] }", "more than the limit"),
        ("sweep.grid.a = []", "no values"),
        ("sweep.grid.a = 3", "expected a list"),
        ("sweep.gird.a = [1]", "did you mean `grid`?"),
        ("sweep = { grid.a = [1], zip.a = [2] }", "swept by two factors"),
        ("sweep.file = 'absent.csv'", "cannot read absent.csv"),
        ("sweep.grid = { a = [1], b = [1, 2] }\nlabel = '{a}'", "put `{b}` in"),
        ("sweep.grid.a = [1]\nlabel = '../{a}'", "`..`"),
        (&format!("params.a = {}1{}", "[".repeat(40), "]".repeat(40)), "nested deeper"),
    ] {
        project.declare(&format!("[groups.main]\n{sweep}")).refuses("list", &[part]);
    }
}

fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(2026),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Config::default()
    })
}

/// A value, and a text that is the same exactly for values that are equal.
fn value() -> impl Strategy<Value = (Value, String)> {
    let text = prop_oneof![
        "[aAbB1./~,=+ ]{0,4}",
        "\\PC{0,12}",
        "x{200}[ab]",
        "true|null|1|1\\.0|1e0|\\.\\.|\\[1\\]"
    ];
    prop_oneof![
        text.prop_map(|text| (json!(text), format!("text {text}"))),
        (-3i32..3).prop_map(|whole| (json!(whole), whole.to_string())),
        (-6i32..6)
            .prop_map(|halves| f64::from(halves) / 2.0)
            .prop_map(|float| (json!(float), float.to_string())),
        any::<u64>().prop_map(|whole| (json!(whole), whole.to_string())),
        prop::num::f64::NORMAL.prop_map(|float| (json!(float), float.to_string())),
        any::<bool>().prop_map(|flag| (json!(flag), flag.to_string())),
        prop::collection::vec(0u8..3, 0..3).prop_map(|list| (json!(list), format!("{list:?}"))),
    ]
}

#[test]
fn folders_and_parameters_correspond_one_to_one_and_stay_inside() {
    let project = Project::new("[groups.main]\nsweep.file = 'cases.jsonl'");
    let case = prop::collection::btree_map(
        prop_oneof![Just("a"), Just("b"), Just("a=1,b"), Just("x/y")],
        value(),
        1..3,
    );
    let law = |cases: Vec<std::collections::BTreeMap<&str, (Value, String)>>| {
        let lines: Vec<_> = cases
            .iter()
            .map(|case| {
                case.iter()
                    .map(|(key, (value, _))| (*key, value.clone()))
                    .collect::<Value>()
                    .to_string()
            })
            .collect();
        let distinct: HashSet<Vec<_>> = cases
            .iter()
            .map(|case| case.iter().map(|(key, (_, identity))| (key, identity)).collect())
            .collect();
        let rows = project.write("cases.jsonl", lines.join("\n")).rows("list");
        let folders: HashMap<_, _> = rows
            .iter()
            .map(|row| {
                (row["label"].as_str().unwrap().to_lowercase(), row["dir"].as_str().unwrap())
            })
            .collect();
        prop_assert_eq!((rows.len(), folders.len()), (distinct.len(), distinct.len()));
        for dir in folders.values() {
            let inside: Vec<_> = Path::new(dir)
                .strip_prefix(project.path("results/main/default"))
                .unwrap()
                .components()
                .collect();
            prop_assert!(
                matches!(inside[..], [Component::Normal(name)] if name.len() <= 255),
                "{dir}"
            );
        }
        Ok(())
    };
    runner(12).run(&prop::collection::vec(case, 400), law).unwrap();
}

/// The TOML of a sweep, with `KEY` wherever a fresh key belongs, and its size.
fn sweep() -> impl Strategy<Value = (String, usize)> {
    let leaf = (1..4usize, 1..4usize).prop_flat_map(|(first, second)| {
        prop_oneof![
            Just((
                format!("{{ grid = {{ KEY = '0..{first}', KEY = 'linspace(0, 1, {second})' }} }}"),
                first * second
            )),
            Just((format!("{{ zip = {{ KEY = '0..{first}', KEY = '1..={first}' }} }}"), first)),
            Just((format!("{{ cases = [{}] }}", "{ KEY = 1 },".repeat(first)), first)),
            Just((
                format!("{{ random = {{ samples = {first}, params.KEY = 'uniform(0, 1)' }} }}"),
                first
            )),
        ]
    });
    leaf.prop_recursive(3, 6, 2, |inner| {
        (inner.clone(), inner, any::<bool>()).prop_map(
            |((left, left_size), (right, right_size), is_product)| {
                let (kind, size) = if is_product {
                    ("product", left_size * right_size)
                } else {
                    ("chain", left_size + right_size)
                };
                (format!("{{ {kind} = [{left}, {right}] }}"), size)
            },
        )
    })
}

#[test]
fn a_sweeps_size_is_what_its_algebra_says() {
    let project = Project::new("");
    let law = |(text, size): (String, usize)| {
        let keyed = text
            .split("KEY")
            .enumerate()
            .map(
                |(index, part)| {
                    if index == 0 { part.to_owned() } else { format!("k{index}{part}") }
                },
            )
            .collect::<String>();
        prop_assert_eq!(points(&project, &format!("sweep = {keyed}")).len(), size);
        Ok(())
    };
    runner(40).run(&sweep().prop_filter("small", |(_, size)| *size < 3000), law).unwrap();
}

#[test]
fn commits_are_an_axis_along_the_first_parents() {
    let project =
        Project::new("[groups.g]\ncommand = ['true']\nsweep.grid.commit = 'commits(v1..HEAD)'");
    project.refuses("list", &["cannot list the commits of `v1..HEAD`"]);
    project.commit();
    let git = "git -c user.name=test -c user.email=test@example.org";
    let hashes = project.sh(&format!(
        "git tag v1; git branch side
         for n in 1 2 3 4; do {git} commit -q --allow-empty -m $n; git rev-parse HEAD; done
         git checkout -q side; {git} commit -q --allow-empty -m side; git checkout -q trunk
         {git} merge -q --no-ff -m merge side; git rev-parse HEAD"
    ));
    let all: Vec<_> = hashes.stdout.lines().map(|hash| &hash[..12]).collect();
    let commits = |flags: &str| -> Vec<String> {
        let rows = project.rows(&format!("list {flags}"));
        rows.iter().map(|row| row["params"]["commit"].as_str().unwrap().to_owned()).collect()
    };
    assert_eq!(commits(""), all);
    assert_eq!(commits("--sweep 'commit=commits(v1..HEAD, 3)'"), [all[0], all[2], all[4]]);
    assert_eq!(commits("--sweep 'commit=commits(v1..HEAD, 1)'"), [all[4]]);
    assert_eq!(commits("--sweep 'commit=commits(v1..HEAD, 9)'"), all);
    for (arguments, cause) in [
        ("v2..HEAD", "cannot list the commits of `v2..HEAD`"),
        ("--all", "cannot list the commits"),
        ("HEAD..v1", "has no commits"),
        ("v1..HEAD, 0", "not a number of commits"),
    ] {
        project.refuses(&format!("list --sweep 'commit=commits({arguments})'"), &[cause]);
    }

    project.sh("git clone -q --depth 2 file://$PWD ../shallow");
    let shallow = "list --manifest-path ../shallow/Cargo.toml";
    project.refuses(shallow, &["shallow", "--unshallow"]);
    project.edit("../shallow/Cargo.toml", "v1..HEAD", "HEAD");
    project.refuses(shallow, &["lacks the start of `HEAD`"]);

    project.ok("run");
    project.sh("rm -rf .git Cargo.toml");
    assert_eq!(commits("--output-dir results"), all);
}
