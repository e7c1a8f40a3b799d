//! What the launcher and a typed binary say to each other. The two may be of
//! different releases, so fields are only ever added here.

use serde::{Deserialize, Serialize};

/// `BINARY --cargo-exp-describe OUT` writes a `Description` as JSON.
pub(crate) const DESCRIBE: &str = "--cargo-exp-describe";
/// `BINARY --cargo-exp-validate IN OUT` reads parameters, one set per line, and
/// writes a JSON array of `[line index, message]` for those that it refuses.
pub(crate) const VALIDATE: &str = "--cargo-exp-validate";
/// Names the launcher's datagram socket, which takes one `Message` per datagram.
pub(crate) const SOCKET_VARIABLE: &str = "EXP_SOCKET";
/// Where a failing run leaves its error for the record.
pub(crate) const ERROR_FILE: &str = "exp.error";
/// The size in bytes that a datagram can have on every system.
pub(crate) const MAX_DATAGRAM: usize = 2048;

/// A notice from the run with this id.
#[derive(Serialize, Deserialize)]
pub(crate) struct Message {
    pub(crate) id: String,
    pub(crate) notice: Notice,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Notice {
    Progress(u64, u64),
    Warning(String),
    Error(String),
}
