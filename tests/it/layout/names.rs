//! No two types in `src/` share a name, so that a name that is read or searched for means one thing.

use std::collections::BTreeMap;

use syn::visit::{self, Visit};

use super::sources::{self, SourceFile};

#[derive(Default)]
struct TypeNames(Vec<String>);

impl Visit<'_> for TypeNames {
    fn visit_item(&mut self, item: &syn::Item) {
        let name = match item {
            syn::Item::Struct(it) => Some(&it.ident),
            syn::Item::Enum(it) => Some(&it.ident),
            syn::Item::Trait(it) => Some(&it.ident),
            syn::Item::Type(alias) if alias.ident != "Result" => Some(&alias.ident),
            _ => None,
        };
        self.0.extend(name.map(ToString::to_string));
        visit::visit_item(self, item);
    }
}

/// Returns a line for each name that several types have. Each command may have its own `Args`.
fn shared_names(files: &[SourceFile]) -> Vec<String> {
    let mut places = BTreeMap::<_, Vec<_>>::new();
    for file in files {
        let mut names = TypeNames::default();
        names.visit_file(&file.syntax);
        for name in names.0.into_iter().filter(|name| name != "Args" || file.module[0] != "cli") {
            places.entry(name).or_default().push(file.path.as_str());
        }
    }
    places.retain(|_, paths| paths.len() > 1);
    places.iter().map(|(name, paths)| format!("{name}: {}", paths.join(" "))).collect()
}

#[test]
fn no_two_types_share_a_name() {
    let mut files = sources::without_tests();
    // Of these two, only one is ever compiled.
    files.retain(|file| !file.path.starts_with("platform/macos"));
    let shared = shared_names(&files);
    assert!(shared.is_empty(), "rename all but one of each:\n{}", shared.join("\n"));
}

#[test]
fn a_shared_name_is_found() {
    let files = [
        SourceFile::parse("cli/a.rs", "struct Args; struct Row; type Result = ();"),
        SourceFile::parse("cli/b.rs", "struct Args; fn f() { enum Row {} } type Result = ();"),
    ];
    assert_eq!(shared_names(&files), ["Row: cli/a.rs cli/b.rs"]);
}
