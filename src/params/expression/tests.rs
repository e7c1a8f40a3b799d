//! Checks that expressions mean what they would in Python.

use serde_json::{Value, json};

use super::Expression;
use crate::error::{Place, Result};
use crate::params::Params;

fn value(source: &str) -> Result<Value> {
    let params = Params::from_nested(
        json!({"debug": false, "n": 25, "file": "sat/hole/n09.cnf", "adam": {"lr": 0.5}, "seed": u64::MAX}),
    );
    Expression::parse(source, &Place::Unknown)?.value("x", &params)
}

#[test]
fn it_reads_like_python() {
    for (source, expected) in [
        ("1/2", json!(0.5)),
        ("n // 10", json!(2)),
        ("1 if debug else 12", json!(12)),
        ("max(3, 7) + min([n, 1])", json!(8)),
        ("0 < adam.lr < 1", json!(true)),
        ("[1, 2] + [n]", json!([1, 2, 25])),
        ("'a' + str(n)", json!("a25")),
        ("seed - 1", json!(u64::MAX - 1)),
        ("int(sqrt(n)) * round(1.6)", json!(10)),
        ("debug and missing > 1", json!(false)),
        ("missing is defined", json!(false)),
        ("None", Value::Null),
        (
            "[-n**2, (-n)**2, 2**3**2, 2 ** -1, -2**-2, 2 * 3**2]",
            json!([-625, 625, 512, 0.5, -0.25, 18]),
        ),
        (
            "[-adam.lr**2, -max(2, 3)**2, -[2][0]**2, 1e-1**-1, 10**-3]",
            json!([-0.25, -9, -4, 10.0, 0.001]),
        ),
        ("[2 * .5, 2. * 3, -.5, 1.e2, '2**3']", json!([1.0, 6.0, -0.5, 100.0, "2**3"])),
        ("[-7 // 2, -7 % 2, 7 // -2, 7 % -2, -adam.lr]", json!([-4, 1, -4, -1, -0.5])),
        ("file.split('/')[-2].upper()", json!("HOLE")),
        ("int(file.rsplit('/', 1)[1].removesuffix('.cnf').lstrip('n'))", json!(9)),
        ("file.startswith(('x', 'sat/')) and not file.endswith('.gz')", json!(true)),
        ("'-'.join(file.replace('.cnf', '').split('/'))", json!("sat-hole-n09")),
        ("[file.find('hole'), file.count('/'), file.rpartition('.')[2]]", json!([4, 2, "cnf"])),
    ] {
        assert_eq!(value(source).unwrap(), expected, "{source}");
    }
}

#[test]
fn a_condition_reads_a_printed_value_in_the_way_that_it_uses_it() {
    let scope = json!({"t": "9.5ms", "n": "1,200", "day": "09", "ok": "false", "won": true, "s": "n/a", "l": [1], "m": {"a/b": "2s"}});
    for (source, expected) in [
        ("t < 0.01 and t == '9.5ms' and t == 0.0095", Some(true)),
        ("t < 11.5ms and t < '11.5ms' and t > 1e-3", Some(true)),
        ("n * 2 == 2400 and n > day and day in [8, 9]", Some(true)),
        ("day == '09' and day.startswith('0') and len(day) == 2 and day in day", Some(true)),
        ("not ok and won > 0.5 and won == true and ok == false and ok == 0", Some(true)),
        ("s != 1 and l[0] == 1 and max(l) < 2 and s > 'a' and x is not defined", Some(true)),
        (
            "m['a/b'] < 3 and m['a/b'] == '2s' and m['a/b'].endswith('s') and s in['n/a']",
            Some(true),
        ),
        ("s > '1.2' and n > '1,199'", Some(true)),
        ("day == '9'", Some(false)),
        ("s > 1", None),
        ("s * 2 > 1", None),
        ("x == 1", None),
    ] {
        let condition = Expression::parse_as_printed(source, &Place::Unknown).unwrap();
        assert_eq!(condition.holds_if_defined(&scope).unwrap(), expected, "{source}");
    }
}

#[test]
fn mistakes_are_errors_not_false() {
    for source in [
        "missing == 1",
        "missing > 1",
        "not missing",
        "adam.rl",
        "[missing]",
        "1/0",
        "2 **",
        "missing ** 2",
        "(-8) ** 0.5",
        "seed + 1",
        "exp(1000)",
        "[0] * 10000000",
        "open('x')",
        "1 if debug",
        "n in missing",
        "missing in [1]",
        "debug and file.starts_with('a')",
        "missing.lower()",
        "n.lower()",
        "file.startswith(1)",
        "file.lower(1)",
    ] {
        assert!(value(source).is_err(), "{source}");
    }
}
