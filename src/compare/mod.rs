//! Which contender is better, by how much, and whether that is more than noise.
//!
//! A sentence that claims a difference ends up in papers, so each claim rests on a test whose
//! evidence is really independent. `solving` tests who solves more, `effect` estimates the ratio or
//! difference where both solved, and `duel` corrects for the number of tests and decides.
//! `standing` gathers a row of numbers per contender, which `sentence` and `tables` put into words
//! and columns. `agreement` checks that contenders gave the same answers.

pub(crate) mod agreement;
pub(crate) mod comparison;
pub(crate) mod duel;
pub(crate) mod effect;
pub(crate) mod gate;
pub(crate) mod macros;
mod notes;
pub(crate) mod sentence;
mod solving;
pub(crate) mod standing;
pub(crate) mod tables;
