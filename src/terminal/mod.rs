//! What the user sees: data on standard output, and everything else on standard error in Cargo's
//! style.
//!
//! Lower layers never print. They send events or call a `Screen`, which `Terminal` implements here.
//! All messages pass through `shell`, which lifts the progress bar (`overlay`) while it writes, so
//! that lines from many runs and threads do not garble each other.

mod bar;
pub(crate) mod diagnostics;
pub(crate) mod human;
mod latex;
pub(crate) mod output;
mod overlay;
mod panics;
pub(crate) mod progress;
mod relay;
pub(crate) mod shell;
pub(crate) mod table;
pub(crate) mod tree;
pub(crate) mod watch;

use std::path::Path;

use crate::error::Result;
use crate::model::listener::Listener;
use crate::model::screen::{ProgressView, Screen, ScreenMessage};
use crate::model::summary::Summary;
use crate::store::Store;
use progress::Progress;

pub(crate) struct Terminal;

impl Screen for Terminal {
    fn show(&self, message: ScreenMessage<'_>) {
        match message {
            ScreenMessage::Status(verb, text) => shell::status(verb, text),
            ScreenMessage::Note(text) => shell::note(text),
            ScreenMessage::Warning(text) => shell::warn(text),
            ScreenMessage::Error(error) => shell::error(error),
            ScreenMessage::Lines(lines) => shell::lines(lines),
        }
    }

    fn data(&self, lines: &[String]) -> Result {
        output::lines(lines)
    }

    fn progress(
        &self,
        output_dir: &Path,
        summary: &Summary,
        view: ProgressView,
    ) -> Box<dyn Listener> {
        Box::new(Progress::new(&Store::at(output_dir.to_owned()), summary, view))
    }
}
