//! Reading logs of any size, with any bytes in them, in bounded memory.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::text::printable;

const TAIL_BYTES: u64 = 8192;
const MAX_LINE: u64 = 1 << 20;

/// The last lines after `offset`, safe to print.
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

/// Calls `each` with every line after `offset`. A very long line comes in pieces.
pub(crate) fn for_each_line(
    path: &Path,
    offset: u64,
    mut each: impl FnMut(&[u8]),
) -> io::Result<()> {
    let mut file = File::open(path)?;
    if offset > 0 {
        file.seek(SeekFrom::Start(offset))?;
    }
    let mut reader = BufReader::new(file);
    let mut line = Vec::new();
    while reader.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? > 0 {
        each(line.trim_ascii_end());
        line.clear();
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

    /// Empty if there is nothing new.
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
