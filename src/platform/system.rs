//! Facts about this machine and user, other tools on it, and its files.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::SystemTime;
use std::{fs, io};

use super::os;

/// The file that the Finder leaves in a folder it has shown. Copies carry it to other systems.
pub(crate) const FINDER_FILE: &str = ".DS_Store";

pub(crate) fn hostname() -> &'static str {
    static NAME: LazyLock<String> =
        LazyLock::new(|| rustix::system::uname().nodename().to_string_lossy().into_owned());
    &NAME
}

/// Returns the kernel's release, as `uname -r` prints it.
pub(crate) fn kernel_release() -> &'static str {
    static RELEASE: LazyLock<String> =
        LazyLock::new(|| rustix::system::uname().release().to_string_lossy().into_owned());
    &RELEASE
}

pub(crate) fn user_id() -> u32 {
    rustix::process::getuid().as_raw()
}

pub(crate) fn boot_time() -> SystemTime {
    SystemTime::now().checked_sub(os::time_since_boot()).unwrap_or(SystemTime::UNIX_EPOCH)
}

/// Prepares a call of another tool, such as git. The call is logged when it starts.
pub(crate) fn command<A: Into<OsString>>(
    program: impl Into<OsString>,
    args: impl IntoIterator<Item = A>,
) -> duct::Expression {
    duct::cmd(program.into(), args).before_spawn(|command| {
        tracing::debug!(
            target: "cargo_exp::command",
            program = %command.get_program().display(),
            args = ?command.get_args().collect::<Vec<_>>(),
            "calling"
        );
        Ok(())
    })
}

/// Returns the first executable named `program` on the PATH. Relative folders are passed over.
pub(crate) fn find_on_path(program: &str) -> Option<PathBuf> {
    let is_executable = |file: fs::Metadata| file.is_file() && file.mode() & 0o111 != 0;
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(|path| path.is_absolute() && path.metadata().is_ok_and(is_executable))
}

/// Renames `new` over `old`, atomically.
pub(crate) fn replace_file(new: &Path, old: &Path) -> io::Result<()> {
    if os::exchange(new, old) {
        // The old file now has the new one's name. If a program made it a folder, it stays there.
        let _ = fs::remove_file(new);
        return Ok(());
    }
    fs::rename(new, old)
}
