//! Typed parameters, metrics and checkpoints for `cargo exp`. Start at [`main`].

mod runtime;

pub use runtime::*;
