//! What made a run, and the one comparison that gives `changed` and `stale`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::difference::Difference;
use super::recipe::Recipe;
use super::resolved::{self, Resolved};
use crate::params::Params;
use crate::params::template::Template;

/// What made a stored run, or what would make it today.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    pub(crate) params: &'a Params,
    pub(crate) recipe: &'a Recipe,
    /// The value of `{workers}`, if it is known.
    pub(crate) workers: Option<u32>,
    pub(crate) resolved: &'a Resolved,
    pub(crate) overlaid: &'a Overlaid,
}

/// The settings that presets and machine files make today. A record from before format 2 does not
/// tell those from the manifest's, so a difference in them does not make its run `changed`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Overlaid {
    pub(crate) env: Vec<String>,
    pub(crate) wrapper: bool,
}

impl<'a> Origin<'a> {
    /// Creates an origin of which only the declaration is known.
    pub(crate) fn declared(params: &'a Params, recipe: &'a Recipe) -> Self {
        static NOTHING: Overlaid = Overlaid { env: Vec::new(), wrapper: false };
        Self { params, recipe, workers: None, resolved: &resolved::UNKNOWN, overlaid: &NOTHING }
    }

    /// Lists how `now` differs from this origin. The list is empty if both make the same run.
    pub(crate) fn compare(self, now: Origin<'_>) -> Vec<Difference> {
        let mut differences = Vec::new();
        let mut changed = |what: &str, then: Option<&Value>, now: Option<&Value>| {
            let show =
                |value: Option<&Value>| value.map_or_else(|| "unset".to_owned(), Value::to_string);
            differences.push(Difference::Declared {
                what: what.to_owned(),
                then: show(then),
                now: show(now),
            });
        };
        for key in self.params.differing(now.params) {
            changed(key, self.params.get(key), now.params.get(key));
        }
        for (what, then, now) in self.recipe_changes(now) {
            changed(&what, then.as_ref(), now.as_ref());
        }
        differences.extend(self.resolved.compare(now.resolved));
        differences
    }

    /// Lists the settings that differ, each as its manifest key, its old value and its new one.
    fn recipe_changes(self, now: Origin<'_>) -> Vec<(String, Option<Value>, Option<Value>)> {
        let has_same_workers = self.workers.zip(now.workers).is_none_or(|(then, now)| then == now);
        if std::ptr::eq(self.recipe, now.recipe) && has_same_workers {
            return Vec::new();
        }
        let is_known =
            self.workers.is_some() && now.workers.is_some() && now.params.get("workers").is_none();
        let [mut before, mut after] =
            [self, now].map(|origin| declared(origin.recipe, origin.workers.filter(|_| is_known)));
        if self.recipe.declared_wrapper.is_none() || now.recipe.declared_wrapper.is_none() {
            for side in [&mut before, &mut after] {
                if let Some(Value::Object(env)) = side.get_mut("env") {
                    env.retain(|name, _| !now.overlaid.env.contains(name));
                }
                // The wrapper in such an old record may have come from a machine file.
                if now.overlaid.wrapper || !self.recipe.wrapper.is_empty() {
                    side.remove("wrapper");
                }
            }
        }
        let keys: BTreeSet<_> = before.keys().chain(after.keys()).cloned().collect();
        let parts = keys.into_iter().map(|key| (before.remove(&key), after.remove(&key), key));
        parts
            .filter(|(then, now, _)| then != now)
            .map(|(then, now, key)| (key, then, now))
            .collect()
    }
}

/// Returns the settings of a recipe whose change makes a run `changed`, by their manifest keys.
fn declared(recipe: &Recipe, workers: Option<u32>) -> BTreeMap<String, Value> {
    let filled = |template: &Template| {
        workers.map_or_else(
            || template.clone(),
            |workers| template.with("workers", &workers.to_string()),
        )
    };
    let words = |words: &[Template]| json!(words.iter().map(filled).collect::<Vec<_>>());
    let env: BTreeMap<_, _> =
        recipe.env.iter().map(|(name, value)| (name, filled(value))).collect();
    let mut parts: BTreeMap<_, _> = [
        ("args", words(&recipe.args)),
        ("extra args", json!(recipe.extra_args)),
        ("env", json!(env)),
        ("wrapper", words(recipe.declared_wrapper.as_deref().unwrap_or_default())),
        (
            "pass",
            if recipe.pass.is_default() {
                json!(if recipe.pass_flags { "flags" } else { "none" })
            } else {
                json!(recipe.pass)
            },
        ),
    ]
    .into_iter()
    .map(|(key, value)| (key.to_owned(), value))
    .collect();
    if let Value::Object(mut target) = json!(recipe.target) {
        target.remove("kind");
        let name = target.remove("name").map(|name| (recipe.target.kind.word().to_owned(), name));
        parts.extend(
            name.into_iter()
                .chain(target.into_iter().map(|(key, value)| (key.replace('_', "-"), value))),
        );
    }
    parts
}

/// Lists the respects, such as `binary`, in which runs that are pooled as repetitions were not made
/// alike. After `touch`, a run counts as made by what it was touched for.
pub(crate) fn mixture<'a>(origins: impl IntoIterator<Item = Origin<'a>>) -> Vec<&'static str> {
    let mut respects = BTreeSet::new();
    // A value that one run's record lacks must not hide that two others differ in it.
    let mut seen = HashMap::new();
    let mut first = None;
    for origin in origins {
        let first = *first.get_or_insert(origin);
        respects.extend(first.recipe_changes(origin).iter().map(|(key, ..)| match key.as_str() {
            "args" | "extra args" | "pass" | "wrapper" => "arguments",
            "env" => "variables",
            _ => "program",
        }));
        let Resolved { binary, cargo_env, inputs, .. } = origin.resolved;
        let hashes = [("binary", binary), ("variables", cargo_env)]
            .into_iter()
            .filter_map(|(respect, hash)| Some((respect, "", hash.as_ref()?)));
        let inputs = inputs.iter().flatten().map(|(input, hash)| ("inputs", input.as_str(), hash));
        for (respect, name, hash) in hashes.chain(inputs) {
            respects
                .extend((*seen.entry((respect, name)).or_insert(hash) != hash).then_some(respect));
        }
    }
    respects.into_iter().collect()
}
