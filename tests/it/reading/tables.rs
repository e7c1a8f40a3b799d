//! Sweep files as spreadsheets, pandas and people write them.

use serde_json::{Value, json};

use super::values::cases;
use crate::support::{Project, has};

#[test]
fn the_header_is_found_and_only_data_becomes_runs() {
    let project = Project::new("[groups.main]\nsweep.file = 's.csv'");
    let both = json!([{"layers": "deep", "opt": "adam"}, {"layers": "wide", "opt": "sgd"}]);
    let models = |name: &str| json!([{name: "big net"}, {name: "vgg"}]);
    for (text, expected) in [
        ("model name\nbig net\nvgg\n", models("model name")),
        ("My models\n\nmodel\nbig net\nvgg\n", models("model")),
        ("# the models to try\nmodel\nbig net\nvgg\n", models("model")),
        ("# layers,opt\ndeep,adam\nwide,sgd\n", both.clone()),
        ("# a plan\nlayers,opt\ndeep,adam\n# later,maybe\nwide,sgd\n", both.clone()),
        ("| layers | opt |\n|:--|---|\n| deep | adam |\n| wide | sgd |\n", both.clone()),
        ("layers | opt\n-------+----\ndeep | adam\nwide | sgd\n", both.clone()),
        (",layers,opt\n0,deep,adam\n1,wide,sgd\n", both.clone()),
        ("\"\",Unnamed: 0,layers,opt\n1,0,deep,adam\n2,1,wide,sgd\n", both),
        ("# a,b\n1,2\n", json!([{"a": 1, "b": 2}])),
        ("# plan,v2\na,b\n1,2\n", json!([{"a": 1, "b": 2}])),
        ("a,b\n\"[True, False]\",\"('x', .5)\"\n", json!([{"a": [true, false], "b": ["x", 0.5]}])),
    ] {
        assert_eq!(cases(project.write("s.csv", text), ""), expected, "{text}");
    }
    for (text, part) in [
        ("layers\tn\n64,32\t1\n", "ambiguous"),
        ("layers\n64,32\n", "ambiguous"),
        ("gpus,lr\n\"0,1\",0.1\n", "ambiguous"),
        ("gpus,n\n\"0,1\",1\n\"2,3\",2\n", "ambiguous"),
        ("gpus;lr\n0,2;0.1\n", "ambiguous"),
        ("My models\nmodel\nvgg\n", "may be the header"),
        ("# layers, opt\ndeep,adam\nwide,sgd\n", "may be the header"),
        ("model name,opt\na,b,c\nd,e,f\n", "has no name"),
        (",a\nx,1\n", "has no name"),
        ("a,b\n[1 2],1\n", "looks like a list"),
    ] {
        project.write("s.csv", text).refuses("list", &[part, "s.csv:"]);
    }
    project
        .write("s.csv", encoding_rs::SHIFT_JIS.encode("name\nテスト\n").0)
        .refuses("list", &["code page", "UTF-8"]);
}

/// The values of the parameter `x` that the sweep file `text` gives, and the warnings.
fn column(project: &Project, text: &str) -> (Value, String) {
    let warnings = project.write("s.csv", text).ok("list").stderr;
    (
        cases(project, "").as_array().unwrap().iter().map(|point| point["x"].clone()).collect(),
        warnings,
    )
}

#[test]
fn two_spellings_never_become_one_point_silently() {
    let project = Project::new("[groups.main]\nsweep.file = 's.csv'");
    for (text, values, warning) in [
        ("x\n1.1\n1.10\n1.2\n", json!(["1.1", "1.10", "1.2"]), "read as text"),
        ("x\n\"1.1\"\n\"1.10\"\n", json!(["1.1", "1.10"]), "read as text"),
        (",x,n\n0,3.10,1\n1,3.1,1\n", json!(["3.10", "3.1"]), "read as text"),
        ("x,n\n0.5,1\n0.50,2\n", json!([0.5, 0.5]), "both are read as the same number"),
        ("x\n1000\n1e3\n", json!([1000]), "`1000` and `1e3` are read as the same value"),
    ] {
        let (read, warnings) = column(&project, text);
        assert_eq!(read, values, "{text}");
        has(&warnings, &["warning", "s.csv", warning]);
    }
    project.write("s.jsonl", "{\"x\": 1.1, \"n\": 1}\n{\"n\": 1, \"x\": 1.10}\n");
    for (keys, flags) in [
        ("sweep.file = 's.jsonl'", ""),
        ("sweep.grid.x = [1.1, 1.10]", ""),
        ("sweep.cases = [{ x = 1.1 }, { x = 1.10 }]", ""),
        ("", "--sweep +x=1.1,1.10"),
        ("", "--sweep +x=[1.1,1.10]"),
    ] {
        project.declare(&format!("[groups.main]\n{keys}"));
        project.ok(&format!("list {flags}")).says(&["`1.1` and `1.10`", "in quotes"]);
    }
}

#[test]
fn a_column_of_text_stays_text_and_one_of_numbers_stays_numbers() {
    let project = Project::new("[groups.main]\nsweep.file = 's.csv'");
    for (cells, values) in [
        ("3fa9c1d 1234e56", json!(["3fa9c1d", "1234e56"])),
        ("1234567 12e3456", json!(["1234567", "12e3456"])),
        ("adam sgd rms nan 12", json!(["adam", "sgd", "rms", "nan", "12"])),
        ("1.9 1.10 1.10.1", json!(["1.9", "1.10", "1.10.1"])),
        ("32 64 auto", json!([32, 64, "auto"])),
        ("auto 32", json!(["auto", 32])),
        ("0.10 0.25 1e3 0.25", json!([0.1, 0.25, 1000.0])),
        ("1000000 2000000", json!([1_000_000, 2_000_000])),
    ] {
        let text = format!("x\n{}\n", cells.replace(' ', "\n"));
        assert_eq!(column(&project, &text), (values, String::new()), "{cells}");
    }
    project.declare("[groups.main]\nparams = { x = 32, lr = 0.1 }\nsweep.file = 's.csv'");
    project.write("s.csv", ",x,lr\n0,64.0,1.0\n1,,2.0\n2,0.5,\n");
    let points = json!([{"x": 64, "lr": 1.0}, {"x": 32, "lr": 2.0}, {"x": 0.5, "lr": 0.1}]);
    assert_eq!(cases(&project, ""), points);
    project.write("s.jsonl", "{\"x\": 64.0}\n").edit("Cargo.toml", "s.csv", "s.jsonl");
    assert_eq!(cases(&project, ""), json!([{"x": 64, "lr": 0.1}]));
}

#[test]
fn spaces_may_part_the_cells() {
    let project = Project::new("[groups.main]\nsweep.file = 's.csv'");
    for text in [
        "lr n\n0.1 5\n0.2 6\n",
        "# lr n\n1.0e-01 5\n2.0e-01 6\n",
        "My sweep\n\n  lr    n\n----  ---\n 0.1    5\n# more\n 0.2    6\n",
        "\"lr\" \"n\"\n\"1\" 0.1 5\n\"2\" 0.2 6\n",
    ] {
        let points = cases(project.write("s.csv", text), "");
        assert_eq!(points, json!([{"lr": 0.1, "n": 5}, {"lr": 0.2, "n": 6}]), "{text}");
    }
    project.write("s.csv", "lr n\n0.1 5\n6\n").refuses("list", &["s.csv:3", "has 1 cell"]);
    project.write("s.csv", "opt act\nadam relu\n").ok("list").says(&["read as one column"]);
    project.write("s.csv", "model name\nresnet 50\n").ok("list").says(&["read as two columns"]);
    project.edit("Cargo.toml", "sweep", "params.'model name' = ''\nsweep");
    assert_eq!(cases(&project, ""), json!([{"model name": "resnet 50"}]));
}

#[test]
fn a_row_of_totals_is_no_run_in_any_language() {
    let project = Project::new("[groups.main]\nsweep.file = 's.csv'");
    for text in [
        "x;n\na;1\nb;2\nSumme;3\n",
        "x,n\na,1\nb,2\nTotal général,\n",
        "x,n\na,1\nb,2\n合計,3\n",
        "x,n\na,1\nb,3\nAverage,2\n",
        "x,n\n1,7\n2,7\nsum,\n",
    ] {
        project.write("s.csv", text).refuses("list", &["s.csv:4", "is a total"]);
    }
    has(&column(&project, "x,n\na,1\nb,2\nc,4\nKokku,7\n").1, &["`Kokku`, holds the sums"]);
    for text in ["x,n\nmax,1\nsum,1\nmean,1\n", "x,n\nsmall,1\nmedium,2\nlarge,3\n"] {
        assert_eq!(column(&project, text).1, "");
    }
}
