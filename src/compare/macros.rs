//! `--format macros`: every number of a comparison as a LaTeX command, such as `\satOursSpeedup`.

use std::collections::HashSet;

use super::comparison::{Block, Comparison, MetricComparison};
use super::duel::{Duel, Verdict};
use super::effect::Effect;
use super::standing::Standing;
use crate::analysis::metric::DisplayUnit;
use crate::analysis::study::{Contender, Study, display_unit};
use crate::error::{Error, Result};
use crate::manifest::analysis::Direction;
use crate::results::escape;
use crate::results::rounding::{probability, together, within};
use crate::text::{capitalised, printable};

const DIGITS: [&str; 10] =
    ["Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine"];

/// The last part of a command's name, with the text that it prints.
type Macro = (String, String);

/// A name is the group, the panel, the contender, the metric if there are several, and the number's own name.
/// A number that is undefined gets no command, so that a paper which uses it stops compiling.
pub(crate) fn of(comparison: &Comparison<'_>, has_cases: bool) -> Result<String> {
    let mut lines =
        vec![format!("% Made by `cargo exp compare`. {}", printable(&comparison.caption()))];
    let mut names = HashSet::new();
    for metric in comparison.metrics.iter().chain(&comparison.overall) {
        for (name, text) in of_metric(metric, comparison.metrics.len() > 1, has_cases) {
            if !names.insert(name.clone()) {
                return Err(Error::usage(format!("two numbers would both be called `\\{name}`"))
                    .help("a command's name can hold only letters; tell the contenders or values apart in `analysis.names`"));
            }
            // LaTeX keeps names that start with `end` for its environments.
            lines.push(if name.starts_with("end") {
                format!(r"\def\{name}{{{text}}}")
            } else {
                format!(r"\newcommand{{\{name}}}{{{text}}}")
            });
        }
    }
    Ok(lines.join("\n") + "\n")
}

fn of_metric(metric: &MetricComparison<'_>, names_metric: bool, has_cases: bool) -> Vec<Macro> {
    let (unit, mut macros) = (display_unit(&metric.studies), Vec::new());
    for block @ Block { study, duels, .. } in metric.blocks() {
        let panel = letters(&study.panel.describe(&study.design.labels));
        let metric = if names_metric { letters(study.metric().name()) } else { String::new() };
        for ((contender, duel), standing) in
            study.contenders.iter().zip(duels).zip(block.standings())
        {
            let group = contender.example.entry.name.group();
            let own = contender
                .name
                .shown
                .strip_prefix(&format!("{group}/"))
                .unwrap_or(&contender.name.shown);
            let mut start = [letters(group), panel.clone(), letters(own), metric.clone()].concat();
            start.get_mut(..1).into_iter().for_each(str::make_ascii_lowercase);
            let of_duel = duel.iter().flat_map(|duel| of_duel(study, duel, &unit));
            let of_cases =
                has_cases.then(|| of_cases(study, contender, &unit)).into_iter().flatten();
            let all = of_standing(&standing, &unit).into_iter().chain(of_duel).chain(of_cases);
            macros.extend(all.map(|(name, text)| (format!("{start}{name}"), text)));
        }
    }
    macros
}

fn of_standing(standing: &Standing<'_>, unit: &DisplayUnit) -> Vec<Macro> {
    let Standing { cases, solved, unsolved, common, runs, unsolved_runs, duel, .. } = standing;
    let own = [
        ("Cases", cases),
        ("Solved", solved),
        ("Unsolved", unsolved),
        ("Common", common),
        ("Runs", runs),
        ("UnsolvedRuns", unsolved_runs),
    ];
    let against = [("Wins", duel.wins), ("Ties", duel.ties), ("Losses", duel.losses)];
    let counts = own.map(|(name, count)| (name, Some(*count))).into_iter().chain(against);
    let values = [
        ("Geomean", standing.geomean),
        ("Median", standing.median),
        ("Mean", standing.mean),
        ("ParTwo", standing.par2),
    ];
    (counts.map(|(name, count)| (name, count.map(|count| count.to_string()))))
        .chain(values.map(|(name, value)| (name, value.map(|value| with_unit(value, unit)))))
        .chain([("P", duel.verdict_p.map(|p| math(&probability(p))))])
        .filter_map(|(name, text)| Some((name.to_owned(), text?)))
        .collect()
}

fn of_duel(study: &Study<'_>, duel: &Duel, unit: &DisplayUnit) -> Vec<Macro> {
    let verdict = match duel.verdict(study) {
        Verdict::Better => "better",
        Verdict::Worse => "worse",
        Verdict::Unclear => "unclear",
    };
    let mut macros = vec![
        ("Verdict".to_owned(), verdict.to_owned()),
        ("Pairs".to_owned(), duel.pairs.len().to_string()),
    ];
    let mut add = |name: &str, effect: &Effect, convert: &dyn Fn(f64) -> f64, ending: &str| {
        let ends =
            effect.interval().map(|ends| ends.map(convert)).map(|[a, b]| [a.min(b), a.max(b)]);
        let texts = together(convert(effect.value), ends, effect.neutral());
        let parts = ["", "Low", "High"].iter().zip(texts).take(if ends.is_some() { 3 } else { 1 });
        macros.extend(parts.map(|(part, text)| (format!("{name}{part}"), math(&text) + ending)));
    };
    match duel.effect() {
        Some(effect) if effect.is_ratio() => {
            let is_lower_better = study.metric().better == Direction::Lower;
            add("Ratio", effect, &|ratio| ratio, "");
            add(
                "Speedup",
                effect,
                &|ratio| if is_lower_better { ratio.recip() } else { ratio },
                r"\ensuremath{\times}",
            );
        }
        Some(effect) => {
            add("Difference", effect, &|difference| difference / unit.size, &unit_text(unit));
        }
        None => {}
    }
    macros
}

fn of_cases(study: &Study<'_>, contender: &Contender<'_>, unit: &DisplayUnit) -> Vec<Macro> {
    let labels = &study.design.labels;
    let known = study.cases.iter().zip(&contender.cells).filter(|(_, cell)| cell.result.is_known());
    let of_case = |(case, cell): (
        &crate::analysis::study::KeyValues<'_>,
        &crate::analysis::study::Cell<'_>,
    )| {
        let word = || escape::latex(labels.name(cell.result.word()));
        (
            format!("On{}", letters(&case.describe(labels))),
            cell.value().map_or_else(word, |it| with_unit(it, unit)),
        )
    };
    known.map(of_case).collect()
}

/// Three significant digits are as many as running text can use.
fn with_unit(value: f64, unit: &DisplayUnit) -> String {
    let value = value / unit.size;
    math(&within(value, value, Some(value.abs() / 10.0))) + &unit_text(unit)
}

fn unit_text(unit: &DisplayUnit) -> String {
    if unit.symbol.is_empty() {
        String::new()
    } else {
        format!(r"\,{}", escape::latex(&unit.symbol))
    }
}

/// Sets a number's sign, `<` or power of ten as mathematics, inside or outside a formula.
fn math(number: &str) -> String {
    match number.split_once('e') {
        Some((factor, power)) => format!(r"\ensuremath{{{factor}\cdot10^{{{power}}}}}"),
        None if number.starts_with(['-', '<']) => format!(r"\ensuremath{{{number}}}"),
        None => number.to_owned(),
    }
}

/// Such as `LrZeroPointOne` for `lr=0.1`. Other characters than ASCII's letters and digits only part words.
fn letters(text: &str) -> String {
    let characters: Vec<_> = text.chars().collect();
    let spell = |(index, character): (usize, &char)| {
        let is_digit = |index: Option<usize>| {
            index.and_then(|it| characters.get(it)).is_some_and(char::is_ascii_digit)
        };
        let is_before_digit = is_digit(Some(index + 1));
        match character.to_digit(10) {
            Some(digit) => format!(" {} ", DIGITS[digit as usize]),
            None if *character == '.' && is_before_digit && is_digit(index.checked_sub(1)) => {
                " Point ".to_owned()
            }
            None if *character == '-'
                && is_before_digit
                && characters[..index].last().is_none_or(|it| "= ".contains(*it)) =>
            {
                " Minus ".to_owned()
            }
            None => character.to_string(),
        }
    };
    let spelled: String = characters.iter().enumerate().map(spell).collect();
    spelled.split(|character: char| !character.is_ascii_alphabetic()).map(capitalised).collect()
}

#[cfg(test)]
mod tests {
    use super::{letters, math};

    #[test]
    fn names_hold_only_letters_and_numbers_are_set_as_mathematics() {
        assert_eq!(letters("ours lr=0.1 k=-2 x-3"), "OursLrZeroPointOneKMinusTwoXThree");
        assert_eq!(math("-1.5e9"), r"\ensuremath{-1.5\cdot10^{9}}");
    }
}
