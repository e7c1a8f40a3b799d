//! Redraws the progress bar at the foot of the terminal, and lets other output be printed above it.

use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::platform::suspension;
use crate::sync::lock;

/// The bar, while its lines are the last on the terminal.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Calls `action` with the bar. After Ctrl-Z the shell has written below the bar, so the old one is
/// forgotten: erasing it would erase the shell's lines.
fn with_shown<T>(action: impl FnOnce(&mut Option<ProgressBar>) -> T) -> T {
    suspension::between_suspensions(|was_stopped| {
        let mut shown = lock(&SHOWN);
        if let Some(stale) = shown.take_if(|_| was_stopped) {
            stale.set_draw_target(ProgressDrawTarget::hidden());
        }
        action(&mut shown)
    })
}

/// Draws `prefix [==>  ] message`, unless we are in the background, where the last line is the
/// shell's.
pub(super) fn draw(prefix: String, [position, length]: [u64; 2], message: String) {
    with_shown(|shown| {
        if suspension::is_in_background(std::io::stderr()) {
            return;
        }
        let bar = shown.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{prefix} [{bar:24}] {msg}");
            ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr_with_hz(60)).with_style(
                style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "),
            )
        });
        bar.set_prefix(prefix);
        bar.update(|state| {
            state.set_len(length);
            state.set_pos(position);
        });
        bar.set_message(message);
    });
}

pub(super) fn erase() {
    with_shown(|shown| shown.take().inspect(ProgressBar::finish_and_clear));
}

/// Calls `print` while the bar is off the screen.
pub(super) fn above<T>(print: impl FnOnce() -> T) -> T {
    if lock(&SHOWN).is_none() {
        return print();
    }
    with_shown(|shown| match shown {
        Some(bar) => bar.suspend(print),
        None => print(),
    })
}
