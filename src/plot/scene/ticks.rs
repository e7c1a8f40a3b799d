//! The numbers and names along the axes, as many as have room.

use super::{Anchor, Frame, PlacedText, TextKind};
use crate::plot::axis::{FigureAxis, Tick};
use crate::plot::lettering::{LINE_HEIGHT, widest, width, wrap};
use crate::text::fit;

/// The distance from a frame to the text beside it.
const PADDING: f64 = 0.6;
/// The least distance between two numbers of the horizontal axis.
const WORD_GAP: f64 = 0.6;
/// The share of a figure's width that the names of rows may take.
const NAMES_SHARE: f64 = 0.38;
/// With more categories than this, a figure grows no wider, and only some are named.
const MOST_CATEGORIES: usize = 120;

/// A tick's value, with the lines of its label.
type TickLabel = (f64, Vec<String>);

pub(super) struct LeftLabels {
    labels: Vec<TickLabel>,
    /// The room that they take beside the frame.
    pub(super) width: f64,
}

pub(super) struct BottomLabels {
    labels: Vec<TickLabel>,
    is_turned: bool,
    /// The room that they take below the frame.
    pub(super) depth: f64,
}

/// The width that a frame needs to name each of the axis's categories.
pub(super) fn least_width(axis: &FigureAxis) -> f64 {
    axis.categories.len().min(MOST_CATEGORIES) as f64 * LINE_HEIGHT
}

/// How far the last number of a horizontal axis may stand out.
pub(super) fn overhang(axis: &FigureAxis) -> f64 {
    let ticks =
        axis.tick_choices().into_iter().take(1).flatten().filter(|_| axis.categories.is_empty());
    let texts = ticks.chain(axis.margin.iter().map(|it| it.0.clone())).map(|tick| tick.text);
    (widest(texts) / 2.0).clamp(0.6, 4.0)
}

pub(super) fn height_of_rows(axis: &FigureAxis, figure_width: f64) -> f64 {
    let lines = axis.categories.iter().map(|name| wrap(name, NAMES_SHARE * figure_width).len());
    axis.categories.len() as f64 * (lines.max().unwrap_or(1).max(1) as f64 * LINE_HEIGHT + 0.35)
}

/// The first choice of ticks in which all labels have room, or else every one of the last that has.
/// `extent` is the room that a label takes along the axis, which is `length` long.
fn fitting(
    axis: &FigureAxis,
    length: f64,
    overhang: f64,
    extent: fn(&str) -> f64,
) -> Vec<TickLabel> {
    let span = |tick: &Tick| {
        [-0.5, 0.5].map(|side| axis.share(tick.at) * length + side * extent(&tick.text))
    };
    let collide = |left: &Tick, right: &Tick| {
        span(left)[1] > span(right)[0] && span(right)[1] > span(left)[0]
    };
    let margin = axis.margin.as_ref().map(|(tick, _)| tick);
    let mut choices = axis.tick_choices();
    for ticks in &mut choices {
        let slack = overhang + WORD_GAP / 2.0;
        ticks.retain(|tick| span(tick)[0] >= -slack && span(tick)[1] <= length + slack);
        ticks.retain(|tick| margin.is_none_or(|margin| !collide(tick, margin)));
    }
    let most = choices.iter().map(Vec::len).max().unwrap_or(0).min(2);
    choices.retain(|ticks| ticks.len() >= most);
    let has_room = |ticks: &Vec<Tick>| ticks.windows(2).all(|pair| !collide(&pair[0], &pair[1]));
    let chosen = choices.iter().position(has_room).unwrap_or(choices.len().saturating_sub(1));
    let mut ticks = choices.into_iter().nth(chosen).unwrap_or_default();
    ticks.dedup_by(|next, kept| collide(kept, next));
    ticks.into_iter().chain(margin.cloned()).map(|tick| (tick.at, vec![tick.text])).collect()
}

fn named(axis: &FigureAxis, lines: impl Fn(&String) -> Vec<String>) -> Vec<TickLabel> {
    (0..).map(f64::from).zip(axis.categories.iter().map(lines)).collect()
}

impl LeftLabels {
    pub(super) fn of(axis: &FigureAxis, height: f64, figure_width: f64) -> Self {
        let labels = if axis.categories.is_empty() {
            fitting(axis, height, LINE_HEIGHT, |_| LINE_HEIGHT + 0.15)
        } else {
            named(axis, |name| wrap(name, NAMES_SHARE * figure_width))
        };
        Self { width: widest(labels.iter().flat_map(|label| &label.1)) + PADDING + 0.2, labels }
    }

    pub(super) fn values(&self) -> Vec<f64> {
        self.labels.iter().map(|label| label.0).collect()
    }

    pub(super) fn placed(&self, axis: &FigureAxis, frame: Frame) -> Vec<PlacedText> {
        let mut texts = Vec::new();
        for (value, lines) in &self.labels {
            let middle = frame.top + (1.0 - axis.share(*value)) * frame.height;
            for (index, text) in lines.iter().cloned().enumerate() {
                let down = (index as f64 - (lines.len() - 1) as f64 / 2.0) * LINE_HEIGHT;
                let at = (frame.left - PADDING, middle + down);
                texts.push(PlacedText { text, at, anchor: Anchor::End, kind: TextKind::Plain });
            }
        }
        texts
    }
}

impl BottomLabels {
    /// Names that are too wide for their categories are turned upright.
    pub(super) fn of(axis: &FigureAxis, frame_width: f64, overhang: f64) -> Self {
        let slot = frame_width / axis.categories.len() as f64;
        let words = axis.categories.iter().flat_map(|name| name.split_inclusive([' ', '/']));
        let is_turned = widest(words.map(str::trim_end)) > slot - WORD_GAP;
        let labels = if axis.categories.is_empty() {
            fitting(axis, frame_width, overhang, |text| width(text) + WORD_GAP)
        } else if is_turned {
            let has_room = |stride: &usize| *stride as f64 * slot >= 0.9 * LINE_HEIGHT;
            let stride = (1..=axis.categories.len()).find(has_room).unwrap_or(1);
            named(axis, |name| vec![fit(name, 60)]).into_iter().step_by(stride).collect()
        } else {
            named(axis, |name| wrap(name, slot - WORD_GAP))
        };
        let depth = |(_, lines): &TickLabel| {
            if is_turned { widest(lines) + 0.3 } else { lines.len() as f64 * LINE_HEIGHT }
        };
        Self { depth: PADDING + labels.iter().map(depth).fold(0.0, f64::max), labels, is_turned }
    }

    pub(super) fn values(&self) -> Vec<f64> {
        self.labels.iter().map(|label| label.0).collect()
    }

    pub(super) fn placed(&self, axis: &FigureAxis, frame: Frame) -> Vec<PlacedText> {
        let mut texts = Vec::new();
        let top = frame.top + frame.height + PADDING;
        for (value, lines) in &self.labels {
            let across = frame.left + axis.share(*value) * frame.width;
            texts.extend(lines.iter().cloned().enumerate().map(|(index, text)| {
                let (down, anchor, kind) = if self.is_turned {
                    (0.0, Anchor::End, TextKind::Turned)
                } else {
                    ((index as f64 + 0.5) * LINE_HEIGHT, Anchor::Middle, TextKind::Plain)
                };
                PlacedText { text, at: (across, top + down), anchor, kind }
            }));
        }
        texts
    }
}
