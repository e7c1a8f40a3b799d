//! How the tasks of a pool divide its runs without a server.
//!
//! Runs are numbered. A task takes the next number by appending its own index to `taken` and seeing
//! where that landed, which never has to be tried again, however many tasks there are. `open/` has
//! a file for each number that was taken and is not finished, named after it and its holder.
//!
//! A task may be killed after the append and before it has made that file. So it makes the file
//! first, as `taking.TASK`, and renames it once it knows its number. Whoever finds such a file of a
//! task that has ended looks that task's last number up in `taken`, and opens it again.
//!
//! On NFS, two hosts that append at once may get the same number, but none is left out. That does
//! no harm, because it is the run's claim that decides who executes it. For the same reason it does
//! no harm to open a number again that was finished.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::PathBuf;

use super::batch::Batch;
use super::files;
use crate::error::{IoContext, Result};

/// The length of a line of `taken`. Slurm's array indices have at most seven digits.
const LINE_BYTES: usize = 8;
const TAKING: &str = "taking";

/// One task's view of a pool's numbers.
pub(crate) struct Turns {
    folder: PathBuf,
    task: usize,
}

/// A number that was taken and is not finished.
#[derive(Clone, Copy)]
pub(crate) struct Turn {
    pub(crate) number: usize,
    /// The task that holds the number, unless it was given back.
    pub(crate) task: Option<usize>,
}

/// What one listing of `open/` shows.
#[derive(Default)]
pub(crate) struct OpenTurns {
    /// The unfinished numbers, in ascending order.
    pub(crate) turns: Vec<Turn>,
    /// The tasks that are in the middle of taking a number, or were killed there.
    pub(crate) takers: Vec<usize>,
}

fn line_of(task: usize) -> String {
    format!("{task:0width$}\n", width = LINE_BYTES - 1)
}

impl Turns {
    /// Joins the pool as `task`. Each submission of a batch, known by its `job`, starts from 0.
    pub(crate) fn join(batch: &Batch, job: &str, task: usize) -> Result<Self> {
        let folder = batch.folder().join(format!("pool-{job}"));
        fs::create_dir_all(folder.join("open")).cannot("create", &folder)?;
        Ok(Self { folder, task })
    }

    fn file_of(&self, Turn { number, task }: Turn) -> PathBuf {
        let holder = task.map_or_else(|| "free".to_owned(), |task| task.to_string());
        self.folder.join(format!("open/{number}.{holder}"))
    }

    fn own_file(&self, number: usize) -> PathBuf {
        self.file_of(Turn { number, task: Some(self.task) })
    }

    fn taking_file(&self, task: usize) -> PathBuf {
        self.folder.join(format!("open/{TAKING}.{task}"))
    }

    /// How many numbers have been taken.
    pub(crate) fn taken(&self) -> usize {
        // The file is opened, which is when NFS learns what other hosts have written.
        let metadata = files::retry_stale(|| File::open(self.folder.join("taken"))?.metadata());
        lines_in(metadata.map_or(0, |metadata| metadata.len()))
    }

    /// Takes the next number, if it is below `end`.
    pub(crate) fn take(&self, end: usize) -> Result<Option<usize>> {
        let taking = self.taking_file(self.task);
        File::create(&taking).cannot("write to", &self.folder)?;
        let number = self.append().cannot("write to", &self.folder)?;
        if number >= end {
            let _ = fs::remove_file(taking);
            return Ok(None);
        }
        // The file is gone if another task has taken this one for dead, just as it was requeued.
        fs::rename(taking, self.own_file(number))
            .or_else(|_| File::create(self.own_file(number)).map(drop))
            .cannot("write to", &self.folder)?;
        Ok(Some(number))
    }

    /// Appends this task's line to `taken`, and returns the line's number.
    fn append(&self) -> io::Result<usize> {
        let open = || File::options().create(true).append(true).open(self.folder.join("taken"));
        let mut file = files::retry_stale(open)?;
        file.write_all(line_of(self.task).as_bytes())?;
        Ok(lines_in(file.stream_position()?).saturating_sub(1))
    }

    /// Gives back the number that `task` was taking when it ended, if it had got one.
    pub(crate) fn recover(&self, task: usize) {
        let taken = match files::read(&self.folder.join("taken")) {
            Ok(taken) => taken,
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            Err(_) => return,
        };
        let line = line_of(task);
        let _ = match taken.chunks(LINE_BYTES).rposition(|other| other == line.as_bytes()) {
            Some(number) => {
                fs::rename(self.taking_file(task), self.file_of(Turn { number, task: None }))
            }
            None => fs::remove_file(self.taking_file(task)),
        };
    }

    /// Lists the numbers below `end` that are open.
    pub(crate) fn open(&self, end: usize) -> OpenTurns {
        let mut open = OpenTurns::default();
        for name in files::names_in(&self.folder.join("open")) {
            let Some((number, holder)) = name.split_once('.') else { continue };
            let task = holder.parse().ok();
            match number.parse() {
                Ok(number) if number < end => open.turns.push(Turn { number, task }),
                _ if number == TAKING => open.takers.extend(task),
                _ => {}
            }
        }
        open.turns.sort_by_key(|turn| turn.number);
        open
    }

    /// Makes this task the holder of `turn`. Returns false if another task was faster.
    pub(crate) fn take_over(&self, turn: Turn) -> bool {
        fs::rename(self.file_of(turn), self.own_file(turn.number)).is_ok()
    }

    /// Frees a number for any task. Should that fail, it is taken over once this task has ended.
    pub(crate) fn give_back(&self, number: usize) {
        let _ = fs::rename(self.own_file(number), self.file_of(Turn { number, task: None }));
    }

    pub(crate) fn finish(&self, number: usize) {
        let _ = fs::remove_file(self.own_file(number));
    }
}

fn lines_in(bytes: u64) -> usize {
    usize::try_from(bytes).unwrap_or(usize::MAX) / LINE_BYTES
}
