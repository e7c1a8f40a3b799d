//! A figure as SVG, drawn by `plotters`. It names fonts and reads none, so equal figures give equal bytes.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::chart::Point;
use super::figure::{Figure, FigurePanel, LegendSample};
use super::look::{Look, Marker};
use super::scene::{Anchor, Frame, PlacedText, SAMPLE_WIDTH, SMALL, Scene, TextKind};
use super::style::{EM_IN_PIXELS, EM_IN_POINTS, FigureSize};
use crate::error::{Error, Result};

/// The font's size in the whole numbers that `plotters` draws with.
const EM: f64 = 150.0;
const LINE: u32 = 16;
const THIN: u32 = 9;
const GRID: RGBColor = RGBColor(225, 225, 225);
const GUIDE: RGBColor = RGBColor(130, 130, 130);

type Pixel = (i32, i32);
type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

#[expect(clippy::cast_possible_truncation, reason = "a figure is some thousand units wide")]
fn whole(length: f64) -> i32 {
    length.round() as i32
}

fn ems(length: f64) -> i32 {
    whole(length * EM)
}

pub(super) fn render(figure: &Figure, scene: &Scene, size: Option<FigureSize>) -> Result<String> {
    let extent = (ems(scene.width).unsigned_abs(), ems(scene.height).unsigned_abs());
    let mut text = String::new();
    draw(figure, scene, &SVGBackend::with_string(&mut text, extent).into_drawing_area())
        .map_err(|cause| Error::failure(format!("cannot draw the figure: {cause}")))?;
    let is_physical = size.is_some_and(|size| size.is_physical);
    let (em, unit) = if is_physical { (EM_IN_POINTS, "pt") } else { (EM_IN_PIXELS, "") };
    // A figure that needs more room than it was given is scaled down.
    let scale = em * size.map_or(1.0, |size| size.width / scene.width);
    let [width, height] = [scene.width, scene.height].map(|length| whole(length * scale));
    Ok(text.replacen(
        &format!(r#"width="{}" height="{}""#, extent.0, extent.1),
        &format!(r#"width="{width}{unit}" height="{height}{unit}" stroke-linejoin="round""#),
        1,
    ))
}

fn draw(figure: &Figure, scene: &Scene, canvas: &Canvas<'_>) -> Drawn {
    canvas.fill(&WHITE)?;
    for (panel, frame) in figure.panels.iter().zip(&scene.frames) {
        draw_frame(figure, scene, *frame, canvas)?;
        draw_panel(figure, panel, *frame, canvas)?;
    }
    for (at, sample) in &scene.samples {
        draw_sample(figure, *at, *sample, canvas)?;
    }
    scene.texts.iter().try_for_each(|text| draw_text(text, canvas))?;
    canvas.present()
}

fn pixel(figure: &Figure, frame: Frame, (x, y): Point) -> Pixel {
    let (across, up) = (figure.x.share(x), figure.y.share(y));
    (ems(frame.left + across * frame.width), ems(frame.top + (1.0 - up) * frame.height))
}

fn draw_frame(figure: &Figure, scene: &Scene, frame: Frame, canvas: &Canvas<'_>) -> Drawn {
    let thin = |path: &[Pixel], ink: RGBColor| {
        canvas.draw(&PathElement::new(path, ink.stroke_width(THIN)))
    };
    let (left, bottom) = pixel(figure, frame, (figure.x.range[0], figure.y.range[0]));
    let (right, top) = pixel(figure, frame, (figure.x.range[1], figure.y.range[1]));
    for x in &scene.ticks[0] {
        let (across, _) = pixel(figure, frame, (*x, figure.y.range[0]));
        if figure.x.categories.is_empty() {
            thin(&[(across, top), (across, bottom)], GRID)?;
        }
        thin(&[(across, bottom), (across, bottom + ems(0.25))], BLACK)?;
    }
    for y in &scene.ticks[1] {
        let (_, down) = pixel(figure, frame, (figure.x.range[0], *y));
        if figure.y.categories.is_empty() {
            thin(&[(left, down), (right, down)], GRID)?;
        }
        thin(&[(left - ems(0.25), down), (left, down)], BLACK)?;
    }
    thin(&[(left, top), (left, bottom), (right, bottom)], BLACK)
}

fn draw_panel(figure: &Figure, panel: &FigurePanel, frame: Frame, canvas: &Canvas<'_>) -> Drawn {
    let pixels = |points: &[Point]| -> Vec<_> {
        points.iter().map(|it| pixel(figure, frame, *it)).collect()
    };
    for guide in &panel.guides {
        canvas.draw(&PathElement::new(pixels(guide), GUIDE.stroke_width(THIN)))?;
    }
    for series in &panel.series {
        for area in &series.areas {
            canvas.draw(&Polygon::new(pixels(area), colour(series.look).mix(figure.opacity())))?;
        }
    }
    for series in &panel.series {
        let ink = if figure.has_bars() { BLACK } else { colour(series.look) };
        series.whiskers.iter().try_for_each(|ends| whisker(canvas, &pixels(ends), ink))?;
        series.lines.iter().try_for_each(|piece| line(canvas, &pixels(piece), series.look))?;
    }
    for series in &panel.series {
        pixels(&series.marks).into_iter().try_for_each(|at| marker(canvas, at, series.look))?;
    }
    Ok(())
}

fn draw_sample(
    figure: &Figure,
    (left, middle): Point,
    sample: LegendSample,
    canvas: &Canvas<'_>,
) -> Drawn {
    let at = |share: f64, down: f64| (ems(left + share * SAMPLE_WIDTH), ems(middle + down));
    let ends = [at(0.0, 0.0), at(1.0, 0.0)];
    match sample {
        LegendSample::MarkOnLine(look) => {
            line(canvas, &ends, look).and(marker(canvas, at(0.5, 0.0), look))
        }
        LegendSample::Mark(look) => marker(canvas, at(0.5, 0.0), look),
        LegendSample::Bar(look) => canvas.draw(&Rectangle::new(
            [at(0.3, -0.4), at(1.0, 0.4)],
            colour(look).mix(figure.opacity()).filled(),
        )),
        LegendSample::Guide => canvas.draw(&PathElement::new(ends, GUIDE.stroke_width(THIN))),
    }
}

fn draw_text(PlacedText { text, at, anchor, kind }: &PlacedText, canvas: &Canvas<'_>) -> Drawn {
    // `plotters` divides the size by 1.24.
    let size = EM * 1.24 * if *kind == TextKind::Small { SMALL } else { 1.0 };
    let font = ("Helvetica, Arial, sans-serif", size).into_font();
    let font =
        if *kind == TextKind::Turned { font.transform(FontTransform::Rotate270) } else { font };
    let anchor = match anchor {
        Anchor::Start => HPos::Left,
        Anchor::Middle => HPos::Center,
        Anchor::End => HPos::Right,
    };
    canvas.draw_text(
        text,
        &TextStyle::from(font).pos(Pos::new(anchor, VPos::Center)),
        (ems(at.0), ems(at.1)),
    )
}

fn colour(look: Look) -> RGBColor {
    RGBColor(look.colour[0], look.colour[1], look.colour[2])
}

fn whisker(canvas: &Canvas<'_>, ends: &[Pixel], ink: RGBColor) -> Drawn {
    let style = ink.stroke_width(THIN + 2);
    let (across, down) = if ends[0].0 == ends[1].0 { (ems(0.22), 0) } else { (0, ems(0.22)) };
    canvas.draw(&PathElement::new(ends, style))?;
    ends.iter().try_for_each(|(x, y)| {
        canvas.draw(&PathElement::new([(x - across, y - down), (x + across, y + down)], style))
    })
}

/// `plotters` has no dash patterns, so each dash is a path.
fn line(canvas: &Canvas<'_>, points: &[Pixel], look: Look) -> Drawn {
    let stroke = |path: &[Pixel]| match path {
        [] | [_] => Ok(()),
        _ => canvas.draw(&PathElement::new(path, colour(look).stroke_width(LINE))),
    };
    let mut lengths = look.dashes.iter().cycle().map(|length| f64::from(length * LINE));
    let mut next_length = || lengths.next().unwrap_or(f64::INFINITY);
    let (mut left, mut is_on) = (next_length(), true);
    let mut dash: Vec<_> = points.first().copied().into_iter().collect();
    for (from, to) in points.iter().zip(points.iter().skip(1)) {
        let (across, down) = (f64::from(to.0 - from.0), f64::from(to.1 - from.1));
        let length = (across * across + down * down).sqrt();
        while left < length {
            let at = (from.0 + whole(across * left / length), from.1 + whole(down * left / length));
            dash.push(at);
            if is_on {
                stroke(&dash)?;
            }
            (dash, is_on, left) = (vec![at], !is_on, left + next_length());
        }
        left -= length;
        dash.push(*to);
    }
    if is_on { stroke(&dash) } else { Ok(()) }
}

fn marker(canvas: &Canvas<'_>, at: Pixel, look: Look) -> Drawn {
    let (fill, edge) = (colour(look).filled(), colour(look).stroke_width(THIN + 3));
    // Corners, where the first one points in turns from the top, and the radius.
    let (corners, start, radius) = match look.marker {
        Marker::Circle => {
            if look.is_filled {
                canvas.draw(&Circle::new(at, ems(0.22), fill))?;
            }
            return canvas.draw(&Circle::new(at, ems(0.22), edge));
        }
        Marker::Square => (4, 0.125, 0.29),
        Marker::Triangle => (3, 0.0, 0.31),
        Marker::Diamond => (4, 0.0, 0.3),
        Marker::Wedge => (3, 0.5, 0.31),
        Marker::Pentagon => (5, 0.0, 0.28),
    };
    let corner = |index: i32| {
        let angle = (start + f64::from(index) / f64::from(corners)) * std::f64::consts::TAU;
        (at.0 + ems(radius * libm::sin(angle)), at.1 - ems(radius * libm::cos(angle)))
    };
    // One edge twice, so that the outline closes with a joint.
    let outline: Vec<_> = (0..corners + 2).map(corner).collect();
    if look.is_filled {
        canvas.draw(&Polygon::new(outline.clone(), fill))?;
    }
    canvas.draw(&PathElement::new(outline, edge))
}
