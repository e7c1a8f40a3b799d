//! The line in which a view says how it read the runs.

use std::collections::BTreeSet;

use super::replicates;
use super::study::{Cell, Study};
use crate::catalog::observation::Observation;
use crate::text::count;

/// Such as `seconds, lower is better; 2 contenders on 6 cases (instance), each the median of 5 seeds`.
pub(crate) fn line(studies: &[Study<'_>]) -> String {
    format!("{}; {}", direction(&studies[0]), arrangement(studies))
}

/// Such as `seconds, lower is better`.
pub(crate) fn direction(study: &Study<'_>) -> String {
    format!("{}, {} is better", study.metric().name(), study.metric().better.word())
}

/// Such as `2 contenders on 6 cases (instance), each the median of 5 seeds`.
pub(crate) fn arrangement(studies: &[Study<'_>]) -> String {
    format!("{} on {}", contenders(studies), cases(studies))
}

/// Such as `2 contenders`, or `4 panels (suite) of 2 contenders`.
pub(crate) fn contenders(studies: &[Study<'_>]) -> String {
    let roles = &studies[0].design.roles;
    let contenders =
        spread(studies.iter().map(|it| it.contenders.len()), |it| count(it, "contender"));
    let panels = match roles.by.as_slice() {
        [] => String::new(),
        by => format!("{}{} of ", count(studies.len(), "panel"), in_parentheses(by)),
    };
    format!("{panels}{contenders}")
}

/// Such as `6 cases (instance), each the median of 5 seeds`.
pub(crate) fn cases(studies: &[Study<'_>]) -> String {
    let cases = spread(studies.iter().map(|study| study.cases.len()), |it| count(it, "case"));
    let reduced = reduction(studies).map(|words| format!(", each the {words}")).unwrap_or_default();
    format!("{cases}{}{reduced}", in_parentheses(&studies[0].design.roles.on))
}

/// Such as `median of 5 seeds`, or `None` if no case has replicates.
pub(crate) fn reduction(studies: &[Study<'_>]) -> Option<String> {
    let design = &studies[0].design;
    let known = |cell: &Cell<'_>| cell.known().count();
    let cells = || studies.iter().flat_map(Study::cells).filter(|cell| known(cell) > 0);
    let groups = cells().map(|cell| cell.known().map(|it| it.observation).collect());
    let replicates = replicates_of(groups, &design.roles.over)?;
    Some(format!("{} of {replicates}", design.question.reduction.word()))
}

/// How many replicates the groups have, such as `5 seeds` or `10 to 15 runs (repeat, seed)`.
/// Returns `None` if no group has more than one.
pub(crate) fn replicates_of<'a>(
    groups: impl Iterator<Item = Vec<&'a Observation<'a>>>,
    over: &[String],
) -> Option<String> {
    let (mut sizes, mut keys) = (BTreeSet::new(), BTreeSet::new());
    for group in groups {
        // Groups of one size nearly always vary in the same keys, and there may be a million.
        if sizes.insert(group.len()) {
            keys.extend(replicates::varying_keys(&group, over));
        }
    }
    sizes.last().filter(|most| **most > 1)?;
    Some(match Vec::from_iter(keys).as_slice() {
        [key] => spread(sizes.iter().copied(), |size| replicates::counted(size, key)),
        keys => spread(sizes.iter().copied(), |size| count(size, "run")) + &in_parentheses(keys),
    })
}

/// Such as `5 cases`, or `3 to 5 cases` where the numbers differ.
pub(crate) fn spread(
    numbers: impl Iterator<Item = usize> + Clone,
    counted: impl Fn(usize) -> String,
) -> String {
    let (least, most) = (numbers.clone().min().unwrap_or(0), numbers.max().unwrap_or(0));
    if least == most { counted(most) } else { format!("{least} to {}", counted(most)) }
}

fn in_parentheses(keys: &[impl AsRef<str>]) -> String {
    let keys: Vec<_> = keys.iter().map(AsRef::as_ref).collect();
    if keys.is_empty() { String::new() } else { format!(" ({})", keys.join(", ")) }
}
