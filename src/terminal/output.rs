//! Writes to standard output, where a closed pipe is no error.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Returns whether a write has found that nobody reads any more.
pub(crate) fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

fn finish(result: io::Result<()>) -> Result {
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write to standard output: {error}")))
        }
        result => {
            IS_CLOSED.fetch_or(result.is_err(), Ordering::Relaxed);
            Ok(())
        }
    }
}

/// Prints exactly the bytes that `write` writes.
pub(crate) fn data(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    finish(write(&mut out).and_then(|()| out.flush()))
}

/// Prints what `write` writes, and strips its styles unless colour is on.
pub(crate) fn styled(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
    let choice = anstream::AutoStream::choice(&io::stdout());
    let buffered: Box<dyn Write> = Box::new(BufWriter::with_capacity(1 << 16, io::stdout()));
    let mut out = anstream::AutoStream::new(buffered, choice);
    finish(write(&mut out).and_then(|()| out.flush()))
}

pub(crate) fn lines(lines: &[String]) -> Result {
    data(|out| lines.iter().try_for_each(|line| writeln!(out, "{line}")))
}

/// Returns the terminal's width, or `None` if standard output is no terminal.
pub(crate) fn width() -> Option<usize> {
    io::stdout()
        .is_terminal()
        .then(|| terminal_size::terminal_size().map_or(80, |(width, _)| width.0.into()))
}

/// Returns whether standard output and error go to the same terminal, file or pipe.
pub(super) fn is_with_stderr() -> bool {
    let [out, err] = [rustix::fs::fstat(std::io::stdout()), rustix::fs::fstat(std::io::stderr())]
        .map(|stat| stat.ok().map(|stat| (stat.st_dev, stat.st_ino)));
    out.is_some() && out == err
}

/// Where a command's data goes.
pub(crate) enum Destination {
    Stdout,
    /// For a file that is written whole, or only compared.
    Memory(Vec<u8>),
}

impl Destination {
    /// Returns what `write` writes.
    pub(crate) fn capture(write: impl FnOnce(&mut Self) -> Result) -> Result<Vec<u8>> {
        let mut destination = Self::Memory(Vec::new());
        write(&mut destination)?;
        Ok(if let Self::Memory(bytes) = destination { bytes } else { Vec::new() })
    }

    /// Writes as the function `data` does.
    pub(crate) fn data(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
        match self {
            Self::Stdout => data(write),
            Self::Memory(bytes) => finish(write(bytes)),
        }
    }

    /// Writes as the function `styled` does. A file gets no styles.
    pub(crate) fn styled(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result {
        match self {
            Self::Stdout => styled(write),
            Self::Memory(bytes) => finish(write(&mut anstream::StripStream::new(bytes))),
        }
    }

    pub(crate) fn width(&self) -> Option<usize> {
        matches!(self, Self::Stdout).then(width).flatten()
    }
}
