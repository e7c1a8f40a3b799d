//! A metric against another: as a line through the cases, or with each contender's Pareto front.

use std::collections::{BTreeMap, BTreeSet};

use super::means::Averager;
use super::subject::Subject;
use crate::analysis::average::Average;
use crate::analysis::keys::{self, fingerprint};
use crate::analysis::metric::Metric;
use crate::analysis::study::{Cell, Contender, Study};
use crate::manifest::analysis::Direction;
use crate::plot::chart::{AxisPlan, Chart, ChartForm, Dot, Point, Trace, spans_decades};
use crate::text::{capitalised, count};

/// A dot for each case, at the contender's own value of the metric `x`.
pub(crate) fn against(subject: &Subject<'_>, x: &Metric) -> Chart {
    let each_case = |study: &Study<'_>, contender: &Contender<'_>| {
        (0..study.cases.len())
            .filter(|case| contender.cells[*case].result.is_known())
            .map(|case| vec![case])
            .collect()
    };
    let mut chart = chart(subject, x, ChartForm::Lines, Averager::new(subject), &each_case);
    chart.y.suits_log &= chart.x.suits_log;
    chart
}

/// A dot for each setting of a contender, and a line through those that no other of its dots beats on both metrics.
pub(crate) fn tradeoff(subject: &Subject<'_>, x: &Metric) -> Chart {
    let mut averager = Averager::new(subject);
    averager.uneven = subject.studies.iter().map(|study| shared_problems(study).1).sum();
    let settings = |study: &Study<'_>, contender: &Contender<'_>| {
        let (problems, _) = shared_problems(study);
        let shared = |cases: BTreeMap<String, usize>| {
            problems.iter().map(|problem| cases[problem]).collect()
        };
        cases_by_setting(study, contender).into_values().map(shared).collect()
    };
    let mut chart = chart(subject, x, ChartForm::Marks, averager, &settings);
    let y = &subject.design().metric;
    for trace in chart.panels.iter_mut().flat_map(|panel| &mut panel.traces) {
        trace.outline = pareto_front(&trace.dots, [x.better, y.better]);
    }
    let directions = format!(
        "{}: {} is better; {}: {} is better.",
        capitalised(&x.label),
        x.better.word(),
        y.label,
        y.better.word()
    );
    let caption =
        chart.caption.take().map(|caption| caption.replacen(&subject.direction(), &directions, 1));
    Chart { caption: caption.map(|caption| caption + " Lines are Pareto fronts."), ..chart }
}

/// For each setting of the contender, the cases that it has a result for, by their problem.
fn cases_by_setting(
    study: &Study<'_>,
    contender: &Contender<'_>,
) -> BTreeMap<String, BTreeMap<String, usize>> {
    let mut settings = BTreeMap::<_, BTreeMap<_, _>>::new();
    for (index, case) in study
        .cases
        .iter()
        .enumerate()
        .filter(|(index, _)| contender.cells[*index].result.is_known())
    {
        let mut problem = case.params.clone();
        let setting = problem.split_off(|key| keys::is_among(key, &study.design.roles.settings));
        settings.entry(fingerprint(&setting)).or_default().insert(fingerprint(&problem), index);
    }
    settings
}

/// The problems that every setting of every contender has a result for, and how many others there are.
fn shared_problems(study: &Study<'_>) -> (BTreeSet<String>, usize) {
    let settings: Vec<_> =
        study.contenders.iter().flat_map(|it| cases_by_setting(study, it).into_values()).collect();
    let all: BTreeSet<_> = settings.iter().flat_map(BTreeMap::keys).cloned().collect();
    let (shared, others): (BTreeSet<_>, BTreeSet<_>) =
        all.into_iter().partition(|it| settings.iter().all(|setting| setting.contains_key(it)));
    (shared, others.len())
}

/// The cases behind each of a contender's dots.
type Grouping<'a> = dyn Fn(&Study<'_>, &Contender<'_>) -> Vec<Vec<usize>> + 'a;

fn chart<'a>(
    subject: &Subject<'a>,
    x: &Metric,
    form: ChartForm,
    mut averager: Averager,
    groups: &Grouping<'_>,
) -> Chart {
    let (design, mut without_x) = (subject.design(), 0);
    let x_of = |cell: &Cell<'_>| {
        let numbers = cell.solved().filter_map(|(observation, _)| x.measure.number(observation));
        design
            .question
            .reduction
            .of(&numbers.filter(|number| number.is_finite()).collect::<Vec<_>>())
    };
    let mut trace = |study: &Study<'a>, contender: &Contender<'a>| -> Trace {
        let mut dots = Vec::new();
        for cases in groups(study, contender) {
            let Some(dot) = averager.dot(study, contender, &cases, 0.0) else { continue };
            let xs =
                cases.iter().map(|case| x_of(&contender.cells[*case])).collect::<Option<Vec<_>>>();
            match xs.and_then(|xs| averager.average.of(&xs).or_else(|| Average::Arithmetic.of(&xs)))
            {
                Some(x) => dots.push(Dot { x, ..dot }),
                None => without_x += 1,
            }
        }
        dots.sort_by(|left, right| left.x.total_cmp(&right.x));
        subject.trace(contender, dots)
    };
    let axes = [AxisPlan::default(), subject.metric_axis()];
    let mut chart = subject
        .chart(form, axes, |study| study.contenders.iter().map(|it| trace(study, it)).collect());
    let largest = chart.dots().map(|dot| dot.x.abs()).fold(0.0, f64::max);
    let suits_log = spans_decades(chart.dots().map(|dot| dot.x));
    chart.x =
        AxisPlan { suits_log, shows_metric: false, ..AxisPlan::of_metric(x.display_unit(largest)) };
    chart.warnings.extend((without_x > 0).then(|| {
        format!("left out {} with no number for `{}`", count(without_x, "point"), x.name())
    }));
    averager.finish(subject, chart, "point", &[])
}

/// The dots that no other beats on both axes, in the order of x.
fn pareto_front(dots: &[Dot], better: [Direction; 2]) -> Vec<Point> {
    let losses = |dot: &Dot| (better[0].loss(dot.x), better[1].loss(dot.y));
    let mut dots = dots.to_vec();
    dots.sort_by(|left, right| {
        losses(left).partial_cmp(&losses(right)).unwrap_or(std::cmp::Ordering::Equal)
    });
    // Each dot is no better in x than those before it, so it stays only if it is better in y.
    dots.dedup_by(|next, kept| losses(next).1 >= losses(kept).1);
    dots.sort_by(|left, right| left.x.total_cmp(&right.x));
    dots.iter().map(Dot::point).collect()
}
