//! Sends log records to standard error, and warnings and errors to the launcher as well.

use std::fmt::Write as _;
use std::os::unix::net::UnixDatagram;
use std::sync::OnceLock;
use std::time::Duration;
use std::{env, fmt, io};

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use super::protocol::{MAX_DATAGRAM, Message, Notice, SOCKET_VARIABLE};

pub(super) fn install() {
    let filter = env::var("RUST_LOG")
        .ok()
        .filter(|directives| !directives.is_empty())
        .and_then(|directives| directives.parse::<Targets>().ok())
        .unwrap_or_else(|| Targets::new().with_default(Level::WARN));
    // A subscriber that the program installed first stays in charge.
    let _ = tracing_subscriber::registry()
        .with(filter)
        .with(tracing_subscriber::fmt::layer().with_writer(io::stderr))
        .with(ToLauncher)
        .try_init();
}

/// Sends a notice and ignores any failure, since a launcher that is gone or slow must not harm the
/// run.
pub(super) fn tell_launcher(notice: Notice) {
    static LINK: OnceLock<Option<(UnixDatagram, String)>> = OnceLock::new();
    let link = LINK.get_or_init(|| {
        let socket = UnixDatagram::unbound().ok()?;
        socket.connect(env::var_os(SOCKET_VARIABLE)?).ok()?;
        socket.set_write_timeout(Some(Duration::from_millis(100))).ok()?;
        Some((socket, env::var("EXP_ID").ok()?))
    });
    if let Some((socket, id)) = link {
        let _ = serde_json::to_vec(&Message { id: id.clone(), notice })
            .map(|bytes| socket.send(&bytes));
    }
}

/// Cuts `text` to fit a datagram, even if JSON spends six bytes on every character.
pub(super) fn shortened(text: &str) -> String {
    text.chars().take(MAX_DATAGRAM / 7).collect()
}

struct ToLauncher;

impl<S: Subscriber> Layer<S> for ToLauncher {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let notice = match *event.metadata().level() {
            Level::ERROR => Notice::Error,
            Level::WARN => Notice::Warning,
            _ => return,
        };
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(text, " {value:?}"),
                name if name.starts_with("log.") => Ok(()),
                name => write!(text, " {name}={value:?}"),
            };
        });
        tell_launcher(notice(shortened(text.trim_start())));
    }
}
