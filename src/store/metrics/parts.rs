//! Tells which attempt wrote which part of a file.

use std::collections::BTreeMap;

use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::time::SystemTime;

use super::sample::{Rank, ReportChannel};
use crate::model::outcome::Outcome;
use crate::model::record::Attempt;
use crate::model::reporting::{Inherited, MetricSources};
use crate::store::files;
use crate::store::log::ReopeningFile;
use crate::store::run_dir::{METRICS, RunDir};

/// The bytes that one attempt wrote.
pub(super) struct Part {
    pub(super) bytes: Range<u64>,
    attempt: usize,
    blended: usize,
    /// The writer was stopped or still runs, so a last line without an end may be half a line.
    pub(super) may_be_torn: bool,
}

impl Part {
    /// Whether the part may also hold lines of earlier attempts, torn ones included.
    pub(super) fn is_blended(&self) -> bool {
        self.blended > 0
    }

    pub(super) fn rank(&self, channel: ReportChannel) -> Rank {
        Rank { attempt: self.attempt, channel, blended: self.blended }
    }
}

/// Returns the parts in the order of the file. `start_of` says where a later attempt's part begins,
/// given where it ends, or gives `None` if that is unknown.
fn split(attempts: &[Attempt], start_of: impl Fn(&Attempt, u64) -> Option<u64>) -> Vec<Part> {
    let (mut parts, mut end) = (Vec::new(), u64::MAX);
    for index in (0..attempts.len().max(1)).rev() {
        let attempt = attempts.get(index);
        let start = attempt.filter(|_| index > 0).map_or(Some(0), |attempt| start_of(attempt, end));
        let has_exited = |attempt: &Attempt| {
            attempt
                .end
                .as_ref()
                .is_some_and(|end| matches!(end.outcome, Outcome::Success | Outcome::Exit))
        };
        let bytes = start.unwrap_or(0).min(end)..end;
        end = bytes.start;
        if !bytes.is_empty() {
            parts.push(Part {
                bytes,
                attempt: index,
                blended: if start.is_some() { 0 } else { index },
                may_be_torn: !attempt.is_none_or(has_exited),
            });
        }
    }
    parts.reverse();
    parts
}

pub(super) fn of_log(dir: &RunDir, attempts: &[Attempt]) -> Vec<Part> {
    split(attempts, |attempt, _| {
        // A log that is shorter than it was has been begun anew.
        let is_whole = files::metadata(&dir.log()).is_ok_and(|log| log.len() >= attempt.log_offset);
        Some(if is_whole { attempt.log_offset } else { 0 })
    })
}

pub(super) fn of_file(dir: &RunDir, name: &str, attempts: &[Attempt]) -> Vec<Part> {
    let path = dir.path().join(name);
    split(attempts, |attempt, end| {
        if let Some(inherited) = attempt.inherited.get(name) {
            return Some(if end > 0 && is_intact(&path, inherited) { inherited.bytes } else { 0 });
        }
        // The record does not know this file, so only its date can tell, and only if no copy has
        // changed that.
        let written = modified(&path)?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs_f64();
        let [first, this] =
            [&attempts[0], attempt].map(|attempt| attempt.started.as_microsecond() as f64 / 1e6);
        (first - CLOCK_LAG..this).contains(&written).then_some(end)
    })
}

/// Files are dated by a clock that lags by up to this many seconds.
const CLOCK_LAG: f64 = 0.01;

fn modified(path: &Path) -> Option<SystemTime> {
    files::metadata(path).ok()?.modified().ok()
}

/// Measures and hashes the first `limit` bytes of a file.
fn fingerprint(path: &Path, limit: u64) -> Inherited {
    let mut hasher = blake3::Hasher::new();
    let is_read = files::metadata(path).is_ok_and(|file| file.is_file())
        && hasher.update_reader(ReopeningFile::at(path, 0).take(limit)).is_ok();
    if !is_read || hasher.count() == 0 {
        return Inherited::default();
    }
    Inherited { bytes: hasher.count(), hash: hasher.finalize().to_hex()[..16].to_owned() }
}

fn is_intact(path: &Path, inherited: &Inherited) -> bool {
    fingerprint(path, inherited.bytes) == *inherited
}

/// What earlier attempts left in the metric files, when another is about to start.
#[derive(Default)]
pub(crate) struct Leftovers(Vec<(String, Inherited, Option<SystemTime>)>);

impl Leftovers {
    pub(crate) fn find(dir: &RunDir, sources: &MetricSources) -> Self {
        let look = |name: &str| {
            let path = dir.path().join(name);
            (name.to_owned(), fingerprint(&path, u64::MAX), modified(&path))
        };
        Self(
            METRICS
                .into_iter()
                .chain(sources.file())
                .chain(sources.rows_file())
                .map(look)
                .collect(),
        )
    }

    /// Returns, for the attempt's record, the start of each file that is still the earlier
    /// attempts' work. A file that was written again with the same content is this attempt's own.
    pub(crate) fn inherited(&self, dir: &RunDir) -> BTreeMap<String, Inherited> {
        let judge = |(name, inherited, then): &(String, Inherited, Option<SystemTime>)| {
            let path = dir.path().join(name);
            let has_grown = files::metadata(&path).is_ok_and(|file| file.len() > inherited.bytes);
            let is_kept = has_grown || modified(&path) == *then;
            (name.clone(), if is_kept { inherited.clone() } else { Inherited::default() })
        };
        self.0.iter().map(judge).collect()
    }
}
