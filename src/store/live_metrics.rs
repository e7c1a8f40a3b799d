//! Follows the latest metrics of a running run, for status displays. It reads only what the program
//! appends and may miss values, so tables do not use it.

use std::path::PathBuf;
use std::time::SystemTime;

use jiff::Timestamp;
use regex::bytes::Regex;
use serde_json::Value;

use super::files;
use super::log::Follower;
use super::run_dir::{METRICS, RunDir, read_small};
use crate::model::reporting::MetricSources;
use crate::params::{Key, Params, flatten};

/// At most this many bytes at the end of a file are read at a time.
const TAIL: u64 = 1 << 16;
const MOST_NAMES: usize = 100;

pub(crate) struct LiveMetrics {
    /// When the attempt that is followed started.
    pub(crate) started: Option<Timestamp>,
    pub(crate) values: Params,
    /// The files that hold JSON lines.
    lines: Vec<Appended>,
    log: Appended,
    patterns: Vec<(Key, Regex)>,
    /// The path of `metrics.json`, and its modification time when it was last read.
    whole: (PathBuf, Option<SystemTime>),
}

/// A growing file, and how far it has been read.
struct Appended {
    path: PathBuf,
    offset: u64,
}

impl Appended {
    /// Returns the complete lines that were appended since the last call.
    fn read_on(&mut self) -> Vec<u8> {
        let length = files::metadata(&self.path).map_or(0, |file| file.len());
        if length == self.offset {
            return Vec::new();
        }
        let from =
            if length < self.offset { 0 } else { self.offset }.max(length.saturating_sub(TAIL));
        let mut bytes = Follower::new(self.path.clone(), from).next_chunk();
        bytes.truncate(
            bytes.iter().rposition(|byte| b"\r\n".contains(byte)).map_or(0, |end| end + 1),
        );
        self.offset = from + bytes.len() as u64;
        bytes
    }
}

fn lines(bytes: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    bytes.split(|byte| b"\r\n".contains(byte))
}

impl LiveMetrics {
    pub(crate) fn new(dir: &RunDir, sources: &MetricSources, started: Option<Timestamp>) -> Self {
        let appended = |path| Appended { path, offset: 0 };
        let files =
            sources.file().into_iter().chain([METRICS[0]]).map(|name| dir.path().join(name));
        Self {
            started,
            values: Params::default(),
            lines: files.chain(sources.reads_output().then(|| dir.log())).map(appended).collect(),
            log: appended(dir.log()),
            patterns: sources
                .capture
                .iter()
                .filter_map(|(name, pattern)| {
                    Some((name.as_str().into(), Regex::new(pattern).ok()?))
                })
                .collect(),
            whole: (dir.path().join(METRICS[1]), None),
        }
    }

    /// Updates `values` with what the program has reported since the last call.
    pub(crate) fn read_on(&mut self) {
        let mut leaves = Vec::new();
        let printed = if self.patterns.is_empty() { Vec::new() } else { self.log.read_on() };
        for (name, pattern) in &self.patterns {
            let value = pattern
                .capture_names()
                .skip(1)
                .position(|group| group != Some("step"))
                .map_or(0, |index| index + 1);
            let found = lines(&printed)
                .rev()
                .find_map(|line| pattern.captures_iter(line).last()?.get(value));
            leaves.extend(
                found.map(|found| (name.clone(), String::from_utf8_lossy(found.as_bytes()).into())),
            );
        }
        let mut add = |bytes: &[u8]| {
            if let Some(object) = serde_json::from_slice(bytes).ok().filter(Value::is_object) {
                flatten("", object, &mut leaves);
            }
        };
        self.lines.iter_mut().for_each(|file| lines(&file.read_on()).for_each(&mut add));
        let (path, seen) = &mut self.whole;
        let modified = files::metadata(path).and_then(|file| file.modified()).ok();
        if std::mem::replace(seen, modified) != modified {
            add(&read_small(path).unwrap_or_default());
        }
        for (name, value) in leaves {
            if self.values.len() < MOST_NAMES || self.values.get(&name).is_some() {
                self.values.insert(name, value);
            }
        }
    }
}
