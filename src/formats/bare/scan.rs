//! Finds the quotes and brackets of a value, without parsing it.

/// Returns the index after the quote that closes the one at `start`.
fn end_of_quote(bytes: &[u8], start: usize) -> Option<usize> {
    let mut index = start + 1;
    while *bytes.get(index)? != bytes[start] {
        index += if bytes[index] == b'\\' { 2 } else { 1 };
    }
    Some(index + 1)
}

/// Yields each byte outside quotes, with its index and the number of brackets that are open after
/// it. An apostrophe within a word, and a quote that is never closed, are ordinary bytes.
pub(crate) fn marks(text: &str) -> impl Iterator<Item = (usize, u8, usize)> {
    let (bytes, mut index, mut depth) = (text.as_bytes(), 0, 0usize);
    std::iter::from_fn(move || {
        loop {
            let byte = *bytes.get(index)?;
            let opens = matches!(byte, b'"' | b'\'')
                && (index == 0 || b"[({,:= \t\n".contains(&bytes[index - 1]));
            if let Some(end) = opens.then(|| end_of_quote(bytes, index)).flatten() {
                index = end;
                continue;
            }
            match byte {
                b'[' | b'(' | b'{' => depth += 1,
                b']' | b')' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            index += 1;
            return Some((index - 1, byte, depth));
        }
    })
}

/// Counts the brackets that are still open at the end of `text`.
pub(in crate::formats) fn open_brackets(text: &str) -> usize {
    marks(text).last().map_or(0, |(.., depth)| depth)
}

/// Splits `text` at the `separators` that no bracket or quote encloses.
pub(super) fn split<'a>(text: &'a str, separators: &[u8]) -> impl Iterator<Item = &'a str> {
    let ends = marks(text).filter(|(_, byte, depth)| *depth == 0 && separators.contains(byte));
    let mut start = 0;
    ends.map(|(index, ..)| index)
        .chain([text.len()])
        .map(move |end| &text[std::mem::replace(&mut start, end + 1)..end])
}

/// Splits the inside of a pair of brackets into its items. A trailing comma is allowed.
pub(crate) fn items(inner: &str) -> impl Iterator<Item = &str> {
    let inner = inner.trim();
    split(inner.strip_suffix(',').unwrap_or(inner), b",")
        .map(str::trim)
        .filter(move |_| !inner.is_empty())
}

/// Returns what is between the brackets, if one pair encloses all of `text`.
pub(crate) fn enclosed(text: &str) -> Option<&str> {
    let pairs = [('[', ']'), ('(', ')'), ('{', '}')];
    let inner =
        pairs.iter().find_map(|(open, close)| text.strip_prefix(*open)?.strip_suffix(*close))?;
    let (end, ..) = marks(text).find(|(.., depth)| *depth == 0)?;
    (end + 1 == text.len()).then_some(inner)
}

/// Returns the content of a quoted string. As in Python, a backslash that starts no escape stands
/// for itself.
pub(in crate::formats) fn unquoted(text: &str) -> Option<String> {
    let quote = text.chars().next().filter(|first| matches!(first, '"' | '\''))?;
    let inner = text[1..].strip_suffix(quote)?;
    // `C:\new\table` has no line break and no tab.
    let is_path = inner.get(1..3) == Some(":\\")
        && inner.starts_with(|first: char| first.is_ascii_uppercase())
        && !inner.contains("\\\\")
        && !inner.contains(quote);
    if is_path {
        return Some(inner.to_owned());
    }
    end_of_quote(text.as_bytes(), 0).filter(|end| *end == text.len())?;
    if let Ok(json) = serde_json::from_str(text) {
        return Some(json);
    }
    let (mut plain, mut rest) = (String::new(), inner);
    while let Some((before, after)) = rest.split_once('\\') {
        let coded = |digits: usize| {
            let code = u32::from_str_radix(after.get(1..=digits)?, 16).ok()?;
            Some((char::from_u32(code)?, digits + 1))
        };
        let escape = match after.chars().next() {
            Some('n') => Some(('\n', 1)),
            Some('t') => Some(('\t', 1)),
            Some('r') => Some(('\r', 1)),
            Some(same @ ('\\' | '"' | '\'')) => Some((same, 1)),
            Some('x') => coded(2),
            Some('u') => coded(4),
            Some('U') => coded(8),
            _ => None,
        };
        let (character, length) = escape.unwrap_or(('\\', 0));
        plain.push_str(before);
        plain.push(character);
        rest = &after[length..];
    }
    Some(plain + rest)
}
