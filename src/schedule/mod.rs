//! `run`, `resume` and `reproduce`: from a selection to jobs, and to the place where they execute.

pub(crate) mod adoption;
pub(crate) mod decision;
pub(crate) mod dispatch;
pub(crate) mod listeners;
pub(crate) mod options;
pub(crate) mod remote;
pub(crate) mod repeat;
pub(crate) mod reproduce;
pub(crate) mod resume;
pub(crate) mod run;
mod search;
mod search_pools;
pub(crate) mod source_state;
mod staged_search;
pub(crate) mod stages;
pub(crate) mod surroundings;
mod verify;
pub(crate) mod warnings;
pub(crate) mod workload;
