//! Who hears of a launch, besides the terminal.

use std::collections::HashSet;

use crate::backup::uploader::Uploader;
use crate::catalog::Catalog;
use crate::model::RunName;
use crate::model::listener::Listener;
use crate::model::summary::Summary;
use crate::notify::progress_file::ProgressFiles;
use crate::notify::{log_file, slack};
use crate::platform;
use crate::text::some_of;

/// The listeners of a local launch: the progress files, and the log file, Slack and the backup if
/// the manifest declares them.
pub(crate) fn declared(
    catalog: &Catalog,
    title: &str,
    summary: &Summary,
) -> Vec<Box<dyn Listener>> {
    let Catalog { manifest, store, screen, .. } = catalog;
    let mut listeners: Vec<Box<dyn Listener>> = vec![Box::new(ProgressFiles::new(store))];
    if let Some(log) = log_file::LogFile::open(manifest, *screen) {
        log.note(&format!("launch of {title}: {} to run", summary.remaining()));
        listeners.push(Box::new(log));
    }
    if let Some(reporter) = manifest
        .top
        .slack
        .as_ref()
        .and_then(|settings| slack::Reporter::start(settings, store, title, summary, *screen))
    {
        listeners.push(Box::new(reporter));
    }
    if let Some(settings) = &manifest.top.backup {
        listeners.push(Box::new(Uploader::start(settings, manifest.root(), store, *screen)));
    }
    listeners
}

/// A launch's title in Slack and in the log file, such as `bandits: main on node7`.
pub(super) fn title<'a>(catalog: &Catalog, runs: impl Iterator<Item = &'a RunName>) -> String {
    let mut seen = HashSet::new();
    let groups: Vec<_> = runs.map(RunName::group).filter(|group| seen.insert(*group)).collect();
    let workspace = catalog.manifest.root().file_name().unwrap_or_default().display();
    format!("{workspace}: {} on {}", some_of(&groups), platform::hostname())
}
