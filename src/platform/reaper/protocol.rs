//! The messages between a launcher and its reaper, sent as `MessagePack` over a socket pair.
//!
//! The reaper first sends `Ready`. For each run, the launcher then sends an `Invocation` with the
//! run's open log, and the reaper answers with a `StartResult` and later with `Exited`. If that says
//! that orphans are left, the launcher sends `StopCounting` once it has dealt with them, and gets
//! the final `Totals`.

use std::fs::File;
use std::io::{self, BufReader, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::io::{FdFlags, retry_on_intr};
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::platform::fork::Started;
use crate::platform::invocation::Invocation;
use crate::platform::process_info::Usage;

/// The argument that makes the tool a reaper. Raise its number when a message changes: a program
/// that links the library uses the installed tool, which must refuse if it is of another version.
pub(super) const REAPER_ARGUMENT: &str = "--serve-as-reaper-2";

const SPACE_FOR_ONE_FILE: usize = rustix::cmsg_space!(ScmRights(1));

#[derive(Serialize, Deserialize)]
pub(super) struct Ready;

/// The error is the system's reason why the program could not be started.
pub(super) type StartResult = Result<Started, String>;

/// The end of the run's first process.
#[derive(Serialize, Deserialize)]
pub(in crate::platform) struct Exited {
    /// The status as `wait` gives it.
    pub(in crate::platform) status: i32,
    /// The reading of `platform::now` when the process was reaped.
    pub(in crate::platform) at: Duration,
    pub(in crate::platform) totals: Totals,
    /// Whether the reaper has had a CONT since its last report.
    pub(in crate::platform) was_continued: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StopCounting;

/// What all processes of a run have used so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(in crate::platform) struct Totals {
    pub(in crate::platform) usage: Usage,
    /// The bytes of its parent's memory with which the program's peak began.
    pub(in crate::platform) inherited_memory: u64,
    /// Whether a process of the run is still alive.
    pub(in crate::platform) has_orphans: bool,
}

/// One end of the socket pair.
pub(super) struct Connection(BufReader<UnixStream>);

impl Connection {
    pub(super) fn new(socket: UnixStream) -> Self {
        Self(BufReader::new(socket))
    }

    pub(super) fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        self.0.get_mut().write_all(&encode(message)?)
    }

    pub(super) fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        decode(&mut self.0)
    }

    /// Sends the log as an open file, since the program must inherit the launcher's lock on it.
    pub(super) fn send_run(&mut self, invocation: &Invocation, log: &File) -> io::Result<()> {
        let (bytes, files) = (encode(invocation)?, [log.as_fd()]);
        let mut space = [MaybeUninit::uninit(); SPACE_FOR_ONE_FILE];
        let mut control = SendAncillaryBuffer::new(&mut space);
        control.push(SendAncillaryMessage::ScmRights(&files));
        let socket = self.0.get_mut();
        let sent = retry_on_intr(|| {
            rustix::net::sendmsg(&socket, &[IoSlice::new(&bytes)], &mut control, SendFlags::empty())
        })?;
        socket.write_all(&bytes[sent..])
    }

    /// Receives what `send_run` sent. The two sides take turns, so none of it is in the buffer yet.
    pub(super) fn receive_run(&mut self) -> io::Result<(Invocation, OwnedFd)> {
        let mut first_bytes = [0; 4096];
        let mut space = [MaybeUninit::uninit(); SPACE_FOR_ONE_FILE];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let received = retry_on_intr(|| {
            let mut buffers = [IoSliceMut::new(&mut first_bytes)];
            rustix::net::recvmsg(self.0.get_ref(), &mut buffers, &mut control, RecvFlags::empty())
        })?;
        let log = control.drain().find_map(|message| match message {
            RecvAncillaryMessage::ScmRights(mut files) => files.next(),
            _ => None,
        });
        let log = log.ok_or(io::ErrorKind::UnexpectedEof)?;
        rustix::io::fcntl_setfd(&log, FdFlags::CLOEXEC)?;
        Ok((decode(first_bytes[..received.bytes].chain(&mut self.0))?, log))
    }
}

fn encode(message: &impl Serialize) -> io::Result<Vec<u8>> {
    rmp_serde::to_vec(message).map_err(io::Error::other)
}

fn decode<T: DeserializeOwned>(bytes: impl Read) -> io::Result<T> {
    rmp_serde::from_read(bytes).map_err(io::Error::other)
}
