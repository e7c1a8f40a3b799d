//! A figure as a `tikzpicture` for pgfplots, which sets it in the paper's own fonts.

use super::axis::FigureAxis;
use super::chart::{ChartForm, Point};
use super::figure::{Figure, FigurePanel, LegendSample, Series};
use super::look::{Look, Marker};
use super::scene::{Anchor, Frame, PlacedText, SAMPLE_WIDTH, Scene, TextKind};
use super::style::{EM_IN_POINTS, FigureSize};
use crate::results::escape;

/// The scene's unit of length is a macro, so that the figure grows with the line.
const UNIT: &str = r"\expunit";

pub(super) fn render(figure: &Figure, scene: &Scene, size: Option<FigureSize>) -> String {
    let Scene { width, height, .. } = *scene;
    // Below this unit the paper's letters would not fit, so a narrower figure is scaled as a whole.
    let least_unit = format!("{:.3}em", EM_IN_POINTS / 10.0);
    let wanted =
        size.map_or(r"\linewidth".to_owned(), |size| format!("{:.1}bp", size.width * EM_IN_POINTS));
    let mut lines = vec![
        r"% Made by `cargo exp plot`. Needs \usepackage{pgfplots}.".to_owned(),
        r"\begingroup\pgfplotsset{compat=1.16}%".to_owned(),
        format!(r"\pgfmathsetlengthmacro{UNIT}{{max({wanted}/{width:.2}, {least_unit})}}%"),
        format!(r"\noindent\resizebox{{{wanted}}}{{!}}{{%"),
        r"\begin{tikzpicture}[font=\footnotesize, every node/.style={inner sep=0pt}]".to_owned(),
        format!(r"\useasboundingbox (0,0) rectangle {};", position((width, height))),
    ];
    for (panel, frame) in figure.panels.iter().zip(&scene.frames) {
        lines.push(r"\begin{axis}[".to_owned());
        lines.extend(options(figure, scene, *frame).iter().map(|option| format!("  {option},")));
        lines.push("]".to_owned());
        lines.extend(plots(figure, panel));
        lines.push(r"\end{axis}".to_owned());
    }
    lines.extend(scene.samples.iter().map(|(at, sample)| legend_sample(figure, *at, *sample)));
    lines.extend(scene.texts.iter().map(node));
    lines.extend([r"\end{tikzpicture}}%", r"\endgroup", ""].map(str::to_owned));
    lines.join("\n")
}

fn position((across, down): Point) -> String {
    format!("({across:.2}*{UNIT},{:.2}*{UNIT})", -down)
}

fn node(PlacedText { text, at, anchor, kind }: &PlacedText) -> String {
    let anchor = match anchor {
        Anchor::Start => "mid west",
        Anchor::Middle => "mid",
        Anchor::End => "mid east",
    };
    let kind = match kind {
        TextKind::Plain => "",
        TextKind::Small => r", font=\scriptsize",
        TextKind::Turned => ", rotate=90",
    };
    // Raised digits in a row make one exponent.
    let text = escape::latex(text).replace("}$$^{", "");
    format!(r"\node[anchor={anchor}{kind}] at {} {{{text}}};", position(*at))
}

fn options(figure: &Figure, scene: &Scene, frame: Frame) -> Vec<String> {
    let grids = [("xmajorgrids", &figure.x), ("ymajorgrids", &figure.y)];
    let grids = grids.iter().filter(|(_, axis)| axis.categories.is_empty()).map(|it| it.0);
    vec![
        format!("at={{{}}}, anchor=north west", position((frame.left, frame.top))),
        format!(
            "scale only axis, width={:.2}*{UNIT}, height={:.2}*{UNIT}",
            frame.width, frame.height
        ),
        "axis lines*=left, tick align=outside, tickwidth=2pt, subtickwidth=0pt, tick style={black}"
            .to_owned(),
        grids
            .chain(["grid style={black!12}, line join=round, scaled ticks=false"])
            .collect::<Vec<_>>()
            .join(", "),
        axis('x', &figure.x, &scene.ticks[0]),
        axis('y', &figure.y, &scene.ticks[1]),
    ]
}

fn axis(name: char, axis: &FigureAxis, ticks: &[f64]) -> String {
    let [low, high] = axis.range.map(|end| number(axis, end));
    let mode = if axis.is_log { "log" } else { "normal" };
    let ticks: Vec<_> = ticks.iter().map(|at| number(axis, *at)).collect();
    let ticks =
        if ticks.is_empty() { r"\empty".to_owned() } else { format!("{{{}}}", ticks.join(",")) };
    format!(
        r"{name}mode={mode}, {name}min={low}, {name}max={high}, {name}tick={ticks}, {name}ticklabel=\empty"
    )
}

fn plots(figure: &Figure, panel: &FigurePanel) -> Vec<String> {
    let point = |(x, y): &Point| format!("({},{})", number(&figure.x, *x), number(&figure.y, *y));
    let piece = |points: &[Point]| {
        let rows = points.chunks(6).map(|row| row.iter().map(point).collect::<Vec<_>>().join(" "));
        rows.collect::<Vec<_>>().join("\n  ")
    };
    // An empty line between two pieces lifts the pen.
    let plot = |options: &str, pieces: Vec<&[Point]>, end: &str| {
        let pieces: Vec<_> = pieces.into_iter().filter(|it| !it.is_empty()).map(piece).collect();
        (!pieces.is_empty()).then(|| {
            format!(
                "\\addplot[{options}, forget plot] coordinates {{\n  {}\n}}{end};",
                pieces.join("\n\n  ")
            )
        })
    };
    let mut lines =
        Vec::from_iter(plot("gray", panel.guides.iter().map(|it| &it[..]).collect(), ""));
    for Series { look, areas, .. } in &panel.series {
        lines.extend(
            areas.iter().filter_map(|area| plot(&fill(figure, *look), vec![area], " -- cycle")),
        );
    }
    for Series { look, whiskers, lines: pieces, .. } in &panel.series {
        let ink = if figure.has_bars() { "black".to_owned() } else { colour(*look) };
        let end = if figure.form == ChartForm::Rows { '|' } else { '-' };
        lines.extend(plot(
            &format!("color={ink}, mark size=1.4pt, mark={end}"),
            whiskers.iter().map(|it| &it[..]).collect(),
            "",
        ));
        lines.extend(plot(&stroke(*look), pieces.iter().map(Vec::as_slice).collect(), ""));
    }
    for Series { look, marks, .. } in &panel.series {
        lines.extend(plot(&format!("{}, only marks", marker(*look)), vec![marks], ""));
    }
    lines
}

fn legend_sample(figure: &Figure, (left, middle): Point, sample: LegendSample) -> String {
    let at = |share: f64, down: f64| position((left + share * SAMPLE_WIDTH, middle + down));
    let line = |options: &str| format!(r"\draw[{options}] {} -- {};", at(0.0, 0.0), at(1.0, 0.0));
    let mark = |look| format!(r"\path[{}] plot coordinates {{{}}};", marker(look), at(0.5, 0.0));
    match sample {
        LegendSample::MarkOnLine(look) => line(&stroke(look)) + &mark(look),
        LegendSample::Mark(look) => mark(look),
        LegendSample::Bar(look) => {
            format!(r"\path[{}] {} rectangle {};", fill(figure, look), at(0.3, -0.4), at(1.0, 0.4))
        }
        LegendSample::Guide => line("gray"),
    }
}

/// TeX reads about seven digits, so on a narrow axis values count from its start.
fn number(axis: &FigureAxis, value: f64) -> String {
    let value = if axis.is_narrow() { value - axis.range[0] } else { value };
    let value: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

fn colour(Look { colour: [red, green, blue], .. }: Look) -> String {
    format!("{{rgb,255:red,{red};green,{green};blue,{blue}}}")
}

fn fill(figure: &Figure, look: Look) -> String {
    format!("draw=none, fill={}, fill opacity={}", colour(look), figure.opacity())
}

fn stroke(look: Look) -> String {
    let parts = ["on", "off"].into_iter().cycle().zip(look.dashes);
    let parts: Vec<_> =
        parts.map(|(state, length)| format!("{state} {:.1}pt", 0.8 * f64::from(*length))).collect();
    let dashes = if parts.is_empty() {
        String::new()
    } else {
        format!(", dash pattern={}", parts.join(" "))
    };
    format!("color={}, thick{dashes}", colour(look))
}

fn marker(look: Look) -> String {
    let (name, turn, size) = match look.marker {
        Marker::Circle => (if look.is_filled { "" } else { "o" }, 0, 1.5),
        Marker::Square => ("square", 0, 1.4),
        Marker::Triangle => ("triangle", 0, 2.1),
        Marker::Diamond => ("square", 45, 1.4),
        Marker::Wedge => ("triangle", 180, 2.1),
        Marker::Pentagon => ("pentagon", 0, 1.8),
    };
    let star = if look.is_filled { "*" } else { "" };
    format!(
        "color={}, mark={name}{star}, mark size={size}pt, mark options={{solid, semithick, rotate={turn}}}",
        colour(look)
    )
}
