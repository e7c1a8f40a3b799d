//! A row per contender, in a block per panel, with several metrics side by side.

use serde_json::Value;

use crate::analysis::average::Average;
use crate::analysis::keys::{self, fingerprint};
use crate::analysis::study::{Contender, Study, display_unit};
use crate::compare::comparison::{Comparison, MetricComparison};
use crate::compare::duel::{Duel, Verdict};
use crate::compare::effect::Effect;
use crate::compare::standing::Standing;
use crate::params::Key;
use crate::results::rounding::{self, best, probability};
use crate::results::table::{Format, Heading, Line, Sheet};

/// Scripts may count the columns, so the newer ones come last.
const CSV_COLUMNS: &str = "contender metric cases solved unsolved missing common geomean median par2 baseline pairs \
    ratio ratio_ci95_low ratio_ci95_high difference difference_ci95_low difference_ci95_high \
    wins ties losses p p_holm verdict verdict_p evidence runs unsolved_runs mean \
    shifted_ratio shifted_ratio_ci95_low shifted_ratio_ci95_high";

/// One contender in one panel, by one metric.
struct Finding<'a> {
    study: &'a Study<'a>,
    contender: &'a Contender<'a>,
    standing: Standing<'a>,
    duel: Option<&'a Duel>,
}

/// The findings of one row, by the index of their metric. A contender may lack some metrics.
struct ContenderRow<'a> {
    block: usize,
    findings: Vec<Option<Finding<'a>>>,
}

/// The sheet, while its columns are added.
struct ColumnWriter<'a> {
    rows: Vec<ContenderRow<'a>>,
    sheet: Sheet,
    is_paper: bool,
}

/// For every format but JSON, in which a `Standing` is a row. People get fewer and rounder columns than CSV has.
pub(crate) fn per_contender(comparison: &Comparison<'_>, format: Format) -> Sheet {
    let by = keys::union(comparison.metrics[0].studies.iter().map(|study| &study.panel.params));
    let by = Vec::from_iter(by);
    if !format.is_for_people() {
        return for_scripts(comparison, &by);
    }
    let rows = rows(comparison);
    let line = |(index, row): (usize, &ContenderRow<'_>)| Line {
        starts_block: index > 0 && rows[index - 1].block != row.block,
        ..Line::default()
    };
    let lines = rows.iter().enumerate().map(line).collect();
    let sheet = Sheet { headings: Vec::new(), lines, caption: Some(caption(comparison)) };
    let mut writer = ColumnWriter { rows, sheet, is_paper: format == Format::Latex };
    writer.add_names(&by);
    match comparison.metrics.as_slice() {
        [metric] if !writer.is_paper => writer.add_details(metric),
        metrics => writer.add_summaries(metrics),
    }
    writer.sheet
}

fn for_scripts(comparison: &Comparison<'_>, by: &[Key]) -> Sheet {
    let pointer = |name: &str| format!("/{}", name.replace("_low", "/0").replace("_high", "/1"));
    let pointers: Vec<_> = CSV_COLUMNS.split_whitespace().map(pointer).collect();
    let mut lines = Vec::new();
    for block in comparison.blocks() {
        let panel = &block.study.panel;
        let shown =
            |key: &Key| Some(panel.example.entry.shown(key, panel.params.get(key)?).into_owned());
        for standing in block.standings() {
            let object = serde_json::json!(standing);
            let fields = pointers.iter().map(|pointer| object.pointer(pointer).cloned());
            let cells = fields.chain(by.iter().map(shown)).map(Option::unwrap_or_default);
            lines.push(Line::from(cells.collect::<Vec<_>>()));
        }
    }
    let is_taken = |key: &str| CSV_COLUMNS.split_whitespace().any(|name| name == key);
    let by = by.iter().map(|key| if is_taken(key) { format!("by.{key}") } else { key.to_string() });
    let names = CSV_COLUMNS.split_whitespace().map(str::to_owned).chain(by);
    Sheet { headings: names.map(Heading::new).collect(), lines, caption: None }
}

/// The panels in their order, and then all of them together if that was computed.
fn rows<'a>(comparison: &'a Comparison<'a>) -> Vec<ContenderRow<'a>> {
    let (mut blocks, mut rows) = (Vec::new(), Vec::<ContenderRow<'a>>::new());
    let mut positions = std::collections::HashMap::new();
    let metrics =
        comparison.metrics.iter().enumerate().chain(comparison.overall.iter().enumerate());
    for (metric, block) in metrics.flat_map(|(index, it)| it.blocks().map(move |it| (index, it))) {
        let (study, panel) = (block.study, fingerprint(&block.study.panel.params));
        let number = blocks.iter().rposition(|known| *known == panel).unwrap_or(blocks.len());
        blocks.extend((number == blocks.len()).then_some(panel));
        for ((contender, duel), standing) in
            study.contenders.iter().zip(block.duels).zip(block.standings())
        {
            let position = *positions.entry((number, &contender.name.real)).or_insert_with(|| {
                let findings = comparison.metrics.iter().map(|_| None).collect();
                rows.push(ContenderRow { block: number, findings });
                rows.len() - 1
            });
            rows[position].findings[metric] =
                Some(Finding { study, contender, standing, duel: duel.as_ref() });
        }
    }
    rows.sort_by_key(|row| row.block);
    rows
}

/// What a reader of the paper needs to know of the numbers.
fn caption(comparison: &Comparison<'_>) -> String {
    let first = &comparison.metrics[0];
    let mut averages: Vec<_> = comparison.metrics.iter().map(|it| it.average.words()).collect();
    averages.dedup();
    let mut duels = comparison.blocks().flat_map(|block| block.duels).flatten();
    let baselines = first.studies.iter().flat_map(Study::duels).map(|[_, it]| &it.name.short);
    let against = match Vec::from_iter(baselines.collect::<std::collections::BTreeSet<_>>())[..] {
        [] => String::new(),
        [baseline] => format!(" Baseline: {baseline}."),
        _ => " Each against its own baseline.".to_owned(),
    };
    let test = match (comparison.metrics.len(), duels.any(|duel| duel.is_corrected)) {
        _ if against.is_empty() => "",
        (1, false) => "",
        (1, true) => " p is corrected by Holm's method.",
        _ => " * marks a clear difference (p < 0.05).",
    };
    let averages = averages.join(" or ");
    format!(
        "{} The {averages} is over the cases that all solved.{against}{test}",
        comparison.caption()
    )
}

impl<'a> ContenderRow<'a> {
    fn any(&self) -> Option<&Finding<'a>> {
        self.findings.iter().flatten().next()
    }
}

impl<'a> ColumnWriter<'a> {
    fn cells<T>(&self, metric: usize, get: impl Fn(&Finding<'a>) -> Option<T>) -> Vec<Option<T>> {
        self.rows.iter().map(|row| row.findings[metric].as_ref().and_then(&get)).collect()
    }

    /// Leaves out a column that is empty.
    fn push(&mut self, heading: Heading, cells: Vec<Option<impl Into<Value>>>) {
        if cells.iter().any(Option::is_some) {
            self.sheet.headings.push(heading);
            for (line, cell) in self.sheet.lines.iter_mut().zip(cells) {
                line.cells.push(cell.into());
            }
        }
    }

    /// Adds a column about the first metric.
    fn add<T: Into<Value>>(&mut self, heading: Heading, get: impl Fn(&Finding<'a>) -> Option<T>) {
        self.push(heading, self.cells(0, get));
    }

    fn add_names(&mut self, by: &[Key]) {
        let is_paper = self.is_paper;
        let Some(first) = self.rows[0].any().map(|finding| finding.study) else { return };
        let labels = &first.design.labels;
        for (index, key) in by.iter().enumerate() {
            let value = |(row, line): (&ContenderRow<'_>, &Line)| {
                let panel = &row.any()?.study.panel;
                let is_repeated = !line.starts_block && !std::ptr::eq(row, &raw const self.rows[0]);
                let value =
                    panel.params.get(key).map(|it| labels.value(panel.example.entry, key, it));
                let overall = (index == 0 && panel.params.is_empty()).then(|| "overall".into());
                value.or(overall).filter(|_| !(is_paper && is_repeated))
            };
            let cells = self.rows.iter().zip(&self.sheet.lines).map(value).collect();
            self.push(Heading::new(labels.heading(key)), cells);
        }
        let name = |row: &ContenderRow<'_>| {
            let name = &row.any()?.contender.name;
            Some(if is_paper { name.short.clone() } else { name.shown.clone() })
        };
        let heading = if is_paper { "" } else { "contender" };
        self.push(Heading::new(heading), self.rows.iter().map(name).collect());
    }

    /// All that is known of one metric, for a terminal.
    fn add_details(&mut self, metric: &MetricComparison<'_>) {
        let any = |is_it: fn(&Finding<'_>) -> bool| {
            self.cells(0, |it| Some(is_it(it))).contains(&Some(true))
        };
        let hides_runs = any(|it| {
            it.contender
                .cells
                .iter()
                .any(|it| it.value().is_some() && it.solved_share() < Some(1.0))
        });
        let is_corrected = any(|it| it.duel.is_some_and(|duel| duel.is_corrected));
        let is_arithmetic = metric.average == Average::Arithmetic;
        let mut baselines = self.cells(0, |it| it.standing.duel.baseline).into_iter().flatten();
        let has_baselines = baselines.next().is_some_and(|first| baselines.any(|it| it != first));
        self.add(Heading::new("cases").spare(3), |it| Some(it.standing.cases));
        self.add(Heading::new("solved"), |it| Some(it.standing.solved));
        self.add(Heading::new("unsolved runs"), |it| {
            hides_runs.then_some(it.standing.unsolved_runs)
        });
        self.add(Heading::new("common").spare(4), |it| Some(it.standing.common));
        self.add(Heading::measure("geomean").spare(5 * u8::from(is_arithmetic)), |it| {
            it.standing.geomean
        });
        self.add(Heading::measure("mean"), |it| it.standing.mean.filter(|_| is_arithmetic));
        self.add(Heading::measure("median").spare(5), |it| it.standing.median);
        self.add(Heading::measure("par2").spare(1), |it| it.standing.par2);
        self.add(Heading::new("baseline").spare(6), |it| {
            let baseline = it.contender.baseline.filter(|_| has_baselines)?;
            Some(it.study.contenders[baseline].name.shown.clone())
        });
        self.add_effects(0, true);
        self.add(Heading::new("wins").spare(2), |it| it.standing.duel.wins);
        self.add(Heading::new("ties").spare(3), |it| it.standing.duel.ties);
        self.add(Heading::new("losses").spare(2), |it| it.standing.duel.losses);
        let p = if is_corrected { "corrected p" } else { "p" };
        self.add(Heading::measure(p).spare(6), |it| it.standing.duel.verdict_p.map(probability));
    }

    /// A few columns per metric, since a page is narrow and several metrics are many.
    fn add_summaries(&mut self, metrics: &[MetricComparison<'_>]) {
        let is_lone = metrics.len() == 1;
        self.add(Heading::measure("solved"), |it| {
            Some(format!("{}/{}", it.standing.solved, it.standing.cases))
        });
        for (index, metric) in metrics.iter().enumerate() {
            let (unit, better) = (display_unit(&metric.studies), metric.studies[0].metric().better);
            let values = self.cells(index, |it| {
                Some(metric.average.of(&it.contender.values(&it.study.common()))? / unit.size)
            });
            let (column, mut start) = (self.sheet.headings.len(), 0);
            for block in self.rows.chunk_by(|left, right| left.block == right.block) {
                for row in best(&values[start..start + block.len()], better) {
                    self.sheet.lines[start + row].bold.push(column);
                }
                start += block.len();
            }
            self.push(Heading::measure(unit.heading), values);
            if is_lone
                && self.cells(0, |it| Some(it.standing.unsolved_runs > 0)).contains(&Some(true))
            {
                self.add(Heading::measure("PAR-2"), |it| Some(it.standing.par2? / unit.size));
            }
            self.add_effects(index, is_lone);
        }
        self.add(Heading::measure("p"), |it| {
            it.standing.duel.verdict_p.filter(|_| is_lone).map(probability)
        });
    }

    /// Adds the ratio or difference of the sentence, with its interval or else with a star where it is clear.
    fn add_effects(&mut self, metric: usize, has_intervals: bool) {
        for noun in ["ratio", "shifted ratio", "difference"] {
            let effects = self.cells(metric, |it| it.duel?.effect().filter(|it| it.noun() == noun));
            let estimate = |effect: &Effect| (effect.value, effect.interval(), effect.neutral());
            let texts = rounding::column_together(
                &effects.iter().map(|it| it.map(estimate)).collect::<Vec<_>>(),
            );
            let is_clear = self.cells(metric, |it| {
                Some(
                    it.duel?.clear_effect().is_some()
                        && it.standing.duel.verdict? != Verdict::Unclear,
                )
            });
            let value = |(text, is_clear): (&Option<[String; 3]>, Option<bool>)| {
                let star = if !has_intervals && is_clear == Some(true) { "*" } else { "" };
                text.as_ref().map(|[value, ..]| format!("{value}{star}"))
            };
            self.push(Heading::measure(noun), texts.iter().zip(is_clear).map(value).collect());
            let interval = |(text, effect): (Option<[String; 3]>, Option<&Effect>)| {
                let [_, low, high] = text.filter(|_| has_intervals)?;
                effect?.interval().map(|_| format!("{low} to {high}"))
            };
            let intervals = texts.into_iter().zip(effects).map(interval).collect();
            self.push(Heading::new("95% interval").spare(1), intervals);
        }
    }
}
