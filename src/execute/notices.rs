//! The socket on which typed runs send progress and warnings.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::model::RunName;
use crate::model::event::Event;
use crate::runtime::protocol::{MAX_DATAGRAM, Message};
use crate::sync::lock;

/// How often `relay` checks whether it is closed. The empty datagram of `close` may be lost:
/// macOS drops what does not fit, and anybody may remove the socket.
const CLOSE_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// The receiving end. If no socket can be made, runs still work; their warnings are then only in their logs.
pub(super) struct Notices {
    socket: Option<(UnixDatagram, PathBuf, tempfile::TempDir)>,
    /// The runs' names by their ids, which is all that a message carries.
    names: Mutex<HashMap<String, RunName>>,
    is_closed: AtomicBool,
}

impl Notices {
    pub(super) fn open(is_wanted: bool) -> Self {
        let bind = |parent: PathBuf| {
            let folder = tempfile::Builder::new().prefix("cargo-exp").tempdir_in(parent).ok()?;
            let path = folder.path().join("socket");
            let socket = UnixDatagram::bind(&path).ok()?;
            socket.set_read_timeout(Some(CLOSE_CHECK_INTERVAL)).ok()?;
            Some((socket, path, folder))
        };
        // A socket's path must be short, which a job's own temporary folder may not be.
        let socket =
            is_wanted.then(|| bind(std::env::temp_dir()).or_else(|| bind("/tmp".into()))).flatten();
        Self { socket, names: Mutex::default(), is_closed: AtomicBool::new(false) }
    }

    pub(super) fn address(&self) -> Option<&PathBuf> {
        self.socket.as_ref().map(|(_, path, _)| path)
    }

    pub(super) fn register(&self, id: &str, name: &RunName) {
        if self.socket.is_some() {
            lock(&self.names).insert(id.to_owned(), name.clone());
        }
    }

    /// Passes each message on to `tell`, until `close` is called.
    pub(super) fn relay(&self, tell: impl Fn(Event)) {
        let Some((socket, ..)) = &self.socket else { return };
        let mut buffer = [0; MAX_DATAGRAM];
        loop {
            match socket.recv(&mut buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error)
                    if error.kind() == ErrorKind::WouldBlock
                        && !self.is_closed.load(Ordering::SeqCst) => {}
                Ok(0) | Err(_) => return,
                Ok(length) => {
                    let message = serde_json::from_slice::<Message>(&buffer[..length]).ok();
                    let named = message.and_then(|message| {
                        Some((lock(&self.names).get(&message.id)?.clone(), message.notice))
                    });
                    if let Some((name, notice)) = named {
                        tell(Event::Notice { name, notice });
                    }
                }
            }
        }
    }

    /// Ends `relay` with an empty datagram. That queues behind the runs' last messages, so none is lost.
    pub(super) fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        if let Some(path) = self.address() {
            let _ = UnixDatagram::unbound().and_then(|sender| sender.send_to(&[], path));
        }
    }
}
