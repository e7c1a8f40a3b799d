//! Layers, overrides, expressions and checks.

use serde_json::{Value, json};

use crate::support::{Project, has};

fn first_params(project: &Project, flags: &str) -> Value {
    project.rows(&format!("list {flags}"))[0]["params"].clone()
}

#[test]
fn each_layer_beats_those_before_it() {
    let keys = [
        "top",
        "group",
        "user",
        "local",
        "config",
        "preset",
        "experiment",
        "env",
        "sweep",
        "file",
        "set",
    ];
    let from = |index: usize| {
        keys[index..]
            .iter()
            .map(|key| format!("{key} = '{}'", keys[index]))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let project = Project::new(&format!(
        "params = {{ {} }}\n[groups.main]\nparams = {{ {} }}\n[groups.main.experiments.a]\nparams = {{ {} }}\nfrom-env = {{ env = 'V', sweep = 'V' }}\nsweep.cases = [{{ {} }}]",
        from(0),
        from(1),
        from(6),
        from(8)
    ));
    let project = project.with_env("V", "env");
    project
        .write("../config/cargo-exp/config.toml", format!("params = {{ {} }}", from(2)))
        .write("exp.local.toml", format!("params = {{ {} }}", from(3)));
    project
        .write(
            "more.toml",
            format!("params = {{ {} }}\n[presets.p]\nparams = {{ {} }}", from(4), from(5)),
        )
        .write("p.json", r#"{"file": "file", "set": "file"}"#);
    let flags = "--config more.toml:p --params p.json --set set=set";
    assert_eq!(
        first_params(&project, flags),
        keys.iter().map(|key| (*key, *key)).collect::<Value>()
    );
    let layers: Vec<_> = project
        .rows(&format!("params main {flags}"))
        .iter()
        .map(|row| format!("{} {} {}", row["key"], row["layer"], row["source"]).replace('"', ""))
        .collect();
    has(
        &layers.join("\n"),
        &[
            "top package Cargo.toml:8",
            "local config exp.local.toml:1",
            "preset config more.toml:3",
            "env from-env",
            "file --params p.json:1",
            "set command line",
        ],
    );
    assert_eq!(first_params(&project, "--config more.toml --preset p")["preset"], "preset");
    project.refuses("list --config more.toml:q", &["no preset `q`"]);
}

#[test]
fn set_reads_a_value_as_the_type_that_it_has() {
    let project = Project::new(
        "[groups.main]\nparams = { text = 'a', whole = 1, float = 0.5, flag = false, list = [1], adam = { lr = 0.1, eps = 1e-8 } }",
    );
    let params = first_params(
        &project,
        "--set text=007=x --set whole=2.5 --set float=2 --set flag=True --set 'list=[2, 3]' --set adam.lr=null --set +seed=18446744073709551615 --set +word=hi",
    );
    assert_eq!(
        params.to_string(),
        r#"{"adam":{"eps":1e-8,"lr":null},"flag":true,"float":2.0,"list":[2,3],"seed":18446744073709551615,"text":"007=x","whole":2.5,"word":"hi"}"#
    );
    assert_eq!(first_params(&project, "--set text=1")["text"], "1");
    project.refuses("list --set whole=many", &["`whole` is a number"]);
    project.refuses("list --set float=nan", &["`float` is nan"]);
    project.refuses("list --set whole=18446744073709551616", &["64 bits"]);
    project.refuses("list --set lr=1", &["no parameter `lr`", "did you mean `adam.lr`?", "+lr="]);
    project.refuses("list --set 'adam={rl=1}'", &["no parameter `adam.rl`"]);
    project.refuses("list --set whole", &["has no `=`"]);
}

#[test]
fn overrides_make_siblings_only_where_they_change_something() {
    let project = Project::new(
        "volatile = ['data']\n[groups.main.experiments]\na = { params = { epochs = 10, data = 'x' } }\nb = { sweep.grid = { seed = [0, 1], lr = [0.1] } }",
    );
    assert_eq!(
        project.labels("--set epochs=3"),
        ["a+epochs=3", "b/lr=0.1,seed=0", "b/lr=0.1,seed=1"]
    );
    assert_eq!(project.labels("main a --set epochs=1e1 --set data=elsewhere"), ["a"]);
    assert_eq!(project.labels("main a --sweep epochs=5,10"), ["a+epochs=5", "a"]);
    assert_eq!(project.labels("main b --set seed=7"), ["b/lr=0.1,seed=7"]);
    assert_eq!(project.labels("main b --sweep seed=1..3"), ["b/lr=0.1,seed=1", "b/lr=0.1,seed=2"]);
    assert_eq!(project.labels("main b/lr=0.1,seed=1 --set lr=0.5"), ["b/lr=0.5,seed=1"]);
    project.refuses("list main b --set epochs=3", &["no parameter `epochs`"]);
    project.refuses("list --sweep data=a,b", &["volatile"]);

    project.ok("run main a --set epochs=3");
    has(&project.ok("list").stdout, &["a+epochs=3", "done, not declared"]);
    assert_eq!(project.labels("main a --params results/main/a+epochs=3"), ["a+epochs=3"]);
    project.refuses("run main a+epochs=3", &["stored, but not declared", "resume"]);
}

#[test]
fn volatile_parameters_are_passed_and_recorded_but_change_nothing() {
    let project =
        Project::new("volatile = ['data']\n[groups.main]\nparams.data = 'here'\nargs = ['{data}']");
    project.ok("run");
    project.write("exp.local.toml", "params.data = 'there'\nenv.API_KEY = 'hush'");
    assert_eq!(project.listed("changed", ""), ["false"]);
    project.ok("run --force");
    assert_eq!(project.args("main/default"), ["there"]);
    assert_eq!(project.record("main/default")["volatile"], json!({"data": "there"}));
    assert!(!project.read("results/main/default/exp.run.json").contains("hush"));
}

#[test]
fn derived_values_follow_overrides_and_each_other() {
    let project = Project::new(
        "[groups.main]\nparams.epochs = 100\nderive = { after = 'warmup + 1/2', warmup = 'epochs // 10' }",
    );
    assert_eq!(
        first_params(&project, "--set epochs=50"),
        json!({"epochs": 50, "warmup": 5, "after": 5.5})
    );
    assert_eq!(first_params(&project, "--set warmup=1")["after"], 1.5);
    assert_eq!(project.labels("--set epochs=50 --set warmup=5"), ["default+epochs=50"]);
    assert_eq!(project.labels("--set epochs=50 --set warmup=10"), ["default+epochs=50+warmup=10"]);
    project
        .declare("[groups.main]\nderive = { a = 'b', b = 'c + 1', c = 'a' }")
        .refuses("check", &["cycle: a → b → c → a"]);
    project
        .declare("[groups.main]\nparams.epochs = 1\nderive.a = 'epoch * 2'")
        .refuses("list", &["uses `epoch`", "did you mean `epochs`?"]);
    project.declare("[groups.main]\nderive.a = '[[0] * 99999999] * 99999999 == [[0] * 99999999] * 99999999'").refuses("check", &["limit"]);
}

#[test]
fn every_problem_is_reported_with_its_run_before_anything_starts() {
    let project = Project::new(
        "[groups.main.experiments]\na = { sweep.grid.n = [1, 5, 7], check = [{ that = 'n < 5', message = '{n} is too many' }] }\nb = { args = ['{nope}'] }\nc = { sweep.zip = { x = [1], y = [1, 2] } }\nfine = {}",
    );
    for command in ["check", "run"] {
        project.refuses(
            command,
            &[
                "5 is too many",
                "in run main/a/n=5",
                "in run main/a/n=7",
                "`{nope}` is not a parameter",
                "in run main/b",
                "differ in length",
                "4 problems",
            ],
        );
    }
    assert!(!project.exists("results") && !project.exists("target"));
    project.ok("check main a --where 'n < 5'").says(&["1 run: no problems"]);
}
