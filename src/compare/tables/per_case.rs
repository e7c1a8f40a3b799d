//! `--per-case`: a row per case and a column per contender, or the other way round.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use crate::analysis::average::Average;
use crate::analysis::keys;
use crate::analysis::labels::Labels;
use crate::analysis::study::{Cell, Contender, KeyValues, display_unit};
use crate::catalog::measure::Measurement;
use crate::compare::comparison::{Block, Comparison, MetricComparison};
use crate::compare::standing::Standing;
use crate::manifest::analysis::Direction;
use crate::params::{Key, Params, plain};
use crate::results::rounding::best;
use crate::results::table::{Format, Heading, Line, Sheet};

/// `--relative` and `--transpose`.
#[derive(Clone, Copy, Default)]
pub(crate) struct CaseLayout {
    /// Each value is divided by the baseline's.
    pub(crate) is_relative: bool,
    /// Contenders are rows.
    pub(crate) is_transposed: bool,
}

/// A row of `--per-case` in JSON. Scripts rely on these fields.
#[derive(Serialize)]
pub(crate) struct CaseObject<'a> {
    case: String,
    params: &'a Params,
    #[serde(skip_serializing_if = "Params::is_empty")]
    by: &'a Params,
    metric: &'a str,
    /// By contender, as is the next. Null unless it solved the case.
    values: BTreeMap<&'a str, Option<f64>>,
    outcomes: BTreeMap<&'a str, &'static str>,
    /// With `--same`, its keys on which the contenders disagree.
    #[serde(skip_serializing_if = "Option::is_none")]
    disagreements: Option<Vec<&'a str>>,
}

pub(crate) fn case_objects(
    block: Block<'_>,
    layout: CaseLayout,
) -> impl Iterator<Item = CaseObject<'_>> {
    let study = block.study;
    disputed_keys(block).into_iter().enumerate().map(move |(case, disputed)| {
        let names = || study.contenders.iter().map(|contender| contender.name.real.as_str());
        let values = layout.values(block, &|index| study.contenders[index].cells[case].value());
        CaseObject {
            case: study.case_name(case),
            params: &study.cases[case].params,
            by: &study.panel.params,
            metric: study.metric().name(),
            values: names().zip(values).collect(),
            outcomes: names()
                .zip(study.contenders.iter().map(|it| it.cells[case].result.word()))
                .collect(),
            disagreements: (!block.agreements.is_empty()).then_some(disputed),
        }
    })
}

/// For each case, the keys of `--same` on which the contenders disagree.
fn disputed_keys(block: Block<'_>) -> Vec<Vec<&str>> {
    let mut keys = vec![Vec::new(); block.study.cases.len()];
    for agreement in block.agreements {
        agreement.disagreements.iter().for_each(|it| keys[it.case].push(agreement.key.as_str()));
    }
    keys
}

impl CaseLayout {
    /// `value` of each contender's index, divided by its baseline's if that is asked for.
    fn values(self, block: Block<'_>, value: &dyn Fn(usize) -> Option<f64>) -> Vec<Option<f64>> {
        let (contenders, shift) = (&block.study.contenders, block.study.design.question.shift);
        let relative = |index: usize| {
            let is_baseline = || contenders.iter().any(|other| other.baseline == Some(index));
            let baseline = contenders[index].baseline.or_else(|| is_baseline().then_some(index))?;
            let (own, other) = (value(index)? + shift, value(baseline)? + shift);
            (own >= 0.0 && other > 0.0).then(|| own / other)
        };
        (0..contenders.len())
            .map(|it| if self.is_relative { relative(it) } else { value(it) })
            .collect()
    }
}

/// The sheet, while its rows are added.
struct RowWriter<'a> {
    layout: CaseLayout,
    format: Format,
    labels: Labels,
    /// The keys of panels and of cases.
    keys: Vec<Key>,
    names_metric: bool,
    has_disputes: bool,
    /// The contenders of all panels, one for each column.
    contenders: Vec<&'a Contender<'a>>,
    lines: Vec<Line>,
}

/// For every format but JSON. People get the best of each case in bold, and summaries after the cases.
pub(crate) fn per_case<'a>(
    comparison: &'a Comparison<'a>,
    layout: CaseLayout,
    format: Format,
) -> Sheet {
    let studies = || comparison.blocks().map(|block| block.study);
    let mut seen = std::collections::HashSet::new();
    let contenders = studies().flat_map(|study| &study.contenders);
    let panel_keys = keys::union(studies().map(|study| &study.panel.params));
    let case_keys = keys::union(studies().flat_map(|study| &study.cases).map(|case| &case.params));
    let labels = &comparison.metrics[0].studies[0].design.labels;
    let mut writer = RowWriter {
        layout,
        format,
        labels: if format.is_for_people() { labels.clone() } else { Labels::default() },
        keys: panel_keys.into_iter().chain(case_keys).collect(),
        names_metric: comparison.metrics.len() > 1,
        has_disputes: comparison.has_disagreement(),
        contenders: contenders.filter(|contender| seen.insert(&contender.name.real)).collect(),
        lines: Vec::new(),
    };
    writer.contenders.sort_by_key(|contender| contender.number);
    comparison.metrics.iter().for_each(|metric| writer.add_metric(metric));
    let values = match (layout.is_relative, comparison.metrics.as_slice()) {
        (true, _) => " Each value is divided by the baseline's.".to_owned(),
        (false, [metric]) => Some(display_unit(&metric.studies).symbol)
            .filter(|symbol| !symbol.is_empty())
            .map_or_else(String::new, |symbol| format!(" Values are in {symbol}.")),
        (false, _) => String::new(),
    };
    let caption = Some(format!("{}{values} The best is bold.", comparison.caption()));
    let sheet =
        Sheet { headings: writer.headings(), lines: std::mem::take(&mut writer.lines), caption };
    if layout.is_transposed { writer.transposed(&sheet) } else { sheet }
}

impl RowWriter<'_> {
    /// How many columns say what a row is about. Summaries need one for their names.
    fn leading(&self) -> usize {
        usize::from(self.names_metric) + self.keys.len().max(1)
    }

    fn value_heading(&self, name: &str) -> Heading {
        Heading { is_factor: self.layout.is_relative, ..Heading::measure(name) }
    }

    fn headings(&self) -> Vec<Heading> {
        let keys = self.keys.iter().map(|key| Heading::new(self.labels.heading(key)));
        let contender = |Contender { name, .. }: &&Contender<'_>| match self.format {
            Format::Latex => self.value_heading(&name.short),
            Format::Table | Format::Markdown => self.value_heading(&name.shown),
            _ => self.value_heading(&name.real),
        };
        (self.names_metric.then(|| Heading::new("metric")).into_iter())
            .chain(keys)
            .chain(self.keys.is_empty().then(|| Heading::new("case")))
            .chain(self.contenders.iter().map(contender))
            .chain(self.has_disputes.then(|| Heading::new("disagree")))
            .collect()
    }

    fn add_metric(&mut self, metric: &MetricComparison<'_>) {
        let unit = display_unit(&metric.studies);
        let is_paper = self.format == Format::Latex;
        let size = if is_paper && !self.layout.is_relative { unit.size } else { 1.0 };
        let name = match (is_paper, self.layout.is_relative) {
            (true, false) => unit.heading,
            _ => self.labels.column(metric.studies[0].metric().name()).to_owned(),
        };
        for block in metric.blocks() {
            let first = self.lines.len();
            self.add_cases(block, &name, size);
            self.lines[first].starts_block = first > 0;
            if self.format.is_for_people() && block.study.cases.len() > 1 {
                self.add_summaries(block, metric.average, size);
            }
        }
    }

    fn add_cases(&mut self, block: Block<'_>, metric: &str, size: f64) {
        let study = block.study;
        let are_counts = !self.layout.is_relative
            && study.cells().filter_map(Cell::value).all(|value| (value / size).fract() == 0.0);
        for (case, disputed) in disputed_keys(block).into_iter().enumerate() {
            let values = self
                .layout
                .values(block, &|it| Some(study.contenders[it].cells[case].value()? / size));
            let cell = |(contender, value): (&Contender<'_>, &Option<f64>)| match (
                value,
                contender.cells[case].result,
            ) {
                (Some(value), _) if are_counts => {
                    value.to_string().parse::<i64>().map_or((*value).into(), Value::from)
                }
                (Some(value), _) => (*value).into(),
                (_, result @ (Measurement::Solved(_) | Measurement::Unsolved(_))) => {
                    self.labels.name(result.word()).into()
                }
                (_, Measurement::Pending) if self.format.is_for_people() => "pending".into(),
                _ => Value::Null,
            };
            let cells = study.contenders.iter().zip(&values).map(cell).collect();
            let key = |key: &Key| {
                let of = |it: &KeyValues<'_>| {
                    Some(self.labels.value(it.example.entry, key, it.params.get(key)?))
                };
                of(&study.panel).or_else(|| of(&study.cases[case])).unwrap_or_default()
            };
            let start = (self.names_metric.then(|| metric.into()).into_iter())
                .chain(self.keys.iter().map(key))
                .chain(self.keys.is_empty().then(|| "all".into()));
            let mut line =
                self.line(block, start.collect(), cells, &best(&values, study.metric().better));
            line.cells.extend(self.has_disputes.then(|| disputed.join(", ").into()));
            self.lines.push(line);
        }
    }

    fn add_summaries(&mut self, block: Block<'_>, average: Average, size: f64) {
        let (standings, cases) = (block.standings(), block.study.cases.len());
        let (common, layout) = (standings[0].common, self.layout);
        let mut add = |name: String, cells: Vec<Value>, better: Direction| {
            let values: Vec<_> = cells.iter().map(Value::as_f64).collect();
            if values.iter().any(Option::is_some) {
                let mut start = vec![Value::Null; self.leading()];
                start[0] = name.into();
                let mut line = self.line(block, start, cells, &best(&values, better));
                line.cells.extend(self.has_disputes.then_some(Value::Null));
                self.lines.push(Line { is_summary: true, ..line });
            }
        };
        let measured = |get: fn(&Standing<'_>) -> Option<f64>| -> Vec<Value> {
            let values = layout.values(block, &|index| Some(get(&standings[index])? / size));
            values.into_iter().map(Value::from).collect()
        };
        if common < cases {
            let solved = standings.iter().map(|standing| standing.solved.into()).collect();
            add(format!("solved of {cases}"), solved, Direction::Higher);
        }
        if standings.iter().any(|standing| standing.unsolved_runs > 0) && !layout.is_relative {
            add("par2".to_owned(), measured(|standing| standing.par2), Direction::Lower);
        }
        let (name, values) = match average {
            Average::Geometric { shift: 0.0 } => ("geomean", measured(|it| it.geomean)),
            Average::Geometric { .. } => ("shifted geomean", measured(|it| it.geomean)),
            Average::Arithmetic => ("mean", measured(|it| it.mean)),
        };
        let of_common = if common < cases { format!(" of {common} common") } else { String::new() };
        add(format!("{name}{of_common}"), values, block.study.metric().better);
    }

    /// `cells` and the indices in `bold` are those of the block's contenders, which may be fewer than the columns.
    fn line(&self, block: Block<'_>, start: Vec<Value>, cells: Vec<Value>, bold: &[usize]) -> Line {
        let mut line = Line::from(start);
        line.cells.resize(self.leading() + self.contenders.len(), Value::Null);
        for (index, (contender, cell)) in block.study.contenders.iter().zip(cells).enumerate() {
            let own = self.contenders.iter().position(|it| it.name.real == contender.name.real);
            let column = self.leading() + own.unwrap_or_default();
            line.cells[column] = cell;
            line.bold.extend(bold.contains(&index).then_some(column));
        }
        line
    }

    /// A row for each contender. What stood at the start of a row heads a column.
    fn transposed(&self, sheet: &Sheet) -> Sheet {
        let leading = self.leading();
        let heading = |line: &Line| {
            let word = |(heading, cell): (&Heading, &Value)| match cell {
                Value::Null => None,
                Value::String(text) => Some(text.clone()),
                other => Some(format!("{}={}", heading.name, plain(other))),
            };
            let words = sheet.headings.iter().zip(&line.cells[..leading]).filter_map(word);
            self.value_heading(&words.collect::<Vec<_>>().join(" "))
        };
        let line = |(column, heading): (usize, &Heading)| {
            let cells = sheet.lines.iter().map(|line| line.cells[column].clone());
            let is_bold = |row: &usize| sheet.lines[*row - 1].bold.contains(&column);
            Line {
                cells: std::iter::once(heading.name.as_str().into()).chain(cells).collect(),
                bold: (1..=sheet.lines.len()).filter(is_bold).collect(),
                ..Line::default()
            }
        };
        let first = Heading::new(if self.format == Format::Latex { "" } else { "contender" });
        Sheet {
            headings: std::iter::once(first).chain(sheet.lines.iter().map(heading)).collect(),
            lines: sheet.headings.iter().enumerate().skip(leading).map(line).collect(),
            caption: sheet.caption.clone(),
        }
    }
}
