//! Metric files that are not quite JSON.

use serde_json::{Value, json};

use crate::support::{Project, has};

fn done() -> Project {
    let project = Project::new("[groups.main]");
    project.ok("run");
    project
}

/// The metrics and the warnings, with that file alone in the run's directory.
fn report(project: &Project, file: &str, content: impl AsRef<[u8]>) -> (Value, String) {
    let path = format!("results/main/default/{file}");
    let output = project.write(&path, content).ok("results --format json");
    std::fs::remove_file(project.path(&path)).unwrap();
    (serde_json::from_str::<Value>(&output.stdout).unwrap()[0]["metrics"].take(), output.stderr)
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn a_metric_file_is_read_or_warned_of() {
    let project = done();
    let pretty = "{\n  \"acc\": 0.1\n}{\n  \"l\": [\n    {\"x\": 1}\n  ]\n}\n{\n  \"acc\": 0.9,\n  \"l\": 0\n}\n";
    for (file, content) in [
        ("metrics.json", b"{\"acc\": 0.9, \"l\": 0,\n}".to_vec()),
        ("metrics.jsonl", pretty.into()),
        ("metrics.jsonl", utf16("{\"acc\": 0.1}\r\n{\"acc\": 0.9, \"l\": 0}\r\n")),
        ("metrics.jsonl", b"{\"acc\": null}\n{\"acc\": 0.9}\n{\"acc\": null, \"l\": 0}\n".to_vec()),
    ] {
        assert_eq!(report(&project, file, content), (json!({"acc": 0.9, "l": 0}), String::new()));
    }
    for (file, content, warning) in [
        ("metrics.json", "{\"acc\": 0.9}%", "metrics.json is not valid JSON"),
        ("metrics.json", "[0.9]", "not one JSON object"),
        ("metrics.json", "", "is empty"),
        (
            "metrics.jsonl",
            "{\"acc\": 0.1}\n.{\"acc\": 0.9}\n",
            "metrics.jsonl has a line that is not JSON",
        ),
        ("metrics.jsonl", "{\n\"acc\": 0.9\n", "not closed"),
        ("metrics.jsonl", "acc=0.9\n", "holds no JSON object"),
    ] {
        has(&report(&project, file, content).1, &["warning", "main/default", warning]);
    }
    let (metrics, warnings) =
        report(&project, "metrics.jsonl", "{\"acc\": 0.9}\n{\"acc\": null}\n");
    assert_eq!(metrics, json!({"acc": 0.9}));
    has(&warnings, &["`acc` of main/default ends as null"]);
    let huge = format!("{{\"all\": [{}0], \"acc\": 0.9}}", "0,".repeat(1_100_000));
    let (metrics, warnings) = report(&project, "metrics.json", huge);
    assert_eq!(metrics, json!({"acc": 0.9}));
    has(&warnings, &["limit of 1000000", "\"all\""]);
}

#[test]
fn a_number_reads_back_from_every_kind_of_metric_file() {
    let project = done();
    let mut rng = fastrand::Rng::with_seed(17);
    let draw =
        |index| (format!("m{index}"), json!((rng.f64() - 0.5) * 10f64.powi(rng.i32(-20..20))));
    let values: serde_json::Map<_, _> = (0..200).map(draw).collect();
    let names: Vec<_> = values.keys().cloned().collect();
    let cells: Vec<_> = values.values().map(Value::to_string).collect();
    let table = |delimiter| format!("{}\n{}\n", names.join(delimiter), cells.join(delimiter));
    let values = Value::Object(values.clone());
    for (file, text) in [
        ("metrics.json", format!("{values:#}")),
        ("metrics.jsonl", format!("{values}\n")),
        ("metrics.jsonl", format!("{values:#}\n")),
        ("out.json", format!("{:#}", json!([{}, values]))),
        ("out.csv", table(",")),
        ("out.csv", table(";").replace('.', ",")),
        ("out.tsv", format!("# {}", table("\t"))),
    ] {
        project.declare(&format!("[groups.main]\nmetrics = '{file}'"));
        for content in [text.clone().into_bytes(), utf16(&text)] {
            assert_eq!(report(&project, file, content), (values.clone(), String::new()), "{file}");
        }
    }
}

#[test]
fn lines_in_a_windows_code_page_are_read() {
    let line = b"{\"place\": \"caf\xe9\", \"acc\": 0.9}\n".to_vec();
    assert_eq!(report(&done(), "metrics.jsonl", line).0, json!({"place": "café", "acc": 0.9}));
}

fn declaring<'a>(project: &'a Project, file: &str) -> &'a Project {
    project.declare(&format!("[groups.main]\nmetrics = '{file}'"))
}

#[test]
fn names_beside_their_values_are_read_in_any_notation() {
    let project = done();
    for (file, text) in [
        ("out.txt", "loss=0.5\nacc=0.9\n"),
        ("out.csv", "loss=0.5\nacc=0.9"),
        ("out.txt", "Results\n-------\nloss: 0.5\nacc:  0.9\n"),
        ("out.txt", "step=1 loss=0.7 acc=0.1\nstep=2 loss=0.5 acc=0.9\n"),
        ("out.txt", "loss = 0.7\nacc = 0.9\nloss = 0,5\n"),
        ("out.txt", "loss 0.5\nacc  0.9\n"),
        ("out.csv", "loss,0.5\nacc,0.9\n"),
        ("out.csv", "loss;0,5\nacc;0,9\n"),
        ("out.tsv", "loss\t0.5\nacc\t0.9\n"),
        ("out.csv", "metric,value\nloss,0.5\nacc,0.9\n"),
        ("out.csv", "Step,Name,Value\n1,loss,0.7\n1,acc,0.9\n2,loss,0.5\n"),
        ("out.csv", ",0\nloss,0.5\nacc,0.9\n"),
        ("out.csv", "metric,score\nloss,0.5\nacc,0.9\n"),
        ("out.txt", "Metrics { loss: 0.5, acc: 0.9 }\n"),
        ("out.yaml", "---\nloss: 0.5 # the last\nacc: 0.9\n"),
        ("out.yml", "- {step: 1, loss: 0.7}\n- {step: 2, loss: 0.5, acc: 0.9}\n"),
        ("out.yaml", "loss: 0.7\n---\nloss: 0.5\nacc: 0.9\n"),
        ("out.toml", "loss = 0.5\nacc = 0.9\n"),
        ("out.toml", "loss = 0.7\nloss = 0.5\nacc = 0.9\n"),
    ] {
        let read = report(declaring(&project, file), file, text);
        assert_eq!(read, (json!({"loss": 0.5, "acc": 0.9}), String::new()), "{text}");
    }
    for (file, text) in [
        ("out.yaml", "val:\n  loss: .nan\n  ok: true\n"),
        ("out.txt", "val:\n  loss: .nan\n  ok: true\n"),
        ("out.toml", "[val]\nloss = nan\nok = true\n"),
        ("out.ini", "[val]\nloss = nan\nok = True\n"),
    ] {
        let read = report(declaring(&project, file), file, text).0;
        assert_eq!(read, json!({"val.loss": null, "val.ok": true}), "{text}");
    }
}

#[test]
fn a_table_is_read_as_its_writer_meant_it() {
    let project = done();
    declaring(&project, "out.txt");
    for text in [
        "step loss\n0 0.5\n10 0.25\n",
        "# step loss\n0.000000e+00 5.000000e-01\n1.000000e+01 2.500000e-01\n",
        "\"step\" \"loss\"\n\"1\" 0 0.5\n\"2\" 10 0.25\n",
        "   step  loss\n0     0  0.50\n1    10  0.25\n",
        "#step\tloss\n0\t0.5\n10\t0.25\n",
        "Step,loss\n0,0.5\n10,0.25\n",
        "Run: 7\nstep,loss\n0,0.5\n10,0.25\n",
        "step,loss\n0,0.5\n5,NA\n10,0.25\n15,NA\n20,None\n",
        "step,loss\n\n0,0.5\n\n10,0.25\n\n",
        "step loss\n0 5.0D-01\n10 2.5D-01\n",
    ] {
        project.write("results/main/default/out.txt", text);
        let points = project.ok("results --series --format csv").stdout;
        let points: Vec<_> =
            points.lines().skip(1).map(|line| line.split_once("default,").unwrap().1).collect();
        assert_eq!(points, ["loss,0,0.5", "loss,10,0.25"], "{text}");
        assert_eq!(
            report(&project, "out.txt", text),
            (json!({"loss": 0.25}), String::new()),
            "{text}"
        );
    }
    let with_sign = report(&project, "out.txt", "recall(k=5),ms\n0.9,2\n").0;
    assert_eq!(with_sign, json!({"recall(k=5)": 0.9, "ms": 2}));
    let aligned = report(&project, "out.txt", "time (s)  peak memory\n1.5       20\n").0;
    assert_eq!(aligned, json!({"time (s)": 1.5, "peak memory": 20}));
    let of_gnu_time = report(&project, "out.txt", "\tElapsed (h:mm:ss or m:ss): 0:00.10\n").0;
    assert_eq!(of_gnu_time, json!({"Elapsed (h:mm:ss or m:ss)": 0.1}));
    let statistics = report(&project, "out.txt", "metric,value\nmin,1\nmax,3\nmean,2\n");
    assert_eq!(statistics, (json!({"min": 1, "max": 3, "mean": 2}), String::new()));
    let with_pairs = report(&project, "out.txt", "config,loss\nlr=0.1,0.5\n").0;
    assert_eq!(with_pairs, json!({"config": "lr=0.1", "loss": 0.5}));
    assert_eq!(report(&project, "out.txt", "step\tloss\n0\t1.200\n").0, json!({"loss": 1.2}));
}

#[test]
fn what_follows_a_table_is_not_its_result() {
    let project = done();
    declaring(&project, "out.csv");
    for (rest, warning) in [
        ("mean,0.375\n", "the row `mean,0.375`"),
        (",0.375\n", "the row `,0.375`"),
        ("best of all,0.1\n", "the row `best of all,0.1`"),
        ("\nsplit,loss\ntest,0.9\n", "a second table from `split,loss`"),
        ("split,loss\ntest,0.9\n", "a second table from `split,loss`"),
        ("\nstep,loss\n0,0.9\n", "a second table from `0,0.9`"),
        ("\n\n0,0.9\n", "a second table from `0,0.9`"),
    ] {
        let text = format!("step,loss\n0,0.5\n1,0.25\n{rest}");
        for text in [text.replace('\n', "\r\n"), text] {
            let (metrics, warnings) = report(&project, "out.csv", &text);
            assert_eq!(metrics, json!({"loss": 0.25}), "{text}");
            has(&warnings, &[warning]);
        }
    }
    for (text, metrics, warning) in [
        ("step;n\n0;950\n1;1.200\n", json!({"n": 950}), "for decimals or for thousands"),
        ("id,n\na,1\nb,3\nmean,2\n", json!({"id": "b", "n": 3}), "the row `mean,2`"),
        ("x\n0.5\n0.25\n\nx\n0.9\n", json!({"x": 0.25}), "a second table"),
        ("step;n\n1;1.200\n", json!({"n": 1.2}), "may group thousands"),
        ("1.0e+00 2.0e+00\n3.0e+00 4.0e+00\n", json!({}), "no header"),
        ("loss,0.9,0.7\nacc,0.1,0.2\n", json!({}), "no header"),
        ("a b c\n1 2 3\n4 5\n", json!({"a": 1, "b": 2, "c": 3}), "fewer cells than names"),
        ("loss=0.5\nsolved 3 of 4 cases\n", json!({"loss": 0.5}), "no `name = value`"),
    ] {
        let (read, warnings) = report(&project, "out.csv", text);
        assert_eq!(read, metrics, "{text}");
        has(&warnings, &[warning]);
    }
    let chinese = encoding_rs::GBK.encode("name,n\n模型,1\n").0;
    has(&report(&project, "out.csv", chinese).1, &["garbled", "write UTF-8"]);
}

#[test]
fn a_pattern_matches_in_any_encoding_and_reads_any_notation() {
    let project = Project::new(
        "[groups.main]\ncapture = { wall = '^wall (\\S+)$', energy = '^E (\\S+)', step_time = '^each (\\S+)' }",
    )
    .script("cat $W/output");
    let text = "wall 1:00.10\r\nE 1.5D+03\r\neach 5µs\r\n";
    let big_endian = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let legacy = encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let expected = json!({"wall": 60.1, "energy": 1500.0, "step_time": "5µs"});
    for output in [legacy, format!("\u{feff}{text}").into_bytes(), big_endian, utf16(text)] {
        project.write("output", output).ok("run --force");
        assert_eq!(project.rows("results")[0]["metrics"], expected);
    }
    // An earlier release found nothing in such a log.
    let mut record = project.record("main/default");
    record.as_object_mut().unwrap().remove("captured").unwrap();
    project.write("results/main/default/exp.run.json", record.to_string());
    assert_eq!(project.rows("results")[0]["metrics"], expected);
}
