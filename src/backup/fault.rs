//! Why a copy failed, and what that means for the next one.

use std::fmt;

/// How much of the backup a fault prevents.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FaultKind {
    /// The file can never be stored there, as with a name that the service forbids.
    Unfit,
    /// This file failed, but others may well succeed.
    File,
    /// Nothing will succeed for now.
    Outage,
    /// Nothing will succeed until somebody mends the set-up.
    Setup,
}

pub(crate) struct Fault {
    pub(crate) kind: FaultKind,
    cause: String,
}

pub(super) type Result<T = ()> = std::result::Result<T, Fault>;

impl FaultKind {
    pub(super) fn because(self, cause: impl Into<String>) -> Fault {
        Fault { kind: self, cause: cause.into() }
    }
}

impl Fault {
    /// Returns whether it is pointless to try other files now.
    pub(crate) fn stops_all(&self) -> bool {
        matches!(self.kind, FaultKind::Outage | FaultKind::Setup)
    }

    /// Adds the file's name to the message, if the fault concerns only that file.
    pub(super) fn of(self, file: &str) -> Self {
        if self.stops_all() {
            return self;
        }
        self.kind.because(format!("cannot copy `{}`: {}", file.escape_debug(), self.cause))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&crate::text::printable(&self.cause))
    }
}
