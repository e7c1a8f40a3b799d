//! The library of `cargo exp`, the experiment runner for Rust.
//!
//! **In an experiment**, depend on it with `default-features = false`, which leaves
//! only the small runtime: [`main`] hands you typed parameters and a [`Run`].
//!
//! **To drive experiments from Rust**, keep the default features and open a `Workspace`.

mod runtime;

// An older compiler does not know this macro, and quotes the line in its error.
#[cfg(feature = "tool")]
std::cfg_select! { _ => {} } // The tool needs Rust 1.95; an experiment sets `default-features = false`.

pub use runtime::{Result, Run, main, main_with_check, params, test};

#[cfg(feature = "tool")]
pub use {
    api::{StoredRun, Workspace},
    error::Error,
    model::state::State,
    model::summary::Summary,
};

#[cfg(feature = "tool")]
#[doc(hidden)]
pub use cli::command_line;

#[cfg(feature = "tool")]
mod analysis;
#[cfg(feature = "tool")]
mod api;
#[cfg(feature = "tool")]
mod backup;
#[cfg(feature = "tool")]
mod build;
#[cfg(feature = "tool")]
mod catalog;
#[cfg(feature = "tool")]
mod cli;
#[cfg(feature = "tool")]
mod compare;
#[cfg(feature = "tool")]
mod error;
#[cfg(feature = "tool")]
mod execute;
#[cfg(feature = "tool")]
mod formats;
#[cfg(feature = "tool")]
mod http;
#[cfg(feature = "tool")]
mod limits;
#[cfg(feature = "tool")]
mod manifest;
#[cfg(feature = "tool")]
mod model;
#[cfg(feature = "tool")]
mod notify;
#[cfg(feature = "tool")]
mod open;
#[cfg(feature = "tool")]
mod params;
#[cfg(feature = "tool")]
mod plan;
#[cfg(feature = "tool")]
mod platform;
#[cfg(feature = "tool")]
mod plot;
#[cfg(feature = "tool")]
mod results;
#[cfg(feature = "tool")]
mod scaffold;
#[cfg(feature = "tool")]
mod schedule;
#[cfg(feature = "tool")]
mod search;
#[cfg(feature = "tool")]
mod slurm;
#[cfg(feature = "tool")]
mod stats;
#[cfg(feature = "tool")]
mod store;
#[cfg(feature = "tool")]
mod sync;
#[cfg(feature = "tool")]
mod templates;
#[cfg(feature = "tool")]
mod terminal;
#[cfg(feature = "tool")]
mod text;
#[cfg(feature = "tool")]
mod upkeep;
