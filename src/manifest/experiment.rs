//! An experiment is one entry of a group, with every layer of settings applied.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::OnceLock;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::files::FileFinder;
use super::packages::Packages;
use super::search::Search;
use super::settings::Settings;
use super::sweep::Sweep;
use super::target::TargetRequest;
use crate::error::{Place, Result};
use crate::model::reporting::RowSource;
use crate::model::target::{Target, TargetKind};
use crate::params::Key;
use crate::params::expression::Expression;

use crate::params::node::Node;
use crate::params::template::Template;

/// An experiment as declared. It is stored in `.exp/declared`, so any field may be missing there.
#[derive(Serialize, Deserialize)]
pub(crate) struct Experiment {
    pub(crate) group: String,
    pub(crate) name: String,
    pub(crate) description: Option<String>,
    #[serde(default)]
    pub(crate) place: Place,
    /// The program, with any placeholders left unfilled. Each run's recipe has the run's own.
    pub(crate) target: Target,
    #[serde(default)]
    pub(super) packages: Packages,
    /// The package that declares the experiment, unless the workspace's table does.
    pub(crate) home: Option<String>,
    #[serde(default)]
    pub(crate) settings: Settings,
    /// The `where` conditions of the group and of the experiment.
    #[serde(default)]
    pub(crate) filters: Vec<Expression>,
    pub(crate) label: Option<(Template, Place)>,
    /// The group's sweep, which multiplies each experiment's own.
    #[serde(skip)]
    pub(super) shared_sweep: Option<Node>,
    /// The keys of `shared_sweep`, known once that has been read.
    #[serde(default, serialize_with = "keys_if_read", deserialize_with = "keys_as_read")]
    pub(super) shared_keys: OnceLock<Vec<Key>>,
    #[serde(skip)]
    pub(super) sweep: Option<Node>,
    /// The `search` tables of the group and of the experiment, in that order.
    #[serde(skip)]
    pub(super) searches: Vec<Node>,
    #[serde(default)]
    pub(super) has_search: bool,
    /// The folder of the `Cargo.toml` that declares the experiment.
    #[serde(default)]
    pub(super) folder: PathBuf,
}

fn keys_if_read<S: Serializer>(
    keys: &OnceLock<Vec<Key>>,
    to: S,
) -> std::result::Result<S::Ok, S::Error> {
    to.collect_seq(keys.get().into_iter().flatten())
}

fn keys_as_read<'de, D: Deserializer<'de>>(
    from: D,
) -> std::result::Result<OnceLock<Vec<Key>>, D::Error> {
    Vec::deserialize(from).map(OnceLock::from)
}

impl Experiment {
    /// Returns `GROUP/NAME`.
    pub(crate) fn path(&self) -> String {
        format!("{}/{}", self.group, self.name)
    }

    pub(crate) fn resolve(&self, wanted: &TargetRequest) -> Result<Target> {
        wanted.resolve(&self.packages, self.home.as_deref(), &self.place)
    }

    /// Whether `target` measures only if it gets `--bench`, as `cargo bench` would give it.
    pub(crate) fn needs_bench_flag(&self, target: &Target) -> bool {
        match self.settings.metrics.sources.rows {
            Some(RowSource::Criterion) => !target.is_command(),
            Some(RowSource::Libtest) => matches!(target.kind, TargetKind::Bench | TargetKind::Test),
            _ => self.packages.is_criterion_bench(target),
        }
    }

    /// Whether a word of a command names a file of the workspace.
    pub(crate) fn has_file(&self, word: &str) -> bool {
        let path = self.packages.root.join(word.strip_prefix("{workspace}/").unwrap_or(word));
        path.starts_with(&self.packages.root) && path.is_file()
    }

    /// Reads the product of the search, the sweeps and `repeat`. This happens on demand, so that a
    /// missing sweep file stops only its own experiment.
    pub(crate) fn sweep(&self, finder: &FileFinder<'_>) -> Result<Option<Sweep>> {
        let declared = LazyCell::new(|| {
            let values = self.settings.params.iter().map(|(_, set)| (&*set.key, &set.value));
            values.collect::<HashMap<_, _>>()
        });
        let declared = |key: &str| declared.get(key).copied();
        let read = |node: &Option<Node>| {
            node.as_ref().map(|node| Sweep::read(node, &self.folder, &declared, finder)).transpose()
        };
        let shared = read(&self.shared_sweep)?;
        self.shared_keys
            .get_or_init(|| shared.iter().flat_map(|sweep| sweep.keys.keys().cloned()).collect());
        let repeats =
            self.settings.repeat.as_ref().map(|(count, place)| Sweep::repeats(*count, place));
        let search =
            Search::read_factor(&self.searches, &self.settings, self.label.as_ref(), finder)?
                .map(|(search, size, keys)| Sweep::of_search(search, size, keys));
        let factors: Vec<_> =
            [search, shared, read(&self.sweep)?, repeats].into_iter().flatten().collect();
        (!factors.is_empty()).then(|| Sweep::product(factors, &self.place)).transpose()
    }

    pub(crate) fn has_search(&self) -> bool {
        self.has_search
    }

    /// Returns the keys of the group's sweep. It is empty until `sweep` has been called.
    pub(crate) fn shared_keys(&self) -> &[Key] {
        self.shared_keys.get().map_or(&[], Vec::as_slice)
    }
}
