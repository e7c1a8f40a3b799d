//! Checks that a value written in any format reads back equal, or is refused.

use std::sync::Arc;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Cases, csv, decode, ini, json, yaml};
use crate::error::{Result, Source};
use crate::params::literal::{ParamKind, ParamKinds};
use crate::params::{Params, toml};

const CASES: u64 = 1500;

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

/// Returns random text that nobody means as a number or a list.
fn wording(rng: &mut Rng) -> String {
    let (small, large) = (rng.u8(1..13), rng.u8(13..29));
    match rng.u8(..12) {
        0 => format!("20{large}-{small:02}-{large}"),
        1 => format!("20{large}{}{small:02}", pick(rng, &["-", "/", "_"])),
        2 => format!("{small}{}{large}", pick(rng, &["-", "x", ":", "~", "..", " to ", " or "])),
        3 => format!("{large}/{small}/{small}"),
        4 => format!("{small}.{large}.{small}"),
        5 => format!("00{large}"),
        6 => format!("{large}{}", pick(rng, &["%", "k", ".txt", "-", "th", "_1"])),
        _ => pick(
            rng,
            &[
                "relu",
                "no",
                "off",
                "max",
                "log2",
                "inf",
                "nan",
                "a b",
                "it's",
                "café",
                "C:\\new\\",
                "{workspace}/x",
                "[CLS]",
                "(see above)",
                "a, b",
                "a=b",
                "max-min",
                "http://h/p#x",
                "*.csv",
                "テスト",
                "not 1",
            ],
        )
        .to_owned(),
    }
}

fn scalar(rng: &mut Rng) -> Value {
    match rng.u8(..8) {
        0 => rng.bool().into(),
        1 => rng.i32(-2000..2000).into(),
        2 => [json!(rng.u64(..)), json!(rng.i64(..))][rng.usize(..2)].clone(),
        3 => (f64::from(rng.i32(-2000..2000)) / 1000.0).into(),
        4 => (rng.f64() * 10f64.powi(rng.i32(-30..30))).into(),
        // Only quotes, or the parameter's type, make these text.
        5 => pick(rng, &["12", "1.10", "1e5", "true", "1/2", "2 * 15", "0,5", "[1, 2]", "0x1F"])
            .into(),
        _ => wording(rng).into(),
    }
}

fn value(rng: &mut Rng) -> Value {
    if rng.u8(..4) > 0 {
        return scalar(rng);
    }
    let length = if rng.u8(..30) == 0 { 400 } else { rng.usize(..4) };
    let item = |_| match rng.u8(..6) {
        0 => json!([scalar(rng), rng.u8(..)]),
        1 => json!({ "k": scalar(rng) }),
        2 => pick(rng, &["a # b", "x ; y", "]", "\"", "'", "\\", "a\nb", "", " "]).into(),
        _ => scalar(rng),
    };
    (0..length).map(item).collect()
}

/// Writes `value` as Python would, or as a person who leaves out what is optional. `comma` stands
/// between the outermost items.
fn pythonic(rng: &mut Rng, value: &Value, comma: &str) -> String {
    match value {
        Value::Bool(flag) => {
            pick(rng, if *flag { &["True", "true"] } else { &["False", "FALSE"] }).into()
        }
        Value::Number(number) if number.is_f64() && rng.bool() => {
            let text = number.to_string();
            text.strip_prefix("0.").map_or_else(
                || {
                    text.trim_end_matches(".0").to_owned()
                        + if text.ends_with(".0") { "." } else { "" }
                },
                |rest| format!(".{rest}"),
            )
        }
        Value::String(text) if rng.bool() && !text.contains(['\'', '\\', '\n']) => {
            format!("'{text}'")
        }
        Value::Array(items) => {
            format!(
                "[{}]",
                items.iter().map(|it| pythonic(rng, it, ", ")).collect::<Vec<_>>().join(comma)
            )
        }
        Value::Object(table) => format!("{{'k': {}}}", pythonic(rng, &table["k"], ", ")),
        other => other.to_string(),
    }
}

fn as_toml(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(as_toml).collect::<Vec<_>>().join(", "))
        }
        Value::Object(table) => format!("{{ k = {} }}", as_toml(&table["k"])),
        other => other.to_string(),
    }
}

/// Sometimes returns a string without its quotes, where that leaves no doubt about its type.
fn bare(rng: &mut Rng, value: &Value, is_typed: bool) -> Option<String> {
    let is_clear = |text: &&str| {
        !["12", "1.10", "1e5", "true", "1/2", "2 * 15", "0,5", "[1, 2]", "0x1F"].contains(text)
    };
    value.as_str().filter(|text| (is_typed || is_clear(text)) && rng.u8(..4) > 0).map(str::to_owned)
}

type WriteAndRead = fn(&mut Rng, &Value, bool, ParamKinds<'_>) -> (String, Result<Params>);

fn source(text: &str) -> Arc<Source> {
    Source::new("file".into(), decode(text.as_bytes()).unwrap())
}

fn first(cases: Result<Cases>) -> Result<Params> {
    cases.map(|Cases { points, .. }| {
        assert_eq!(points.len(), 1);
        points[0].clone()
    })
}

fn reads_back(write_and_read: WriteAndRead) {
    let mut refused = 0;
    for seed in 0..CASES {
        let rng = &mut Rng::with_seed(seed);
        let (value, is_typed) = (value(rng), rng.bool());
        let kinds = |key: &str| ParamKind::of(&value).filter(|_| is_typed && key == "t.x");
        match write_and_read(rng, &value, is_typed, &kinds) {
            (text, Ok(params)) => assert_eq!(
                params.nested(),
                json!({"t": {"x": value, "z": 1}}),
                "seed {seed}:\n{text}"
            ),
            (_, Err(_)) => refused += 1,
        }
    }
    assert!(refused < CASES / 10, "{refused} were refused");
}

#[test]
fn toml_and_json_read_back() {
    reads_back(|_, value, _, _| {
        let text = format!("[t]\nx = {} # note\nz = 1\n", as_toml(value));
        (text.clone(), toml::document(&source(&text)).and_then(|node| node.params()))
    });
    reads_back(|_, value, _, _| {
        let text = format!("{:#}", json!({"t": {"x": value, "z": 1}}));
        (text.clone(), json::document(&source(&text)).and_then(|node| node.params()))
    });
    reads_back(|_, value, _, _| {
        let text = format!("{}\r\n", json!({"t.x": value, "t.z": 1}));
        (text.clone(), first(json::lines(&source(&text))))
    });
}

#[test]
fn yaml_reads_back() {
    reads_back(|rng, value, is_typed, kinds| {
        let plain = bare(rng, value, is_typed).filter(|text| !text.starts_with('['));
        let tag = match value {
            Value::Number(number) if number.is_f64() => "!!float",
            Value::Number(_) => "!!int",
            _ => "!!bool",
        };
        let spelled = match plain {
            Some(plain) => plain,
            None if (value.is_number() || value.is_boolean()) && rng.bool() => {
                format!("{tag} '{value}'")
            }
            None => pythonic(rng, value, ",\n  "),
        };
        let text = format!("t:\n  x: {spelled}{}\n  z: 1\n", pick(rng, &["", " # note"]));
        (text.clone(), yaml::document(&source(&text), kinds).and_then(|node| node.params()))
    });
}

#[test]
fn ini_reads_back() {
    reads_back(|rng, value, is_typed, kinds| {
        let comma = pick(rng, &[",", ", ", ",\n  ", ", # it's one\n\t", ",\n  ; two\n  "]);
        let spelled = bare(rng, value, is_typed).unwrap_or_else(|| pythonic(rng, value, comma));
        let comment = pick(rng, &["", " # note", "\t; 2nd", " # it's"]);
        let text = format!("[t]\nx{}{spelled}{comment}\nz = 1\n", pick(rng, &["=", " = ", ": "]));
        (text.clone(), ini::document(&source(&text), kinds).and_then(|node| node.params()))
    });
}

#[test]
fn tables_read_back() {
    reads_back(|rng, value, is_typed, kinds| {
        let delimiter = pick(rng, &[",", ";", "\t"]);
        let cell = match value {
            Value::String(_) => bare(rng, value, is_typed).unwrap_or_else(|| value.to_string()),
            Value::Number(number) if number.is_f64() && delimiter == ";" => {
                number.to_string().replace('.', ",")
            }
            Value::Array(items)
                if items.len() > 1 && items.iter().all(Value::is_u64) && is_typed =>
            {
                value.to_string().replace(['[', ']'], "")
            }
            _ => pythonic(rng, value, ", "),
        };
        let mut writer =
            ::csv::WriterBuilder::new().delimiter(delimiter.as_bytes()[0]).from_writer(Vec::new());
        let skipped = rng.usize(..2);
        writer.write_record(&["", "t.x", "t.z"][skipped..]).unwrap();
        writer.write_record(&["0", &cell, "1"][skipped..]).unwrap();
        let text = pick(rng, &["", "My sweep\n\n", "# a note\n"]).to_owned()
            + &String::from_utf8(writer.into_inner().unwrap()).unwrap();
        (text.clone(), first(csv::sweep::read(&source(&text), kinds)))
    });
}

#[test]
fn a_code_page_is_read_right_or_refused() {
    use encoding_rs::{
        BIG5, EUC_KR, GBK, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252,
    };
    for (encoding, text) in [
        (SHIFT_JIS, "テスト"),
        (SHIFT_JIS, "の"),
        (SHIFT_JIS, "日本"),
        (SHIFT_JIS, "実験"),
        (GBK, "模型"),
        (GBK, "中"),
        (BIG5, "測試"),
        (EUC_KR, "모델"),
        (WINDOWS_1251, "да"),
        (WINDOWS_1250, "mały"),
        (MACINTOSH, "café"),
    ] {
        assert!(decode(&encoding.encode(&format!("name = {text}\n")).0).is_err(), "{text}");
    }
    for text in [
        "élément",
        "Größe",
        "ação",
        "“été” – l’œuf",
        "«\u{a0}étés\u{a0}»",
        "5 µm², 20 °C, 3 €",
        "„Äpfel“",
        "¿Qué?",
    ] {
        assert_eq!(decode(&WINDOWS_1252.encode(text).0).as_deref(), Ok(text));
    }
}
