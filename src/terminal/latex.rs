//! A table for LaTeX that fits the line, and says what its numbers are.

use std::io::{self, Write};

use super::human::Tabular;
use crate::results::escape;
use crate::text::printable;

/// A table that cannot be wider than this many `em` fits a column of any paper, and stays a bare `tabular`.
const NARROW: f64 = 22.0;

/// TeX cannot measure a table of more characters than this in a row, and no page could show it.
const BEYOND_MEASURE: usize = 2000;

/// Only TeX knows how wide the table and the line are. It tries smaller letters, and then scales the table if `graphicx` is loaded.
const FITTING: &str = r"\sbox0{\exptable}%
\ifdim\wd0>\linewidth\sbox0{\footnotesize\setlength{\tabcolsep}{3pt}\exptable}\fi
\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\else\sbox0{\tiny\setlength{\tabcolsep}{2pt}\exptable}\fi\fi";

pub(super) fn write(out: &mut dyn Write, table: &Tabular, caption: Option<&str>) -> io::Result<()> {
    let Tabular { alignment, lines, characters } = table;
    let tabular = format!(
        "\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{}\n\\bottomrule\n\\end{{tabular}}",
        lines.join("\n")
    );
    let is_narrow = 0.6 * *characters as f64 + 1.2 * alignment.len() as f64 <= NARROW;
    if is_narrow && caption.is_none() || *characters > BEYOND_MEASURE {
        return writeln!(out, "{tabular}");
    }
    writeln!(out, "\\begingroup\\def\\exptable{{%\n{tabular}}}%\n{FITTING}")?;
    let Some(caption) = caption else { return writeln!(out, r"\noindent\usebox0\endgroup") };
    // The caption is as wide as the table, but not so narrow that it would be a column of words.
    writeln!(
        out,
        r"\dimen0=\wd0 \ifdim\dimen0<16em \dimen0=16em \fi\ifdim\dimen0>\linewidth\dimen0=\linewidth\fi"
    )?;
    writeln!(
        out,
        r"\noindent\vbox{{\hsize=\dimen0 \parindent=0pt \centering\usebox0\par\smallskip\scriptsize"
    )?;
    writeln!(out, r"{}\par}}\endgroup", escape::latex(&printable(caption)))
}
