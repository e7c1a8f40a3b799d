//! Reads logs of any size, with any bytes in them, in bounded memory.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::files;
use crate::formats;
use crate::text::printable;

const TAIL_BYTES: u64 = 8192;
const MAX_LINE: u64 = 1 << 20;

/// Reads a file from an offset, and opens it again there if NFS says that its handle is stale.
/// Starting afresh would give a caller the same lines twice.
pub(super) struct ReopeningFile<'a> {
    path: &'a Path,
    offset: u64,
    file: Option<File>,
}

impl<'a> ReopeningFile<'a> {
    /// The file is opened by the first read, which reports any error.
    pub(super) fn at(path: &'a Path, offset: u64) -> Self {
        Self { path, offset, file: None }
    }
}

impl Read for ReopeningFile<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        files::retry_stale(|| {
            let file = self.file.take().map_or_else(|| File::open(self.path), Ok)?;
            let length = file.read_at(buffer, self.offset)?;
            (self.file, self.offset) = (Some(file), self.offset + length as u64);
            Ok(length)
        })
    }
}

/// Returns the last `lines` lines after `offset`, made safe to print.
pub(crate) fn tail(path: &Path, offset: u64, lines: usize) -> Vec<String> {
    let read = || -> io::Result<Vec<u8>> {
        let start = files::metadata(path)?.len().saturating_sub(TAIL_BYTES).max(offset);
        let file = ReopeningFile::at(path, start);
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
        let text = self.decoded();
        if text.contains(&0x1b) {
            anstream::adapter::strip_bytes(&text).into_vec().into()
        } else {
            text
        }
    }

    /// Returns the text in UTF-8, if it is in that or in Windows-1252, and else as it is.
    pub(super) fn decoded(&self) -> Cow<'_, [u8]> {
        let text = self.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(self.text);
        let legacy = str::from_utf8(text).err().and_then(|_| formats::decode(text).ok());
        legacy.map_or(text.into(), |text| text.into_bytes().into())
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
    each: impl FnMut(LogLine<'_>),
) -> io::Result<()> {
    let file = ReopeningFile::at(path, bytes.start);
    let mut reader = BufReader::new(file.take(bytes.end - bytes.start));
    match utf16(reader.fill_buf()?) {
        Some(encoding) => {
            let decoder = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(reader);
            split_lines(BufReader::new(decoder), each)
        }
        None => split_lines(reader, each),
    }
}

/// Tells UTF-16 by the `start` of a text: its byte-order mark, or two characters of ASCII.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    let encoding = match start {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
        _ => return None,
    };
    // Plain text after a few such bytes means that a program only printed some binary data.
    let is_plain = |bytes: &[u8]| bytes.iter().all(|byte| byte.is_ascii_graphic() || *byte == b' ');
    let head = &start[..start.len().min(64)];
    (head.contains(&0) && !head.windows(16).any(is_plain)).then_some(encoding)
}

/// Whether the file starts with a byte-order mark or is in UTF-16.
pub(super) fn has_unusual_encoding(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = ReopeningFile::at(path, 0).take(64).read_to_end(&mut start);
    read.is_ok() && (Encoding::for_bom(&start).is_some() || utf16(&start).is_some())
}

fn split_lines(mut reader: impl BufRead, mut each: impl FnMut(LogLine<'_>)) -> io::Result<()> {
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
        let _ =
            ReopeningFile::at(&self.path, self.offset).take(Self::CHUNK).read_to_end(&mut bytes);
        self.offset += bytes.len() as u64;
        bytes
    }
}
