//! Shows runs' output while they write it. It is read from their logs, so a slow terminal never
//! holds a run up.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::overlay;
use crate::store::log::Follower;

/// How long one run's output may keep the others, and the progress bar, waiting.
const TURN: Duration = Duration::from_millis(50);

pub(super) struct Relay {
    follower: Follower,
    /// The text before each line. Without a prefix, bytes pass on as they come.
    prefix: Option<String>,
    unfinished_line: Vec<u8>,
    to_stderr: bool,
    is_closed: bool,
}

impl Relay {
    pub(super) fn new(log: PathBuf, offset: u64, prefix: Option<String>, to_stderr: bool) -> Self {
        Self {
            follower: Follower::new(log, offset),
            prefix,
            unfinished_line: Vec::new(),
            to_stderr,
            is_closed: false,
        }
    }

    /// Returns the line that has no end yet, as a program that redraws it with `\r` shows it now.
    pub(super) fn unfinished_line(&self) -> String {
        let text = String::from_utf8_lossy(&self.unfinished_line);
        crate::text::printable(text.trim_end().rsplit('\r').next().unwrap_or_default())
    }

    /// Prints new output for a short turn, or with `to_the_end` all that an ended run has left.
    pub(super) fn pump(&mut self, to_the_end: bool) {
        let start = Instant::now();
        while !self.is_closed && (to_the_end || start.elapsed() < TURN) {
            let chunk = self.follower.next_chunk();
            let is_last = chunk.is_empty();
            let text = self.whole_lines(chunk, is_last && to_the_end);
            if !text.is_empty() {
                let print = |out: &mut dyn Write| out.write_all(&text).and_then(|()| out.flush());
                self.is_closed = overlay::above(|| {
                    if self.to_stderr { print(&mut io::stderr()) } else { print(&mut io::stdout()) }
                })
                .is_err();
            }
            if is_last {
                break;
            }
        }
    }

    fn whole_lines(&mut self, chunk: Vec<u8>, flush: bool) -> Vec<u8> {
        let Some(prefix) = &self.prefix else { return chunk };
        self.unfinished_line.extend(chunk);
        if !self.unfinished_line.is_empty()
            && (flush || self.unfinished_line.len() as u64 > 2 * Follower::CHUNK)
        {
            self.unfinished_line.push(b'\n');
        }
        let end =
            self.unfinished_line.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1);
        let lines: Vec<u8> = self.unfinished_line.drain(..end).collect();
        lines
            .split_inclusive(|byte| *byte == b'\n')
            .flat_map(|line| [prefix.as_bytes(), line])
            .collect::<Vec<_>>()
            .concat()
    }
}
