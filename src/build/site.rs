//! Choosing the source and the target folder with which a target is built.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::checkout::Checkout;
use super::config::{Config, variable_of};
use super::git::Repository;
use super::lock::BuildLock;
use super::snapshot::{SourceSnapshot, repository_of};
use super::submodules::UPDATE_SETTINGS;
use super::{Builder, rustup};
use crate::error::{Error, IoContext, Result};
use crate::manifest::packages::{Cargo, Packages};
use crate::model::provenance::Git;
use crate::model::target::{BUILT_IN_PROFILES, Target};
use crate::runtime::suggest::hint;
use crate::store::files;
use crate::text::digest;

/// A workspace to build in, which is the user's or a checkout, and how to call Cargo for it.
pub(super) struct Site {
    pub(super) packages: Packages,
    pub(super) cargo: Cargo,
    /// The state of the source, if that is a commit and not the working tree.
    pub(super) revision: Option<Arc<SourceSnapshot>>,
}

impl Site {
    pub(super) fn of_checkout(
        checkout: &Checkout,
        mut cargo: Cargo,
        target_dir: &Path,
    ) -> Result<Self> {
        build_in(&mut cargo, target_dir);
        checkout.configure(&mut cargo)?;
        let packages = Packages::discover(&cargo, Some(&checkout.root.join("Cargo.toml")))?;
        Ok(Self { packages, cargo, revision: None })
    }

    pub(super) fn require_profile(&self, name: &str) -> Result {
        let manifest =
            fs::read_to_string(self.packages.root.join("Cargo.toml")).unwrap_or_default();
        let manifest: toml::Table = manifest.parse().unwrap_or_default();
        let config = Config::load(&self.cargo)?;
        let declared = manifest
            .get("profile")
            .and_then(toml::Value::as_table)
            .into_iter()
            .flat_map(toml::Table::keys);
        let configured =
            config.scalars("profile").into_iter().filter_map(|(keys, _)| keys.get(1).copied());
        let known: BTreeSet<_> = BUILT_IN_PROFILES
            .into_iter()
            .chain(declared.map(String::as_str))
            .chain(configured)
            .collect();
        if known.contains(name)
            || config.variable(&variable_of(&["profile", name, "inherits"])).is_some()
        {
            return Ok(());
        }
        Err(Error::usage(format!("there is no profile `{name}`")).help(hint(name, known)))
    }
}

/// Makes Cargo build in `folder`. Both variables are needed, or a configured `build-dir` would still
/// be shared with the user's build.
fn build_in(cargo: &mut Cargo, folder: &Path) {
    cargo.set("CARGO_TARGET_DIR", folder);
    cargo.set("CARGO_BUILD_BUILD_DIR", folder);
}

impl Builder<'_> {
    /// Returns the parts of `target` that call for a target folder of their own.
    ///
    /// Cargo overwrites a build that had other source or variables. It keeps builds with other
    /// features apart, unless a crate is a dynamic library, whose file has a fixed name.
    pub(super) fn site_key(&self, target: &Target) -> Target {
        let Target { rev, rustflags, build_env, features, no_default_features, .. } =
            target.clone();
        let key = Target { rev, rustflags, build_env, ..Target::default() };
        let mut crates = self.packages.members.iter().flat_map(|package| &package.targets);
        if crates.any(|library| library.is_dylib() || library.is_cdylib()) {
            Target { features, no_default_features, ..key }
        } else {
            key
        }
    }

    /// Prepares the site for `target`, which must be a result of `site_key`.
    pub(super) fn site(&self, target: &Target) -> Result<Site> {
        let mut site =
            Site { packages: self.packages.clone(), cargo: self.cargo.clone(), revision: None };
        if *target == Target::default() {
            return Ok(site);
        }
        let commit = target.rev.as_deref().map(|rev| self.commit_of(rev)).transpose()?;
        let key = (&self.packages.root, Target { rev: commit.clone(), ..target.clone() });
        let folder = self.own_folder("variants")?.join(digest(files::to_json(&key), 16));
        let cargo = &mut site.cargo;
        for (name, value) in &target.build_env {
            cargo.set(name, self.in_workspace(value));
        }
        if let Some(commit) = commit {
            let (checkout, snapshot) = self.checkout_of(&commit)?;
            rustup::choose_for_revision(cargo, &checkout)?;
            site = Site::of_checkout(&checkout, cargo.clone(), &folder)?;
            site.revision = Some(Arc::new(snapshot));
        } else {
            build_in(cargo, &folder);
            (site.packages.target_dir, site.packages.build_dir) = (folder.clone(), folder);
        }
        if !target.rustflags.is_empty() {
            let mut flags = Config::load(&site.cargo)?.rustflags()?;
            flags.extend(target.rustflags.iter().map(|flag| self.in_workspace(flag)));
            site.cargo.set("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
        }
        Ok(site)
    }

    /// Fills in the placeholder `{workspace}`.
    pub(super) fn in_workspace(&self, text: &str) -> String {
        text.replace("{workspace}", &self.packages.root.to_string_lossy())
    }

    /// Returns the full hash of the commit that `rev` names.
    pub(super) fn commit_of(&self, rev: &str) -> Result<String> {
        let here = Repository::at(&self.packages.root);
        if let Some(commit) = here.resolve_commit(rev) {
            return Ok(commit);
        }
        self.repository()?;
        // A fresh clone has most branches only under their remote's name.
        let of_remote = format!("origin/{rev}");
        let help = match here.resolve_commit(&of_remote) {
            Some(_) => format!("did you mean `{of_remote}`?"),
            None => here.how_to_fetch(rev),
        };
        Err(Error::usage(format!("the repository has no revision `{rev}`")).help(help))
    }

    fn repository(&self) -> Result<(Repository, String)> {
        let root = &self.packages.root;
        repository_of(root).cannot("find the repository of", root)?.ok_or_else(|| {
            Error::usage("`rev` names a revision, but the workspace is not in a git repository")
                .help("commit the workspace, or leave out `rev`")
        })
    }

    /// Returns the checkout of `commit`. It is made once, and again if a run or anybody has edited it.
    fn checkout_of(&self, commit: &str) -> Result<(Checkout, SourceSnapshot)> {
        let (origin, prefix) = self.repository()?;
        let git = Git {
            commit: Some(commit.to_owned()),
            remote: origin.remote(),
            prefix,
            ..Git::default()
        };
        let parent = self.own_folder("checkouts")?;
        let folder = parent.join(format!(
            "{commit:.12}-{}",
            digest(files::to_json(&(&self.packages.root, commit)), 8)
        ));
        let checkout = Checkout::new(origin.clone(), &git.prefix, &folder);
        let _lock = BuildLock::take(&parent, self.screen);
        let seal_file = folder.join("seal");
        let sealed = fs::read_to_string(&seal_file).ok();
        if sealed.is_none() || sealed != seal(&checkout, &origin).ok() {
            files::remove(&folder)?;
            if let Some(missing) = checkout.restore(&git, &|name| PathBuf::from(name))?.first() {
                return Err(missing.error());
            }
            // If the commit has no lock file, today's keeps the dependencies alike.
            let lockfile = checkout.root.join("Cargo.lock");
            if !lockfile.exists() {
                let _ = fs::copy(self.packages.root.join("Cargo.lock"), lockfile);
            }
            let seal = seal(&checkout, &origin).cannot("read", &checkout.top)?;
            files::publish(&seal_file, seal.as_bytes())?;
        }
        if !checkout.root.join("Cargo.toml").exists() {
            return Err(Error::usage(format!(
                "commit {commit:.12} has no {}Cargo.toml",
                git.prefix
            ))
            .help("name a revision that has the workspace in the same folder"));
        }
        let snapshot = SourceSnapshot::of_commit(git, &origin.top, &checkout.top);
        Ok((checkout, snapshot))
    }
}

/// Returns a text that changes when a checkout must be made again: when its files are edited, or
/// when the user changes which submodules may stay empty.
fn seal(checkout: &Checkout, origin: &Repository) -> io::Result<String> {
    let but_lock_files = ":(exclude,glob)**/Cargo.lock";
    let diff = ["diff", "--no-ext-diff", "--no-color", "HEAD", "--", but_lock_files];
    let edits = Repository::at(&checkout.top).line(&diff)?;
    Ok(format!("{:?}\n{edits}", origin.settings(&[], UPDATE_SETTINGS)))
}
