//! Finds which of the workspace's binaries a name means, and checks that it can be built as asked.

use std::collections::BTreeMap;

use cargo_metadata::Package;

use super::packages::Packages;
use crate::error::{Error, Place, Result};
use crate::model::target::{Target, TargetKind};
use crate::runtime::suggest::hint;

/// The program that a run asks for. What it leaves out, `resolve` takes from the workspace.
#[derive(Clone, Default)]
pub(crate) struct TargetRequest {
    pub(crate) program: Option<(TargetKind, String, Place)>,
    pub(crate) arguments: Vec<String>,
    pub(crate) package: Option<(String, Place)>,
    pub(crate) features: Vec<(String, Place)>,
    pub(crate) no_default_features: bool,
    pub(crate) profile: Option<String>,
    pub(crate) rev: Option<String>,
    pub(crate) rustflags: Vec<String>,
    pub(crate) build_env: BTreeMap<String, String>,
    /// Placeholders are not filled in yet, so a name or feature that holds one cannot be checked.
    pub(crate) is_draft: bool,
}

impl TargetRequest {
    /// Adds the features of `list`, which is written as for Cargo's `--features`.
    pub(crate) fn add_features(&mut self, list: &str, place: &Place) {
        let features = list.split([',', ' ']).filter(|feature| !feature.is_empty());
        self.features.extend(features.map(|feature| (feature.to_owned(), place.clone())));
    }

    /// Finds the binary and completes the request. `home` is the package that declared the
    /// experiment, and is searched first.
    pub(crate) fn resolve(
        &self,
        packages: &Packages,
        home: Option<&str>,
        declared_at: &Place,
    ) -> Result<Target> {
        if let Some((TargetKind::Command, program, place)) = &self.program {
            let name = program.rsplit('/').next().filter(|name| !name.is_empty());
            return Ok(Target {
                kind: TargetKind::Command,
                name: name
                    .ok_or_else(|| place.error(format!("`{program}` names no program")))?
                    .to_owned(),
                command: [program].into_iter().chain(&self.arguments).cloned().collect(),
                ..Target::default()
            });
        }
        let mut target = Target {
            profile: self.profile.clone().unwrap_or_else(|| "release".to_owned()),
            features: self.features.iter().map(|(feature, _)| feature.clone()).collect(),
            no_default_features: self.no_default_features,
            rev: self.rev.clone(),
            rustflags: self.rustflags.clone(),
            build_env: self.build_env.clone(),
            ..Target::default()
        };
        let is_open = |text: &str| self.is_draft && text.contains('{');
        match (self.find(packages, home, declared_at), &self.program) {
            (Ok((package, kind, found)), _) => {
                (target.package, target.kind, target.name) =
                    (package.name.to_string(), kind, found.name.clone());
                // Another revision may have other features, so they are checked after its checkout.
                if self.rev.is_none() {
                    for (feature, place) in
                        self.features.iter().filter(|(feature, _)| !is_open(feature))
                    {
                        check_feature(package, feature).map_err(|error| error.at(place))?;
                    }
                    target.features.extend_from_slice(&found.required_features);
                }
            }
            (Err(_), Some((kind, name, _))) if self.rev.is_some() || is_open(name) => {
                (target.package, target.kind, target.name) =
                    (self.likely_package(packages, home), *kind, name.clone());
            }
            (Err(error), _) => return Err(error),
        }
        target.features.sort();
        target.features.dedup();
        Ok(target)
    }

    /// Guesses the package of a binary that today's workspace lacks. The name is empty if nothing
    /// tells.
    fn likely_package(&self, packages: &Packages, home: Option<&str>) -> String {
        let kind = self.program.as_ref().map_or(TargetKind::Bin, |(kind, ..)| *kind);
        let mut owners = packages
            .members
            .iter()
            .filter(|package| package.targets.iter().any(|target| kind.covers(target)));
        let only =
            owners.next().filter(|_| owners.next().is_none()).map(|package| package.name.as_str());
        self.package
            .as_ref()
            .map(|(name, _)| name.as_str())
            .or(home)
            .or(only)
            .unwrap_or_default()
            .to_owned()
    }

    fn find<'a>(
        &self,
        packages: &'a Packages,
        home: Option<&str>,
        declared_at: &Place,
    ) -> Result<(&'a Package, TargetKind, &'a cargo_metadata::Target)> {
        let scope: Vec<&Package> = match &self.package {
            Some((name, place)) => vec![packages.named(name).ok_or_else(|| {
                place
                    .error(format!("the workspace has no package `{name}`"))
                    .help(hint(name, packages.members.iter().map(|package| package.name.as_str())))
            })?],
            None => packages.members.iter().collect(),
        };
        let (kind, name, place) = self
            .program
            .as_ref()
            .map_or((TargetKind::Bin, None, declared_at), |(kind, name, place)| {
                (*kind, Some(name), place)
            });
        let all = scope.iter().flat_map(|package| {
            package
                .targets
                .iter()
                .filter(|target| kind.covers(target))
                .map(|target| (*package, kind, target))
        });
        let mut found: Vec<_> = all
            .clone()
            .filter(|(package, _, target)| {
                name.or(package.default_run.as_ref()).is_none_or(|name| *name == target.name)
            })
            .collect();
        if found.iter().any(|(package, ..)| Some(package.name.as_str()) == home) {
            found.retain(|(package, ..)| Some(package.name.as_str()) == home);
        }
        let names = all.map(|(.., target)| target.name.as_str());
        match (found.as_slice(), name) {
            ([only], _) => Ok(*only),
            ([], Some(name)) => Err(place
                .error(format!("there is no {} `{name}`", kind.word()))
                .help(hint(name, names))),
            (several, Some(name)) => Err(place
                .error(format!("several packages have a {} `{name}`", kind.word()))
                .help(format!(
                    "add `package = \"…\"`: {}",
                    hint("", several.iter().map(|(package, ..)| package.name.as_str()))
                ))),
            (_, None) => Err(place
                .error("this does not say which binary to run")
                .help(format!("add `bin = \"…\"`: {}", hint("", names)))),
        }
    }
}

/// Finds `target` among `packages`, and returns its package and the target to build there. In
/// another revision it may have moved, or require other features.
pub(crate) fn fitted<'a>(target: &Target, packages: &'a Packages) -> Result<(&'a Package, Target)> {
    let Some(rev) = &target.rev else {
        let package = packages.named(&target.package).ok_or_else(|| {
            Error::usage(format!("the workspace no longer has the package `{}`", target.package))
                .help("`cargo exp reproduce` repeats a run with its frozen binary")
        })?;
        return Ok((package, target.clone()));
    };
    let place = Place::named(format_args!("the revision `{rev}`"));
    let wanted = TargetRequest {
        program: Some((target.kind, target.name.clone(), place.clone())),
        ..TargetRequest::default()
    };
    let (package, _, found) = wanted.find(packages, Some(&target.package), &place)?;
    target.features.iter().try_for_each(|feature| {
        check_feature(package, feature).map_err(|error| error.at(&place))
    })?;
    let features = [&target.features[..], &found.required_features].concat();
    Ok((package, Target { package: package.name.to_string(), features, ..target.clone() }))
}

fn check_feature(package: &Package, feature: &str) -> Result {
    let Some((owner, _)) = feature.split_once('/') else {
        return if package.features.contains_key(feature) {
            Ok(())
        } else {
            Err(Error::usage(format!("package `{}` has no feature `{feature}`", package.name))
                .help(hint(feature, package.features.keys())))
        };
    };
    let owner = owner.trim_end_matches('?');
    let dependencies = package
        .dependencies
        .iter()
        .map(|dependency| dependency.rename.as_ref().unwrap_or(&dependency.name));
    if package.name == owner || dependencies.clone().any(|name| name == owner) {
        return Ok(());
    }
    Err(Error::usage(format!(
        "the feature `{feature}` is of no dependency of package `{}`",
        package.name
    ))
    .help(hint(owner, dependencies)))
}
