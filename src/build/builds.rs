//! The binaries that one command builds, each only once.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::site::Site;
use super::{BuildFailure, BuildRequest, Builder, Built};
use crate::error::{Error, Result};
use crate::manifest::target::fitted;
use crate::model::RunName;
use crate::model::target::Target;
use crate::plan::problems::Problems;
use crate::plan::resolve::Typing;
use crate::sync::lock;

/// Builds targets on demand, and remembers the results for the rest of the command.
pub(crate) struct Builds<'a> {
    pub(crate) start: SystemTime,
    builder: Builder<'a>,
    /// The sites are kept, so that a revision names the same commit throughout the command.
    sites: Mutex<HashMap<Target, Arc<Site>>>,
    built: Mutex<HashMap<Target, Arc<Built>>>,
    /// The results of `verify`.
    verified: Mutex<HashMap<Target, Result>>,
    failed: Mutex<HashSet<Target>>,
}

impl<'a> Builds<'a> {
    pub(crate) fn new(builder: Builder<'a>) -> Self {
        Self {
            start: SystemTime::now(),
            builder,
            sites: Mutex::default(),
            built: Mutex::default(),
            verified: Mutex::default(),
            failed: Mutex::default(),
        }
    }

    fn site(&self, target: &Target) -> Result<Arc<Site>> {
        let key = self.builder.site_key(target);
        let mut sites = lock(&self.sites);
        if !sites.contains_key(&key) {
            sites.insert(key.clone(), Arc::new(self.builder.site(&key)?));
        }
        Ok(Arc::clone(&sites[&key]))
    }

    /// Checks what can be checked without building: that a command, revision, feature or profile exists.
    pub(crate) fn verify(&self, target: &Target) -> Result {
        if !target.needs_looking_up() {
            return Ok(());
        }
        let look_up = |target: &Target| {
            if target.is_command() {
                return self.builder.locate(target).map(drop);
            }
            let site = self.site(target)?;
            fitted(target, &site.packages)?;
            site.require_profile(&target.profile)
        };
        let mut verified = lock(&self.verified);
        verified
            .get(target)
            .cloned()
            .unwrap_or_else(|| verified.entry(target.clone()).or_insert_with_key(look_up).clone())
    }

    /// Builds those of `requests` that have not been built yet.
    pub(crate) fn ensure<'t>(
        &self,
        requests: impl IntoIterator<Item = BuildRequest<'t>>,
    ) -> Result {
        let mut built = lock(&self.built);
        // Cargo is called once per package and feature set. A call for several would unify their
        // features, and make a binary depend on which runs are selected.
        let mut calls: Vec<Vec<BuildRequest<'_>>> = Vec::new();
        for request in requests {
            let target = request.target;
            if built
                .get(target)
                .is_some_and(|built| !request.is_typed || built.info.description.is_some())
            {
                continue;
            }
            // Another revision has its own idea of packages and required features.
            let joins = |first: &Target| {
                first == target
                    || target.rev.is_none()
                        && !target.is_command()
                        && Target { name: target.name.clone(), ..first.clone() } == *target
            };
            match calls.iter_mut().find(|call| joins(call[0].target)) {
                Some(call) => match call.iter_mut().find(|known| known.target == target) {
                    Some(known) => known.is_typed |= request.is_typed,
                    None => call.push(request),
                },
                None => calls.push(vec![request]),
            }
        }
        for call in calls {
            let targets = call.iter().map(|request| request.target.clone());
            match self.build(&call) {
                Ok(all) => built.extend(targets.zip(all.into_iter().map(Arc::new))),
                Err(BuildFailure { error, names }) => {
                    lock(&self.failed).extend(
                        targets.filter(|target| names.is_empty() || names.contains(&target.name)),
                    );
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    fn build(&self, call: &[BuildRequest<'_>]) -> std::result::Result<Vec<Built>, BuildFailure> {
        let first = call[0].target;
        if first.is_command() {
            return Ok(vec![self.builder.external(first)?]);
        }
        self.builder.build_at(
            &*self.site(first)?,
            call,
            Some(&|target| self.builder.info_file(target)),
        )
    }

    /// Adds to an error of `ensure` the names of the `runs` whose targets failed.
    pub(crate) fn blame<'r>(
        &self,
        error: Error,
        runs: impl IntoIterator<Item = (&'r RunName, &'r Target)>,
    ) -> Error {
        let (failed, mut problems) = (lock(&self.failed), Problems::default());
        for (run, _) in runs.into_iter().filter(|(_, target)| failed.contains(target)) {
            problems.add(error.clone(), Some(run));
        }
        problems.into_result().err().unwrap_or(error)
    }

    pub(crate) fn has_compiled(&self) -> bool {
        lock(&self.built).values().any(|built| built.is_new)
    }

    pub(crate) fn find(&self, target: &Target) -> Option<Arc<Built>> {
        lock(&self.built).get(target).cloned()
    }

    pub(crate) fn get(&self, target: &Target) -> Result<Arc<Built>> {
        self.find(target).ok_or_else(|| Error::failure(format!("{target} was not built")))
    }

    /// Returns what is known of a typed binary's parameters, which is nothing until it is built.
    pub(crate) fn typing(&self, target: &Target, is_typed: bool) -> Typing {
        let description =
            self.find(target).filter(|_| is_typed).and_then(|built| built.info.description.clone());
        Typing { is_provisional: is_typed && description.is_none(), description }
    }
}
