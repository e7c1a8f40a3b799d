//! Spells the files of a `files()` axis in labels. Stored results depend on this, so it must never
//! change.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::recipe::Recipe;
use crate::params::axis::Axis;
use crate::params::{Key, is_within, slug};
use crate::text::digest;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FileLabels {
    /// For each key, the leading folders that labels leave out: those before the wildcards of all
    /// its globs.
    pub(super) roots: BTreeMap<Key, String>,
    /// The files whose names differ from another's only in case, which some file systems ignore.
    twins: HashSet<String>,
}

impl FileLabels {
    pub(super) fn new<'a>(axes: impl Iterator<Item = (&'a Key, &'a Axis)>) -> Self {
        let mut labels = Self::default();
        for (key, axis) in axes {
            let Axis::Files(files) = axis else { continue };
            let root = labels.roots.entry(key.clone()).or_insert_with(|| files.root.clone());
            while !files.root.starts_with(&*root) {
                root.truncate(root.trim_end_matches('/').rfind('/').map_or(0, |slash| slash + 1));
            }
            let capitalized =
                || files.paths.iter().filter(|path| path.contains(char::is_uppercase));
            let mut spellings = HashMap::<_, usize>::new();
            capitalized().for_each(|path| *spellings.entry(path.to_lowercase()).or_default() += 1);
            let has_twin = |path: &&String| {
                let folded = path.to_lowercase();
                spellings[&folded] > 1 || files.paths.binary_search(&folded).is_ok()
            };
            labels
                .twins
                .extend(capitalized().filter(has_twin).map(|path| files.root.clone() + path));
        }
        labels
    }

    /// Restores the labels' roots from a stored run's recipe.
    pub(crate) fn of(recipe: &Recipe) -> Self {
        Self { roots: recipe.files.clone(), twins: HashSet::new() }
    }

    /// Spells the `value` of `name`, which is a key or a part of one, such as `instance.parent`.
    pub(crate) fn spell(&self, name: &str, value: &Value) -> String {
        let root = self.roots.iter().find(|(key, _)| is_within(name, key));
        let Some(((key, root), whole)) = root.zip(value.as_str()) else {
            return slug::value(value);
        };
        let path = match whole.strip_prefix(root) {
            Some(below) => below,
            // The value is the root itself, as the parent of a file directly in it.
            None if root.strip_suffix('/') == Some(whole) => {
                whole.rsplit('/').next().unwrap_or(whole)
            }
            None if **key != *name && !whole.contains('/') => whole,
            None => return slug::value(value),
        };
        let safe = |part: &str| {
            let is_unsafe = ["", ".", "..", "{workspace}"].contains(&part)
                || part.starts_with("exp.")
                || part.contains(char::is_control);
            if is_unsafe { slug::hashed(&part.replace('.', "_"), part) } else { part.to_owned() }
        };
        let mark = if self.twins.contains(whole) {
            format!("~{}", digest(path, 6))
        } else {
            String::new()
        };
        path.split('/').map(safe).collect::<Vec<_>>().join("/") + &mark
    }
}
