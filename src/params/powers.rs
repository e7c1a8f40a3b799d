//! Makes `MiniJinja` read powers and fractions as Python does: `-x**2` is `-(x**2)`,
//! `2**3**2` is `2**(3**2)`, and `.5` is a number.

use minijinja::value::Value as Dynamic;
use minijinja::{Error, ErrorKind};

use super::tokens::{self, Token, TokenKind};

/// The name of the function that `**` is rewritten to.
pub(super) const POWER: &str = "_power";
const OPERATORS: [&str; 7] = ["and", "or", "not", "if", "else", "in", "is"];

/// Rewrites an operand and any powers of it, which bind from the right.
pub(super) fn power(base: &Dynamic, exponent: &Dynamic) -> Result<Dynamic, Error> {
    let whole = |value: &Dynamic| i128::try_from(value.clone()).ok().filter(|_| value.is_integer());
    if base.is_undefined() || exponent.is_undefined() {
        return Err(ErrorKind::UndefinedError.into());
    }
    match whole(base).zip(whole(exponent).and_then(|it| u32::try_from(it).ok())) {
        Some((base, exponent)) => base
            .checked_pow(exponent)
            .map(Dynamic::from)
            .ok_or_else(|| Error::new(ErrorKind::InvalidOperation, "the power is too large")),
        None => Ok(f64::try_from(base.clone())?.powf(f64::try_from(exponent.clone())?).into()),
    }
}

/// Rewrites each `**` as a call of `POWER`. An invalid expression stays invalid.
pub(super) fn rewrite(source: &str) -> String {
    let tokens = tokens::split(source);
    let mut rest = TokenCursor(&tokens);
    let mut code = String::new();
    while !rest.0.is_empty() {
        code += &rest.up_to_closing();
    }
    code
}

/// The tokens that are yet to be rewritten.
struct TokenCursor<'a>(&'a [Token<'a>]);

impl<'a> TokenCursor<'a> {
    /// Takes the next token after any spaces, if it is `wanted`.
    fn take(&mut self, wanted: impl Fn(Token<'_>) -> bool) -> Option<Token<'a>> {
        let index = self.0.iter().position(|token| token.kind != TokenKind::Space)?;
        let token = Some(self.0[index]).filter(|token| wanted(*token))?;
        self.0 = &self.0[index + 1..];
        Some(token)
    }

    /// Rewrites up to and including the bracket that closes the one just taken.
    fn up_to_closing(&mut self) -> String {
        let mut code = String::new();
        while let Some((first, rest)) = self.0.split_first() {
            if let Some(power) = (first.kind != TokenKind::Space).then(|| self.power()).flatten() {
                code += &power;
                continue;
            }
            self.0 = rest;
            code += first.text;
            if [")", "]", "}"].contains(&first.text) {
                break;
            }
        }
        code
    }

    fn power(&mut self) -> Option<String> {
        let base = self.operand()?;
        let is_star = |token: Token<'_>| token.text == "*";
        let mut after = TokenCursor(self.0);
        if after.take(is_star).is_none() || !after.0.first().copied().is_some_and(is_star) {
            return Some(base);
        }
        self.0 = &after.0[1..];
        let sign = || self.take(|token| ["-", "+"].contains(&token.text)).map(|token| token.text);
        let signs = std::iter::from_fn(sign).collect::<String>().replace('+', "");
        Some(match self.power() {
            Some(exponent) => format!("{POWER}({base}, {signs}({exponent}))"),
            None => format!("{base} ** ,"),
        })
    }

    /// Rewrites a name, a literal or brackets, with the calls, indices and attributes that follow.
    fn operand(&mut self) -> Option<String> {
        let first = self.take(|token| match token.kind {
            TokenKind::Symbol => ["(", "[", "{"].contains(&token.text),
            _ => !OPERATORS.contains(&token.text),
        })?;
        let mut code = match first.kind {
            TokenKind::Symbol => first.text.to_owned() + &self.up_to_closing(),
            TokenKind::Number => with_both_digits(first.text),
            _ => first.text.to_owned(),
        };
        while let Some(next) = self.take(|token| ["(", "[", "."].contains(&token.text)) {
            code += next.text;
            if next.text == "." {
                code.extend(
                    self.take(|token| token.kind != TokenKind::Symbol).map(|token| token.text),
                );
            } else {
                code += &self.up_to_closing();
            }
        }
        Some(code)
    }
}

/// Writes `.5` as `0.5`, and `2.` as `2.0`.
fn with_both_digits(number: &str) -> String {
    match number.split_once('.').filter(|_| number.parse::<f64>().is_ok()) {
        Some(("", fraction)) => format!("0.{fraction}"),
        Some((whole, rest)) if !rest.starts_with(|next: char| next.is_ascii_digit()) => {
            format!("{whole}.0{rest}")
        }
        _ => number.to_owned(),
    }
}
