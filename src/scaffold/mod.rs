//! `cargo exp new`: adds an experiment to a workspace, or starts a workspace with one.
//!
//! `template` renders the new crate, `runtime` gives it the library to link, and `registration`
//! declares it in the root manifest. Everything is worked out first and written last, and the result
//! is loaded once as a check, so that a refusal leaves nothing behind.

mod registration;
pub(crate) mod runtime;
mod template;

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, IoContext, Place, Result, shown};
use crate::manifest::packages::Packages;
use crate::manifest::target::TargetRequest;
use crate::manifest::{LoadOptions, Manifest, check_group_name, check_label};
use crate::model::target::TargetKind;
use crate::runtime::suggest::hint;
use registration::{CARGO_KINDS, RootManifest};
use template::NewFile;

/// Names that Cargo refuses for a binary, or that the generated crate depends on.
const RESERVED: [&str; 17] = [
    "build",
    "deps",
    "examples",
    "incremental",
    "target",
    "test",
    "std",
    "core",
    "alloc",
    "self",
    "crate",
    "super",
    "cargo-exp",
    "cargo-exp-runtime",
    "serde",
    "schemars",
    "tracing",
];

/// Where the program of a new experiment comes from.
pub(crate) enum Flavour {
    Typed,
    Plain,
    Template(PathBuf),
    /// A program that the workspace has. `TargetKind::Bin` gives way to another kind if no binary has the name.
    Existing(TargetKind, String),
}

/// What the user asked `new` for.
pub(crate) struct NewExperiment {
    pub(crate) name: String,
    pub(crate) group: Option<String>,
    pub(crate) flavour: Flavour,
    pub(crate) runtime: Option<runtime::RuntimeSource>,
}

/// The group that a new experiment has joined, and the crates that were made for it.
pub(crate) struct Created {
    pub(crate) group: String,
    pub(crate) folders: Vec<PathBuf>,
}

/// What is to be added to the workspace.
#[derive(Default)]
struct Additions {
    /// The folders of new crates.
    folders: Vec<PathBuf>,
    files: Vec<NewFile>,
    /// The TOML of the experiment's own keys.
    declaration: String,
    /// The package that has the experiment's program.
    package: String,
}

impl NewExperiment {
    pub(crate) fn create(&self, options: &LoadOptions) -> Result<Created> {
        let here = std::env::current_dir().cannot("find", Path::new("."))?;
        let has_workspace = options.manifest_path.is_some()
            || here.ancestors().any(|folder| folder.join("Cargo.toml").exists());
        let existing = has_workspace.then(|| Manifest::load(options)).transpose()?;
        let packages = existing.as_ref().map(|manifest| &manifest.packages);
        let root = packages.map_or(here, |packages| packages.root.clone());
        let mut manifest = RootManifest::open(&root, has_workspace)?;
        let group = self.choose_group(&manifest, existing.as_ref())?;

        let mut additions = if let Flavour::Existing(kind, name) = &self.flavour {
            existing_program(*kind, name, packages)?
        } else {
            let folder = root.join(manifest.members_folder()).join(&self.name);
            self.check_crate_name(&folder, existing.as_ref())?;
            self.new_crate(&folder, &group, &root, packages)?
        };
        for folder in &additions.folders {
            manifest.add_member(folder.strip_prefix(&root).unwrap_or(folder))?;
        }
        manifest.declare(&group, &self.name, &additions.declaration, &additions.package)?;
        if !has_workspace && !root.join(".gitignore").exists() {
            let ignored = format!("/target\n/{}\n", crate::manifest::LOCAL_FILE);
            additions.files.push((root.join(".gitignore"), ignored.into_bytes()));
        }

        let options =
            LoadOptions { manifest_path: Some(root.join("Cargo.toml")), ..options.clone() };
        write_or_undo(&additions, &manifest, &options)?;
        Ok(Created { group, folders: additions.folders })
    }

    /// Returns the experiment's group, and checks that the experiment's name is valid and free there.
    fn choose_group(&self, manifest: &RootManifest, existing: Option<&Manifest>) -> Result<String> {
        let group = match &self.group {
            Some(group) => group.clone(),
            None if manifest.is_neutral("main") => "main".to_owned(),
            None => self.name.replace('/', "-"),
        };
        check_label(&self.name)?;
        check_group_name(&group)?;
        if existing.is_some_and(|manifest| manifest.experiment(&group, &self.name).is_some()) {
            return Err(Error::usage(format!(
                "the experiment `{group}/{}` exists already",
                self.name
            ))
            .help("choose another name, or another `--group`"));
        }
        Ok(group)
    }

    /// Renders the crate for `folder`, and a copy of the runtime if the crate is the first to need one.
    fn new_crate(
        &self,
        folder: &Path,
        group: &str,
        root: &Path,
        packages: Option<&Packages>,
    ) -> Result<Additions> {
        let (dependency, runtime_files) =
            runtime::dependency(self.runtime.as_ref(), packages, root, folder)?;
        let rendered = template::render(&self.flavour, &self.name, group, &dependency)?;
        let uses_runtime = rendered
            .files
            .iter()
            .any(|(_, bytes)| String::from_utf8_lossy(bytes).contains(&dependency));
        let mut additions = Additions {
            folders: vec![folder.to_owned()],
            files: rendered
                .files
                .into_iter()
                .map(|(path, bytes)| (folder.join(path), bytes))
                .collect(),
            declaration: rendered.declaration,
            package: self.name.clone(),
        };
        if uses_runtime && !runtime_files.is_empty() {
            require_free(&root.join(runtime::FOLDER))?;
            additions.folders.push(root.join(runtime::FOLDER));
            additions.files.extend(runtime_files);
        }
        Ok(additions)
    }

    fn check_crate_name(&self, folder: &Path, existing: Option<&Manifest>) -> Result {
        let name = &self.name;
        if !name.starts_with(|first: char| first.is_ascii_alphabetic())
            || !name
                .chars()
                .all(|character| character.is_ascii_alphanumeric() || "-_".contains(character))
        {
            return Err(Error::usage(format!("`{name}` cannot name a crate"))
                .help("start with a letter, and use only letters, digits, `-` and `_`"));
        }
        let is_output =
            existing.map_or(name == "results", |manifest| manifest.output_dir == folder);
        if RESERVED.contains(&name.replace('_', "-").as_str()) || is_output {
            return Err(
                Error::usage(format!("the name `{name}` is reserved")).help("choose another")
            );
        }
        if existing.is_some_and(|manifest| manifest.packages.named(name).is_some()) {
            return Err(Error::usage(format!("the workspace has a package `{name}` already")).help(format!("choose another name, or register its binary with `cargo exp new {name} --bin {name}`")));
        }
        require_free(folder)
    }
}

fn require_free(path: &Path) -> Result {
    if path.symlink_metadata().is_ok() {
        return Err(Error::usage(format!(
            "{} exists already, and nothing is overwritten",
            shown(path)
        ))
        .help("choose another name, or move it away"));
    }
    Ok(())
}

/// Finds a program of the workspace, and returns its declaration.
fn existing_program(
    asked: TargetKind,
    name: &str,
    packages: Option<&Packages>,
) -> Result<Additions> {
    let flag = format!("--{}", asked.word());
    let packages = packages.ok_or_else(|| {
        Error::usage(format!("there is no workspace here that could have a program `{name}`"))
            .help(format!("leave out `{flag}` to make a new crate"))
    })?;
    let place = Place::named(format_args!("`{flag} {name}`"));
    let kinds: &[TargetKind] = if asked == TargetKind::Bin { &CARGO_KINDS } else { &[asked] };
    let programs = kinds.iter().flat_map(|kind| {
        let targets = packages.members.iter().flat_map(|package| &package.targets);
        targets.filter(|target| kind.covers(target)).map(|target| (*kind, &target.name))
    });
    let (kind, _) = programs.clone().find(|(_, known)| *known == name).ok_or_else(|| {
        place
            .error(format!("there is no {} `{name}`", asked.word()))
            .help(hint(name, programs.map(|(_, known)| known)))
    })?;
    let wanted = TargetRequest {
        program: Some((kind, name.to_owned(), place.clone())),
        ..TargetRequest::default()
    };
    Ok(Additions {
        package: wanted.resolve(packages, None, &place)?.package,
        declaration: format!("{} = {}\n", kind.word(), toml_edit::Value::from(name)),
        ..Additions::default()
    })
}

/// Writes the files and the manifest, and takes all of it back unless the workspace then loads.
fn write_or_undo(additions: &Additions, manifest: &RootManifest, options: &LoadOptions) -> Result {
    let write = || {
        for (path, bytes) in &additions.files {
            fs::create_dir_all(path.parent().unwrap_or(path))
                .and_then(|()| fs::write(path, bytes))
                .cannot("write", path)?;
        }
        manifest.save()?;
        Manifest::load(options).map(drop)
    };
    write().map_err(|error| {
        manifest.undo();
        for path in additions.files.iter().map(|(path, _)| path).chain(&additions.folders) {
            let _ = crate::store::files::remove(path);
        }
        error.note("nothing was changed")
    })
}
