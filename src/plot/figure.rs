//! A figure as shapes in the coordinates of its axes, which SVG and pgfplots draw alike.

use super::axis::FigureAxis;
use super::chart::{ChartForm, Point};
use super::look::Look;

pub(super) struct Figure {
    pub(super) form: ChartForm,
    pub(super) x: FigureAxis,
    pub(super) y: FigureAxis,
    pub(super) panels: Vec<FigurePanel>,
    pub(super) columns: usize,
    pub(super) legend: Vec<LegendEntry>,
    pub(super) caption: Option<String>,
}

pub(super) struct FigurePanel {
    pub(super) title: String,
    pub(super) series: Vec<Series>,
    /// Thin grey lines, such as a diagonal.
    pub(super) guides: Vec<[Point; 2]>,
}

/// All that is drawn for one contender in one panel. Every point lies within the axes.
pub(super) struct Series {
    pub(super) look: Look,
    /// The pieces of its line.
    pub(super) lines: Vec<Vec<Point>>,
    pub(super) marks: Vec<Point>,
    /// The outlines of a band, or of bars.
    pub(super) areas: Vec<Vec<Point>>,
    pub(super) whiskers: Vec<[Point; 2]>,
}

pub(super) struct LegendEntry {
    pub(super) name: String,
    pub(super) sample: LegendSample,
}

#[derive(Clone, Copy)]
pub(super) enum LegendSample {
    MarkOnLine(Look),
    Mark(Look),
    Bar(Look),
    Guide,
}

impl Figure {
    pub(super) fn has_bars(&self) -> bool {
        matches!(self.form, ChartForm::Columns | ChartForm::Rows)
    }

    /// How strongly areas are filled. Lines must show through a band.
    pub(super) fn opacity(&self) -> f64 {
        if self.has_bars() { 0.6 } else { 0.18 }
    }
}

impl Series {
    pub(super) fn new(look: usize) -> Self {
        let (lines, marks, areas, whiskers) = Default::default();
        Self { look: Look::of(look), lines, marks, areas, whiskers }
    }
}

/// The ends, and the lowest and the highest point of each of so many `strips`, of points that are in the order of x.
pub(super) fn thinned(points: &[Point], x: &FigureAxis, strips: usize) -> Vec<Point> {
    if points.len() <= 2 * strips {
        return points.to_vec();
    }
    let strip = |point: &Point| (x.share(point.0).clamp(-1.0, 2.0) * strips as f64).floor();
    let mut kept: Vec<_> = points.first().copied().into_iter().collect();
    for strip in points.chunk_by(|left, right| strip(left) >= strip(right)) {
        let by_height = |left: &usize, right: &usize| strip[*left].1.total_cmp(&strip[*right].1);
        let mut extremes = [(0..strip.len()).min_by(by_height), (0..strip.len()).max_by(by_height)];
        extremes.sort_unstable();
        kept.extend(extremes.into_iter().flatten().map(|index| strip[index]));
    }
    kept.extend(points.last());
    kept.dedup();
    kept
}

/// The pieces of a line that lie within the axes.
pub(super) fn clipped(line: &[Point], [x, y]: [&FigureAxis; 2]) -> Vec<Vec<Point>> {
    let mut pieces = Vec::<Vec<Point>>::new();
    for (from, to) in line.iter().zip(line.iter().skip(1)) {
        let shares = [[x.share(from.0), x.share(to.0)], [y.share(from.1), y.share(to.1)]];
        // The part of the segment that is inside, from 0 at its start to 1 at its end.
        let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
        for [start, end] in shares {
            if (start - end).abs() > 0.0 {
                let [at_low, at_high] = [0.0, 1.0].map(|edge| (edge - start) / (end - start));
                (enters, leaves) =
                    (enters.max(at_low.min(at_high)), leaves.min(at_low.max(at_high)));
            } else if !(0.0..=1.0).contains(&start) {
                leaves = -1.0;
            }
        }
        let at = |part: f64| match part {
            ..=0.0 => *from,
            1.0.. => *to,
            _ => {
                let [across, up] = shares.map(|[start, end]| start + part * (end - start));
                (x.clamp(x.at_share(across)), y.clamp(y.at_share(up)))
            }
        };
        match pieces.last_mut() {
            _ if enters > leaves => {}
            Some(piece) if piece.last() == Some(&at(enters)) => piece.push(at(leaves)),
            _ => pieces.push(vec![at(enters), at(leaves)]),
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thinned_line_keeps_its_ends_and_its_spikes() {
        let height = |step| if step == 54_321 { 9.0 } else { f64::from(step % 7) };
        let points: Vec<_> = (3..100_000).map(|step| (f64::from(step), height(step))).collect();
        let kept = thinned(&points, &FigureAxis::holding(points.iter().map(|it| it.0), false), 200);
        assert!(kept.len() <= 402 && kept.contains(&(54_321.0, 9.0)));
        assert_eq!((kept.first(), kept.last()), (points.first(), points.last()));
    }

    #[test]
    fn a_line_that_leaves_the_axes_keeps_its_slope() {
        let axis = FigureAxis { range: [0.0, 4.0], ..FigureAxis::default() };
        let pieces =
            clipped(&[(0.0, 0.0), (2.0, 8.0), (4.0, 0.0), (5.0, -1.0), (6.0, -1.0)], [&axis; 2]);
        assert_eq!(pieces[0], [(0.0, 0.0), (1.0, 4.0)]);
        assert_eq!(pieces[1][..2], [(3.0, 4.0), (4.0, 0.0)]);
        assert_eq!(pieces.len(), 2);
    }
}
