//! Recognises a table whose cells are parted by spaces, as `NumPy`, R and `column -t` write it.

use super::cell;

/// The header is looked for among this many lines.
const SEARCHED_LINES: usize = 50;
const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// Splits `line` at the runs of white space that no quotes or brackets enclose.
fn words(line: &str) -> Vec<&str> {
    let (mut is_quoted, mut depth) = (false, 0usize);
    let is_gap = |character: char| {
        match character {
            '"' => is_quoted = !is_quoted,
            '[' | '(' if !is_quoted => depth += 1,
            ']' | ')' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        character.is_ascii_whitespace() && !is_quoted && depth == 0
    };
    line.split(is_gap).filter(|word| !word.is_empty()).collect()
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '%'])
}

/// Whether `line` is neither empty, a comment nor a drawn rule.
fn is_data(line: &str) -> bool {
    !is_comment(line) && line.contains(|character: char| !"-=+: \t".contains(character))
}

/// Returns the names in `line`, if it can be a header. `NumPy` writes that as a comment.
fn names(line: &str) -> Option<Vec<&str>> {
    let names = words(line.trim_start_matches(['#', '%', ' ']));
    let are_names = names.iter().filter(|name| cell::is_numeric(name)).count() * 2 < names.len();
    (names.len() > 1 && are_names && !line.contains(DELIMITERS)).then_some(names)
}

/// Rewrites a table that is parted by spaces with tabs, line for line. Returns `None` unless a
/// line of names stands above a line of as many cells, of which one is a number or a boolean, or
/// unless one of the names `is_known`.
pub(super) fn with_tabs(text: &str, is_known: &dyn Fn(&str) -> bool) -> Option<String> {
    let start: Vec<_> = text.lines().take(SEARCHED_LINES).collect();
    let (index, header) = start.iter().enumerate().find_map(|(index, line)| {
        let mut names = names(line).filter(|_| !is_known(line.trim()))?;
        let first = words(start[index + 1..].iter().find(|line| is_data(line))?);
        // In an aligned table, a name such as `time (s)` may hold single spaces.
        let aligned: Vec<_> = line
            .trim_start_matches(['#', '%'])
            .split("  ")
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .collect();
        if aligned.len() > 1 && aligned.len() == first.len() {
            names = aligned;
        }
        // R and pandas put a row's name or number before its cells, and give that no heading.
        let has_row_name = first[0].starts_with('"') || ["0", "1"].contains(&first[0]);
        if has_row_name && first.len() == names.len() + 1 {
            names.insert(0, "");
        }
        let has_values = first.iter().any(|word| cell::is_value(word));
        let is_named = !is_comment(line) && names.iter().any(|name| is_known(name));
        (first.len() == names.len() && (has_values || is_named)).then_some((index, names))
    })?;
    let mut table = "\n".repeat(index) + &header.join("\t") + "\n";
    table.push_str(&rows_with_tabs(text.lines().skip(index + 1)));
    Some(table)
}

/// Rewrites the lines below a header with tabs. A comment stays one.
pub(super) fn rows_with_tabs<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let mut rows = String::new();
    for line in lines {
        rows.push_str(&if is_comment(line) { "# note".to_owned() } else { words(line).join("\t") });
        rows.push('\n');
    }
    rows
}

/// Whether a lone column might as well be several, because each of its `lines` has the same
/// number of words.
pub(super) fn may_be_columns<'a>(mut lines: impl Iterator<Item = &'a str>) -> bool {
    let width = lines.next().map_or(0, |header| words(header).len());
    width > 1 && lines.all(|line| words(line).len() == width)
}
