//! Where a figure's frames and every piece of its text go.
//!
//! Lengths are in units of the font's size, from the top left. Each text gets a place of its own,
//! wide enough for any usual font, so nothing overlaps or is cut off in either format.

mod ticks;

use super::chart::{ChartForm, Point};
use super::figure::{Figure, LegendSample};
use super::lettering::{LINE_HEIGHT, widest, wrap};
use super::style::Style;
use crate::text::printable;
use ticks::{BottomLabels, LeftLabels};

/// A paper's column, and its whole width.
const COLUMN_WIDTH: f64 = 31.5;
const PAGE_WIDTH: f64 = 60.0;
/// A figure that is given no height tries to stay within this, to leave room for its caption.
const PAGE_HEIGHT: f64 = 58.0;
const MARGIN: f64 = 0.5;
const PANEL_GAP: f64 = 1.4;
const LEAST_FRAME: f64 = 5.0;
/// The length of a legend's sample, and its distance to the name and to the next entry.
pub(super) const SAMPLE_WIDTH: f64 = 2.2;
const AFTER_SAMPLE: f64 = 0.4;
const AFTER_ENTRY: f64 = 1.0;
/// The size of a caption's letters, beside that of all others.
pub(super) const SMALL: f64 = 0.85;

#[derive(Default)]
pub(super) struct Scene {
    pub(super) width: f64,
    pub(super) height: f64,
    /// One for each panel.
    pub(super) frames: Vec<Frame>,
    /// The values at which each frame has ticks, for x and for y.
    pub(super) ticks: [Vec<f64>; 2],
    pub(super) texts: Vec<PlacedText>,
    /// The legend's samples, each with its left end.
    pub(super) samples: Vec<(Point, LegendSample)>,
}

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) width: f64,
    pub(super) height: f64,
}

/// One line of text.
pub(super) struct PlacedText {
    pub(super) text: String,
    /// A point on the line through the middle of its letters.
    pub(super) at: Point,
    pub(super) anchor: Anchor,
    pub(super) kind: TextKind,
}

/// Which part of a text is at its point.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum TextKind {
    Plain,
    Small,
    /// It reads upwards.
    Turned,
}

/// What stands around the frames, once the figure's width is known.
struct Surroundings {
    title: Vec<String>,
    caption: Vec<String>,
    legend: LegendLayout,
    y_label: Vec<String>,
    x_label: Vec<String>,
    left_labels: LeftLabels,
    bottom_labels: BottomLabels,
    /// The lines of each panel's title.
    panel_titles: Vec<Vec<String>>,
    left: f64,
    frame_width: f64,
}

struct LegendLayout {
    /// The lines of each entry's name.
    names: Vec<Vec<String>>,
    columns: usize,
    column_width: f64,
}

fn height_of(lines: &[String]) -> f64 {
    lines.len() as f64 * LINE_HEIGHT
}

impl Scene {
    pub(super) fn of(figure: &Figure, style: &Style) -> Self {
        let columns = figure.columns as f64;
        let suiting = if figure.columns > 2 { PAGE_WIDTH } else { COLUMN_WIDTH };
        let needed = 9.0 + columns * (ticks::least_width(&figure.x).max(LEAST_FRAME) + PANEL_GAP);
        let width = style.size.map_or(suiting, |size| size.width).max(needed);
        let mut frame_height = match figure.form {
            ChartForm::Rows => ticks::height_of_rows(&figure.y, width),
            ChartForm::Diagonal => (width - 7.0) / columns - PANEL_GAP,
            _ if figure.panels.len() == 1 => 0.5 * width.min(COLUMN_WIDTH * 1.2),
            _ => (0.62 * (width - 5.0) / columns).max(LEAST_FRAME),
        };
        let mut scene = Self::with_frames(figure, style, width, frame_height);
        let wanted = style.size.and_then(|size| size.height);
        let wanted = wanted.or((scene.height > PAGE_HEIGHT).then_some(PAGE_HEIGHT));
        // What surrounds the frames depends a little on their height, so this takes a few tries.
        for height in wanted.into_iter().cycle().take(3) {
            let rows = figure.panels.len().div_ceil(figure.columns) as f64;
            let least = if figure.form == ChartForm::Rows {
                ticks::height_of_rows(&figure.y, width) * 0.85
            } else {
                LEAST_FRAME
            };
            frame_height = (frame_height + (height - scene.height) / rows).max(least);
            scene = Self::with_frames(figure, style, width, frame_height);
        }
        scene
    }

    /// Places everything from the top down.
    fn with_frames(figure: &Figure, style: &Style, width: f64, frame_height: f64) -> Self {
        let parts = Surroundings::of(figure, style, width, frame_height);
        let ticks = [parts.bottom_labels.values(), parts.left_labels.values()];
        let mut scene = Self { width, height: MARGIN, ticks, ..Self::default() };
        scene.add_centred(&parts.title, width / 2.0, TextKind::Plain);
        scene.add_frames(figure, &parts, frame_height);
        let (first, last) = (scene.frames[0], scene.frames[scene.frames.len() - 1]);
        for (index, line) in parts.y_label.iter().enumerate() {
            let at = (
                MARGIN + (index as f64 + 0.5) * LINE_HEIGHT,
                f64::midpoint(first.top, last.top + last.height),
            );
            scene.add(line, at, Anchor::Middle, TextKind::Turned);
        }
        let all_frames = figure.columns as f64 * (parts.frame_width + PANEL_GAP) - PANEL_GAP;
        scene.add_centred(&parts.x_label, parts.left + all_frames / 2.0, TextKind::Plain);
        scene.add_legend(figure, &parts.legend);
        scene.height += if parts.caption.is_empty() { 0.0 } else { 0.3 };
        scene.add_centred(&parts.caption, width / 2.0, TextKind::Small);
        scene.height += MARGIN;
        scene
    }

    fn add(&mut self, text: &str, at: Point, anchor: Anchor, kind: TextKind) {
        self.texts.push(PlacedText { text: text.to_owned(), at, anchor, kind });
    }

    /// Adds lines below all that is there.
    fn add_centred(&mut self, lines: &[String], centre: f64, kind: TextKind) {
        let step = LINE_HEIGHT * if kind == TextKind::Small { SMALL } else { 1.0 };
        for line in lines {
            self.add(line, (centre, self.height + step / 2.0), Anchor::Middle, kind);
            self.height += step;
        }
    }

    /// Only the frames on the left and at the bottom get numbers, since all share their axes.
    fn add_frames(&mut self, figure: &Figure, parts: &Surroundings, height: f64) {
        let (columns, count) = (figure.columns, figure.panels.len());
        for (row, titles) in parts.panel_titles.chunks(columns).enumerate() {
            // The topmost number stands half a line above the frame.
            let top = self.height + titles.iter().map(|it| height_of(it)).fold(0.5, f64::max) + 0.2;
            let mut depth: f64 = 0.8;
            for (column, title) in titles.iter().enumerate() {
                let left = parts.left + column as f64 * (parts.frame_width + PANEL_GAP);
                let frame = Frame { left, top, width: parts.frame_width, height };
                self.height = top - height_of(title) - 0.2;
                self.add_centred(title, left + frame.width / 2.0, TextKind::Plain);
                if column == 0 {
                    self.texts.extend(parts.left_labels.placed(&figure.y, frame));
                }
                if (row + 1) * columns + column >= count {
                    self.texts.extend(parts.bottom_labels.placed(&figure.x, frame));
                    depth = depth.max(parts.bottom_labels.depth);
                }
                self.frames.push(frame);
            }
            self.height = top + height + depth;
        }
    }

    /// The legend lies below the axes, where it can hide nothing.
    fn add_legend(&mut self, figure: &Figure, layout: &LegendLayout) {
        let legend_width = layout.columns as f64 * layout.column_width - AFTER_ENTRY;
        let start = (self.width - legend_width) / 2.0;
        self.height += if figure.legend.is_empty() { 0.0 } else { 0.4 };
        for (entries, names) in
            figure.legend.chunks(layout.columns).zip(layout.names.chunks(layout.columns))
        {
            for (column, (entry, lines)) in entries.iter().zip(names).enumerate() {
                let (left, middle) =
                    (start + column as f64 * layout.column_width, self.height + LINE_HEIGHT / 2.0);
                self.samples.push(((left, middle), entry.sample));
                for (index, line) in lines.iter().enumerate() {
                    let at =
                        (left + SAMPLE_WIDTH + AFTER_SAMPLE, middle + index as f64 * LINE_HEIGHT);
                    self.add(line, at, Anchor::Start, TextKind::Plain);
                }
            }
            self.height += names.iter().map(|lines| height_of(lines)).fold(LINE_HEIGHT, f64::max);
        }
    }
}

impl Surroundings {
    fn of(figure: &Figure, style: &Style, width: f64, frame_height: f64) -> Self {
        let (room, columns) = (width - 2.0 * MARGIN, figure.columns as f64);
        let rows = figure.panels.len().div_ceil(figure.columns) as f64;
        let y_label = wrap(&figure.y.label, rows * frame_height + 1.0);
        let left_labels = LeftLabels::of(&figure.y, frame_height, width);
        let left = MARGIN + height_of(&y_label) + left_labels.width;
        // A number at the end of the axis stands out beyond its frame.
        let overhang =
            if figure.columns > 1 { PANEL_GAP / 2.0 - 0.1 } else { ticks::overhang(&figure.x) };
        let all_frames = (width - left - overhang - MARGIN / 2.0).max(columns * (PANEL_GAP + 2.0));
        let frame_width = (all_frames + PANEL_GAP) / columns - PANEL_GAP;
        let text = |text: Option<&str>, room: f64| wrap(&printable(text.unwrap_or_default()), room);
        Self {
            title: text(style.title.as_deref(), room),
            caption: text(figure.caption.as_deref(), room / SMALL),
            legend: LegendLayout::of(figure, room),
            x_label: wrap(&figure.x.label, all_frames),
            bottom_labels: BottomLabels::of(&figure.x, frame_width, overhang.min(left)),
            panel_titles: figure
                .panels
                .iter()
                .map(|panel| wrap(&panel.title, frame_width))
                .collect(),
            y_label,
            left_labels,
            left,
            frame_width,
        }
    }
}

impl LegendLayout {
    fn of(figure: &Figure, room: f64) -> Self {
        let beside_name = SAMPLE_WIDTH + AFTER_SAMPLE;
        let names: Vec<_> =
            figure.legend.iter().map(|it| wrap(&it.name, room - beside_name)).collect();
        let column_width = beside_name + widest(names.iter().flatten()) + AFTER_ENTRY;
        let fits = |columns: &usize| *columns as f64 * column_width - AFTER_ENTRY <= room;
        let most = (1..=names.len()).rfind(fits).unwrap_or(1);
        // Rows of equal length look calmer than a last row with one entry.
        let columns = names.len().div_ceil(names.len().div_ceil(most).max(1)).max(1);
        Self { names, columns, column_width }
    }
}
