//! Reads rows from lines of text: JSON objects, `key=value` pairs, or the matches of a pattern.
//!
//! Each problem that is returned here continues a sentence that starts with the source's name.

use std::cell::RefCell;
use std::io;
use std::path::Path;

use regex::Regex;
use serde_json::Value;

use crate::formats::pairs;
use crate::params::Key;
use crate::store::log;
use crate::store::metrics::file;
use crate::store::metrics::lines::ObjectReader;
use crate::store::metrics::parts::Part;
use crate::store::metrics::sample::{MetricSample, ReportChannel};

/// Calls `each` with every line of `part`, without colours. A line that a kill may have cut short
/// is left out, since its last number may lack digits.
pub(super) fn for_each_whole_line(
    path: &Path,
    part: &Part,
    mut each: impl FnMut(&str),
) -> io::Result<()> {
    log::for_each_line_within(path, part.bytes.clone(), |line| {
        if line.is_ended || !part.may_be_torn {
            each(&String::from_utf8_lossy(&line.plain()));
        }
    })
}

/// Makes a sample of printed fields. The values of `keys` stay text until all rows are known.
pub(super) fn sample<'a>(
    part: &Part,
    fields: impl IntoIterator<Item = (&'a str, &'a str)>,
    keys: &[Key],
) -> MetricSample {
    let field = |(name, text): (&str, &str)| match keys.iter().find(|key| ***key == *name) {
        Some(key) => (key.clone(), Value::from(text)),
        None => (name.into(), pairs::value(text)),
    };
    let filled = fields.into_iter().filter(|(_, text)| !text.is_empty());
    MetricSample::untyped(part.rank(ReportChannel::Output), filled.map(field).collect())
}

/// Reads the JSON objects and the lines of pairs in a program's output, and ignores the rest.
pub(super) fn read_lines(
    path: &Path,
    parts: &[Part],
    keys: &[Key],
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let each = RefCell::new(each);
    let read = parts.iter().try_for_each(|part| {
        let mut give = |sample| each.borrow_mut()(sample);
        let mut objects = ObjectReader::new(part, ReportChannel::Output, &mut give);
        log::for_each_line_within(path, part.bytes.clone(), |line| {
            let bytes = line.plain();
            let text = String::from_utf8_lossy(&bytes);
            // A marker such as `RESULT` may stand before an object.
            let object = text
                .find("{\"")
                .filter(|start| !text[..*start].contains(['=', '"', '{']) && text.ends_with('}'));
            if objects.is_within_object() || text.trim_start().starts_with('{') {
                objects.read(&text, line.is_ended);
            } else if let Some(start) = object {
                objects.read(&text[start..], line.is_ended);
            } else if line.is_ended || !part.may_be_torn {
                each.borrow_mut()(sample(part, pairs::in_line(&text), keys));
            }
        })
    });
    read.err().as_ref().map(file::missing)
}

/// Reads each match of `pattern`, whose named groups are the fields.
pub(super) fn read_matches(
    path: &Path,
    parts: &[Part],
    pattern: &str,
    keys: &[Key],
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let Ok(regex) = Regex::new(pattern) else {
        return Some("cannot be read, because the pattern is invalid".to_owned());
    };
    let mut has_matched = false;
    let read = parts.iter().try_for_each(|part| {
        for_each_whole_line(path, part, |line| {
            for groups in regex.captures_iter(line) {
                let field = |name| Some((name, groups.name(name)?.as_str().trim()));
                each(sample(part, regex.capture_names().flatten().filter_map(field), keys));
                has_matched = true;
            }
        })
    });
    let unmatched = || "has no line that the pattern of `rows` matches".to_owned();
    read.err().as_ref().map(file::missing).or_else(|| (!has_matched).then(unmatched))
}
