//! The library's interface for starting runs and reading results from Rust.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::query::Query;
use crate::error::Error;
use crate::manifest::LoadOptions;
use crate::manifest::jobs::Jobs;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::open;
use crate::params::quantity;
use crate::schedule::options::LaunchOptions;
use crate::schedule::run::run;
use crate::schedule::stages::RunRequest;

/// A Cargo workspace that declares experiments.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # std::fs::create_dir(dir.path().join("src"))?;
/// # std::fs::write(dir.path().join("src/main.rs"), r##"fn main() { std::fs::write("metrics.json", r#"{"loss": 0.5}"#).unwrap() }"##)?;
/// # std::fs::write(dir.path().join("Cargo.toml"), "[package]\nname = 'train'\nedition = '2024'\n[package.metadata.exp.groups.main]\nsweep.grid.seed = '0..2'")?;
/// let workspace = cargo_exp::Workspace::open(dir.path())?;
/// assert_eq!(workspace.run("main", 4)?.done, 2);
///
/// for run in workspace.runs("main")? {
///     assert_eq!(run.label(), format!("default/seed={}", run.params()["seed"]));
///     assert_eq!(run.metric("loss"), Some(0.5));
///     assert!(run.dir().join("exp.log").exists());
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Workspace {
    catalog: Catalog,
}

impl std::fmt::Debug for Workspace {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Workspace").field(&self.catalog.manifest.root()).finish()
    }
}

impl Workspace {
    /// Opens the workspace that holds `path`, a folder or a `Cargo.toml`.
    ///
    /// # Errors
    ///
    /// If there is no workspace, or what it declares is not valid.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().to_owned());
        let nearest = path
            .is_dir()
            .then(|| {
                path.ancestors()
                    .map(|folder| folder.join("Cargo.toml"))
                    .find(|manifest| manifest.is_file())
            })
            .flatten();
        let mut options =
            LoadOptions { manifest_path: Some(nearest.unwrap_or(path)), ..LoadOptions::default() };
        options.cargo.folder = options
            .manifest_path
            .as_deref()
            .and_then(Path::parent)
            .filter(|folder| folder.is_dir())
            .map(Path::to_owned);
        Ok(Self { catalog: open::catalog(&options)? })
    }

    /// Does what `cargo exp run SELECTION -j JOBS --no-slurm` does, with the same messages on
    /// standard error. `selection` is a group, or `GROUP/PATTERN`.
    ///
    /// # Errors
    ///
    /// If the plan is not valid, or the build fails. Runs that fail are counted in the summary.
    pub fn run(&self, selection: &str, jobs: usize) -> Result<Summary, Error> {
        let request =
            RunRequest { query: Query::of(vec![selection.to_owned()]), ..RunRequest::default() };
        run(
            &self.catalog,
            &request,
            &LaunchOptions {
                jobs: Some(Jobs::Exactly(jobs.max(1))),
                use_slurm: Some(false),
                keeps_stdout: true,
                ..LaunchOptions::default()
            },
        )
    }

    /// The stored runs of a group, of `GROUP/PATTERN`, or with `"*"` of all groups.
    ///
    /// # Errors
    ///
    /// If `selection` matches nothing, declared or stored.
    pub fn runs(
        &self,
        selection: &str,
    ) -> Result<impl Iterator<Item = StoredRun> + use<'_>, Error> {
        self.catalog.scheduler.forget();
        let entries = self.catalog.select(&Query::of(vec![selection.to_owned()]))?;
        Ok(entries.into_iter().filter_map(|entry| {
            Some(StoredRun {
                id: entry.summary()?.id.clone(),
                group: entry.name.group().to_owned(),
                label: entry.name.label().to_owned(),
                dir: self.catalog.store.run(&entry.name).path().to_owned(),
                state: entry.state,
                columns: RunColumn::ALL
                    .into_iter()
                    .filter_map(|column| Some((column.name(), column.of(&entry).as_f64()?)))
                    .collect(),
                params: entry
                    .actual_params()
                    .into_owned()
                    .in_workspace(&self.catalog.workspace())
                    .nested(),
                metrics: self
                    .catalog
                    .metrics(&entry)
                    .iter()
                    .filter_map(|(name, value)| Some((name.to_string(), quantity::number(value)?)))
                    .collect(),
            })
        }))
    }
}

/// A run that has a record.
#[derive(Clone, Debug)]
pub struct StoredRun {
    id: String,
    group: String,
    label: String,
    dir: PathBuf,
    state: State,
    params: Value,
    metrics: Vec<(String, f64)>,
    columns: Vec<(&'static str, f64)>,
}

impl StoredRun {
    /// The run's short id.
    #[must_use]
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The run's group.
    #[must_use]
    pub fn group(&self) -> &str {
        &self.group
    }

    /// The run's name within its group.
    #[must_use]
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The run's directory, as an absolute path.
    #[must_use]
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// The run's state at the time when it was read.
    #[must_use]
    pub fn state(&self) -> State {
        self.state
    }

    /// The parameters of the run's last attempt, as nested JSON.
    #[must_use]
    pub fn params(&self) -> &Value {
        &self.params
    }

    /// The last value of a numeric metric, which may be NaN or infinite. Text such as `1,200` or
    /// `9.5ms` is read as tables read it. `seconds`, `cpu_seconds`, `peak_memory_bytes` and
    /// `exit_code` are known too, unless the program reports a metric of that name.
    #[must_use]
    pub fn metric(&self, name: &str) -> Option<f64> {
        let columns = self.columns.iter().copied();
        self.metrics().chain(columns).find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// The last value of every numeric metric, by name.
    pub fn metrics(&self) -> impl Iterator<Item = (&str, f64)> {
        self.metrics.iter().map(|(name, value)| (name.as_str(), *value))
    }
}
