//! Reads names and values that a program prints side by side, such as `loss=0.5` or `loss: 0.5`.

use serde_json::Value;

use super::{bare, printed};
use crate::params::Key;
use crate::params::quantity::Quantity;
use crate::runtime::schema::join;
use crate::text::fit;

/// What may stand between one pair and the next, beside white space.
const PARTINGS: [char; 4] = [',', ';', '|', '\t'];

/// Returns the pairs in a line such as `RESULT structure=btree n=10` or `epoch: 1, val loss: 0.5`.
/// A value runs up to the next name, so it may hold spaces.
pub(crate) fn in_line(line: &str) -> Vec<(&str, &str)> {
    let sign = if line.contains('=') { "=" } else { ": " };
    let mut pairs: Vec<(&str, &str)> = Vec::new();
    // The value of the last name starts at `start`, and the next sign is looked for from `next`.
    let (mut start, mut next) = (0, 0);
    while let Some(index) = line[next..].find(sign).map(|offset| next + offset) {
        next = index + sign.len();
        let before = line[start..index].trim_end();
        let Some(name) = name_at_end(before, pairs.is_empty()) else { continue };
        if let Some((_, value)) = pairs.last_mut() {
            *value = tidy(&before[..before.len() - name.len()]);
        }
        pairs.push((name, ""));
        start = next;
        let quoted =
            line[next..].trim_start().strip_prefix('"').and_then(|rest| rest.split_once('"'));
        next = quoted.map_or(next, |(_, after)| line.len() - after.len());
    }
    if let Some((_, value)) = pairs.last_mut() {
        *value = tidy(&line[start..]);
    }
    pairs
}

/// Returns the name at the end of `text`. After a comma or the like it may be several words.
fn name_at_end(text: &str, is_first: bool) -> Option<&str> {
    let is_name = |character: char| character.is_alphanumeric() || "_-./@%()[]".contains(character);
    let before = text.trim_end_matches(is_name);
    let is_apart = before.ends_with(char::is_whitespace) || before.ends_with(PARTINGS);
    let word = &text[before.len()..];
    let starts_name =
        |name: &&str| name.starts_with(|first: char| first.is_alphabetic() || first == '_');
    let phrase = text.rsplit_once(PARTINGS).map(|(_, phrase)| phrase.trim_start());
    let phrase = phrase.filter(|phrase| phrase.chars().all(|it| is_name(it) || it == ' '));
    phrase.filter(starts_name).or(Some(word).filter(starts_name).filter(|_| is_apart || is_first))
}

/// Removes a value's quotes, the parting after it, and any remark after a number.
fn tidy(value: &str) -> &str {
    let value = value.trim().trim_end_matches([',', ';', '|', ' ', '\t']);
    // Keras parts pairs with a dash, and `{:?}` closes a struct with a brace.
    let value = value.strip_suffix(" -").or(value.strip_suffix(" }")).unwrap_or(value);
    if let Some((quoted, _)) = value.strip_prefix('"').and_then(|rest| rest.rsplit_once('"')) {
        return quoted;
    }
    let Some((first, rest)) = value.split_once(char::is_whitespace) else { return value };
    let is_remark = rest.trim_start().starts_with(['(', '[', '#', '±']);
    let with_unit = value.split(['(', '[', '#', '±']).next().unwrap_or(value).trim_end();
    match (Quantity::read(with_unit), Quantity::read(first)) {
        (Some(_), _) => with_unit,
        (None, Some(_)) if is_remark => first,
        _ => value,
    }
}

/// Returns the pairs in a line without signs: `loss,0.5`, `test loss 0.5` or `epoch 1 loss 0.5`.
pub(super) fn in_columns(line: &str) -> Vec<(&str, &str)> {
    let is_name = |text: &str| text.contains(char::is_alphabetic) && !is_number(text);
    let parting = [';', '\t', '|', ','].into_iter().find(|parting| line.contains(*parting));
    if let Some(parting) = parting {
        let cells: Vec<_> = line.trim_matches(parting).split(parting).map(tidy).collect();
        return match cells[..] {
            [name, value] if is_name(name) => vec![(name, value)],
            _ => Vec::new(),
        };
    }
    let words: Vec<_> = line.split_whitespace().collect();
    if words
        .chunks(2)
        .all(|pair| matches!(pair, [name, value] if is_name(name) && is_number(value)))
    {
        return words.chunks(2).map(|pair| (pair[0], pair[1])).collect();
    }
    let mut splits =
        line.match_indices(' ').map(|(space, _)| (line[..space].trim(), line[space..].trim()));
    let pair = splits
        .clone()
        .find(|(_, value)| is_number(value))
        .or(splits.next().filter(|_| words.len() == 2));
    Vec::from_iter(pair.filter(|(name, _)| is_name(name) && !name.split(' ').any(is_number)))
}

/// Whether `text` is a number, perhaps with a unit or a decimal comma.
pub(super) fn is_number(text: &str) -> bool {
    Quantity::read(text).is_some() || bare::with_decimal_comma(text).is_some()
}

/// Yields the trimmed lines of `text` that are neither empty, comments nor drawn rules.
pub(super) fn content(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.lines().map(str::trim).filter(|line| is_content(line))
}

fn is_content(line: &str) -> bool {
    !line.starts_with(['#', ';']) && line.contains(char::is_alphanumeric)
}

/// Returns the name in a line such as `[validation]`.
pub(super) fn section(line: &str) -> Option<&str> {
    let name = line.strip_prefix('[')?.strip_suffix(']')?.trim_matches(['[', ']', ' ']);
    (name.starts_with(char::is_alphabetic) && !name.contains([',', '{', '"'])).then_some(name)
}

/// Reads a printed value, in which a comma may be the decimal mark.
pub(crate) fn value(text: &str) -> Value {
    let local = bare::with_decimal_comma(text).filter(|_| !bare::may_be_thousands(text));
    local.map_or_else(|| printed::value(text), Value::from)
}

/// Reads a file of pairs, and gives each record to `each`. A line of several pairs is a record.
/// Lines of one pair add up to a record, until a name comes again. The values of `keys` stay text.
/// Returns the first thing that was left out, as the rest of a sentence about the file.
pub(crate) fn read(
    text: &str,
    keys: &[Key],
    each: &mut dyn FnMut(Vec<(Key, Value)>),
) -> Option<String> {
    let (mut record, mut table, mut problem) = (Vec::<(Key, Value)>::new(), "", None);
    let mut names = std::collections::HashSet::<Key>::new();
    for line in content(text) {
        if let Some(name) = section(line) {
            table = name;
            continue;
        }
        let pairs = in_file_line(line);
        if pairs.is_empty() && line.contains(|character: char| character.is_ascii_digit()) {
            problem.get_or_insert_with(|| {
                format!("has a line that is no `name = value`, `{}`", fit(line, 60))
            });
        }
        let is_whole = pairs.len() > 1;
        for (index, (name, text)) in pairs.into_iter().enumerate() {
            let name: Key = join(table, name).into();
            let is_again = names.contains(&name);
            if is_again && index > 0 {
                problem.get_or_insert_with(|| {
                    format!("has `{name}` twice in the line `{}`", fit(line, 60))
                });
            } else if index == 0 && (is_again || is_whole) && !record.is_empty() {
                each(std::mem::take(&mut record));
                names.clear();
            }
            names.insert(name.clone());
            let value = if keys.contains(&name) { text.into() } else { value(text) };
            record.extend((!text.is_empty()).then_some((name, value)));
        }
        if is_whole {
            each(std::mem::take(&mut record));
            names.clear();
        }
    }
    if !record.is_empty() {
        each(record);
    }
    problem
}

/// Returns the pairs in a line of a file, where a lone pair's name is all that stands before it.
pub(super) fn in_file_line(line: &str) -> Vec<(&str, &str)> {
    let pairs = in_line(line);
    let sign = ["=", ": "].into_iter().find(|sign| line.contains(sign)).unwrap_or(":");
    match (pairs.len(), line.split_once(sign)) {
        (1, Some((name, value))) => vec![(name.trim().trim_matches('"'), tidy(value))],
        (0, Some((name, value)))
            if !name.contains(PARTINGS) && name.ends_with(|last: char| !last.is_numeric()) =>
        {
            vec![(name.trim().trim_matches('"'), tidy(value))]
        }
        (0, _) => in_columns(line),
        _ => pairs,
    }
}

#[cfg(test)]
mod tests {
    use super::in_file_line;

    #[test]
    fn a_line_is_split_into_names_and_values() {
        for (line, expected) in [
            ("RESULT algo=btree n=10 ns=5", "algo→btree n→10 ns→5"),
            ("a=1,b=1,000;c = 2", "a→1 b→1,000 c→2"),
            ("algo=map<int, int> t=5 ms n=3 (of 4)", "algo→map<int, int> t→5 ms n→3"),
            ("name=\"x=1 y\" z=2", "name→x=1 y z→2"),
            ("url=http://h/?q=1 z=2", "url→http://h/?q=1 z→2"),
            ("epoch: 1, train loss: 0.5, val loss: 0.7", "epoch→1 train loss→0.5 val loss→0.7"),
            ("loss: 0.5 - acc: 0.9", "loss→0.5 acc→0.9"),
            ("Total time (s): 1:02:03", "Total time (s)→1:02:03"),
            ("loss:0.5", "loss→0.5"),
            ("größe = 5 # note", "größe→5"),
            ("loss;0,5", "loss→0,5"),
            ("test loss   0.5", "test loss→0.5"),
            ("time 5 ms", "time→5 ms"),
            ("epoch 1 loss 0.5", "epoch→1 loss→0.5"),
            ("1 2 3", ""),
        ] {
            let pairs: Vec<_> =
                in_file_line(line).iter().map(|(name, value)| format!("{name}→{value}")).collect();
            assert_eq!(pairs.join(" "), expected, "{line}");
        }
    }
}
