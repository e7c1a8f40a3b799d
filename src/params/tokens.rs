//! Splits an expression into tokens, so that it can be inspected and rewritten. `MiniJinja` keeps
//! its own parser private.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum TokenKind {
    /// A keyword or a name, including dots as in `adam.lr` and quoted keys as in
    /// `metrics["val/loss"]`.
    Name,
    /// A number, including any letters that follow it, as in `10ms`.
    Number,
    /// A string, including its quotes.
    Text,
    Space,
    Symbol,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) kind: TokenKind,
    pub(super) text: &'a str,
}

/// Splits `source` into tokens, which give `source` again when joined.
pub(super) fn split(mut source: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    while let Some(first) = source.chars().next() {
        let run =
            |belongs: &dyn Fn(char) -> bool| source.find(|it| !belongs(it)).unwrap_or(source.len());
        let word = || run(&|it| it.is_alphanumeric() || it == '_' || it == '.');
        let (kind, end) = match first {
            '"' | '\'' => (TokenKind::Text, end_of_text(source, first)),
            _ if first.is_ascii_digit() || first == '.' && starts_fraction(source, &tokens) => {
                (TokenKind::Number, with_exponent(source, word()))
            }
            _ if first.is_alphabetic() || first == '_' => {
                (TokenKind::Name, with_keys(source, word()))
            }
            _ if first.is_whitespace() => (TokenKind::Space, run(&char::is_whitespace)),
            _ => (TokenKind::Symbol, first.len_utf8()),
        };
        tokens.push(Token { kind, text: &source[..end] });
        source = &source[end..];
    }
    tokens
}

/// Extends the name that ends at `end` over the quoted keys after it, and returns the new end.
fn with_keys(source: &str, mut end: usize) -> usize {
    // `in["a"]` is a keyword and a list.
    while !["in", "and", "or", "not", "if", "else"].contains(&&source[..end])
        && let Some(key) = source[end..].strip_prefix('[')
        && let Some(quote) = key.chars().next().filter(|first| matches!(first, '"' | '\''))
        && key[end_of_text(key, quote)..].starts_with(']')
    {
        end += end_of_text(key, quote) + 2;
    }
    end
}

/// Whether a leading dot starts a number such as `.5`, and not the index in `pair[0].1`.
fn starts_fraction(source: &str, before: &[Token<'_>]) -> bool {
    source[1..].starts_with(|next: char| next.is_ascii_digit())
        && before.last().is_none_or(|last| ![")", "]"].contains(&last.text))
}

/// Extends the number that ends at `end` over a signed exponent, as in `1e-3`, and returns the new
/// end.
fn with_exponent(source: &str, end: usize) -> usize {
    let is_open =
        source[..end].strip_suffix(['e', 'E']).is_some_and(|it| it.parse::<f64>().is_ok());
    let exponent = source[end..].strip_prefix(['-', '+']).filter(|_| is_open);
    exponent.map_or(end, |rest| source.len() - rest.trim_start_matches(char::is_alphanumeric).len())
}

fn end_of_text(source: &str, quote: char) -> usize {
    let mut is_escaped = false;
    for (index, character) in source.char_indices().skip(1) {
        if character == quote && !is_escaped {
            return index + 1;
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    source.len()
}

/// Returns the first token after `index` that is not a space.
pub(super) fn after<'a>(tokens: &[Token<'a>], index: usize) -> Option<Token<'a>> {
    tokens[index + 1..].iter().copied().find(|token| token.kind != TokenKind::Space)
}

/// Returns the name of each method that is called.
pub(super) fn methods<'a>(tokens: &[Token<'a>]) -> Vec<&'a str> {
    let method = |(index, token): (usize, &Token<'a>)| {
        after(tokens, index).filter(|next| token.kind == TokenKind::Name && next.text == "(")?;
        let before = tokens[..index].iter().rfind(|token| token.kind != TokenKind::Space);
        let follows_dot = before.is_some_and(|before| before.text.ends_with('.'));
        token.text.rsplit_once('.').map(|(_, name)| name).or(follows_dot.then_some(token.text))
    };
    tokens.iter().enumerate().filter_map(method).collect()
}
