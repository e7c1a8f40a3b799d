//! Flushes a file to disk, so that it outlasts a power cut.

use std::ffi::c_int;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;

unsafe extern "C" {
    safe fn fsync(descriptor: c_int) -> c_int;
}

/// Flushes `file`. On macOS the standard library asks the drive to empty its cache, which a network
/// share refuses, so this falls back to a plain `fsync`.
pub(crate) fn flush(file: &File) -> io::Result<()> {
    /// `ENOTTY` and `ENOTSUP`, which have no `ErrorKind`.
    const APPLE_REFUSALS: [i32; 2] = [25, 45];
    let is_refusal = |error: &io::Error| {
        matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
            || cfg!(target_os = "macos")
                && error.raw_os_error().is_some_and(|code| APPLE_REFUSALS.contains(&code))
    };
    match file.sync_data() {
        Err(error) if is_refusal(&error) => match fsync(file.as_raw_fd()) {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        },
        flushed => flushed,
    }
}
