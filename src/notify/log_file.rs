//! Writes the events of a launch, with their times, to the file that `log-file` names.

use std::fs::{self, File};
use std::sync::Arc;

use tracing::dispatcher::{Dispatch, with_default};
use tracing::{error, info, warn};

use crate::error::shown;
use crate::manifest::Manifest;
use crate::model::event::{Ending, Event};
use crate::model::listener::Listener;
use crate::model::screen::Screen;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::runtime::protocol::Notice;
use crate::text::printable;

/// The listener that writes the file. It has its own `tracing` subscriber, so that a program that
/// embeds the launcher keeps the global one.
pub(crate) struct LogFile(Dispatch);

impl LogFile {
    pub(crate) fn open(manifest: &Manifest, screen: &'static dyn Screen) -> Option<Self> {
        let path = manifest.root().join(manifest.top.log_file.as_ref()?);
        let opened = fs::create_dir_all(path.parent()?)
            .and_then(|()| File::options().create(true).append(true).open(&path));
        let file = opened
            .inspect_err(|cause| {
                screen.warn(format!("cannot open the log file {}: {cause}", shown(&path)));
            })
            .ok()?;
        Some(Self(
            tracing_subscriber::fmt()
                .with_writer(Arc::new(file))
                .with_target(false)
                .with_ansi(false)
                .log_internal_errors(false)
                .finish()
                .into(),
        ))
    }

    pub(crate) fn note(&self, message: &str) {
        with_default(&self.0, || info!("{}", printable(message)));
    }
}

impl Listener for LogFile {
    fn event(&mut self, event: &Event, _: &Summary) {
        with_default(&self.0, || match event {
            Event::Started { name, attempt, .. } => info!(run = %name, attempt, "started"),
            Event::Notice { notice: Notice::Progress(..), .. } | Event::Replanned { .. } => {}
            Event::Notice { name, notice: Notice::Warning(message) } => {
                warn!(run = %name, "{}", printable(message));
            }
            Event::Notice { name, notice: Notice::Error(message) } => {
                error!(run = %name, "{}", printable(message));
            }
            Event::Retrying { name, reason } => warn!(run = %name, reason, "retrying"),
            Event::Best { search, trial } => info!("best so far of {search}: {trial}"),
            Event::Remark(remark) => info!("{remark}"),
            Event::Failed(failure) => error!("{}", printable(failure.message())),
            Event::Finished { name, ending } => match ending {
                Ending::Ran { state: State::Done, seconds, .. } => {
                    info!(run = %name, seconds, "done");
                }
                Ending::Ran { state: State::Failed, reason, seconds, .. } => {
                    error!(run = %name, seconds, reason, "failed");
                }
                Ending::Ran { state: State::Stopped, reason, seconds, .. } => {
                    info!(run = %name, seconds, reason, "stopped");
                }
                Ending::Ran { reason, .. } => warn!(run = %name, reason, "interrupted"),
                Ending::Skipped(reason) => {
                    info!(run = %name, reason = reason.to_string(), "skipped");
                }
                Ending::Blocked(reason) => {
                    warn!(run = %name, reason = reason.to_string(), "blocked");
                }
                Ending::Cancelled => warn!(run = %name, "cancelled"),
                Ending::Refused(refusal) => {
                    error!(run = %name, reason = refusal.message(), "failed");
                }
            },
        });
    }

    fn close(&mut self, summary: &Summary) {
        self.note(&format!("finished {}", summary.describe()));
    }
}
