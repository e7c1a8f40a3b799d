//! Turns declarations and overrides into the runs that they stand for, with no I/O.
//!
//! A run's name must be the same on every machine and under every command, so it depends on the
//! declarations alone. `points` gives each point of a sweep, `resolve` lays the layers of parameters
//! and the derived values over it, and `naming` makes its label. `expand` joins these steps into
//! `Planned` runs. For a search, `space` maps the sampler's positions to points, and `trials` makes
//! the runs of one.

mod checks;
mod expand;
pub(crate) mod label;
pub(crate) mod overrides;
mod planned;
mod points;
pub(crate) mod problems;

mod naming;
pub(crate) mod packages;
pub(crate) mod paths;
pub(crate) mod recipe;
pub(crate) mod resolve;
pub(crate) mod select;
pub(crate) mod space;
mod trials;
mod typing;
pub(crate) mod variants;

pub(crate) use expand::Expansion;
pub(crate) use planned::{Declaration, Planned};
pub(crate) use trials::TrialRuns;
