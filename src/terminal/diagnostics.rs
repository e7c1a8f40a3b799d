//! Prints the launcher's own `tracing` records on standard error, if `CARGO_EXP_LOG` asks for them.

use tracing_subscriber::Layer;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::layer::SubscriberExt;

use super::shell;

const VARIABLE: &str = "CARGO_EXP_LOG";

/// Installs the subscriber, if the variable is set.
pub(crate) fn start() {
    let Some(wanted) = std::env::var(VARIABLE).ok().filter(|wanted| !wanted.is_empty()) else {
        return;
    };
    let Ok(targets) = wanted.parse::<Targets>() else {
        return shell::warn(format!(
            "{VARIABLE} is `{wanted}`, which is no filter; write `debug`, or such as `cargo_exp::claims=debug`"
        ));
    };
    // Only our own records are shown, since an HTTP library may log an address that is a secret.
    let is_ours = filter_fn(|metadata| metadata.target().starts_with("cargo_exp"));
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(|| AboveBar)
        .with_ansi(false)
        .with_filter(targets)
        .with_filter(is_ours);
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(layer));
}

/// Writes above the progress bar.
struct AboveBar;

impl std::io::Write for AboveBar {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        shell::write(&String::from_utf8_lossy(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
