//! All that `compare` finds: for each metric and panel, the study with its duels and checks.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::agreement::{self, Agreement};
use super::duel::{self, Duel};
use super::standing::{self, Standing};
use super::{notes, sentence};
use crate::analysis::average::Average;
use crate::analysis::dataset::Dataset;
use crate::analysis::question::Question;
use crate::analysis::study::Study;
use crate::analysis::{caveats, reading};
use crate::catalog::measure::Measure;
use crate::error::Result;

pub(crate) struct Comparison<'a> {
    /// One for each metric, in the order asked for.
    pub(crate) metrics: Vec<MetricComparison<'a>>,
    /// The same without panels, once `add_overall` has found that they add up to one study.
    pub(crate) overall: Vec<MetricComparison<'a>>,
    /// The first says how the runs were read.
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

/// The panels of one metric.
pub(crate) struct MetricComparison<'a> {
    pub(crate) studies: Vec<Study<'a>>,
    /// For each panel, and within it for each contender.
    duels: Vec<Vec<Option<Duel>>>,
    /// For each panel, and within it for each key of `--same`.
    agreements: Vec<Vec<Agreement>>,
    pub(crate) average: Average,
}

/// One metric in one panel.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) study: &'a Study<'a>,
    /// For each contender, its duel if it has a baseline.
    pub(crate) duels: &'a [Option<Duel>],
    pub(crate) agreements: &'a [Agreement],
}

impl<'a> Comparison<'a> {
    pub(crate) fn of(dataset: &'a Dataset<'a>, flags: &Question) -> Result<Self> {
        let mut warnings = Vec::new();
        let question = dataset.complete(flags, &mut warnings)?;
        let named = |key: &String| Ok((key.clone(), Measure::named(key, &dataset.observations)?));
        let same = question.same.iter().map(named).collect::<Result<Vec<_>>>()?;
        let mut metrics = Vec::new();
        for metric in dataset.metrics(&question)? {
            let studies = dataset.studies(&question, metric, &mut warnings)?;
            warnings.extend(caveats::of(&studies));
            metrics.push(MetricComparison::of(studies, &same));
        }
        let directions: Vec<_> =
            metrics.iter().map(|it| reading::direction(&it.studies[0])).collect();
        let reading =
            format!("{}; {}", directions.join("; "), reading::arrangement(&metrics[0].studies));
        let mut comparison = Self { metrics, overall: Vec::new(), notes: vec![reading], warnings };
        comparison.add_remarks(dataset);
        Ok(comparison)
    }

    /// Also compares over all panels together, if their keys then make cases and no new contenders.
    pub(crate) fn add_overall(&mut self, dataset: &'a Dataset<'a>, flags: &Question) {
        let names = |metric: &MetricComparison<'_>| -> BTreeSet<_> {
            let contenders = metric.studies.iter().flat_map(|study| &study.contenders);
            contenders.map(|contender| contender.name.real.clone()).collect()
        };
        let without_panels = Question { by: vec![String::new()], ..flags.clone() };
        if self.metrics[0].studies.len() > 1
            && let Ok(overall) = Self::of(dataset, &without_panels)
            && names(&overall.metrics[0]) == names(&self.metrics[0])
        {
            // Panels can be too small to show that their runs did not take turns.
            let apart = |it: &MetricComparison<'_>| caveats::timed_apart(&it.studies);
            if self.metrics.iter().find_map(apart).is_none() {
                self.warnings.extend(overall.metrics.iter().find_map(apart));
            }
            self.overall = overall.metrics;
        }
    }

    /// How the runs were read, for the labels of a table in a paper.
    pub(crate) fn caption(&self) -> String {
        let direction = |it: &MetricComparison<'_>| {
            let metric = it.studies[0].metric();
            format!("{}: {} is better", metric.label, metric.better.word())
        };
        let directions: Vec<_> = self.metrics.iter().map(direction).collect();
        let cases = reading::cases(&self.metrics[0].studies);
        format!("{}. {cases}.", crate::text::capitalised(&directions.join("; ")))
    }

    fn add_remarks(&mut self, dataset: &Dataset<'_>) {
        let first = &self.metrics[0];
        let cases = first.studies.iter().map(|study| study.cases.len()).sum();
        for key in 0..first.agreements[0].len() {
            let checks: Vec<_> = first.agreements.iter().map(|checks| &checks[key]).collect();
            let found =
                checks.iter().zip(&first.studies).flat_map(|(it, study)| it.warnings(study));
            self.warnings.extend(caveats::first_few(found.collect()));
            match agreement::tally(&checks, cases) {
                Ok(note) => self.notes.push(note),
                Err(warning) => self.warnings.push(warning),
            }
        }
        for metric in &self.metrics {
            let blocks: Vec<_> =
                metric.blocks().map(|it| (it.study, it.duels, it.standings())).collect();
            self.notes.extend(notes::missing_numbers(&blocks));
            self.warnings.extend(caveats::first_few(notes::zeros(&blocks)));
        }
        self.notes.extend(notes::advice(dataset, &first.studies, &first.duels));
        // Several metrics give many of the same remarks.
        for remarks in [&mut self.notes, &mut self.warnings] {
            let mut seen = std::collections::HashSet::new();
            remarks.retain(|remark| seen.insert(remark.clone()));
        }
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        self.metrics.iter().flat_map(MetricComparison::blocks)
    }

    pub(crate) fn has_disagreement(&self) -> bool {
        self.metrics[0].agreements.iter().flatten().any(|it| !it.disagreements.is_empty())
    }

    /// The verdicts in words. Where there are several panels or metrics, each sentence starts with its own.
    pub(crate) fn sentences(&self) -> Vec<String> {
        let of_block = |block: Block<'_>| {
            let study = block.study;
            let metric = (self.metrics.len() > 1).then(|| study.metric().name().to_owned());
            let panel =
                Some(study.panel.describe(&study.design.labels)).filter(|it| !it.is_empty());
            let panel = panel.or((!self.overall.is_empty()).then(|| "overall".to_owned()));
            let start = panel.into_iter().chain(metric).collect::<Vec<_>>().join(", ");
            let start = if start.is_empty() {
                start
            } else {
                format!("[{}] ", crate::text::printable(&start))
            };
            let duels = study.contenders.iter().zip(block.duels);
            let sentences =
                duels.filter_map(|(it, duel)| Some(sentence::of(study, it, duel.as_ref()?)));
            sentences.map(|sentence| format!("{start}{sentence}")).collect::<Vec<_>>()
        };
        let overall = self.overall.iter().flat_map(MetricComparison::blocks);
        self.blocks().chain(overall).flat_map(of_block).collect()
    }
}

impl<'a> MetricComparison<'a> {
    fn of(studies: Vec<Study<'a>>, same: &[(String, Measure)]) -> Self {
        let check = |study| same.iter().map(|(key, it)| Agreement::of(study, key, it)).collect();
        Self {
            duels: studies.par_iter().map(duel::all).collect(),
            agreements: studies.iter().map(check).collect(),
            average: Average::suiting(&studies),
            studies,
        }
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        let parts = self.studies.iter().zip(&self.duels).zip(&self.agreements);
        parts.map(|((study, duels), agreements)| Block { study, duels, agreements })
    }
}

impl<'a> Block<'a> {
    /// In the order of the contenders.
    pub(crate) fn standings(self) -> Vec<Standing<'a>> {
        standing::all(self.study, self.duels, self.agreements)
    }
}
