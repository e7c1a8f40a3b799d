//! The flags that the workers heed, wherever they are.

use serde::{Deserialize, Serialize};

use crate::model::RunName;

// Clap fills this struct, and it reaches local workers and a scheduler's tasks whole, so that no
// option can be lost on the way. A field's comment is its flag's help.
#[derive(Clone, Copy, Default, Serialize, Deserialize, clap::Args)]
pub(crate) struct ExecutionOptions {
    /// Start no more runs after one has failed
    #[arg(long)]
    pub(crate) fail_fast: bool,
}

/// The other processes that execute runs of the same launch. `--fail-fast` stops them all.
pub(crate) trait Peers: Sync {
    /// Whether any process of the launch has reported a failure.
    fn has_failure(&self) -> bool;

    fn report_failure(&self, run: &RunName);
}
