//! The figures that show the averages of `compare`, each with its 95% interval: bars, and against a parameter.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use super::subject::Subject;
use crate::analysis::average::{Average, ENOUGH_CASES};
use crate::analysis::labels::Labels;
use crate::analysis::reading;
use crate::analysis::study::{Contender, Study};
use crate::catalog::entry::Entry;
use crate::params::quantity::{self, Quantity, Unit};
use crate::params::{canonical, plain};
use crate::plot::chart::{
    AxisPlan, Caption, Chart, ChartForm, Dot, TickChoice, bounds, spans_decades,
};
use crate::text::count;

/// Whole numbers up to this are counts such as threads, over which a straight line means something.
const LARGEST_COUNT: f64 = 512.0;

/// Makes the dots of a chart, and keeps count of what they rest on and leave out.
pub(super) struct Averager {
    pub(super) average: Average,
    /// The numbers of cases behind the dots.
    sizes: BTreeSet<usize>,
    /// Dots that are left out, because one of their cases is unsolved.
    unsolved: usize,
    /// Cases that are left out, because only some contenders have a result for them.
    pub(super) uneven: usize,
}

impl Averager {
    pub(super) fn new(subject: &Subject<'_>) -> Self {
        Self {
            average: Average::suiting(subject.studies),
            sizes: BTreeSet::new(),
            unsolved: 0,
            uneven: 0,
        }
    }

    pub(super) fn dot<'a>(
        &mut self,
        study: &Study<'a>,
        contender: &Contender<'a>,
        cases: &[usize],
        x: f64,
    ) -> Option<Dot> {
        let typical = study.typical(contender, cases, self.average);
        self.unsolved +=
            usize::from(cases.iter().any(|case| contender.cells[*case].result.is_unsolved()));
        self.sizes.extend(typical.map(|_| cases.len()));
        typical.map(|typical| Dot { x, y: typical.value, interval: typical.interval })
    }

    /// Those of `cases` that every contender has a result for, of the contenders that have any.
    /// An average over other cases than a rival's could reverse their ranking.
    fn comparable(&mut self, study: &Study<'_>, cases: &[usize]) -> Vec<usize> {
        let has_result =
            |contender: &Contender<'_>, case: &usize| contender.cells[*case].result.is_known();
        let present: Vec<_> = study
            .contenders
            .iter()
            .filter(|it| cases.iter().any(|case| has_result(it, case)))
            .collect();
        let (mut comparable, mut others) = (Vec::new(), 0);
        for case in cases {
            match present.iter().filter(|contender| has_result(contender, case)).count() {
                0 => {}
                known if known == present.len() => comparable.push(*case),
                _ => others += 1,
            }
        }
        self.uneven += others;
        comparable
    }

    /// Gives the chart its caption and warnings. `noun` is what a dot is drawn as, and `axes` are the case keys that place it.
    pub(super) fn finish(
        self,
        subject: &Subject<'_>,
        mut chart: Chart,
        noun: &str,
        axes: &[String],
    ) -> Chart {
        let roles = &subject.design().roles;
        let pooled: Vec<_> =
            roles.on.iter().filter(|key| !axes.contains(key)).map(String::as_str).collect();
        let most = self.sizes.last().copied().unwrap_or(0);
        let cases = (most > 1).then(|| {
            let cases = reading::spread(self.sizes.iter().copied(), |size| count(size, "case"));
            format!("{} of {cases} ({})", self.average.words(), pooled.join(", "))
        });
        let replicates = reading::reduction(subject.studies);
        let is_over_replicates =
            replicates.is_some() && most < ENOUGH_CASES && !roles.has_seeds_as_cases();
        let parts: Vec<_> = cases.into_iter().chain(replicates).collect();
        let what = if parts.is_empty() {
            "one run".to_owned()
        } else {
            format!("the {}", parts.join(", each the "))
        };
        let whiskers = match (
            chart.dots().any(|dot| dot.interval.is_some()),
            is_over_replicates && most > 1,
        ) {
            (false, _) => "",
            (true, false) => ", with its 95% interval",
            (true, true) => ", with its 95% interval for these cases",
        };
        chart.caption = Some(format!("{} Each {noun} is {what}{whiskers}.", subject.direction()));
        let (unsolved, uneven) = (count(self.unsolved, noun), count(self.uneven, "case"));
        chart.warnings.extend(
            (self.unsolved > 0).then(|| {
                format!("left out {unsolved} with an unsolved case, whose mean is unknown")
            }),
        );
        chart
            .warnings
            .extend((self.uneven > 0).then(|| {
                format!("left out {uneven} for which only some contenders have a result")
            }));
        chart
    }
}

/// Over the cases that all contenders solved, so that no bar is short for having skipped the hard ones.
pub(crate) fn bars<'a>(subject: &Subject<'a>) -> Chart {
    let mut contenders: Vec<_> =
        subject.studies.iter().flat_map(|study| &study.contenders).collect();
    contenders.sort_by_key(|contender| contender.number);
    contenders.dedup_by_key(|contender| contender.number);
    let categories = contenders
        .iter()
        .map(|it| Caption { real: it.name.real.clone(), shown: it.name.short.clone() });
    let x = AxisPlan { categories: categories.collect(), ..AxisPlan::default() };
    let (mut averager, mut left_out) = (Averager::new(subject), 0);
    let chart = subject.chart(ChartForm::Rows, [x, subject.metric_axis()], |study| {
        // On a single case, one contender's failure need not take the others' bars.
        let common = if study.cases.len() == 1 { vec![0] } else { study.common() };
        left_out += study.cases.len() - common.len();
        let trace = |contender: &Contender<'a>| {
            let row = contenders.partition_point(|other| other.number < contender.number);
            subject.trace(
                contender,
                Vec::from_iter(averager.dot(study, contender, &common, row as f64)),
            )
        };
        study.contenders.iter().map(trace).collect()
    });
    let mut chart = averager.finish(subject, chart, "bar", &[]);
    let cases = count(left_out, "case");
    chart.warnings.extend(
        (left_out > 0)
            .then(|| format!("the bars leave out {cases} that not every contender solved")),
    );
    chart
}

/// A dot for each value of `key`, which is among the case keys. `form` is `Lines`, or `Columns` for grouped bars.
pub(crate) fn against(subject: &Subject<'_>, key: &str, form: ChartForm) -> Chart {
    let (mut x, places) = parameter_axis(subject, key, form == ChartForm::Columns);
    let is_history = x.categories.len() > 1 && x.categories.iter().all(|it| is_commit(&it.real));
    for category in x.categories.iter_mut().filter(|it| is_history && it.shown == it.real) {
        category.shown.truncate(7);
    }
    // A line between two categories would suggest values that lie between them.
    let form = if form == ChartForm::Lines && !x.categories.is_empty() && !is_history {
        ChartForm::Marks
    } else {
        form
    };
    let is_x_linear = x.categories.is_empty() && !x.suits_log;
    let mut averager = Averager::new(subject);
    let mut chart = subject.chart(form, [x, subject.metric_axis()], |study| {
        let locate = |case: usize| {
            Some((*places.get(&canonical(study.cases[case].params.get(key)?))?, case))
        };
        let mut by_x: Vec<_> = (0..study.cases.len()).filter_map(locate).collect();
        by_x.sort_by(|left, right| left.0.total_cmp(&right.0));
        let mut dots = vec![Vec::new(); study.contenders.len()];
        for group in by_x.chunk_by(|left, right| left.0 >= right.0) {
            let cases =
                averager.comparable(study, &group.iter().map(|it| it.1).collect::<Vec<_>>());
            for (contender, dots) in study.contenders.iter().zip(&mut dots) {
                dots.extend(averager.dot(study, contender, &cases, group[0].0));
            }
        }
        study
            .contenders
            .iter()
            .zip(dots)
            .map(|(contender, dots)| subject.trace(contender, dots))
            .collect()
    });
    // Beside a linear x, a logarithmic y would bend linear scaling into a curve.
    chart.y.suits_log &= !is_x_linear;
    averager.finish(
        subject,
        chart,
        if form == ChartForm::Columns { "bar" } else { "point" },
        &[key.to_owned()],
    )
}

fn is_commit(text: &str) -> bool {
    (7..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The axis of a parameter, and the place of each of its values by their canonical text.
fn parameter_axis(
    subject: &Subject<'_>,
    key: &str,
    wants_categories: bool,
) -> (AxisPlan, HashMap<String, f64>) {
    let labels = &subject.design().labels;
    let (mut values, mut seen) = (Vec::new(), BTreeSet::new());
    for case in subject.studies.iter().flat_map(|study| &study.cases) {
        values.extend(
            case.params
                .get(key)
                .filter(|it| seen.insert(canonical(it)))
                .map(|it| (it, case.example.entry)),
        );
    }
    let number = |value: &Value| {
        let is_name = value.is_boolean() || value.as_str().is_some_and(is_commit);
        quantity::number(value).filter(|number| number.is_finite() && !is_name && !wants_categories)
    };
    let texts = values.iter().map(|(value, _)| canonical(value));
    let Some(numbers) = values.iter().map(|(value, _)| number(value)).collect::<Option<Vec<_>>>()
    else {
        let name = |(value, entry): &(&Value, &Entry)| {
            let [real, shown] =
                [&Labels::default(), labels].map(|labels| plain(&labels.value(entry, key, value)));
            Caption { real, shown }
        };
        let axis = AxisPlan {
            categories: values.iter().map(name).collect(),
            ..AxisPlan::labelled(labels.heading(key))
        };
        return (axis, texts.zip((0..).map(f64::from)).collect());
    };
    let has_unit = labels.settings(key).is_some_and(|column| column.unit.is_some());
    let unit = match values
        .first()
        .and_then(|(value, _)| Quantity::of(value))
        .filter(|_| !has_unit)
        .map(|it| it.unit)
    {
        Some(Unit::Seconds) => " (s)",
        Some(Unit::Bytes) => " (bytes)",
        Some(Unit::Percent) => " (%)",
        _ => "",
    };
    let label = labels.heading(key) + unit;
    let axis = AxisPlan {
        ticks: TickChoice::AtPoints,
        suits_log: is_geometric(&numbers),
        ..AxisPlan::labelled(label)
    };
    (axis, texts.zip(numbers).collect())
}

/// Whether values are spread more evenly on a logarithmic axis, as 0.01, 0.1 and 1 are, and are no small counts.
fn is_geometric(values: &[f64]) -> bool {
    let (Some([low, high]), Some(middle)) =
        (bounds(values.iter().copied()), crate::stats::summary::median(values))
    else {
        return false;
    };
    let are_counts = high <= LARGEST_COUNT && values.iter().all(|value| value.fract() == 0.0);
    let is_wide = low > 0.0 && high / low >= 7.0 || spans_decades(values.iter().copied());
    !are_counts
        && is_wide
        && (middle - (low * high).sqrt()).abs() < (middle - f64::midpoint(low, high)).abs()
}
