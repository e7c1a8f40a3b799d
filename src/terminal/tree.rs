//! Draws runs as a tree of their folders.

use std::collections::HashMap;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::shell::{BOLD, DIM};

/// Names wider than this are not aligned, which would push what follows them off the screen.
const MAX_ALIGNED: usize = 56;

/// Writes `items` in their order, but with everything below one folder together.
/// `describe` gives what follows a leaf; `remark` what follows a folder.
pub(crate) fn write<T>(
    out: &mut dyn Write,
    items: &[T],
    path: impl Fn(&T) -> &str,
    describe: impl Fn(&T) -> String,
    remark: impl Fn(&str) -> Option<String>,
) -> io::Result<()> {
    let leaf_width = |item: &T| {
        path(item).matches('/').count() * 4
            + path(item).rsplit('/').next().unwrap_or_default().width()
    };
    let tree = TreeWriter {
        path: &path,
        describe: &describe,
        remark: &remark,
        column: items
            .iter()
            .map(leaf_width)
            .filter(|width| *width <= MAX_ALIGNED)
            .max()
            .unwrap_or(0),
    };
    tree.level(out, &items.iter().collect::<Vec<_>>(), 0, "")
}

struct TreeWriter<'a, T> {
    path: &'a dyn Fn(&T) -> &str,
    describe: &'a dyn Fn(&T) -> String,
    remark: &'a dyn Fn(&str) -> Option<String>,
    column: usize,
}

impl<T> TreeWriter<'_, T> {
    /// Writes the content of one folder. The paths of `items` agree in their first `start` bytes.
    fn level(
        &self,
        out: &mut dyn Write,
        items: &[&T],
        start: usize,
        indent: &str,
    ) -> io::Result<()> {
        let mut folders = HashMap::new();
        // Each child has a name, its first item, and for a folder all its items.
        let mut children: Vec<(&str, &T, Vec<&T>)> = Vec::new();
        for item in items {
            let rest = &(self.path)(item)[start..];
            if let Some((folder, _)) = rest.split_once('/') {
                let index = *folders.entry(folder).or_insert_with(|| {
                    children.push((folder, item, Vec::new()));
                    children.len() - 1
                });
                children[index].2.push(item);
            } else {
                children.push((rest, item, Vec::new()));
            }
        }
        for (index, (name, first, below)) in children.iter().enumerate() {
            let (branch, trunk) = match (start, index + 1 == children.len()) {
                (0, _) => ("", ""),
                (_, true) => ("└── ", "    "),
                (_, false) => ("├── ", "│   "),
            };
            if below.is_empty() {
                let padding =
                    self.column.saturating_sub(indent.width() + branch.width() + name.width());
                writeln!(out, "{indent}{branch}{name}{:padding$}  {}", "", (self.describe)(first))?;
            } else {
                let remark = (self.remark)(&(self.path)(first)[..start + name.len()])
                    .map(|remark| format!("  {DIM}{remark}{DIM:#}"))
                    .unwrap_or_default();
                writeln!(out, "{indent}{branch}{BOLD}{name}{BOLD:#}{remark}")?;
                self.level(out, below, start + name.len() + 1, &format!("{indent}{trunk}"))?;
            }
        }
        Ok(())
    }
}
