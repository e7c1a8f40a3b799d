//! A claim is the right to execute or move a run, which one process has at a time.
//!
//! File locks are unreliable on NFS, so a claim is a hard link from the run's directory to a file
//! that describes its owner. Making the link is atomic on NFS too, and the claim never exists
//! without saying who holds it. A claim whose owner has died is taken over; see `Slot::take`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use tracing::debug;

use super::files;
use super::owner::{self, Owner, Process};
use super::run_dir::{CLAIM, DirIdentity, RunDir, read_small};
use crate::error::{Error, IoContext, Result};
use crate::platform::ProcessTree;

const LOG: &str = "cargo_exp::claims";
/// An owner's file is rewritten in place, so it is padded to this size and never shrinks.
const OWNER_BYTES: usize = 640;
/// How long a claim may be unreadable because it is being written.
const SETTLING: Duration = Duration::from_secs(1);

/// What a scheduler says of the task that holds a claim.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TaskLife {
    Live,
    Over,
    /// The task's job has ended, but its process may have survived. The claim is dead after three
    /// missed heartbeats.
    Doubtful,
    /// The scheduler cannot say, so the claim's heartbeat decides.
    Unknown,
}

/// Asks the scheduler about the owner of a claim on another host.
pub(crate) type AskScheduler<'a> = &'a dyn Fn(&Owner) -> TaskLife;

/// This stands in for the scheduler where the heartbeat alone is to decide.
pub(crate) const UNASKED: AskScheduler<'static> = &|_| TaskLife::Unknown;

/// The owner's file of one worker, to which its claims are linked. It holds one claim at a time.
pub(crate) struct Slot {
    path: PathBuf,
    inode: u64,
    touched: Mutex<Instant>,
    owner: Owner,
}

/// A claim that this process holds. It is released when dropped.
pub(crate) struct Claim<'a> {
    slot: &'a Slot,
    path: PathBuf,
    place: Option<DirIdentity>,
}

/// The processes of a run whose launcher is gone.
pub(crate) struct Stray {
    /// The id of one of the processes that still live.
    pid: u32,
    pub(crate) tree: Box<ProcessTree>,
}

/// Who holds a run's claim.
pub(crate) enum Holder {
    Nobody,
    /// The owner is dead. The token tells its claim from a later one.
    Gone(String),
    Launcher(Owner),
    /// The launcher is gone, but its program still runs.
    Orphan(Option<Stray>),
}

impl Holder {
    pub(crate) fn is_alive(&self) -> bool {
        matches!(self, Self::Launcher(_) | Self::Orphan(_))
    }

    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Launcher(owner) => {
                format!("under process {} on {}", owner.launcher.pid, owner.host)
            }
            Self::Orphan(Some(child)) => format!(
                "as process {}, whose launcher is gone; `cargo exp cancel` stops it",
                child.pid
            ),
            Self::Orphan(None) => "as a process whose launcher is gone".to_owned(),
            Self::Nobody | Self::Gone(_) => "under nobody".to_owned(),
        }
    }
}

/// Finds out who holds the claim of the run in `dir`, and whether they still live.
pub(crate) fn holder(dir: &RunDir, ask: AskScheduler<'_>) -> Holder {
    holder_of(&file(dir), dir, ask)
}

fn holder_of(path: &Path, dir: &RunDir, ask: AskScheduler<'_>) -> Holder {
    let mut owner = files::read_json::<Owner>(path);
    if owner.is_none() {
        let Some(age) = files::age(path) else { return Holder::Nobody };
        std::thread::sleep(SETTLING.saturating_sub(age).max(Duration::from_millis(1)));
        owner = files::read_json(path);
    }
    let Some(owner) = owner else {
        return match files::symlink_metadata(path) {
            Err(_) => Holder::Nobody,
            Ok(_) if owner::log_is_held(&dir.log()) => Holder::Orphan(None),
            Ok(metadata) => Holder::Gone(metadata.ino().to_string()),
        };
    };
    let is_alive = match if owner.is_local() { TaskLife::Unknown } else { ask(&owner) } {
        TaskLife::Live => true,
        TaskLife::Over => false,
        TaskLife::Doubtful => files::age(path).is_some_and(|age| age < owner::HEARTBEAT * 3),
        TaskLife::Unknown => owner.launcher_is_alive(path),
    };
    if is_alive {
        return Holder::Launcher(owner);
    }
    // Read again: the launcher may have started its program between the first reading and its death.
    let child = files::read_json::<Owner>(path)
        .filter(|latest| latest.token == owner.token)
        .and_then(|latest| latest.child);
    let child = child.filter(|_| owner.is_local()).and_then(|child| {
        let id = dir.record().map(|record| record.id).unwrap_or_default();
        let tree =
            Box::new(ProcessTree::new(child.pid, [owner.launcher.seen, child.seen], id, dir.log()));
        Some(Stray { pid: tree.survivor()?, tree })
    });
    if child.is_some() || owner::log_is_held(&dir.log()) {
        Holder::Orphan(child)
    } else {
        Holder::Gone(owner.token)
    }
}

impl Slot {
    pub(super) fn create(path: PathBuf, owner: Owner) -> Result<Self> {
        let mut slot = Self { path, inode: 0, touched: Mutex::new(Instant::now()), owner };
        slot.write_file()?;
        slot.inode = files::metadata(&slot.path).cannot("read", &slot.path)?.ino();
        Ok(slot)
    }

    fn write_file(&self) -> Result {
        files::in_folder(&self.path, || fs::write(&self.path, self.content(None)))
            .cannot("write", &self.path)
    }

    fn content(&self, child: Option<Process>) -> Vec<u8> {
        let mut bytes =
            serde_json::to_vec(&Owner { child, ..self.owner.clone() }).unwrap_or_default();
        bytes.resize(OWNER_BYTES.max(bytes.len()), b' ');
        bytes
    }

    /// Takes the run's claim, or returns who holds it. `Holder::Nobody` means that the directory is
    /// gone.
    pub(crate) fn claim(
        &self,
        dir: &RunDir,
        ask: AskScheduler<'_>,
    ) -> Result<std::result::Result<Claim<'_>, Holder>> {
        // A link shares its file's time, so the new claim of an idle slot would look abandoned.
        if let Some(mut touched) =
            self.touched.lock().ok().filter(|touched| touched.elapsed() > owner::HEARTBEAT)
        {
            *touched = Instant::now();
            owner::touch(&self.path, SystemTime::now());
        }
        let path = dir.path().join(CLAIM);
        let taken = self.take(&path, dir, ask)?;
        match &taken {
            Ok(()) => debug!(target: LOG, dir = %dir.path().display(), "claimed"),
            Err(holder) => {
                debug!(target: LOG, dir = %dir.path().display(), "held {}", holder.describe());
            }
        }
        Ok(taken.map(|()| Claim { slot: self, path, place: dir.identity() }))
    }

    /// Links `path` to this slot, and replaces a dead owner's claim there.
    fn take(
        &self,
        path: &Path,
        dir: &RunDir,
        ask: AskScheduler<'_>,
    ) -> Result<std::result::Result<(), Holder>> {
        loop {
            match self.link(path) {
                Ok(()) => return Ok(Ok(())),
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    return Ok(Err(Holder::Nobody));
                }
                Err(error) if error.kind() != ErrorKind::AlreadyExists => {
                    return Err(Error::io("claim", dir.path(), &error));
                }
                // NFS may report a link that it made as one that existed.
                Err(_) if self.holds(path) => return Ok(Ok(())),
                Err(_) => {}
            }
            let dead = match holder_of(path, dir, ask) {
                Holder::Nobody => continue,
                Holder::Gone(token) => token,
                alive => return Ok(Err(alive)),
            };
            // Removing a dead claim and linking ours would be two steps, between which a rival that
            // also found it dead could remove ours. So the right to replace it is claimed first,
            // under a name made from the dead claim's token. Only one process can link that name,
            // and should that one die too, this same procedure replaces it. The winner checks that
            // the dead claim is still the one in place, since an earlier winner may have come and
            // gone, and renames over it, so that the run is at no moment without a claim.
            let succession = dir.path().join(format!(
                "{CLAIM}.{}",
                crate::text::digest(format!("{dead} {:?}", path.file_name()), 16)
            ));
            if let Err(rival) = self.take(&succession, dir, ask)? {
                return Ok(Err(rival));
            }
            if matches!(holder_of(path, dir, ask), Holder::Gone(token) if token == dead) {
                debug!(target: LOG, dir = %dir.path().display(), dead, "taking over");
                return fs::rename(&succession, path).map(Ok).cannot("claim", dir.path());
            }
            let _ = fs::remove_file(&succession);
        }
    }

    fn link(&self, path: &Path) -> io::Result<()> {
        match fs::hard_link(&self.path, path) {
            // Some file systems have no hard links, or none across folders.
            Err(error) if error.kind() != ErrorKind::AlreadyExists => File::create_new(path)?
                .write_all(&self.content(None))
                .inspect_err(|_| drop(fs::remove_file(path))),
            result => result,
        }
    }

    /// Returns whether the claim at `path` is this slot's.
    fn holds(&self, path: &Path) -> bool {
        let is_link = |claim: fs::Metadata| {
            (claim.ino(), claim.len()) == (self.inode, OWNER_BYTES as u64) && claim.nlink() > 1
        };
        if files::metadata(path).is_ok_and(is_link) {
            return true;
        }
        let same_file = || {
            Some((files::metadata(path).ok()?.ino(), files::metadata(&self.path).ok()?.ino()))
                .map(|(claim, slot)| claim == slot)
        };
        let token = self.owner.token.as_bytes();
        // A program that overwrote the claim overwrote our own file with it.
        read_small(path).is_ok_and(|bytes| bytes.windows(token.len()).any(|window| window == token))
            || same_file() == Some(true) && self.write_file().is_ok()
    }
}

impl Claim<'_> {
    pub(crate) fn slot(&self) -> &Slot {
        self.slot
    }

    /// Returns the identity of the directory in which the claim was made.
    pub(crate) fn place(&self) -> Option<DirIdentity> {
        self.place
    }

    /// Writes the program's process into the claim, so that it can be found if this launcher dies.
    pub(crate) fn note_child(&self, child: Process) {
        let _ = File::options()
            .write(true)
            .open(&self.path)
            .and_then(|mut file| file.write_all(&self.slot.content(Some(child))));
    }

    /// Returns false if the directory was deleted, or the claim was taken over.
    pub(crate) fn is_held(&self) -> bool {
        self.slot.holds(&self.path)
    }

    /// Releases a claim whose directory has moved to `dir`.
    pub(super) fn moved_to(mut self, dir: &Path) {
        self.path = dir.join(CLAIM);
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if self.is_held() {
            let _ = fs::remove_file(&self.path);
            debug!(target: LOG, claim = %self.path.display(), "released");
        }
    }
}

/// Shows other hosts that the run's launcher lives, as of `time`.
pub(crate) fn heartbeat(dir: &RunDir, time: SystemTime) {
    owner::touch(&file(dir), time);
}

/// Makes a claim that is dated far ahead look abandoned. The release of format 1 dated its claims a
/// month ahead when it was suspended, after which nobody could tell whether it still lived.
pub(crate) fn expire_if_dated_ahead(dir: &RunDir) {
    let (path, now) = (file(dir), SystemTime::now());
    if files::metadata(&path)
        .and_then(|claim| claim.modified())
        .is_ok_and(|time| time > now + owner::SILENCE * 6)
    {
        owner::touch(&path, now - owner::SILENCE * 6);
    }
}

pub(crate) fn file(dir: &RunDir) -> PathBuf {
    dir.path().join(CLAIM)
}
