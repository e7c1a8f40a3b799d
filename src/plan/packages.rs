//! Selects experiments by their package, for `-p`.

use globset::{Glob, GlobMatcher};

use crate::error::{Error, Result};
use crate::manifest::Experiment;
use crate::manifest::packages::Packages;
use crate::model::target::Target;
use crate::runtime::suggest::hint;

/// The patterns that `-p` gave. Without any, every package is admitted.
#[derive(Default)]
pub(crate) struct PackageFilter(Vec<GlobMatcher>);

impl PackageFilter {
    /// Reads `specs`, each a name or a glob. Cargo's `@VERSION` is ignored, since members differ in
    /// their names.
    pub(crate) fn new(specs: &[String], packages: &Packages) -> Result<Self> {
        let names = || packages.members.iter().map(|package| package.name.as_str());
        let pattern = |spec: &String| {
            let name = spec.split('@').next().unwrap_or_default();
            let glob = Glob::new(name).ok().map(|glob| glob.compile_matcher());
            // A bare output folder lists no members.
            glob.filter(|glob| packages.members.is_empty() || names().any(|it| glob.is_match(it)))
                .ok_or_else(|| {
                    Error::usage(format!("the workspace has no package `{spec}`"))
                        .help(hint(name, names()))
                })
        };
        specs.iter().map(pattern).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn is_set(&self) -> bool {
        !self.0.is_empty()
    }

    /// Whether a run's package is selected. A binary belongs to the package that builds it, and a
    /// command to the one that declares it.
    pub(crate) fn admits(&self, target: &Target, experiment: Option<&Experiment>) -> bool {
        let package = if target.is_command() {
            experiment.and_then(|experiment| experiment.home.as_deref())
        } else {
            Some(target.package.as_str())
        };
        !self.is_set() || package.is_some_and(|name| self.0.iter().any(|glob| glob.is_match(name)))
    }

    /// Whether some run of `experiment` may be admitted. Where a placeholder names the binary, only
    /// each run knows its package.
    pub(crate) fn may_admit(&self, experiment: &Experiment) -> bool {
        let target = &experiment.target;
        self.admits(target, Some(experiment)) || !target.is_command() && target.name.contains('{')
    }
}
