//! Reads numbers as programs print them: `1,200`, `09`, `true`, `9.5ms`, `1.5 GiB`.
//!
//! What could mean two things stays text: `1,5`, `4G`, `5m`, `12:30`.

use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unit {
    None,
    Seconds,
    Bytes,
    /// A percentage keeps its number, so `93%` is 93.
    Percent,
}

/// A number in the base unit of its kind, such as seconds for `9.5ms`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantity {
    /// The number is NaN or infinite if the text says so.
    pub(crate) number: f64,
    pub(crate) unit: Unit,
}

/// Returns the number that `value` counts as in a comparison, a statistic or a plot.
pub(crate) fn number(value: &Value) -> Option<f64> {
    Quantity::of(value).map(|quantity| quantity.number)
}

impl Quantity {
    pub(crate) fn of(value: &Value) -> Option<Self> {
        match value {
            Value::String(text) => Self::read(text),
            Value::Bool(flag) => Some(Self::plain(f64::from(*flag))),
            other => other.as_f64().map(Self::plain),
        }
    }

    pub(crate) fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        let (sign, unsigned) = match text.strip_prefix(['-', '−']) {
            Some(rest) => (-1.0, rest),
            None => (1.0, text.strip_prefix('+').unwrap_or(text)),
        };
        if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            let is = |word: &str| unsigned.eq_ignore_ascii_case(word);
            return match boolean(text) {
                Some(flag) => Some(f64::from(flag)),
                None if is("nan") => Some(f64::NAN),
                None => (is("inf") || is("infinity")).then_some(sign * f64::INFINITY),
            }
            .map(Self::plain);
        }
        let (number, unit) = single(unsigned)
            .or_else(|| Some((compound(unsigned).or_else(|| clock(unsigned))?, Unit::Seconds)))?;
        // A hash such as `12e3456` is not infinity.
        number.is_finite().then_some(Self { number: sign * number, unit })
    }

    fn plain(number: f64) -> Self {
        Self { number, unit: Unit::None }
    }
}

pub(crate) fn boolean(text: &str) -> Option<bool> {
    [true, false]
        .into_iter()
        .find(|flag| text.eq_ignore_ascii_case(if *flag { "true" } else { "false" }))
}

/// Reads a unit's name. It returns the power of ten and the factor that convert to seconds or
/// bytes.
fn unit(word: &str) -> Option<(Unit, i32, f64)> {
    let seconds = |power, factor| Some((Unit::Seconds, power, factor));
    match word {
        "" => Some((Unit::None, 0, 1.0)),
        "%" => Some((Unit::Percent, 0, 1.0)),
        "ps" => seconds(-12, 1.0),
        "ns" => seconds(-9, 1.0),
        // Rust prints the micro sign, and others print the Greek letter.
        "us" | "\u{b5}s" | "\u{3bc}s" => seconds(-6, 1.0),
        "ms" | "msec" => seconds(-3, 1.0),
        "s" | "sec" | "secs" | "second" | "seconds" => seconds(0, 1.0),
        "min" | "mins" | "minute" | "minutes" => seconds(0, 60.0),
        "h" | "hour" | "hours" => seconds(0, 3600.0),
        "day" | "days" => seconds(0, 86400.0),
        "B" | "byte" | "bytes" => Some((Unit::Bytes, 0, 1.0)),
        _ => {
            let mut letters = word.strip_suffix('B')?.chars();
            let prefix = letters.next().map(|letter| if letter == 'k' { 'K' } else { letter })?;
            let rank = i32::try_from("KMGTP".find(prefix)?).ok()? + 1;
            match letters.as_str() {
                "" => Some((Unit::Bytes, 3 * rank, 1.0)),
                "i" => Some((Unit::Bytes, 0, 1024f64.powi(rank))),
                _ => None,
            }
        }
    }
}

/// Reads one number, which may have a unit.
fn single(text: &str) -> Option<(f64, Unit)> {
    let end = text.rfind(|last: char| last.is_ascii_digit() || last == '.')? + 1;
    let (unit, power, factor) = unit(text[end..].trim_start())?;
    Some((scaled(&ungrouped(&text[..end])?, power)? * factor, unit))
}

/// Reads `digits` times ten to the `power`. It changes the exponent in the text, so that `9.5ms` is
/// exactly the float that `0.0095` is.
fn scaled(digits: &str, power: i32) -> Option<f64> {
    // Fortran writes `1.5D+03`. Without a point, `1d2` is more likely a hash.
    if digits.contains('.') && digits.contains(['D', 'd']) {
        return scaled(&digits.replace(['D', 'd'], "e"), power);
    }
    if power == 0 {
        return digits.parse().ok();
    }
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
    format!("{mantissa}e{}", exponent.parse::<i32>().ok()?.checked_add(power)?).parse().ok()
}

/// Removes the separators of thousands. Returns `None` if one stands where those never do.
fn ungrouped(digits: &str) -> Option<std::borrow::Cow<'_, str>> {
    const SEPARATORS: [char; 6] = [',', '_', '\'', '\u{a0}', '\u{2009}', '\u{202f}'];
    let Some(separator) = digits.chars().find(|character| SEPARATORS.contains(character)) else {
        return Some(digits.into());
    };
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let mut groups = whole.split(separator);
    let first = groups.next()?;
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3);
    let whole = whole.replace(separator, "");
    (is_grouped && whole.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| (whole + fraction).into())
}

/// Reads a duration such as `1m30.5s` or `2h 5m`, whose parts have ever smaller units.
fn compound(mut text: &str) -> Option<f64> {
    let (mut total, mut parts, mut previous) = (0.0, 0, f64::INFINITY);
    while !text.is_empty() {
        let (digits, rest) =
            text.split_at(text.find(|it: char| !it.is_ascii_digit() && it != '.')?);
        let (word, rest) =
            rest.split_at(rest.find(|it: char| it.is_ascii_digit()).unwrap_or(rest.len()));
        let (unit, power, factor) = unit(match word.trim() {
            "m" => "min",
            "d" => "day",
            other => other,
        })?;
        let size = 10f64.powi(power) * factor;
        if unit != Unit::Seconds || size >= previous {
            return None;
        }
        total += scaled(digits, power)? * factor;
        (text, parts, previous) = (rest, parts + 1, size);
    }
    (parts > 1).then_some(total)
}

/// Reads a duration such as `1:02:03.5`, GNU time's `2:03.50` or Slurm's `1-02:03:04`. Only its
/// fraction tells minutes and seconds from hours and minutes.
fn clock(text: &str) -> Option<f64> {
    let (first, rest) = text.split_once(':')?;
    let whole = |part: &str| part.parse::<u32>().ok().map(f64::from);
    let sixtieths = |part: &str| {
        let is_two_digits = part.find('.').unwrap_or(part.len()) == 2
            && part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        part.parse().ok().filter(|number: &f64| is_two_digits && *number < 60.0)
    };
    let Some((minutes, seconds)) = rest.split_once(':') else {
        return Some(whole(first)? * 60.0 + sixtieths(rest).filter(|_| rest.contains('.'))?);
    };
    let (days, hours) = first.split_once('-').unwrap_or(("0", first));
    Some(
        (whole(days)? * 24.0 + whole(hours)?) * 3600.0
            + sixtieths(minutes)? * 60.0
            + sixtieths(seconds)?,
    )
}

/// Returns a warning if the values of `name` mix numbers with text, or one unit with another.
pub(crate) fn mixture<'a>(name: &str, values: impl Iterator<Item = &'a Value>) -> Option<String> {
    let (mut has_numbers, mut texts, mut first_text) = (false, 0, None);
    let (mut first_with_unit, mut clash) = (None, None);
    for value in values.filter(|value| !value.is_null()) {
        let Some(quantity) = Quantity::of(value) else {
            texts += 1;
            first_text.get_or_insert(value);
            continue;
        };
        has_numbers = true;
        if quantity.unit != Unit::None {
            let (unit, first) = *first_with_unit.get_or_insert((quantity.unit, value));
            clash = clash.or((unit != quantity.unit).then_some((first, value)));
        }
    }
    let shown = |value: &Value| crate::text::fit(&value.to_string(), 40);
    match (first_text.filter(|_| has_numbers), clash) {
        (Some(text), _) => Some(format!(
            "`{name}` mixes numbers and text, such as {}; the text, in {}, counts as no number",
            shown(text),
            crate::text::count(texts, "run")
        )),
        (None, Some((first, second))) => {
            Some(format!("`{name}` mixes units, as in {} and {}", shown(first), shown(second)))
        }
        (None, None) => None,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use serde_json::json;

    use super::*;

    #[test]
    fn printed_numbers_are_read() {
        let plain = [
            ("1,200", 1200.0),
            ("-1,234,567.5", -1_234_567.5),
            ("30_000", 30_000.0),
            ("09", 9.0),
            (" +1e-3 ", 0.001),
            (".5", 0.5),
            ("1.5D+03", 1500.0),
            ("-.25d-1", -0.025),
            ("True", 1.0),
            ("false", 0.0),
            ("-inf", f64::NEG_INFINITY),
        ];
        let seconds = [
            ("9.5ms", 0.0095),
            ("12 us", 12e-6),
            ("1.5e3ms", 1.5),
            ("1,200 ms", 1.2),
            ("2 min", 120.0),
            ("0m1.25s", 1.25),
            ("1h 2m 3s", 3723.0),
            ("1:02:03.5", 3723.5),
            ("2:03.50", 123.5),
            ("1-00:00:01", 86401.0),
        ];
        let bytes = [("512 B", 512.0), ("1.5 KiB", 1536.0), ("1.6MB", 1.6e6), ("2 kB", 2000.0)];
        for (unit, cases) in [
            (Unit::None, &plain[..]),
            (Unit::Seconds, &seconds),
            (Unit::Bytes, &bytes),
            (Unit::Percent, &[("93.5%", 93.5)]),
        ] {
            for &(text, number) in cases {
                assert_eq!(Quantity::read(text), Some(Quantity { number, unit }), "{text}");
            }
        }
    }

    #[test]
    fn every_duration_that_rust_prints_is_read() {
        for nanos in [0, 7, 1_001, 999_999, 11_500_000, 3_600_000_000_001_u64] {
            let text = format!("{:?}", Duration::from_nanos(nanos));
            assert_eq!(number(&text.into()), Some(nanos as f64 / 1e9));
        }
    }

    #[test]
    fn what_is_ambiguous_stays_text() {
        for text in [
            "1,5",
            "1,50",
            "0,500",
            "1234,567",
            "1.200,5",
            "1,200_000",
            "1,2,3",
            "1 200",
            "4G",
            "5m",
            "3d",
            "10Mb",
            "12:30",
            "1:2:3",
            "1.2.3",
            "12e3456",
            "0x10",
            "2026-01-02",
            "1s 2s",
            "--1",
            "-true",
            ".",
            "",
            "ms",
            "5 apples",
            "1,é",
        ] {
            assert_eq!(Quantity::read(text), None, "{text}");
        }
    }

    #[test]
    fn a_mixed_column_is_described() {
        let of = |values: Value| mixture("x", values.as_array().unwrap().iter());
        assert_eq!(of(json!([900, "1,200", null, "NaN"])), None);
        assert_eq!(of(json!(["sat", "unsat"])), None);
        assert!(of(json!([1, "1,5"])).unwrap().contains(r#"text, such as "1,5""#));
        assert!(of(json!(["1s", "2MB"])).unwrap().contains("units"));
    }
}
