//! Records the state of the source for a launch, and enforces `require-clean`.

use std::sync::Once;
use std::time::SystemTime;

use super::options::LaunchOptions;
use crate::build::Built;
use crate::build::snapshot::SourceSnapshot;
use crate::build::sources::Sources;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::model::screen::Screen;
use crate::model::target::Target;
use crate::text::some_of;

/// Asks git for the state of the workspace, leaving out the files that builds and runs write.
pub(super) fn snapshot(
    catalog: &Catalog,
    build_start: SystemTime,
) -> Result<Option<SourceSnapshot>> {
    let (manifest, packages) = (&catalog.manifest, &catalog.manifest.packages);
    let log_file = manifest.top.log_file.iter().map(|path| manifest.root().join(path));
    let backup = manifest.top.backup.iter().map(|backup| manifest.root().join(&backup.url));
    let made = [&manifest.output_dir, &packages.target_dir, &packages.build_dir];
    SourceSnapshot::take(
        manifest.root(),
        made.into_iter().cloned().chain(log_file).chain(backup).collect(),
        build_start,
    )
}

/// The state of the workspace's repository, which all programs of a launch share.
pub(super) struct SourceState {
    snapshot: Option<SourceSnapshot>,
    must_be_clean: bool,
    screen: &'static dyn Screen,
    warning: Once,
}

/// Checks a snapshot against `require-clean`. Without that setting, a failure of git only warns.
pub(super) fn sources(
    catalog: &Catalog,
    snapshot: Result<Option<SourceSnapshot>>,
    options: &LaunchOptions,
) -> Result<SourceState> {
    let must_be_clean = catalog.manifest.top.require_clean && !options.allow_dirty;
    let snapshot = match snapshot {
        Err(error) if !must_be_clean => {
            catalog.screen.warn(error.message());
            None
        }
        other => other?,
    };
    let state =
        SourceState { snapshot, must_be_clean, screen: catalog.screen, warning: Once::new() };
    match &state.snapshot {
        None if must_be_clean => Err(not_clean("the workspace is not in a git repository")),
        None => Ok(state),
        Some(snapshot) => state.require_clean(&snapshot.changed).map(|()| state),
    }
}

fn not_clean(obstacle: &str) -> Error {
    Error::usage(format!("`require-clean` is set, but {obstacle}"))
        .help("commit your work, or pass `--allow-dirty`")
}

impl SourceState {
    fn require_clean(&self, changed: &[String]) -> Result {
        if self.must_be_clean && !changed.is_empty() {
            return Err(not_clean(&format!("there are uncommitted changes: {}", some_of(changed))));
        }
        Ok(())
    }

    /// The sources of one program: the repository's state, and whatever else its build read.
    pub(super) fn of(&self, target: &Target, built: &Built) -> Result<Sources> {
        let sources = Sources::of(target, built, self.snapshot.as_ref())?;
        self.require_clean(&sources.changed)?;
        if sources.provenance.git.as_ref().is_some_and(|git| git.edited_during_build) {
            self.warning.call_once(|| {
                self.screen.warn("source files were edited during the build, so the recorded changes may not be those that were built");
            });
        }
        Ok(sources)
    }
}
