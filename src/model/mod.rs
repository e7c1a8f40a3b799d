//! The plain data that the other folders share: a run's name, record, state and origin, and the
//! events of a launch.
//!
//! Planning, storing, executing and reporting all speak of the same things, and these types let
//! them do so without importing each other. Nothing here reads a manifest or touches a disk. Many
//! of the types are serialised into records, so their serialised names must never change.

pub(crate) mod difference;
pub(crate) mod event;
pub(crate) mod format;
pub(crate) mod listener;
mod name;
pub(crate) mod origin;
pub(crate) mod outcome;
pub(crate) mod pass;
pub(crate) mod provenance;
pub(crate) mod recent;
pub(crate) mod recipe;
pub(crate) mod record;
pub(crate) mod reporting;
pub(crate) mod resolved;
pub(crate) mod resources;
pub(crate) mod scope;
pub(crate) mod screen;
pub(crate) mod state;
pub(crate) mod summary;
pub(crate) mod target;

pub(crate) use name::{RunName, TMP_FOLDER};
