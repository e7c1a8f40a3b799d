//! A lock that lets one launcher at a time build in a target folder.
//!
//! Cargo's own lock is released before the tool has opened what Cargo built.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::error::{IoContext, Result, shown};
use crate::model::screen::Screen;

/// The lock is released when this is dropped. In a folder that cannot be written or locked, the
/// build goes on without one, as Cargo's does.
pub(super) struct BuildLock(Option<File>);

impl BuildLock {
    pub(super) fn take(folder: &Path, screen: &'static dyn Screen) -> Self {
        let file = File::create(folder.join("lock")).ok();
        if let Some(file) = &file
            && let Err(TryLockError::WouldBlock) = file.try_lock()
        {
            screen.status("Blocking", format!("waiting for another build in {}", shown(folder)));
            let _ = file.lock();
        }
        Self(file)
    }

    /// Returns the present time by the clock of the file system, which may be another machine's.
    pub(super) fn now(&self) -> Option<SystemTime> {
        let mut file = self.0.as_ref()?;
        file.write_all(b"\n").and_then(|()| file.metadata()?.modified()).ok()
    }
}

/// Returns the tool's part of a target folder, and creates it if need be.
pub(super) fn folder_in(target_dir: &Path) -> Result<PathBuf> {
    let (folder, is_first) = (target_dir.join("cargo-exp"), !target_dir.exists());
    fs::create_dir_all(&folder).cannot("create", &folder)?;
    // Cargo tags only a folder that it makes itself, and both backups and `cargo clean` look for the tag.
    if is_first {
        let _ = fs::write(
            target_dir.join("CACHEDIR.TAG"),
            "Signature: 8a477f597d28d172789f06886806bc55\n",
        );
    }
    Ok(folder)
}
