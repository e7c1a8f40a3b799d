//! Parses the files of `src/`, and finds the paths that each one names.

use std::fs;
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};

use crate::support::REPOSITORY;

/// A path from the crate's root, such as `["store", "files", "publish"]`.
pub(super) type ItemPath = Vec<String>;

pub(super) struct SourceFile {
    /// The path below `src/`.
    pub(super) path: String,
    pub(super) module: ItemPath,
    pub(super) syntax: syn::File,
}

/// Returns every file of `src/` but `lib.rs` and `main.rs`.
pub(super) fn all() -> Vec<SourceFile> {
    let root = Path::new(REPOSITORY).join("src");
    let entries = walkdir::WalkDir::new(&root).sort_by_file_name().into_iter().map(Result::unwrap);
    entries
        .filter(|entry| entry.path().extension().is_some_and(|ending| ending == "rs"))
        .map(|entry| {
            let path = entry.path().strip_prefix(&root).unwrap().to_str().unwrap();
            SourceFile::parse(path, &fs::read_to_string(entry.path()).unwrap())
        })
        .filter(|file| file.path != "lib.rs" && file.path != "main.rs")
        .collect()
}

/// Returns the files of `all` without their unit tests, which are the modules named `tests`.
pub(super) fn without_tests() -> Vec<SourceFile> {
    let mut files = all();
    files.retain(|file| !file.module.iter().any(|name| name == "tests"));
    for file in &mut files {
        file.syntax.items.retain(|item| !matches!(item, syn::Item::Mod(it) if it.ident == "tests"));
    }
    files
}

impl SourceFile {
    pub(super) fn parse(path: &str, text: &str) -> Self {
        let module = path.trim_end_matches(".rs").trim_end_matches("/mod").split('/');
        Self {
            path: path.to_owned(),
            module: module.map(str::to_owned).collect(),
            syntax: syn::parse_file(text).unwrap_or_else(|error| panic!("{path}: {error}")),
        }
    }

    /// Returns the paths that start with `crate` or `super`, in imports, code and macros' arguments.
    pub(super) fn named_paths(&self) -> Vec<ItemPath> {
        let mut finder = PathFinder { module: self.module.clone(), found: Vec::new() };
        finder.visit_file(&self.syntax);
        finder.found
    }
}

/// Spells out each path of a `use`, however its groups are nested.
pub(super) fn flatten(tree: &syn::UseTree) -> Vec<Vec<String>> {
    match tree {
        syn::UseTree::Path(path) => {
            let rests = flatten(&path.tree).into_iter();
            rests.map(|rest| [vec![path.ident.to_string()], rest].concat()).collect()
        }
        syn::UseTree::Group(group) => group.items.iter().flat_map(flatten).collect(),
        syn::UseTree::Name(name) => vec![vec![name.ident.to_string()]],
        syn::UseTree::Rename(rename) => vec![vec![rename.ident.to_string()]],
        syn::UseTree::Glob(_) => vec![vec!["*".to_owned()]],
    }
}

struct PathFinder {
    /// The module that is being visited, which may be an inline one.
    module: ItemPath,
    found: Vec<ItemPath>,
}

impl PathFinder {
    fn add(&mut self, written: &[String]) {
        let ups = written.iter().take_while(|segment| *segment == "super").count();
        match written {
            [first, rest @ ..] if first == "crate" && !rest.is_empty() => {
                self.found.push(rest.to_vec());
            }
            _ if ups > 0 && ups < written.len() => {
                self.found
                    .push([&self.module[..self.module.len() - ups], &written[ups..]].concat());
            }
            _ => {}
        }
    }

    /// A macro's arguments are not parsed, so its paths are runs of names and `::`.
    fn scan(&mut self, tokens: TokenStream) {
        let (mut path, mut colons) = (Vec::new(), 0);
        for token in tokens {
            if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':') {
                colons += 1;
                continue;
            }
            if std::mem::take(&mut colons) != 2 {
                self.add(&std::mem::take(&mut path));
            }
            match token {
                TokenTree::Ident(name) => path.push(name.to_string()),
                TokenTree::Group(group) => self.scan(group.stream()),
                _ => {}
            }
        }
        self.add(&path);
    }
}

impl Visit<'_> for PathFinder {
    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        self.module.push(module.ident.to_string());
        visit::visit_item_mod(self, module);
        self.module.pop();
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        for path in flatten(&item.tree) {
            self.add(&path);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add(&path.segments.iter().map(|part| part.ident.to_string()).collect::<Vec<_>>());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.scan(call.tokens.clone());
    }

    fn visit_meta_list(&mut self, attribute: &syn::MetaList) {
        self.scan(attribute.tokens.clone());
    }
}
