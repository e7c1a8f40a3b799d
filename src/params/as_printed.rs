//! Lets `--where` compare values as programs print them: `time < 0.01` holds for `9.5ms`,
//! and so does `time == "9.5ms"`.
//!
//! `MiniJinja` has no value that is both text and a number. So each clause of a condition, between
//! `and`, `or`, `if` and `else`, is rewritten to read its names in the way that it uses them.

use minijinja::value::{Value as Dynamic, ValueKind};

use super::quantity::{self, Quantity, Unit};
use super::tokens::{self, Token, TokenKind};

/// The name under which expressions call `as_number`.
pub(super) const NUMBER: &str = "_as_number";
/// The name under which expressions call `as_value`.
pub(super) const VALUE: &str = "_as_value";
const KEYWORDS: [&str; 13] = [
    "and", "or", "if", "else", "not", "in", "is", "true", "false", "none", "True", "False", "None",
];

/// Returns the rewritten condition, and the names whose values it needs to be numbers.
pub(super) fn rewrite(source: &str) -> (String, Vec<String>) {
    let (mut rewritten, mut numeric) = (String::new(), Vec::new());
    let tokens = tokens::split(source);
    for clause in tokens.split_inclusive(|token| ["and", "or", "if", "else"].contains(&token.text))
    {
        let reader = reader(clause);
        for (index, token) in clause.iter().enumerate() {
            match (reader, literal(*token)) {
                (Some(reader), _) if is_variable(clause, index) => {
                    rewritten.extend([reader, "(", token.text, ")"]);
                    numeric.extend(
                        (reader == NUMBER)
                            .then(|| token.text.replace('[', ".").replace([']', '"', '\''], "")),
                    );
                }
                (Some(_), Some(number)) => rewritten.push_str(&number.to_string()),
                _ => rewritten.push_str(token.text),
            }
        }
    }
    (rewritten, numeric)
}

fn is_variable(clause: &[Token<'_>], index: usize) -> bool {
    clause[index].kind == TokenKind::Name
        && !KEYWORDS.contains(&clause[index].text)
        && tokens::after(clause, index).is_none_or(|next| next.text != "(" && next.text != "[")
        && (index == 0 || clause[index - 1].text != ".")
}

/// Returns the number in a literal such as `10ms`, `"10ms"` or `"1,200"`. A plain number in quotes,
/// such as `"1.2"`, stays text.
fn literal(token: Token<'_>) -> Option<f64> {
    let quantity = match token.kind {
        TokenKind::Number => {
            Quantity::read(token.text).filter(|quantity| quantity.unit != Unit::None)
        }
        TokenKind::Text => Quantity::read(token.text.trim_matches(['"', '\'']))
            .filter(|quantity| quantity.unit != Unit::None || token.text.contains(',')),
        _ => None,
    };
    quantity.map(|quantity| quantity.number).filter(|number| number.is_finite())
}

/// Chooses the function that converts the names of `clause`. Returns `None` if the clause treats
/// them as text.
fn reader(clause: &[Token<'_>]) -> Option<&'static str> {
    let has = |words: &[&str]| clause.iter().any(|token| words.contains(&token.text));
    let is_ordering = has(&["<", ">"]);
    let is_textual = |(index, token): (usize, &Token<'_>)| match token.text {
        "is" | "len" | "str" | "~" | "{" => true,
        "in" => tokens::after(clause, index).is_some_and(|next| next.kind == TokenKind::Name),
        _ => token.kind == TokenKind::Text && !(is_ordering && literal(*token).is_some()),
    };
    if clause.iter().enumerate().any(is_textual) || !tokens::methods(clause).is_empty() {
        return None;
    }
    let has_number =
        clause.iter().any(|token| matches!(token.kind, TokenKind::Number | TokenKind::Text));
    Some(if has_number && (is_ordering || has(&["*", "/"])) { NUMBER } else { VALUE })
}

/// Converts a value for ordering or arithmetic. Text that is no number becomes undefined, so that
/// no comparison holds for it.
pub(super) fn as_number(value: Dynamic) -> Dynamic {
    let value = as_value(value);
    match value.kind() {
        ValueKind::String => Dynamic::UNDEFINED,
        ValueKind::Bool => Dynamic::from(u8::from(value.is_true())),
        _ => value,
    }
}

/// Converts text that spells a boolean or a number, and leaves any other value alone.
pub(super) fn as_value(value: Dynamic) -> Dynamic {
    let read = |text: &str| {
        // A whole number keeps all its digits.
        let exact = quantity::boolean(text)
            .map(Dynamic::from)
            .or_else(|| text.parse::<i128>().ok().map(Dynamic::from));
        let number = || Quantity::read(text).map(|it| it.number).filter(|it| it.is_finite());
        exact.or_else(|| number().map(Dynamic::from))
    };
    value.as_str().and_then(read).unwrap_or(value)
}
