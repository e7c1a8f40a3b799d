//! Reads JSON objects that follow one another, each on a line or printed over several.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::json::{self, JsonRecord};
use super::parts::Part;
use super::sample::{MetricSample, ReportChannel};
use crate::store::log;
use crate::{limits, text};

/// In a line that is not JSON, at most this many braces are tried as the start of an object.
const MAX_STARTS: usize = 64;

/// Reads the lines of one part of a file.
pub(super) struct ObjectReader<'a> {
    part: &'a Part,
    channel: ReportChannel,
    each: &'a mut dyn FnMut(MetricSample),
    /// What has been read of an object that is printed over several lines.
    block: String,
    has_objects: bool,
    has_noise: bool,
    problem: Option<String>,
}

impl<'a> ObjectReader<'a> {
    pub(super) fn new(
        part: &'a Part,
        channel: ReportChannel,
        each: &'a mut dyn FnMut(MetricSample),
    ) -> Self {
        Self {
            part,
            channel,
            each,
            block: String::new(),
            has_objects: false,
            has_noise: false,
            problem: None,
        }
    }

    pub(super) fn read(&mut self, line: &str, is_ended: bool) {
        let mut line = line.trim_start_matches('\u{feff}').trim_end();
        if !self.block.is_empty() {
            if let Some(rest) = line.strip_prefix('}') {
                let block = std::mem::take(&mut self.block) + "}";
                match json::document(&block) {
                    Ok(object) => self.give(object),
                    Err(problem) => _ = self.problem.get_or_insert(problem),
                }
                line = rest.trim_start_matches(',');
            } else if line.starts_with('{') || self.block.len() as u64 > limits::FILE_BYTES {
                self.abandon_block();
            } else {
                return self.block.extend([line, "\n"]);
            }
        }
        if line == "{" {
            return self.block.push_str("{\n");
        }
        let line = line.trim_start();
        let [first, last] = objects(line, is_ended);
        if last.is_none() && (is_ended || !self.part.may_be_torn) {
            self.has_noise |= !line.is_empty();
            if line.contains('{') && self.problem.is_none() && !self.part.is_blended() {
                self.problem =
                    Some(format!("has a line that is not JSON, `{}`", text::fit(line, 60)));
            }
        }
        [first, last].into_iter().flatten().for_each(|object| self.give(object));
    }

    /// Whether an object that is printed over several lines is still open.
    pub(super) fn is_within_object(&self) -> bool {
        !self.block.is_empty()
    }

    fn give(&mut self, object: JsonRecord) {
        self.has_objects = true;
        self.problem = self.problem.take().or(object.problem);
        (self.each)(MetricSample::point(self.part.rank(self.channel), object.values));
    }

    fn abandon_block(&mut self) {
        if !std::mem::take(&mut self.block).is_empty() && !self.part.may_be_torn {
            self.problem.get_or_insert("has an object that is not closed".to_owned());
        }
    }

    /// Returns the first thing that was left out.
    fn finish(mut self) -> Option<String> {
        self.abandon_block();
        let is_other = self.has_noise && !self.has_objects;
        self.problem.or_else(|| is_other.then(|| "holds no JSON object".to_owned()))
    }
}

/// Returns the object on a line, as the second item. If it was appended to a line that had no end,
/// the first item is the object that stood there, provided that is whole.
fn objects(line: &str, is_ended: bool) -> [Option<JsonRecord>; 2] {
    if !line.starts_with('{') {
        return [None, None];
    }
    let parse = |text| json::object(text).ok();
    let whole = parse(line);
    // A line without an end may be cut just after a nested object, which is no line of its own.
    if whole.is_some() || !is_ended {
        return [None, whole];
    }
    let mut starts = line.match_indices('{').skip(1).take(MAX_STARTS);
    let split = |(start, _)| parse(&line[start..]).map(|last| [parse(&line[..start]), Some(last)]);
    starts.find_map(split).unwrap_or_default()
}

/// Reads the objects in `text`, and returns the first thing that was left out.
pub(super) fn read_text(
    text: &str,
    part: &Part,
    channel: ReportChannel,
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let mut lines = ObjectReader::new(part, channel, each);
    text.split_inclusive('\n').for_each(|line| lines.read(line, line.ends_with('\n')));
    lines.finish()
}

/// Reads the objects in a file of any size, and returns the first thing that was left out.
pub(super) fn read_file(
    path: &Path,
    parts: &[Part],
    channel: ReportChannel,
    each: &mut dyn FnMut(MetricSample),
) -> Option<String> {
    let mut problem = None;
    for part in parts {
        let mut lines = ObjectReader::new(part, channel, each);
        let read = log::for_each_line_within(path, part.bytes.clone(), |line| {
            let text = if channel == ReportChannel::Output { line.plain() } else { line.decoded() };
            lines.read(&String::from_utf8_lossy(&text), line.is_ended);
        });
        problem = problem.or(lines.finish()).or(read.err().as_ref().and_then(unreadable));
    }
    problem
}

/// Says why a file cannot be read, unless it is merely not there.
pub(super) fn unreadable(cause: &io::Error) -> Option<String> {
    (cause.kind() != ErrorKind::NotFound).then(|| format!("cannot be read: {cause}"))
}
