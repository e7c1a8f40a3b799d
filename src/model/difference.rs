//! The ways in which a stored run can differ from what would be run today.

use std::fmt;

use super::RunName;

#[derive(Clone, PartialEq)]
pub(crate) enum Difference {
    /// A parameter or setting differs. Only this makes a run `changed`; the rest make it `stale`.
    Declared {
        what: String,
        then: String,
        now: String,
    },
    Binary,
    CargoEnv,
    Input(String),
    /// This input was declared after the run was made.
    NewInput(String),
    Needs,
    /// The run's attempts did not all have the same inputs, needed runs and variables.
    MixedAttempts,
    /// A needed run is the same, but is itself changed or stale.
    FlaggedNeed(RunName),
}

impl Difference {
    pub(crate) fn is_change(&self) -> bool {
        matches!(self, Self::Declared { .. })
    }

    /// Returns whether an unfinished run must start afresh. A new binary does not force that, since
    /// it may be a bug fix.
    pub(crate) fn spoils_checkpoint(&self) -> bool {
        !matches!(self, Self::Binary | Self::FlaggedNeed(_))
    }

    /// Returns whether redoing this run alone would clear the difference.
    pub(crate) fn is_its_own(&self) -> bool {
        !matches!(self, Self::FlaggedNeed(_))
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Declared { what, then, now } => write!(formatter, "{what}: {then} → {now}"),
            Self::Binary => formatter.write_str("the binary differs"),
            Self::CargoEnv => formatter.write_str("Cargo's `[env]` differs"),
            Self::Input(input) => write!(formatter, "the input {input} differs"),
            Self::NewInput(input) => write!(formatter, "the input {input} was not recorded"),
            Self::Needs => formatter.write_str("a needed run was redone or is not done"),
            Self::MixedAttempts => {
                formatter.write_str("it was resumed with other inputs, needed runs or variables")
            }
            Self::FlaggedNeed(run) => {
                write!(formatter, "it needs {run}, which is changed or stale")
            }
        }
    }
}
