//! The interface through which lower layers tell the user things without knowing of a terminal.

use std::fmt::Display;
use std::path::Path;

use super::listener::Listener;
use super::summary::Summary;
use crate::error::{Error, Result};

pub(crate) enum ScreenMessage<'a> {
    /// A verb and the rest of the line, as in Cargo's `Compiling foo`.
    Status(&'a str, String),
    Note(String),
    Warning(String),
    Error(&'a Error),
    /// Lines of detail, which go to standard error because they are not the command's data.
    Lines(&'a [String]),
}

/// How the progress of a launch is to be shown.
#[derive(Clone, Copy)]
pub(crate) struct ProgressView {
    pub(crate) to_run: usize,
    /// Every run's output is shown, and not only a lone run's.
    pub(crate) is_verbose: bool,
    /// Standard output is for the caller's own data, so a run's output goes elsewhere.
    pub(crate) keeps_stdout: bool,
    /// The runs execute elsewhere, and go on when we stop.
    pub(crate) is_following: bool,
}

pub(crate) trait Screen: Sync {
    fn show(&self, message: ScreenMessage<'_>);

    /// Prints the command's data, which a script may be reading.
    fn data(&self, lines: &[String]) -> Result;

    /// Returns the listener that shows the progress of a launch whose runs lie in `output_dir`.
    fn progress(
        &self,
        output_dir: &Path,
        summary: &Summary,
        view: ProgressView,
    ) -> Box<dyn Listener>;
}

impl dyn Screen {
    pub(crate) fn status(&self, verb: &str, message: impl Display) {
        self.show(ScreenMessage::Status(verb, message.to_string()));
    }

    pub(crate) fn note(&self, message: impl Display) {
        self.show(ScreenMessage::Note(message.to_string()));
    }

    pub(crate) fn warn(&self, message: impl Display) {
        self.show(ScreenMessage::Warning(message.to_string()));
    }

    pub(crate) fn error(&self, error: &Error) {
        self.show(ScreenMessage::Error(error));
    }
}
