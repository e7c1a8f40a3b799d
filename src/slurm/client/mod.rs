//! Talking to Slurm.
//!
//! Slurm has no stable library interface, so `commands` runs its programs, without the variables
//! that would change what they do, and the other files parse what they print. Nothing here knows
//! about runs.

pub(super) mod answers;
pub(crate) mod commands;
pub(super) mod job_info;
pub(super) mod listing;
mod variables;
