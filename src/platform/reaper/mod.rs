//! A helper process that starts a run's program and accounts for all that the run used.
//!
//! Two things go wrong on Linux if the launcher is the program's parent. The kernel starts a
//! child's peak memory at the size of its parent, so a small program seems as large as the
//! launcher. And a process's usage is only added to that of a parent that waits for it, so workers
//! that outlive theirs, like those of Python's forkserver, are not counted at all.
//!
//! A reaper is the tool's own executable, started again with a special argument. It is small, like
//! GNU time, and it is a "child subreaper": the run's orphans become its children, and it reaps
//! them. It serves one run at a time, so whatever it reaps belongs to that run, and it is then used
//! for the next. `client` is the launcher's side, `server` the reaper's, and `protocol` what they
//! say to each other.

mod client;
mod protocol;
mod server;

pub(super) use client::Reaper;
pub(super) use protocol::Totals;
pub(crate) use server::serve_as_reaper_if_asked;
