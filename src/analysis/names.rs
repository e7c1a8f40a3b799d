//! What contenders are called: their experiment, and the parameters that tell them apart within it.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use super::keys;
use super::labels::Labels;
use super::roles::KeysByRole;
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::params::{Key, plain};

#[derive(Clone)]
pub(crate) struct ContenderName {
    /// For JSON, CSV and `--baseline`, such as `ours rule=short`.
    pub(crate) real: String,
    /// As `analysis.names` renames it.
    pub(crate) shown: String,
    /// For a paper: without the words that all contenders share.
    pub(crate) short: String,
}

/// One part of a name: the experiment, or a key with its value.
struct NamePart {
    key: Option<Key>,
    real: String,
    shown: String,
    /// A value that is text can stand without its key.
    bare: Option<String>,
}

/// A name for each contender, given its keys and one of its observations.
pub(crate) fn give(
    catalog: &Catalog,
    contenders: &[(KeysByRole, &Observation<'_>)],
    labels: &Labels,
) -> Vec<ContenderName> {
    let parts = parts(catalog, contenders, labels);
    let is_shared = |part: &NamePart| {
        parts.iter().all(|others| others.iter().any(|other| other.real == part.real))
    };
    let shared: Vec<_> = parts.iter().take(1).flatten().filter(|part| is_shared(part)).collect();
    let is_telling = |part: &&NamePart| !shared.iter().any(|it| it.real == part.real);
    let can_shorten = parts.iter().all(|parts| parts.iter().any(|part| is_telling(&part)));
    let keys: BTreeSet<_> = parts.iter().flatten().filter_map(|part| part.key.as_ref()).collect();
    let name = |parts: &Vec<NamePart>| {
        let real = join(parts.iter().map(|part| &part.real));
        if let Some(renamed) = labels.renamed(&real).map(str::to_owned) {
            return ContenderName { real, shown: renamed.clone(), short: renamed };
        }
        let telling = parts.iter().filter(|part| !can_shorten || is_telling(part));
        let short =
            telling.map(|it| it.bare.as_ref().filter(|_| keys.len() == 1).unwrap_or(&it.shown));
        ContenderName {
            real,
            shown: join(parts.iter().map(|part| &part.shown)),
            short: join(short),
        }
    };
    let mut names: Vec<_> = parts.iter().map(name).collect();
    number_namesakes(names.iter_mut().map(|name| &mut name.real));
    number_namesakes(names.iter_mut().map(|name| &mut name.shown));
    number_namesakes(names.iter_mut().map(|name| &mut name.short));
    names
}

fn join<'a>(words: impl Iterator<Item = &'a String>) -> String {
    let words: Vec<_> = words.map(String::as_str).collect();
    if words.is_empty() { "all".to_owned() } else { words.join(" ") }
}

fn parts(
    catalog: &Catalog,
    contenders: &[(KeysByRole, &Observation<'_>)],
    labels: &Labels,
) -> Vec<Vec<NamePart>> {
    // An experiment's `--rev` runs are named by the same keys as its others.
    let family = |(keys, example): &(KeysByRole, &Observation<'_>)| {
        let recipe =
            example.entry.recipe().filter(|it| keys.experiment.starts_with(&it.experiment));
        (keys.group.clone(), recipe.map(|recipe| recipe.experiment.clone()))
    };
    let mut families = HashMap::<_, Vec<_>>::new();
    for contender in contenders {
        families.entry(family(contender)).or_default().push(&contender.0.contender);
    }
    let varying = |(family, members): (_, Vec<_>)| {
        let varying = keys::variation(members.into_iter()).into_iter().filter(|it| it.1);
        (family, varying.map(|(key, _)| key.to_string()).collect::<Vec<_>>())
    };
    let varying: HashMap<_, _> = families.into_iter().map(varying).collect();
    let has_groups = contenders.iter().any(|(keys, _)| keys.group != contenders[0].0.group);
    let of_contender = |contender @ (keys, example): &(KeysByRole, &Observation<'_>)| {
        let varying = &varying[&family(contender)];
        let part = |key: &String| {
            let others: Vec<_> = varying.iter().filter(|other| *other != key).cloned().collect();
            let is_derived = keys::follows(catalog, example, key, &others);
            let value = keys.contender.get(key).filter(|_| !is_derived)?;
            Some(parameter_part(example, key, value, labels))
        };
        let experiment = experiment_part(keys, has_groups, labels);
        experiment.into_iter().chain(varying.iter().filter_map(part)).collect()
    };
    contenders.iter().map(of_contender).collect()
}

fn experiment_part(keys: &KeysByRole, has_groups: bool, labels: &Labels) -> Option<NamePart> {
    let group = Some(keys.group.as_str()).filter(|_| has_groups);
    let path = group.into_iter().chain(Some(&*keys.experiment).filter(|it| !it.is_empty()));
    let real = Some(path.collect::<Vec<_>>().join("/")).filter(|real| !real.is_empty())?;
    let by_word = || real.split(' ').map(|word| labels.name(word)).collect::<Vec<_>>().join(" ");
    let shown = labels.renamed(&real).map_or_else(by_word, str::to_owned);
    Some(NamePart { key: None, real, shown, bare: None })
}

fn parameter_part(
    example: &Observation<'_>,
    key: &str,
    value: &Value,
    labels: &Labels,
) -> NamePart {
    let real = format!("{key}={}", plain(&example.entry.shown(key, value)));
    let value = labels.value(example.entry, key, value);
    let with_key = || format!("{}={}", labels.column(key), plain(&value));
    let shown = labels.renamed(&real).map_or_else(with_key, str::to_owned);
    let bare = value.as_str().filter(|text| text.starts_with(char::is_alphabetic));
    NamePart { key: Some(key.into()), real, shown, bare: bare.map(str::to_owned) }
}

/// The number 1 and the text "1" are shown alike, and two contenders may be renamed alike.
fn number_namesakes<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut seen = HashMap::<String, usize>::new();
    for name in names {
        let number = seen.entry(name.clone()).or_default();
        *number += 1;
        if *number > 1 {
            *name = format!("{name} #{number}");
        }
    }
}
