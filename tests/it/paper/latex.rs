//! Tables and figures go through pdflatex as they come.

use super::plot::{KINDS, contenders, flags};
use crate::scaffolding::demo;
use crate::support::{Project, has};

/// Sets `body` in a paper of two columns, and returns its text. Nothing may stick out of a column.
pub(super) fn compile(project: &Project, body: &str) -> String {
    let preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs,pgfplots}\pgfplotsset{compat=1.16}\parindent=0pt";
    project.write(
        "paper.tex",
        format!("{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"),
    );
    let log = project.sh("pdflatex -interaction=nonstopmode -halt-on-error paper.tex").stdout;
    let complaints =
        log.lines().filter(|line| line.contains(r"Overfull \hbox") || line.contains("Warning"));
    assert_eq!(complaints.collect::<Vec<_>>(), [""; 0]);
    project.sh("pdftotext -layout paper.pdf -").stdout
}

#[test]
#[ignore = "needs pdflatex and pdftotext"]
fn every_kind_of_figure_fits_a_column() {
    for number in [2, 12] {
        let project = contenders(number);
        let figure = |kind: &str| {
            project.ok(&format!(
                "plot {kind} {} -o {kind}.tex --title '{kind}: α ≤ 5% & a_b, [c]'",
                flags(kind)
            ));
            format!("\\input{{{kind}}}\n\n")
        };
        let text = compile(&project, &KINDS.map(figure).concat());
        has(&text, &KINDS);
        has(&text, &["α ≤ 5% &", &format!("depth={}", number - 1)]);
    }
}

#[test]
#[ignore = "needs pdflatex and pdftotext"]
fn a_paper_is_made_of_the_demos_table_and_figure() {
    let project = demo();
    project.edit("Cargo.toml", "python = {", "'λ≤python' = {");
    project.ok("run sat --where 'repeat == 0'");
    let select = "sat --where 'repeat == 0'";
    project.write(
        "table.tex",
        project.ok(&format!("compare {select} --per-case --format latex")).stdout,
    );
    project.write("summary.tex", project.ok(&format!("compare {select} --format latex")).stdout);
    project.ok(&format!("plot cactus {select} -o cactus.tex"));
    let text = compile(
        &project,
        r"\begin{figure}\input{cactus}\caption{Solved instances.}\end{figure}
        \begin{table*}\input{table}\end{table*}
        \begin{table*}\small\input{summary}\end{table*}",
    );
    has(
        &text,
        &[
            "pigeon/hole05.cnf",
            "timeout",
            "geomean",
            "ours short",
            "λ≤python",
            "time (s)",
            "95% interval",
            "cases solved, of 16",
        ],
    );
    has(&project.read("table.tex"), &[r"\toprule", r"\textbf{"]);
}
