use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::flags::{Compare, Stored};
use crate::analysis::dataset::Dataset;
use crate::catalog::Catalog;
use crate::error::{Error, Result, shown};
use crate::plan::overrides::Overrides;
use crate::plot::request::{Kind, Log, Request, Style};
use crate::plot::{pgfplots, svg};
use crate::results::search::Standing;
use crate::store::files;
use crate::terminal::{output, shell};

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Svg,
    /// For `\input`, with the package pgfplots
    #[value(alias = "latex", alias = "pgfplots")]
    Tex,
}

#[derive(clap::Args)]
pub(super) struct Args {
    kind: Kind,
    /// The file to write, .svg or .tex, or `-` for standard output [default: KIND.svg in the output folder]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// What to write [default: by the file's extension]
    #[arg(long)]
    format: Option<Format>,
    /// The x axis: a parameter for `against` and `search`, a metric for `curves`, a contender for `scatter`
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    /// The logarithmic axes [default: those that suit the data]
    #[arg(long, value_name = "AXES", num_args = 0..=1, default_missing_value = "metric")]
    log: Option<Log>,
    /// A line above the figure
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    #[command(flatten)]
    compare: Compare,
    #[command(flatten)]
    select: Stored,
}

fn format_of(path: &Path) -> Result<Format> {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        None | Some("svg") => Ok(Format::Svg),
        Some("tex" | "tikz" | "pgf") => Ok(Format::Tex),
        Some(other) => Err(Error::usage(format!("cannot write a figure as `.{other}`")).help(
            r"end the name in `.svg`, or in `.tex` for a figure that pdflatex takes with `\input`",
        )),
    }
}

fn word(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let path = self.output.unwrap_or_else(|| {
            catalog
                .store
                .root()
                .join(word(&self.kind))
                .with_extension(word(&self.format.unwrap_or(Format::Svg)))
        });
        let format = self.format.map_or_else(|| format_of(&path), Ok)?;
        let entries = super::compare::selected(catalog, &self.select)?;
        let style = Style { title: self.title, log: self.log };
        let request =
            Request { kind: self.kind, question: self.compare.question(), x: self.x, style };
        let standings =
            Standing::all(catalog, &self.select.query(), &Overrides::default(), &entries);
        let drawing = if let Some(drawing) = request.draw_search(&standings, &entries)? {
            drawing
        } else {
            let dataset =
                Dataset::new(catalog, catalog.observe_selected(&entries, &self.select.query())?);
            let (drawing, reading) = request.draw(&dataset)?;
            shell::note(reading);
            drawing
        };
        drawing.warnings.iter().for_each(shell::warn);
        let text = match format {
            Format::Svg => svg::render(&drawing.figure)?,
            Format::Tex => pgfplots::render(&drawing.figure),
        };
        if path.as_os_str() == "-" {
            return output::data(|out| out.write_all(text.as_bytes()));
        }
        // A device or a pipe must be written to, not replaced.
        if path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
            return std::fs::write(&path, text).map_err(|cause| Error::io("write", &path, &cause));
        }
        files::publish(&path, text.as_bytes())?;
        shell::status("Wrote", shown(&path));
        Ok(())
    }
}
