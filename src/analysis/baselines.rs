//! Which contender each of the others is held against.

use std::collections::{BTreeMap, HashMap};

use super::keys::fingerprint;
use super::names::ContenderName;
use super::study::{Contender, Study};
use crate::error::{Error, Result};
use crate::runtime::suggest::hint;
use crate::text::{count, some_of};

/// The one that the user names. Else each contender's own runs with `--rev`, and else the first.
pub(super) fn choose(studies: &mut [Study<'_>], warnings: &mut Vec<String>) -> Result {
    let question = &studies[0].design.question;
    let named = match question.baseline.as_deref().map(|wanted| find(studies, wanted)) {
        Some(Err(error)) if question.is_baseline_declared => {
            warnings.push(format!("`analysis.baseline` is not heeded: {}", error.message()));
            None
        }
        found => found.transpose()?,
    };
    let mut without = Vec::new();
    for study in studies {
        let everyone = || (0..study.contenders.len()).collect::<Vec<_>>();
        let mut choices = match named {
            Some(number) => {
                let index = study.contenders.iter().position(|it| it.number == number);
                Vec::from_iter(index.map(|index| (index, everyone())))
            }
            None => earlier_revisions(study),
        };
        if choices.is_empty() && named.is_some() {
            without.push(study.panel.describe(&study.design.labels));
        } else if choices.is_empty() {
            choices.push((0, everyone()));
        }
        for (baseline, family) in choices {
            for index in family.into_iter().filter(|index| *index != baseline) {
                study.contenders[index].baseline = Some(baseline);
            }
        }
    }
    warnings.extend((!without.is_empty()).then(|| {
        let panels = count(without.len(), "panel");
        format!("the baseline has no result in {panels}: {}", some_of(&without))
    }));
    Ok(())
}

/// Each contender that was run with `--rev`, with those that differ from it only in their build.
fn earlier_revisions(study: &Study<'_>) -> Vec<(usize, Vec<usize>)> {
    let mut families = HashMap::<_, Vec<usize>>::new();
    for (index, Contender { example, params, .. }) in study.contenders.iter().enumerate() {
        let experiment = example.entry.recipe().map(|recipe| &recipe.experiment);
        let family = (example.entry.name.group(), experiment, fingerprint(params));
        families.entry(family).or_default().push(index);
    }
    let is_revision =
        |index: &usize| study.contenders[*index].example.entry.name.label().contains("+@rev=");
    let with_revision =
        |family: Vec<usize>| Some((family.iter().copied().find(is_revision)?, family));
    families.into_values().filter(|family| family.len() > 1).filter_map(with_revision).collect()
}

/// The number of the contender that has this whole name, or words that only its name has.
fn find(studies: &[Study<'_>], wanted: &str) -> Result<usize> {
    let contenders = studies.iter().flat_map(|study| &study.contenders);
    let names: BTreeMap<_, _> = contenders.map(|it| (it.number, &it.name)).collect();
    let is_called = |name: &ContenderName| name.real == wanted || name.shown == wanted;
    if let Some((number, _)) = names.iter().find(|(_, name)| is_called(name)) {
        return Ok(*number);
    }
    let has = |name: &str, word: &str| {
        name.split(' ').any(|own| {
            own == word || own.split_once(['/', '=']).is_some_and(|(_, rest)| rest == word)
        })
    };
    let fits = |name: &ContenderName| wanted.split([' ', ',']).all(|word| has(&name.real, word));
    match names.iter().filter(|(_, name)| fits(name)).collect::<Vec<_>>().as_slice() {
        [(number, _)] => Ok(**number),
        [] => Err(Error::usage(format!("no contender with a result is called `{wanted}`"))
            .help(hint(wanted, names.values().map(|name| &name.real)))),
        several => {
            let names: Vec<_> = several.iter().map(|(_, it)| format!("`{}`", it.real)).collect();
            let (number, names) = (names.len(), some_of(&names));
            Err(Error::usage(format!("`{wanted}` names {number} contenders: {names}"))
                .help("give the whole name, in quotes"))
        }
    }
}
