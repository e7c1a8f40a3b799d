//! The folders of `src/` are those that docs/architecture.md lists, and import as it says.

mod circles;
mod names;
mod sources;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::support::REPOSITORY;
use sources::SourceFile;

#[test]
fn each_folder_imports_only_from_those_listed_before_it() {
    let page = fs::read_to_string(Path::new(REPOSITORY).join("docs/architecture.md")).unwrap();
    let rows = page.split("\n## ").next().unwrap().lines().filter(|line| line.starts_with("| `"));
    let order: Vec<_> =
        rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let files = sources::all();
    let tops: BTreeSet<_> = files.iter().map(|file| file.module[0].as_str()).collect();
    assert_eq!(tops, order.iter().copied().collect());

    let position = |name: &str| order.iter().position(|listed| *listed == name);
    for file in &files {
        for path in file.named_paths() {
            // A name at the crate's root is not in the list. It could lead to any folder.
            let is_below =
                position(&path[0]).is_some_and(|it| Some(it) <= position(&file.module[0]));
            assert!(is_below, "{} imports `{}`", file.path, path.join("::"));
        }
    }
}

#[test]
fn every_way_to_name_another_folder_is_seen() {
    let file = SourceFile::parse(
        "store/claim.rs",
        "use crate::{a::b, c::{self, d as e, f::*},\n g};
         use {crate::h, std::io};
         #[arg(parser = crate::i::parse)]
         pub(crate) fn f(_: Vec<crate::j::J>) { println!(\"{}\", S { x: crate::k::K }); }
         mod tests { use super::super::super::l; }",
    );
    let found: Vec<_> = file.named_paths().iter().map(|path| path.join("::")).collect();
    assert_eq!(
        found,
        ["a::b", "c::self", "c::d", "c::f::*", "g", "h", "i::parse", "j::J", "k::K", "l"]
    );
}
