//! How much room text takes, in units of the font's size.
//!
//! An SVG is shown in whatever font its reader has. These widths are a little above those of
//! `DejaVu Sans`, the widest of the usual ones, so text that fits here fits anywhere.

use unicode_width::UnicodeWidthChar;

/// The distance from one line of text to the next.
pub(super) const LINE_HEIGHT: f64 = 1.35;

pub(super) fn width(text: &str) -> f64 {
    let advance = |character: char| match character {
        ' ' | '.' | ',' | ':' | ';' | '\'' | '|' | '/' | 'i' | 'j' | 'l' | 'I' => 0.34,
        '!' | '(' | ')' | '[' | ']' | '-' | 'f' | 'r' | 't' => 0.42,
        '⁰' | '¹' | '²' | '³' | '⁴'..='⁹' | '⁻' | '_' | 's' | 'z' => 0.54,
        'm' | 'M' | 'W' | '%' | '@' => 1.0,
        'w' => 0.85,
        'a'..='z' | '0'..='9' | 'µ' => 0.64,
        'A'..='Z' => 0.79,
        _ if character.is_ascii() || "−×±".contains(character) => 0.85,
        _ => [0.0, 1.0, 1.1][character.width().unwrap_or(0).min(2)],
    };
    text.chars().map(advance).sum()
}

pub(super) fn widest<S: AsRef<str>>(texts: impl IntoIterator<Item = S>) -> f64 {
    texts.into_iter().map(|text| width(text.as_ref())).fold(0.0, f64::max)
}

/// Breaks `text` into lines no wider than `room`: after a space or a slash, or else anywhere.
pub(super) fn wrap(text: &str, room: f64) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_inclusive([' ', '/']) {
        let fits_alone = width(word.trim_end()) <= room;
        let pieces: Vec<_> =
            if fits_alone { vec![word] } else { word.split_inclusive(|_| true).collect() };
        for piece in pieces {
            match lines.last_mut() {
                Some(line) if line.is_empty() || width(line) + width(piece.trim_end()) <= room => {
                    line.push_str(piece);
                }
                _ => lines.push(piece.to_owned()),
            }
        }
    }
    lines.iter().map(|line| line.trim().to_owned()).filter(|line| !line.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrapping_prefers_spaces_and_loses_no_letter() {
        assert_eq!(wrap("ours rule=short", 7.0), ["ours", "rule=short"]);
        assert_eq!(wrap("pigeon/hole", 5.0), ["pigeon/", "hole"]);
        assert_eq!(wrap("aaaaaaa", 2.0), ["aaa", "aaa", "a"]);
        assert!(wrap("", 2.0).is_empty());
    }
}
