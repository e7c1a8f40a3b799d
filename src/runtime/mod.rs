//! The library that experiments link: typed parameters, metrics, checkpoints and progress.
//!
//! `entry` reads the parameters and hands the experiment a `Run`, through which it reports. The
//! launcher asks the same binary to describe and check its parameters (`schema`, `protocol`). This
//! folder depends on nothing else in the crate, because `cargo exp new` copies it into workspaces.

mod checkpoint;
mod current;
pub(crate) mod disk;
mod entry;
mod flags;
mod logging;
mod metrics;
pub(crate) mod protocol;
mod run;
pub(crate) mod schema;
mod stop;
pub(crate) mod suggest;

pub use current::params;
pub use entry::{main, main_with_check, test};
pub use run::Run;

/// What an experiment returns. Any error, or a string, converts with `?` or `.into()`.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
