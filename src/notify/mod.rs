//! Listeners that tell others how a launch goes: Slack, the log file, and the progress files that
//! `status` reads.
//!
//! None of them may fail or slow a run. So their errors become one warning, and Slack is spoken to
//! from a thread of its own, which the end of a command waits for only briefly.

pub(crate) mod log_file;
pub(crate) mod progress_file;
pub(crate) mod slack;
pub(crate) mod slurm_task;
