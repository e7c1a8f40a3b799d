//! Parameter, sweep and config files, as people really save them.

mod declared;

use crate::support::Project;

/// The same text as Windows and its programs write it.
fn saved_ways(text: &str) -> [Vec<u8>; 6] {
    let windows = format!("\r\n{}\r\n", text.replace('\n', "\r\n"));
    let marked = format!("\u{feff}{windows}");
    [
        text.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&windows).0.into(),
    ]
}

fn read(project: &Project, flags: &str) -> String {
    project.ok(&format!("list --format jsonl --params-only {flags}")).stdout
}

#[test]
fn every_format_gives_the_same_values_however_it_was_saved() {
    let project = Project::new("[groups.main]");
    for (name, text) in [
        (
            "p.TOML",
            "name = 'café'\nseed = 18446744073709551615\nlow = -9223372036854775808\n[adam]\nlr = 1e-5\none = 1.0\n",
        ),
        (
            "p.Json",
            "{\"name\": \"café\", \"seed\": 18446744073709551615, \"low\": -9223372036854775808,\n\"adam\": {\"lr\": 1e-5, \"one\": 1.0}}\n",
        ),
        (
            "p.YML",
            "name: café\nseed: 18446744073709551615\nlow: -9223372036854775808\nadam:\n  <<: {lr: 1e-5, one: 2}\n  one: 1.0\n",
        ),
        (
            "p.CFG",
            "name = café\nseed: 18446744073709551615\nlow = -9223372036854775808\n[adam]\nlr = 1e-5\none = 1.0\n",
        ),
    ] {
        for bytes in saved_ways(text) {
            project.write(name, bytes);
            assert_eq!(
                read(&project, &format!("--params {name}")),
                "{\"adam\":{\"lr\":0.00001,\"one\":1.0},\"low\":-9223372036854775808,\"name\":\"café\",\"seed\":18446744073709551615}\n",
                "{name}"
            );
        }
    }
    for bytes in saved_ways("[params]\nname = 'café'\n") {
        assert_eq!(read(project.write("exp.local.toml", bytes), ""), "{\"name\":\"café\"}\n");
    }
}

#[test]
fn ini_values_are_literals_or_constant_expressions_or_text() {
    let project = Project::new("[groups.main]");
    project.write("p.cfg", "; note\n[m]\na = 1/2\nb = max(3, 7)\nc = True\nd = None\ne = [1,\n   2]\nf = relu # usual\ng = data/train.csv\nh = 2024-01-05\ni = max\nj = C:\\dir\\\nk =\nl = 3 # three\nn = 'x'\no = 007\n");
    assert_eq!(
        read(&project, "--params p.cfg"),
        r#"{"m":{"a":0.5,"b":7,"c":true,"d":null,"e":[1,2],"f":"relu","g":"data/train.csv","h":"2024-01-05","i":"max","j":"C:\\dir\\","k":"","l":3,"n":"x","o":"007"}}"#.to_owned() + "\n"
    );
}

#[test]
fn what_cannot_be_read_right_is_refused_by_name() {
    let project = Project::new("[groups.main]");
    let bomb = (1..9).fold("a0: &a0 [1,1,1,1,1,1,1,1,1,1]\n".to_owned(), |text, level| {
        format!("{text}a{level}: &a{level} [{}]\n", format!("*a{},", level - 1).repeat(10))
    });
    for (name, text, part) in [
        ("p.json", "{\"lr\": NaN}", "`lr` is NaN"),
        ("p.json", "{\"lr\": 1e999}", "`lr` is inf"),
        ("p.json", "{\"n\": 99999999999999999999}", "64 bits"),
        ("p.json", "{\"a\": 1, \"a\": 2}", "set twice"),
        ("p.json", "{\n\"a\": 1,}", "p.json:2"),
        ("p.json", "[1]", "expected a table"),
        ("p.json", &"[".repeat(100_000), "JSON"),
        ("p.yaml", "lr: .inf", "`lr` is .inf"),
        ("p.yaml", "norm: no", "YAML 1.1"),
        ("p.yaml", "a: 1\n---\na: 2", "more than one"),
        ("p.yaml", &bomb, "aliases expand"),
        ("p.toml", "lr = nan", "`lr` is nan"),
        ("p.cfg", "lr = 0,5", "decimal number or a list"),
        ("p.cfg", "stray\nlr = 1", "p.cfg:1"),
        ("p.xlsx", "", "cannot tell the format"),
        ("p.yaml", "", "sets no parameter"),
    ] {
        project.write(name, text).refuses(&format!("list --params {name}"), &[part]);
    }
    project
        .write("p.yaml", encoding_rs::WINDOWS_1251.encode("name: модель").0)
        .refuses("list --params p.yaml", &["code page"]);
    std::fs::File::create(project.path("big.json")).unwrap().set_len(200 << 20).unwrap();
    project.refuses("list --params big.json", &["limit of 128 MiB"]);
}

#[test]
fn a_spreadsheets_csv_reads_like_a_clean_one() {
    let project = Project::new("[groups.main]\nparams.n = 7\nsweep.file = 's.CSV'");
    let expected =
        "{\"lr\":0.5,\"n\":1,\"name\":\"café\"}\n{\"lr\":0.00001,\"n\":7,\"name\":\"a, b\"}\n";
    for text in [
        "name,lr,n\ncafé,0.5,1\n\"a, b\",1e-5,\n",
        "name;lr;n\ncafé;0,5;1\na, b;1,00E-05;\n",
        "sep=;\n name ; lr ; n ;;\n;;;;\ncafé; 0,5 ;1;;\n\na, b;0,00001\n;;\n",
        "Sweep of March, second try;;\n;;\nname;lr;n\ncafé;0,5;1\na, b;1e-5;\n",
        "Sweep\nname\tlr\tn\ncafé\t0.5\t1\na, b\t1e-5\t\n",
        "name,lr,n\ncafé,\"0,5\",1\n\"a, b\",\"0,00001\",\n",
    ] {
        for bytes in saved_ways(text) {
            assert_eq!(read(project.write("s.CSV", bytes), ""), expected, "{text}");
        }
    }
    assert_eq!(
        read(project.write("s.CSV", "My rates\nlr\n0,5\n2\n"), ""),
        "{\"lr\":0.5,\"n\":7}\n{\"lr\":2,\"n\":7}\n"
    );
    for (text, part) in [
        ("a;b\n1,234;2\n", "ambiguous"),
        ("a;b\n1.234;0,5\n", "ambiguous"),
        ("a,b\n\"1,000\",2\n", "ambiguous"),
        ("a,b\n1 000,2\n", "ambiguous"),
        ("a,b\n0,5,2\n", "has no name"),
        ("1,2\n3,4\n", "header"),
        ("a,b\n1,x\n2,y\nn/a,z\n", "no number"),
        ("a,b\n-,-\n1,2\n3,4\n", "no number"),
        ("a,b\nx,1\nTotal,1\n", "a total"),
        ("a,a\n1,2\n", "set twice"),
        ("a,b\n#DIV/0!,2\n", "spreadsheet error"),
        ("a,b\n\"x,1\ny,2\n", "quote"),
    ] {
        project.write("s.CSV", text).refuses("list", &[part, "s.CSV:"]);
    }
}
