//! Prints status lines, warnings and errors on standard error, as Cargo does.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use anstyle::{AnsiColor, Style};

use super::overlay;
use crate::error::{Error, Result};
use crate::model::state::State;

pub(crate) const GREEN: Style = AnsiColor::Green.on_default().bold();
pub(crate) const CYAN: Style = AnsiColor::Cyan.on_default().bold();
pub(crate) const YELLOW: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const RED: Style = AnsiColor::Red.on_default().bold();
const MAGENTA: Style = AnsiColor::Magenta.on_default().bold();
pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();

static QUIET: AtomicBool = AtomicBool::new(false);
pub(super) static IS_PLAIN: LazyLock<bool> = LazyLock::new(|| {
    anstream::AutoStream::choice(&std::io::stderr()) == anstream::ColorChoice::Never
});

pub(crate) fn set_quiet(is_quiet: bool) {
    QUIET.store(is_quiet, Ordering::Relaxed);
}

pub(crate) fn is_quiet() -> bool {
    QUIET.load(Ordering::Relaxed)
}

/// Prints `text` in one write, so that launchers that share a terminal or a file do not mix their
/// lines.
pub(super) fn write(text: &str) {
    let plain = IS_PLAIN.then(|| anstream::adapter::strip_str(text).to_string());
    // A terminal that has gone away must not stop the work.
    let _ =
        overlay::above(|| std::io::stderr().write_all(plain.as_deref().unwrap_or(text).as_bytes()));
}

pub(crate) fn style_of(state: State) -> Style {
    match state {
        State::Pending => DIM,
        State::Queued | State::Running => CYAN,
        State::Done => GREEN,
        State::Failed => RED,
        State::Interrupted => YELLOW,
        State::Stopped => MAGENTA,
    }
}

pub(super) fn status_line(style: Style, verb: &str, message: impl Display) -> String {
    format!("{style}{verb:>12}{style:#} {message}\n")
}

pub(super) fn labelled(style: Style, label: &str, message: impl Display) -> String {
    format!("{style}{label}{style:#}{BOLD}:{BOLD:#} {message}\n")
}

pub(super) fn error_text(error: &Error) -> String {
    error.render(&annotate_snippets::Renderer::styled()) + "\n"
}

pub(crate) fn status(verb: &str, message: impl Display) {
    if !is_quiet() {
        write(&status_line(GREEN, verb, message));
    }
}

pub(crate) fn note(message: impl Display) {
    if !is_quiet() {
        write(&labelled(CYAN, "note", message));
    }
}

pub(crate) fn lines(lines: &[String]) {
    for line in lines.iter().filter(|_| !is_quiet()) {
        write(&format!("{line}\n"));
    }
}

pub(crate) fn warn(message: impl Display) {
    write(&labelled(YELLOW, "warning", message));
}

pub(crate) fn error(error: &Error) {
    write(&error_text(error));
}

/// Asks before files are removed, and returns an error unless the user agrees.
pub(crate) fn confirm(question: &str) -> Result {
    if !std::io::stdin().is_terminal() {
        return Err(Error::usage(
            "this removes files for good, and there is no terminal to confirm on",
        )
        .help("pass `--yes`; nothing was removed"));
    }
    write(&format!("{question} [y/N] "));
    let mut answer = String::new();
    let _ = std::io::stdin().read_line(&mut answer);
    if ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
        Ok(())
    } else {
        Err(Error::failure("nothing was removed"))
    }
}
