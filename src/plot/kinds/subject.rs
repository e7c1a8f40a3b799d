//! What every kind of figure starts from: the studies, and how their contenders look.

use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::analysis::labels::Labels;
use crate::analysis::reading;
use crate::analysis::study::{Contender, Design, Study, display_unit};
use crate::catalog::query::Query;
use crate::plot::chart::{
    AxisPlan, Caption, Chart, ChartForm, ChartPanel, Dot, Trace, spans_decades,
};
use crate::plot::palette::Palette;
use crate::text::capitalised;

pub(crate) struct Subject<'a> {
    /// One for each panel.
    pub(crate) studies: &'a [Study<'a>],
    palette: Palette<'a>,
}

impl<'a> Subject<'a> {
    pub(crate) fn new<'d: 'a>(
        dataset: &Dataset<'d>,
        query: &Query,
        studies: &'a [Study<'a>],
    ) -> Self {
        let examples: Vec<_> =
            studies.iter().flat_map(|it| &it.contenders).map(|it| it.example).collect();
        Self { studies, palette: Palette::of(dataset, query, &studies[0].design.roles, &examples) }
    }

    pub(super) fn design(&self) -> &Design {
        &self.studies[0].design
    }

    pub(super) fn metric_axis(&self) -> AxisPlan {
        AxisPlan::of_metric(display_unit(self.studies))
    }

    pub(super) fn trace(&self, contender: &Contender<'_>, dots: Vec<Dot>) -> Trace {
        let name =
            Caption { real: contender.name.real.clone(), shown: contender.name.short.clone() };
        Trace { name, look: self.palette.look(contender.example), dots, outline: Vec::new() }
    }

    /// A chart with a panel per study, whose traces `traces` gives. Its y is logarithmic if it spans decades.
    pub(super) fn chart(
        &self,
        form: ChartForm,
        axes: [AxisPlan; 2],
        mut traces: impl FnMut(&'a Study<'a>) -> Vec<Trace>,
    ) -> Chart {
        let panel = |study: &'a Study<'a>| {
            let [real, shown] =
                [&Labels::default(), &study.design.labels].map(|it| study.panel.describe(it));
            ChartPanel {
                title: Caption { real, shown: title(study).unwrap_or(shown) },
                traces: traces(study),
            }
        };
        let mut chart = Chart::new(form, axes, self.studies.iter().map(panel).collect());
        chart.y.suits_log = chart.y.shows_metric && spans_decades(chart.dots().map(|dot| dot.y));
        chart.columns = self.grid_columns();
        chart
    }

    /// With two keys, the one that changes from panel to panel makes the columns.
    fn grid_columns(&self) -> Option<usize> {
        let panels: Vec<_> = self.studies.iter().map(|study| &study.panel.params).collect();
        let outer = panels[0]
            .keys()
            .find(|key| panels.get(1).is_some_and(|next| next.agrees(panels[0], key)))?;
        let columns = panels.iter().take_while(|panel| panel.agrees(panels[0], outer)).count();
        let is_grid =
            panels.chunks(columns).all(|row| row.iter().all(|it| it.agrees(row[0], outer)));
        (is_grid && columns <= 4 && keys::variation(panels.into_iter())[outer]).then_some(columns)
    }

    /// Such as `Lower is better.`
    pub(super) fn direction(&self) -> String {
        format!("{} is better.", capitalised(self.design().metric.better.word()))
    }

    /// Such as `Lower is better. 16 cases (instance), each the median of 3 repeats.`
    pub(super) fn caption_of_cases(&self) -> String {
        format!("{} {}.", self.direction(), reading::cases(self.studies))
    }
}

/// Values that are words need no key in a panel's title.
fn title(study: &Study<'_>) -> Option<String> {
    let value = |(key, value): (&crate::params::Key, _)| {
        let shown = study.design.labels.value(study.panel.example.entry, key, value);
        shown.as_str().map(str::to_owned)
    };
    Some(study.panel.params.iter().map(value).collect::<Option<Vec<_>>>()?.join(", "))
}
