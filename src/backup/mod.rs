//! Keeps a copy of the results, the replica, in a folder or in a Cloud Storage bucket.
//!
//! A cluster's scratch disk may be wiped, so runs are copied as they start and end (`uploader`),
//! and `cargo exp backup` catches up later. Neither may fail or slow a run. A run's record is
//! copied last, so that a copy that has one is complete (`replica`). Each failure says whether
//! other files are still worth trying (`fault`).

mod bucket;
pub(crate) mod fault;
pub(crate) mod replica;
mod token;
pub(crate) mod uploader;
