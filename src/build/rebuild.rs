//! Building a recorded commit plus its recorded changes, away from the working tree.

use std::fs;

use super::checkout::Checkout;
use super::config::Config;
use super::git::Repository;
use super::site::Site;
use super::{BuildRequest, Builder, Built, rustup, toolchain};
use crate::error::{Error, IoContext, Result, shown};
use crate::model::provenance::Provenance;
use crate::store::Store;

impl Builder<'_> {
    /// Builds the recorded source. Returns the binary and the checkout, which must be kept while the
    /// run lasts, since the run may read it through `CARGO_MANIFEST_DIR`.
    pub(crate) fn rebuild(
        &self,
        store: &Store,
        provenance: &Provenance,
        request: BuildRequest<'_>,
    ) -> Result<(Built, tempfile::TempDir)> {
        let recorded = provenance.git.as_ref().ok_or_else(|| {
            Error::failure("the run was not made in a git repository, so its source is unknown")
                .help("leave out `--rebuild` to use its frozen binary")
        })?;
        let root = &self.packages.root;
        let (origin, _) = Repository::around(root).cannot("find the repository of", root)?;
        let parent = self.own_folder("checkouts")?;
        let scratch = tempfile::Builder::new()
            .prefix("rebuild-")
            .tempdir_in(&parent)
            .cannot("create a folder in", &parent)?;
        let checkout = Checkout::new(origin, &recorded.prefix, scratch.path());
        let missing = checkout
            .restore(recorded, &|name| store.source_file(name))
            .map_err(|error| error.note("without `--rebuild`, the frozen binary is used"))?;
        // The run may have been built without them too, and the comparison of the two will tell.
        for submodule in missing {
            self.screen.warn(format!("{}, so it stays empty", submodule.error().message()));
        }
        if let Some(lockfile) = provenance.lockfile.as_ref().map(|name| store.source_file(name)) {
            fs::copy(&lockfile, checkout.root.join("Cargo.lock")).cannot("copy", &lockfile)?;
        }

        let (mut cargo, toolchain_then) = (self.cargo.clone(), &provenance.toolchain);
        rustup::choose_for_rebuild(&mut cargo, &checkout, &toolchain_then.rustc, self.screen);
        // A record without a hash of its sources is too old to list its settings.
        if provenance.source_hash.is_some() {
            cargo.env.extend(toolchain::inherited_settings().map(|name| (name, None)));
        }
        for (name, value) in toolchain_then.settings.iter().chain(&request.target.build_env) {
            cargo.set(name, self.in_workspace(value));
        }
        cargo.set("CARGO_ENCODED_RUSTFLAGS", toolchain_then.rustflags.join("\x1f"));
        // The target folder is kept between rebuilds, so that dependencies are compiled once.
        let mut site = Site::of_checkout(&checkout, cargo, &self.own_folder("rebuild")?)?;
        if Config::load(&site.cargo)?.triple()? != toolchain_then.target {
            site.cargo.set("CARGO_BUILD_TARGET", &toolchain_then.target);
            checkout.configure(&mut site.cargo)?;
        }
        let built =
            self.build_at(&site, &[request], None).map_err(|failure| failure.error)?.remove(0);
        for manifest in
            built.sources.manifests.iter().filter(|path| !path.starts_with(scratch.path()))
        {
            self.screen.warn(format!(
                "the record does not hold {}, so today's is used",
                shown(manifest.parent().unwrap_or(manifest))
            ));
        }
        Ok((built, scratch))
    }
}
