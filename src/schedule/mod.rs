//! The commands `run`, `resume` and `reproduce`, from a selection to executing jobs.
//!
//! A launch must find every mistake before anything starts, and must never repeat finished work.
//! `stages` plans and checks the selection, `adoption` takes over runs stored under old labels, and
//! `decision` says whether to skip, continue or replace each run. The runs that are left become the
//! jobs of a `Workload`, whose binaries are frozen. `dispatch` then executes those here or submits
//! them to Slurm. `resume` and `reproduce` make their jobs from records instead, and dispatch alike.

pub(crate) mod adoption;
pub(crate) mod decision;
pub(crate) mod dispatch;
pub(crate) mod listeners;
pub(crate) mod options;
pub(crate) mod order;
mod remote;
pub(crate) mod repeat;
pub(crate) mod reproduce;
pub(crate) mod resume;
pub(crate) mod run;
mod search;
mod search_pools;
pub(crate) mod sides;
pub(crate) mod source_state;
mod staged_search;
pub(crate) mod stages;
pub(crate) mod surroundings;
mod verify;
pub(crate) mod warnings;
mod winners;
pub(crate) mod workload;
