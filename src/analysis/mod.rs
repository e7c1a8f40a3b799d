//! The one model under every answer: `results`, `compare`, `plot`, the report and the launch order.
//!
//! Views that each decide for themselves what is noise will disagree, so they all ask here. A run,
//! or one of its rows, is an observation with keys and values. Each key that varies has one role:
//! it makes panels, cases, replicates or contenders (`roles`). `Dataset::studies` groups
//! observations by those roles and reduces each case's replicates to one result, which gives a
//! `Study` per panel. `average` and `replicates` then give means with honest intervals, and
//! `reading` and `caveats` say how the runs were read and what that mixes or leaves out.

mod arrange;
pub(crate) mod average;
mod baselines;
pub(crate) mod caveats;
pub(crate) mod dataset;
pub(crate) mod duplicates;
pub(crate) mod keys;
pub(crate) mod labels;
mod lacking_rows;
pub(crate) mod metric;
pub(crate) mod names;
pub(crate) mod order;
pub(crate) mod question;
pub(crate) mod reading;
pub(crate) mod replicates;
pub(crate) mod roles;
pub(crate) mod study;
