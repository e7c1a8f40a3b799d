//! `cargo exp notify-test`: sends one message to check the Slack set-up.

use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::notify::slack::client::Client;
use crate::terminal::shell;

pub(super) fn run(catalog: &Catalog) -> Result {
    let settings = catalog.manifest.top.slack.as_ref().ok_or_else(|| {
        Error::usage("Slack is not set up").help("add `slack = { channel = \"#experiments\" }` to [workspace.metadata.exp] or exp.local.toml, and put the bot token in SLACK_BOT_TOKEN")
    })?;
    let mut client = Client::new(settings)
        .map_err(|cause| Error::usage(format!("cannot tell Slack: {cause}")))?;
    client
        .post(&format!("cargo exp on {} can post here.", crate::platform::hostname()), None)
        .map_err(|cause| Error::failure(format!("cannot tell Slack: {cause}")))?;
    shell::status("Sent", "a test message to Slack");
    Ok(())
}
