//! The mathematics of a search, as pure functions: where to try next, and which trials to stop early.
//!
//! A search must go on after any interruption, and be shared by launchers that do not talk to each
//! other. So nothing here keeps state or reads files: a proposal depends only on the seed and on
//! the trials so far. `cube` holds the space as coordinates, and `sampler` proposes a position in
//! it. The sampler asks `surrogate`, which is made of Gaussian `process`es, after `divergence` has
//! set apart the losses that blew up. `halving` compares learning curves.

mod cholesky;
pub(crate) mod cube;
mod divergence;
pub(crate) mod halving;
mod process;
pub(crate) mod sampler;
mod surrogate;
#[cfg(test)]
mod tests;
