//! What the user sees: data on standard output, everything else on standard error in Cargo's style.

pub(crate) mod output;
pub(crate) mod progress;
mod relay;
pub(crate) mod shell;
pub(crate) mod tree;
