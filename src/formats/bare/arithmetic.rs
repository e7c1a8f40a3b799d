//! Tells arithmetic such as `1/2` from dates, ranges, versions and ratios, which use the same
//! signs.

use std::sync::LazyLock;

use regex::{RegexSet, SetMatches};
use serde_json::Value;

use super::scan;
use crate::error::{Place, Result};
use crate::params::Params;
use crate::params::expression::Expression;
use crate::params::literal::{ParamKind, unclear};

/// What a piece of text looks like. The variants are in the order of the patterns in `shapes`.
#[derive(Clone, Copy)]
enum TextShape {
    /// Text that is never arithmetic: `007`, `1.2.3`, `1.x`, `3 or 4`, `1~5`.
    Text,
    /// Underscores that do not group thousands: `2024_03_05`, but not `1_000`.
    OddUnderscores,
    /// Numbers joined without spaces: `12-24`, `80/10/10`.
    Code,
    /// Two numbers around a slash: `1/2`.
    Fraction,
    /// Either arithmetic or a date or ratio: `2024/10`, `80 / 10 / 10`.
    Doubtful,
    /// Two numbers around a dash, with or without spaces.
    Dash,
    /// The start of what can only be arithmetic: `2 * …`, `max(3…`.
    Calculation,
}

/// Matches `text` once, and returns a test for each shape.
fn shapes(text: &str) -> impl Fn(TextShape) -> bool {
    static PATTERNS: LazyLock<Option<RegexSet>> = LazyLock::new(|| {
        let patterns = [
            r#"(^|[^\w.+-]|[^eE][-+]|^[-+])0\d|\d\.\d*\.|[\d)]\.([a-df-zA-DF-Z_]|[eE][a-zA-Z])|\b(and|or|not|in|is)\b|[^\w\s.,+*/%()\[\]'"-]"#,
            r"\d{4}_|_\d{1,2}(\D|$)|_\d{4}",
            r"^[-+]?NUMBER([-/]-?NUMBER)+$",
            r"^[-+]?NUMBER/-?NUMBER$",
            r"^(20[1-3]\d/(1[0-2]|[1-9])|1[0-2]/20[1-3]\d|NUMBER( / NUMBER){2,}|NUMBER( - NUMBER){2,})$",
            r"^NUMBER ?- ?NUMBER$",
            r"^[-+(]*NUMBER ?\*|^(min|max|abs|round|floor|ceil|int|float|sqrt|exp|log|log2|log10)\([-\[(]*\.?\d",
        ];
        let number = r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?";
        let patterns =
            patterns.map(|it| it.replace("NUMBER", &format!("({number})")).replace(r"\d", "[0-9]"));
        RegexSet::new(patterns).ok()
    });
    let found: Option<SetMatches> = PATTERNS.as_ref().map(|patterns| patterns.matches(text));
    move |shape| found.as_ref().is_some_and(|found| found.matched(shape as usize))
}

pub(in crate::formats) fn has_odd_underscores(text: &str) -> bool {
    text.contains('_') && shapes(text)(TextShape::OddUnderscores)
}

/// Evaluates `text` as constant arithmetic. Returns `None` if it is plain text.
pub(super) fn value(key: &str, text: &str, kind: Option<ParamKind>) -> Result<Option<Value>> {
    if !text.contains(|it: char| it.is_ascii_digit() || it == '"' || it == '\'') {
        return Ok(None);
    }
    let is = shapes(text);
    let ends = |(dash, _): (usize, &str)| {
        text[..dash].trim().parse::<f64>().ok().zip(text[dash + 1..].trim().parse::<f64>().ok())
    };
    let ends = is(TextShape::Dash).then(|| text.match_indices('-').find_map(ends)).flatten();
    // `1-1e-3` is no range, and `12 - 24` may be one.
    let is_difference = ends.is_some_and(|(left, right)| left > right && right.fract() != 0.0);
    let is_doubtful = is(TextShape::Doubtful)
        || if is(TextShape::Code) {
            is_difference
        } else {
            ends.is_some_and(|(left, right)| left < right)
        };
    let is_code = is(TextShape::Code) && !is(TextShape::Fraction) && !is_doubtful;
    let is_text = is(TextShape::Text) || is(TextShape::OddUnderscores) || is_code;
    if is_doubtful && !is_text && kind != Some(ParamKind::Number) {
        return Err(unclear(
            key,
            text,
            "may be arithmetic or text",
            "put arithmetic in parentheses",
        ));
    }
    let is_constant = |expression: &Expression| {
        // The name of a function that is not called, such as a lone `log2`, is just a word.
        expression.variables().next().is_none()
            && expression.names().all(|name| text.contains(&format!("{name}(")))
    };
    let parsed = (!is_text && scan::split(text, b",").nth(1).is_none())
        .then(|| Expression::parse(text, &Place::Unknown));
    match parsed {
        Some(Ok(expression)) if is_constant(&expression) => {
            expression.value(key, &Params::default()).map(Some)
        }
        Some(Err(error)) if is(TextShape::Calculation) => {
            Err(error.note("if it is text, put it in quotes"))
        }
        _ if is(TextShape::Calculation) => Err(unclear(
            key,
            text,
            "looks like arithmetic, but is not a constant",
            "use only numbers in it, or move it to `derive`",
        )),
        _ => Ok(None),
    }
}
