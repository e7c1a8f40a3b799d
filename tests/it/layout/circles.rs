//! The files of a folder do not import each other in a circle, so that they can be read in some order.
//!
//! A subfolder counts as one file. A folder's `mod.rs` takes no part, since it both declares the
//! files and may define what they share; but what it re-exports counts as its source's.

use std::collections::{BTreeMap, BTreeSet};

use super::sources::{self, ItemPath, SourceFile};

/// Each module, and the modules beside it that it imports.
type Imports = BTreeMap<ItemPath, BTreeSet<ItemPath>>;

/// Maps each name that a module imports from a file of its own folder to that file.
fn reexports(files: &[SourceFile]) -> BTreeMap<ItemPath, ItemPath> {
    let mut found = BTreeMap::new();
    for file in files {
        for item in &file.syntax.items {
            let syn::Item::Use(import) = item else { continue };
            for path in sources::flatten(&import.tree) {
                if let [child, .., name] = &path[..] {
                    let below =
                        |name: &String| [&file.module[..], std::slice::from_ref(name)].concat();
                    found.insert(below(name), below(child));
                }
            }
        }
    }
    found
}

fn imports_between_siblings(files: &[SourceFile]) -> Imports {
    let modules: BTreeSet<_> = files.iter().map(|file| &file.module[..]).collect();
    let reexports = reexports(files);
    let mut imports = Imports::new();
    for file in files {
        for path in file.named_paths() {
            let shared =
                file.module.iter().zip(&path).take_while(|(one, other)| one == other).count();
            let (Some(from), Some(to)) = (file.module.get(..=shared), path.get(..=shared)) else {
                continue;
            };
            let to = reexports.get(to).filter(|_| !modules.contains(to)).map_or(to, Vec::as_slice);
            if modules.contains(to) && from != to {
                imports.entry(from.to_vec()).or_default().insert(to.to_vec());
            }
        }
    }
    imports
}

fn reachable<'a>(imports: &'a Imports, start: &'a ItemPath) -> BTreeSet<&'a ItemPath> {
    let (mut seen, mut next) = (BTreeSet::new(), vec![start]);
    while let Some(module) = next.pop() {
        next.extend(imports.get(module).into_iter().flatten().filter(|to| seen.insert(*to)));
    }
    seen
}

/// Returns a line for each import that is part of a circle.
fn circular_imports(files: &[SourceFile]) -> Vec<String> {
    let imports = imports_between_siblings(files);
    let all = imports.iter().flat_map(|(from, targets)| targets.iter().map(move |to| (from, to)));
    all.filter(|(from, to)| reachable(&imports, to).contains(from))
        .map(|(from, to)| format!("{} -> {}", from.join("/"), to.join("/")))
        .collect()
}

#[test]
fn no_files_of_a_folder_import_each_other_in_a_circle() {
    let circular = circular_imports(&sources::without_tests());
    assert!(circular.is_empty(), "these imports form circles:\n{}", circular.join("\n"));
}

#[test]
fn a_circle_is_found_through_a_subfolder_and_a_reexport() {
    let files = [
        ("top/mod.rs", "pub use a::A;"),
        ("top/a.rs", "use super::b::inner::B;"),
        ("top/b/mod.rs", ""),
        ("top/b/inner.rs", "use crate::top::A;"),
        ("top/c.rs", "use super::a;"),
    ];
    let files = files.map(|(path, text)| SourceFile::parse(path, text));
    assert_eq!(circular_imports(&files), ["top/a -> top/b", "top/b -> top/a"]);
}
