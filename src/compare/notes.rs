//! Why numbers of a comparison are missing, and what would give a better answer.

use super::duel::Duel;
use super::effect::Basis;
use super::standing::Standing;
use crate::analysis::average::{Average, ENOUGH_CASES};
use crate::analysis::dataset::Dataset;
use crate::analysis::keys::{self, SEED};
use crate::analysis::study::{Cell, Contender, Study};
use crate::catalog::measure::Measurement;
use crate::model::recipe::REPEAT;
use crate::runtime::suggest::choices;
use crate::text::some_of;

/// A panel's study, with a duel and a standing for each contender.
pub(super) type Findings<'a> = (&'a Study<'a>, &'a [Option<Duel>], Vec<Standing<'a>>);

pub(super) fn missing_numbers(panels: &[Findings<'_>]) -> Vec<String> {
    let lacks = |what: &str, why: &str, is_it: &dyn Fn(&Standing<'_>, Option<&Duel>) -> bool| {
        let mut names = Vec::new();
        for (study, duels, standings) in panels {
            let rows = study.contenders.iter().zip(*duels).zip(standings);
            let chosen = rows.filter(|((_, duel), standing)| is_it(standing, duel.as_ref()));
            names.extend(chosen.map(|((contender, _), _)| study.mention(contender)));
        }
        (!names.is_empty()).then(|| format!("no {what} for {}: {why}", some_of(&names)))
    };
    let is_seconds = panels[0].0.metric().is_seconds();
    let is_apart = |(study, ..): &Findings<'_>| {
        let is_absent =
            |it: &Contender<'_>, case: usize| it.cells[case].result == Measurement::Absent;
        !study.design.roles.has_seeds_as_cases()
            && (0..study.cases.len())
                .all(|case| study.contenders.iter().any(|it| is_absent(it, case)))
    };
    let notes = [
        lacks("geomean or median", "no case was solved by every contender", &|it, _| it.common == 0),
        panels.iter().any(is_apart).then(|| {
            "no case has a run of every contender; `--on` must name all parameters that belong to a case"
                .to_owned()
        }),
        lacks("geomean", "it needs positive values, which `--shift` can make", &|it, _| {
            it.common > 0 && it.geomean.is_none()
        }),
        lacks("par2", "it needs a result for every case", &|it, _| is_seconds && it.missing > 0),
        lacks("par2", "an unsolved run had no `timeout`", &|it, _| {
            is_seconds && it.missing == 0 && it.par2.is_none()
        }),
        lacks("ratio", "it and the baseline solved no case in common", &|_, duel| {
            duel.is_some_and(|duel| duel.effect().is_none())
        }),
    ];
    notes.into_iter().flatten().collect()
}

/// Names the cases whose values of 0 or less leave a duel without a ratio.
/// Where most are like that, as with rewards, differences are just what is wanted.
pub(super) fn zeros(panels: &[Findings<'_>]) -> Vec<String> {
    let warning = |study: &Study<'_>, contender: &Contender<'_>, duel: &Duel| {
        let question = &study.design.question;
        let sides = [contender, &study.contenders[contender.baseline?]];
        let ratio = Average::Geometric { shift: question.shift };
        let is_zero = |cell: &Cell<'_>| match duel.pairs.len() {
            ..ENOUGH_CASES => cell.solved().any(|(_, value)| !ratio.takes(value)),
            _ => cell.value().is_some_and(|value| !ratio.takes(value)),
        };
        let mut cases = duel.pairs.clone();
        cases.retain(|case| sides.iter().any(|side| is_zero(&side.cells[*case])));
        let values = sides.iter().flat_map(|side| side.values(&duel.pairs));
        let is_signed = 2 * values.filter(|value| *value < 0.0).count() >= duel.pairs.len();
        (!duel.effect()?.is_ratio() && !question.wants_difference && !is_signed).then(|| {
            format!(
                "{} is compared by differences, in which large cases weigh most, because `{}` is 0 or less in {}; \
                 `--shift S` gives a ratio of the values plus S, and `--difference` says that differences are wanted",
                study.mention(contender),
                study.metric().name(),
                study.list_cases(&cases),
            )
        })
    };
    let of_panel = |(study, duels, _): &Findings<'_>| {
        let duels = study.contenders.iter().zip(*duels);
        duels.filter_map(|(it, duel)| warning(study, it, duel.as_ref()?)).collect::<Vec<_>>()
    };
    panels.iter().flat_map(of_panel).collect()
}

/// What the user could do to get a verdict, or the one that was probably meant.
pub(super) fn advice(
    dataset: &Dataset<'_>,
    studies: &[Study<'_>],
    duels: &[Vec<Option<Duel>>],
) -> Vec<String> {
    let roles = &studies[0].design.roles;
    let mut effects = duels.iter().flatten().flatten().filter_map(Duel::effect);
    let more_evidence = effects.any(|effect| effect.basis == Basis::Nothing).then(|| {
        let way = if roles.on == [SEED] { "more seeds, or `--over seed`" } else { "`repeat = 5`" };
        format!("a verdict needs five cases, or three replicates of each case; try {way}")
    });
    let is_alone = studies.iter().all(|study| study.contenders.len() == 1);
    let rival = is_alone.then(|| {
        "there is only one contender; `cargo exp versus REV` holds it against an earlier revision"
            .to_owned()
    });
    let cases = roles.on.is_empty().then(|| {
        let mut keys = keys::independent(dataset.catalog, &dataset.all());
        keys.retain(|key| !roles.names(key));
        let keys: Vec<_> = keys.iter().map(|key| format!("`{key}`")).collect();
        (!keys.is_empty()).then(|| {
            format!("no parameter makes cases; `--on` can name some of {}", choices(&keys))
        })
    });
    let noise = roles.on.iter().find(|key| [SEED, REPEAT].contains(&key.as_str()));
    let noise = noise.filter(|_| roles.on.len() > 1).map(|key| {
        format!("with `{key}` in `--on`, runs of one problem count as independent cases, so the verdicts are too sure; leave it out")
    });
    let metric = studies[0].metric();
    let row_metrics = Some(dataset.row_metrics())
        .filter(|names| !names.is_empty() && !dataset.is_of_rows(metric));
    let rows = row_metrics.map(|names| {
        format!(
            "`{}` belongs to whole runs; to compare their rows, name a metric of those: {names}",
            metric.name()
        )
    });
    [rows, noise, more_evidence, rival, cases.flatten()].into_iter().flatten().collect()
}
