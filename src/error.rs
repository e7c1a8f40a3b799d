//! The one error type: what went wrong, where, and the way out.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::{fmt, io};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

/// The tool's exit codes.
pub(crate) mod exit {
    pub(crate) const FAILED: u8 = 1;
    pub(crate) const USAGE: u8 = 2;
    pub(crate) const BUILD: u8 = 101;

    pub(crate) fn signal(signal: i32) -> u8 {
        u8::try_from(128 + signal).unwrap_or(FAILED)
    }
}

const FREE_SPACE: &str = "free some space (see `cargo exp gc`), then repeat the command";

/// A file that errors can point into.
#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    line_ends: OnceLock<Vec<usize>>,
}

impl Source {
    pub(crate) fn new(path: PathBuf, text: String) -> Arc<Self> {
        Arc::new(Self { path, text, line_ends: OnceLock::new() })
    }

    fn line_of(&self, offset: usize) -> usize {
        let ends = || self.text.match_indices('\n').map(|(end, _)| end).collect();
        self.line_ends.get_or_init(ends).partition_point(|end| *end < offset) + 1
    }
}

/// Where a value was written.
#[derive(Clone, Debug, Default)]
pub(crate) enum Place {
    #[default]
    Unknown,
    Span(Arc<Source>, Range<usize>),
    /// The value came from a flag, a variable or a line of a data file, which this names.
    Named(Arc<str>),
}

impl Place {
    pub(crate) fn named(name: impl fmt::Display) -> Self {
        Self::Named(name.to_string().into())
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::usage(message).at(self)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown => Ok(()),
            Self::Named(name) => formatter.write_str(name),
            Self::Span(source, span) => {
                write!(formatter, "{}:{}", shown(&source.path), source.line_of(span.start))
            }
        }
    }
}

/// A place is stored as the text that is shown, since a process without the file could use no more.
impl serde::Serialize for Place {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Place {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        let name = <String as serde::Deserialize>::deserialize(from)?;
        Ok(if name.is_empty() { Self::Unknown } else { Self::named(name) })
    }
}

/// Why a workspace could not be opened, planned, built or read.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    code: u8,
    message: String,
    place: Place,
    notes: Vec<String>,
    help: Option<String>,
    /// Other problems that were found in the same pass, and are shown first.
    earlier: Vec<Error>,
}

impl Error {
    pub(crate) fn new(code: u8, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            code,
            message: message.into(),
            place: Place::Unknown,
            notes: Vec::new(),
            help: None,
            earlier: Vec::new(),
        }))
    }

    /// Creates an error for a wrong call or configuration, with exit code 2.
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(exit::USAGE, message)
    }

    /// Creates an error for work that could not be carried out, with exit code 1.
    pub(crate) fn failure(message: impl Into<String>) -> Self {
        Self::new(exit::FAILED, message)
    }

    pub(crate) fn io(verb: &str, path: &Path, cause: &io::Error) -> Self {
        let error = Self::failure(format!("cannot {verb} {}: {cause}", shown(path)));
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => error.help(FREE_SPACE),
            io::ErrorKind::PermissionDenied
            | io::ErrorKind::ReadOnlyFilesystem
            | io::ErrorKind::NotADirectory => error.help(
                "check that folder and its permissions; `--output-dir` puts results elsewhere",
            ),
            _ => error,
        }
    }

    /// Sets the error's place, unless it has one already, which would be more exact.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        if matches!(self.0.place, Place::Unknown) {
            self.0.place = place.clone();
        }
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    /// Has the `earlier` errors shown before this one.
    pub(crate) fn after(mut self, earlier: Vec<Self>) -> Self {
        self.0.earlier = earlier;
        self
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    /// Returns a key that is equal for two reports of the same mistake.
    pub(crate) fn identity(&self) -> (String, String) {
        let place = match &self.0.place {
            Place::Span(source, span) => format!("{} {span:?}", source.path.display()),
            other => other.to_string(),
        };
        (self.0.message.clone(), place)
    }

    pub(crate) fn is_out_of_space(&self) -> bool {
        self.0.help.as_deref() == Some(FREE_SPACE)
    }

    pub(crate) fn code(&self) -> u8 {
        self.0.code
    }

    pub(crate) fn render(&self, renderer: &Renderer) -> String {
        let details = &self.0;
        let mut group = Group::with_title(Level::ERROR.primary_title(&details.message));
        match &details.place {
            Place::Span(source, span) if source.text.get(span.clone()).is_some() => {
                group = group.element(
                    Snippet::source(&source.text)
                        .path(shown(&source.path))
                        .annotation(AnnotationKind::Primary.span(span.clone())),
                );
            }
            Place::Unknown => {}
            place => group = group.element(Level::NOTE.message(format!("in {place}"))),
        }
        let group = group
            .elements(details.notes.iter().map(|note| Level::NOTE.message(note)))
            .elements(details.help.iter().map(|help| Level::HELP.message(help)));
        let mut parts: Vec<_> =
            details.earlier.iter().map(|error| error.render(renderer)).collect();
        parts.push(renderer.render(&[group]));
        parts.join("\n\n")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.render(&Renderer::plain());
        formatter.write_str(text.strip_prefix("error: ").unwrap_or(&text))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}

pub(crate) trait IoContext<T> {
    /// Turns the error into "cannot VERB PATH: CAUSE".
    fn cannot(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(verb, path, &cause))
    }
}

/// Returns a path as a user would type it in the current folder.
pub(crate) fn shown(path: &Path) -> String {
    let relative = std::env::current_dir().ok().and_then(|here| path.strip_prefix(here).ok());
    relative.filter(|path| !path.as_os_str().is_empty()).unwrap_or(path).display().to_string()
}
