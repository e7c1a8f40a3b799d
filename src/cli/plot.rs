//! `cargo exp plot`: a figure as SVG, for LaTeX, or as its points.

use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::flags::{Compare, StoredSelect};
use crate::analysis::dataset::Dataset;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::error::{Error, Result, shown};
use crate::plan::overrides::Overrides;
use crate::plot::request::{FigureKind, FigureRequest};
use crate::plot::style::{AxisRange, FigureSize, Log, Style};
use crate::results::search::SearchStatus;
use crate::results::table::Format;
use crate::store::files;
use crate::terminal::output::{self, Destination};
use crate::terminal::shell;

#[derive(Clone, Copy, ValueEnum)]
enum FigureFormat {
    Svg,
    /// For `\input`, with the package pgfplots
    #[value(alias = "latex", alias = "pgfplots")]
    Tex,
    /// The points that would be drawn
    Csv,
}

#[derive(clap::Args)]
pub(super) struct Args {
    kind: FigureKind,
    /// The file to write, .svg, .tex or .csv, or `-` for standard output [default: KIND.svg in the output folder; standard output for CSV]
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// What to write [default: by the file's extension]
    #[arg(long)]
    format: Option<FigureFormat>,
    /// The x axis: a parameter for `against`, `bars` and `search`, a metric for `against`, `curves` and `tradeoff`, a contender for `scatter`
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    /// The logarithmic axes [default: those that suit the data]
    #[arg(long, value_name = "AXES", num_args = 0..=1, default_missing_value = "metric")]
    log: Option<Log>,
    /// The range of the horizontal axis; either end may be empty
    #[arg(long, value_name = "LOW,HIGH", value_parser = AxisRange::parse, allow_hyphen_values = true)]
    xlim: Option<AxisRange>,
    /// The range of the vertical axis; either end may be empty
    #[arg(long, value_name = "LOW,HIGH", value_parser = AxisRange::parse, allow_hyphen_values = true)]
    ylim: Option<AxisRange>,
    /// The figure's size, such as `8cm`, `7x2.5in` or `800x500` [default: in LaTeX, as wide as the line]
    #[arg(long, value_name = "WIDTH[xHEIGHT]", value_parser = FigureSize::parse)]
    size: Option<FigureSize>,
    /// A line above the figure
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    #[command(flatten)]
    compare: Compare,
    #[command(flatten)]
    pub(super) select: StoredSelect,
}

fn format_of(path: &Path) -> Result<FigureFormat> {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        None | Some("svg") => Ok(FigureFormat::Svg),
        Some("tex" | "tikz" | "pgf") => Ok(FigureFormat::Tex),
        Some("csv") => Ok(FigureFormat::Csv),
        Some(other) => Err(Error::usage(format!("cannot write a figure as `.{other}`")).help(
            r"end the name in `.svg`, in `.tex` for a figure that pdflatex takes with `\input`, or in `.csv` for its points",
        )),
    }
}

fn word(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// Writes a file, or standard output for `-`. Returns whether it made a regular file.
pub(super) fn deliver(path: &Path, bytes: &[u8]) -> Result<bool> {
    if path.as_os_str() == "-" {
        return output::data(|out| out.write_all(bytes)).map(|()| false);
    }
    // A device or a pipe must be written to, not replaced.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        return std::fs::write(path, bytes)
            .map(|()| false)
            .map_err(|cause| Error::io("write", path, &cause));
    }
    files::publish(path, bytes).map(|()| true)
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let path =
            self.output.clone().unwrap_or_else(|| match self.format.unwrap_or(FigureFormat::Svg) {
                FigureFormat::Csv => "-".into(),
                format => catalog.store.root().join(word(&self.kind)).with_extension(word(&format)),
            });
        // A wrong ending is refused before any run is read.
        self.format_for(&path)?;
        let entries = super::compare::selected(catalog, &self.select)?;
        if deliver(&path, &self.render(catalog, &entries, &path)?)? {
            shell::status("Wrote", shown(&path));
        }
        Ok(())
    }

    fn format_for(&self, path: &Path) -> Result<FigureFormat> {
        self.format.map_or_else(|| format_of(path), Ok)
    }

    /// The content of the file `path`, for the selected `entries`.
    pub(super) fn render(
        &self,
        catalog: &Catalog,
        entries: &[Entry],
        path: &Path,
    ) -> Result<Vec<u8>> {
        let (query, ranges) =
            (self.select.query(), [self.xlim, self.ylim].map(Option::unwrap_or_default));
        let style = Style { title: self.title.clone(), log: self.log, ranges, size: self.size };
        let request =
            FigureRequest { kind: self.kind, question: self.compare.question(), x: self.x.clone() };
        let standings = SearchStatus::all(catalog, &query, &Overrides::default(), entries);
        let mut chart = if let Some(chart) = request.search_chart(catalog, &standings, entries)? {
            chart
        } else {
            let dataset = Dataset::new(catalog, catalog.observe_selected(entries, &query)?);
            let (chart, reading) = request.chart(&dataset, &query)?;
            shell::note(reading);
            chart
        };
        let bytes = match self.format_for(path)? {
            FigureFormat::Svg => chart.svg(&style).map(String::into_bytes),
            FigureFormat::Tex => chart.pgfplots(&style).map(String::into_bytes),
            FigureFormat::Csv => chart
                .points(&style)
                .and_then(|points| Destination::capture(|out| out.sheet(Format::Csv, points))),
        };
        chart.warnings.iter().for_each(shell::warn);
        bytes
    }
}
