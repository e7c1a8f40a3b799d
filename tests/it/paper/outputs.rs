//! The tables, figures and numbers of a paper, and `cargo exp outputs`, which makes them all.

use std::fmt::Write;

use super::latex::compile;
use crate::support::{Project, has};

/// Each figure's name and its arguments for `plot`.
pub(super) const FIGURES: [(&str, &str); 5] = [
    ("scaling", "against maps --x threads --by structure,workload"),
    ("grouped", "bars models --x dataset --stat mean"),
    ("sizes", "against sizes --x bytes --log xy"),
    ("front", "tradeoff ann --x recall --metric qps"),
    ("panels", "bars sat --by suite"),
];

pub(super) fn studies() -> Project {
    let mut outputs = "[outputs]".to_owned();
    for (name, line) in FIGURES {
        write!(outputs, "\n'paper/{name}.tex' = 'plot {line}'").unwrap();
    }
    let manifest = include_str!("../../../fixtures/paper/exp.toml").replace("[outputs]", &outputs);
    let project = Project::new(&manifest).script(r#"exec awk -f "$W/study.awk" "$@""#);
    project
        .write("study.awk", include_str!("../../../fixtures/paper/study.awk"))
        .write("version.txt", "1");
    project.exits(1, "run").says(&["no-index/workload=join"]);
    project
}

/// The rows of a table in Markdown, without their padding.
fn rows(project: &Project, line: &str) -> Vec<String> {
    let table = project.ok(&format!("{line} --format markdown")).stdout;
    let row =
        |line: &str| line.trim_matches('|').split('|').map(str::trim).collect::<Vec<_>>().join("|");
    table.lines().filter(|line| !line.starts_with("| --")).map(row).collect()
}

#[test]
fn tables_have_the_shapes_of_papers() {
    let project = studies();
    assert_eq!(
        rows(&project, "compare ablation --per-case --relative --transpose"),
        [
            "contender|parse|join|sort|scan|solved of 4|geomean of 2 common",
            "All on|**1.00×**|**1.00×**|**1.00×**|**1.00×**|**4**|**1.00×**",
            "no-cache|2.67×|2.33×|2.33×|TIME|3|2.49×",
            "no-index|30.2×|MEM|30.2×|30.2×|3|30.2×",
        ]
    );
    let csv = project.ok("compare ablation --per-case --relative --format csv").stdout;
    has(&csv, &["workload,full,no-cache,no-index\n", ",failed\n"]);

    let suites = rows(&project, "compare sat --by suite --metric time,memory");
    assert_eq!(suites[0], "suite|contender|solved|time (s)|ratio|memory (MB)|ratio");
    assert_eq!(suites.len(), 13);
    assert!(
        suites[12].starts_with("overall|Ours|12/12|**3.") && suites[12].contains("\\*"),
        "{}",
        suites[12]
    );
    assert_eq!(project.rows("compare sat --by suite --metric time,memory").len(), 16);

    let methods = rows(&project, "results models --over seed --pivot dataset");
    assert_eq!(methods[0], "experiment|cora|citeseer|pubmed");
    let is_bold = |row: &str| {
        row.split('|')
            .skip(1)
            .map(|cell| cell.starts_with("**") && cell.contains(" ± "))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [&methods[1], &methods[3]].map(|row| is_bold(row)),
        [[false, false, true], [true, true, false]]
    );
    let latex = project.ok("results models --pivot dataset --format latex").stdout;
    has(&latex, &[r"Accuracy (\%): higher is better. Each cell is the mean $\pm$ sd of 5 seeds."]);
    project.refuses("results ann --pivot ef", &["several metrics: qps, recall"]);

    let latex = project.ok("compare sat --format latex").stdout;
    has(&latex, &["time (s)", "Baseline: minisat.", "Holm"]);
    assert!(!latex.contains("p\\_holm"));
    let macros = project.ok("compare sat --by suite --format macros").stdout;
    has(
        &macros,
        &[
            r"\newcommand{\satOursSpeedup}{4.",
            r"\ensuremath{\times}}",
            r"\newcommand{\satCraftedGlucoseSolved}{6}",
        ],
    );
}

#[test]
fn outputs_are_written_together_and_checked_against_their_runs() {
    let project = studies();
    project.exits(1, "outputs --check").says(&["does not exist"]);
    assert!(!project.exists("paper"));
    project.ok("outputs").says(&["Wrote paper/scaling.tex"]);
    project.ok("outputs --check");
    assert_eq!(project.read("paper/numbers.tex"), project.ok("compare sat --format macros").stdout);
    project.sh("cd paper && cargo exp outputs methods.tex 2>&1 | grep Unchanged");

    project.write("paper/methods.tex", "edited");
    project.exits(1, "outputs --check").says(&["would change", "paper/methods.tex"]);
    project.ok("outputs paper/methods.tex");
    project.write("version.txt", "2");
    project.exits(1, "outputs --check").says(&["48 stale runs", "paper/numbers.tex"]);
    project.ok("outputs --check paper/methods.tex");
    project.ok("delete models gcn --where 'seed == 0'");
    project.exits(1, "outputs --check paper/methods.tex").says(&["3 missing runs"]);
    project.refuses("outputs paper/method.tex", &["did you mean `paper/methods.tex`"]);
}

#[test]
fn a_mistake_in_an_output_names_its_line_and_no_shell_runs_it() {
    let declared =
        |line: &str| format!("[groups.main]\nsweep.grid.seed = [0, 1]\n[outputs]\n{line}");
    let project = Project::new(&declared(""));
    project.ok("run");
    project.refuses("outputs", &["lists no outputs"]);
    for (line, parts) in [
        ("'a.csv' = 'delete main'", ["unrecognized subcommand 'delete'", "Cargo.toml:"]),
        ("'a.csv' = 'results --colums seed'", ["--colums", "Cargo.toml:"]),
        ("'a.svg' = 'plot bars -o b.svg'", ["cannot have `-o`", "Cargo.toml:"]),
        ("'a.csv' = 'results \"main'", ["every quote closed", "Cargo.toml:"]),
        ("a.csv = 'results'", ["in quotes", "Cargo.toml:"]),
        ("'a.csv' = 'results main > b'", ["`>`", "this concerns the output `a.csv`"]),
    ] {
        project.declare(&declared(line)).refuses("outputs", &parts);
    }
    assert!(!project.exists("b") && !project.exists("a.csv"));
    project.declare(&declared("'a.csv' = 'results --columns seed'\n'b.csv' = 'results --columns seed --format jsonl'\n'c.html' = 'report'"));
    project.ok("outputs");
    assert_eq!(
        [project.read("a.csv"), project.read("b.csv")],
        ["seed\n0\n1\n", "{\"seed\":0}\n{\"seed\":1}\n"]
    );
    project.ok("outputs --check");
}

#[test]
#[ignore = "needs pdflatex and pdftotext"]
fn one_command_makes_a_two_column_paper_with_no_overfull_box() {
    let project = studies();
    project.ok("outputs");
    let mut body = r"\input{paper/numbers} Ours is \satOursSpeedup{} faster.".to_owned();
    let tables = ["ablation", "suites", "solvers", "methods"].map(|name| ("table", name));
    for (float, name) in FIGURES.map(|(name, _)| ("figure", name)).into_iter().chain(tables) {
        write!(body, "\n\\begin{{{float}}}[htbp]\\centering\\input{{paper/{name}}}\\caption{{{name}}}\\end{{{float}}}").unwrap();
    }
    project.ok("plot against maps --x threads --by workload,structure -o paper/wide.tex");
    body.push_str(r"\begin{figure*}\input{paper/wide}\caption{wide}\end{figure*}");
    let text = compile(&project, &body);
    has(
        &text,
        &[
            "Ours is 4.",
            "Throughput (Mop/s)",
            "No reclamation",
            "30.2×",
            "TIME",
            "overall",
            "Pareto",
        ],
    );
}

#[test]
#[ignore = "needs pdflatex and pdftotext"]
fn forty_noisy_curves_with_long_names_fit_tex() {
    let project = Project::new("[groups.main]\nsweep.grid = { a_parameter_with_a_long_name = '0..40', seed = [0, 1] }")
        .script(r#"awk -v seed=$$ 'BEGIN { srand(seed); for (i = 0; i < 600; i++) print "{\"loss\": " rand() "}" }' > metrics.jsonl"#);
    project.ok("run");
    project.ok("plot curves -o curves.tex");
    has(&compile(&project, r"\input{curves}"), &["=39"]);
}
