//! Reads logs of any size, with any bytes in them, in bounded memory.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::text::printable;

const TAIL_BYTES: u64 = 8192;
const MAX_LINE: u64 = 1 << 20;

/// Returns the last `lines` lines after `offset`, made safe to print.
pub(crate) fn tail(path: &Path, offset: u64, lines: usize) -> Vec<String> {
    let read = || -> io::Result<Vec<u8>> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES).max(offset)))?;
        let mut bytes = Vec::new();
        file.take(TAIL_BYTES).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    let bytes = read().unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    // Of a line that a progress bar redrew, only the last state counts.
    let all: Vec<_> = text
        .trim_end()
        .lines()
        .map(|line| {
            crate::text::fit(&printable(line.trim_end().rsplit('\r').next().unwrap_or(line)), 400)
        })
        .collect();
    all[all.len().saturating_sub(lines)..].to_vec()
}

/// A line, or one state of a line that is redrawn after a carriage return.
pub(super) struct LogLine<'a> {
    /// The line's bytes, without trailing white space.
    pub(super) text: &'a [u8],
    /// A line feed or carriage return follows it, so it is complete.
    pub(super) is_ended: bool,
    /// A carriage return came before it, as in a progress bar.
    pub(super) is_redrawn: bool,
}

impl LogLine<'_> {
    /// Returns the text without colours and cursor movements.
    pub(super) fn plain(&self) -> Cow<'_, [u8]> {
        if self.text.contains(&0x1b) {
            anstream::adapter::strip_bytes(self.text).into_vec().into()
        } else {
            self.text.into()
        }
    }
}

/// Calls `each` with the text of every line after `offset`.
pub(crate) fn for_each_line(
    path: &Path,
    offset: u64,
    mut each: impl FnMut(&[u8]),
) -> io::Result<()> {
    for_each_line_within(path, offset..u64::MAX, |line| each(line.text))
}

/// Calls `each` with every line within `bytes`. A very long line comes in pieces.
pub(super) fn for_each_line_within(
    path: &Path,
    bytes: Range<u64>,
    mut each: impl FnMut(LogLine<'_>),
) -> io::Result<()> {
    let mut file = File::open(path)?;
    if bytes.start > 0 {
        file.seek(SeekFrom::Start(bytes.start))?;
    }
    let mut reader = BufReader::new(file.take(bytes.end - bytes.start));
    let (mut pending, mut is_redrawn) = (Vec::new(), false);
    while reader.by_ref().take(MAX_LINE).read_until(b'\n', &mut pending)? > 0 || !pending.is_empty()
    {
        // A progress bar may fill any length before its line ends, and none of its states may be split.
        let is_cut = pending.len() as u64 >= MAX_LINE && !pending.ends_with(b"\n");
        let last_return = is_cut.then(|| pending.iter().rposition(|byte| *byte == b'\r')).flatten();
        let length = last_return.map_or(pending.len(), |last| last + 1);
        for state in pending[..length].split_inclusive(|byte| *byte == b'\r') {
            let is_ended = state.ends_with(b"\n") || state.ends_with(b"\r");
            let text = state.trim_ascii_end();
            if !text.is_empty() {
                each(LogLine { text, is_ended, is_redrawn });
            }
            is_redrawn = state.ends_with(b"\r");
        }
        pending.drain(..length);
    }
    Ok(())
}

/// Hands out what is appended to a file. It holds no descriptor, so any number can exist.
pub(crate) struct Follower {
    path: PathBuf,
    offset: u64,
}

impl Follower {
    pub(crate) const CHUNK: u64 = 1 << 16;

    pub(crate) fn new(path: PathBuf, offset: u64) -> Self {
        Self { path, offset }
    }

    /// Returns the next bytes of the file, or none if nothing is new.
    pub(crate) fn next_chunk(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = File::open(&self.path).and_then(|mut file| {
            file.seek(SeekFrom::Start(self.offset))?;
            file.take(Self::CHUNK).read_to_end(&mut bytes)
        });
        self.offset += bytes.len() as u64;
        bytes
    }
}
