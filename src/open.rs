//! Opens a workspace or a bare output folder as a catalog, with Slurm as its scheduler and the
//! terminal as its screen.

use std::path::Path;

use crate::catalog::saved_declarations::SavedDeclarations;
use crate::catalog::{Catalog, Declarations};
use crate::error::{Error, IoContext, Result, shown};
use crate::manifest::packages::Packages;
use crate::manifest::{LoadOptions, Manifest};
use crate::params::node::Node;
use crate::slurm::queue::Queue;
use crate::store::Store;
use crate::terminal::Terminal;
use crate::text::some_of;

fn assemble(manifest: Manifest, declarations: Declarations) -> Catalog {
    let store = Store::at(manifest.output_dir.clone());
    Catalog {
        scheduler: Box::new(Queue::new(&store)),
        manifest,
        store,
        screen: &Terminal,
        declarations,
    }
}

/// Opens the workspace.
pub(crate) fn catalog(options: &LoadOptions) -> Result<Catalog> {
    Ok(assemble(Manifest::load(options)?, Declarations::Workspace))
}

/// Opens the workspace with only the experiments that the made-up `table` declares.
pub(crate) fn with_table(
    packages: Packages,
    table: &Node,
    options: &LoadOptions,
) -> Result<Catalog> {
    Ok(assemble(Manifest::of_table(packages, table, options)?, Declarations::Workspace))
}

/// Opens a catalog for a command that only reads. With `--output-dir`, it needs neither a
/// workspace nor Cargo.
pub(crate) fn for_reading(options: &LoadOptions) -> Result<Catalog> {
    let Some(dir) = options.output_dir.as_deref().filter(|_| options.manifest_path.is_none())
    else {
        return catalog(options);
    };
    let here = std::env::current_dir().unwrap_or_default();
    if !here.ancestors().any(|folder| folder.join("Cargo.toml").is_file()) {
        return bare(dir, options, "there is no workspace here");
    }
    let has_runs = || !Store::at(dir.to_owned()).all_runs().is_empty();
    match Packages::discover(&options.cargo, None) {
        Ok(packages) => match Manifest::of(packages, options)? {
            manifest if manifest.groups.is_empty() && has_runs() => {
                bare(dir, options, "this workspace declares no experiments")
            }
            manifest => Ok(assemble(manifest, Declarations::Workspace)),
        },
        Err(error) if has_runs() => {
            let cause = error.message().lines().next().unwrap_or_default();
            bare(dir, options, &format!("the workspace cannot be read ({cause})"))
        }
        Err(error) => Err(error),
    }
}

/// Opens an output folder alone. `why` tells the user why no workspace is used.
fn bare(dir: &Path, options: &LoadOptions, why: &str) -> Result<Catalog> {
    if !options.presets.is_empty() || !options.configs.is_empty() {
        return Err(Error::usage(format!(
            "`--preset` and `--config` change a workspace's settings, but {why}"
        ))
        .help("leave them out, or name the workspace with `--manifest-path`"));
    }
    let store = Store::at(std::path::absolute(dir).cannot("find", dir)?);
    if let Some((saved, manifest)) = SavedDeclarations::read(&store) {
        let overlays: Vec<_> = saved.overlays.iter().map(|flag| format!("`{flag}`")).collect();
        let overlays = if overlays.is_empty() {
            String::new()
        } else {
            format!(", under {}", overlays.join(" and "))
        };
        let lacking = some_of(&saved.lacking);
        let catalog = assemble(manifest, Declarations::Saved(saved));
        catalog.screen.note(format!(
            "{why}, so experiments are taken as they were last launched{overlays}; later edits and changed inputs flag no run"
        ));
        if !lacking.is_empty() {
            catalog.screen.warn(format!("the folder does not say what was declared for {lacking}, whose runs count as not declared; {BY_HAND}"));
        }
        return Ok(catalog);
    }
    require_runs(&store)?;
    let root = store.root().canonicalize().cannot("find", dir)?;
    let manifest =
        Manifest::empty(root.parent().unwrap_or(&root).to_owned(), store.root().to_owned());
    let catalog = assemble(manifest, Declarations::Unknown);
    catalog.screen.warn(format!(
        "{why}, and the folder does not say what was declared, so runs that are outdated or were dropped may count without a flag; {BY_HAND}"
    ));
    Ok(catalog)
}

const BY_HAND: &str = "name derived parameters in `--over` and `--on` too";

/// Fails unless `store` is an output folder. A folder above or below one has records too, but
/// their paths do not match the names in them.
fn require_runs(store: &Store) -> Result {
    let dir = shown(store.root());
    let runs = store.all_runs();
    let Some((name, record)) = runs.iter().find_map(|name| Some((name, store.run(name).record()?)))
    else {
        let what = if store.root().is_dir() { "holds no runs" } else { "is not a folder" };
        return if runs.is_empty() {
            Err(Error::usage(format!("{dir} {what}")).help("give `--output-dir` the folder that holds a folder for each group, such as `results`"))
        } else {
            Ok(())
        };
    };
    if name.is_tmp() || name.group() == record.group || store.exists() {
        return Ok(());
    }
    let path = store.run(name).path().to_owned();
    let depth = 1 + record.label.split('/').count();
    let meant = shown(path.ancestors().nth(depth).unwrap_or(&path));
    Err(Error::usage(format!("{dir} is not an output folder"))
        .help(format!("did you mean `--output-dir {meant}`?")))
}
