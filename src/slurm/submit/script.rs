//! The sbatch script. Runs' values never appear in it: they travel in the batch's plan.

use std::path::Path;

use minijinja::value::Serde;
use serde::Serialize;

use super::arrays::Array;
use super::extra;
use super::request::time_limit;
use crate::error::{Error, Result, shown};
use crate::manifest::slurm::Slurm;
use crate::slurm::ending::SCRIPT_STARTS;
use crate::slurm::naming;
use crate::store::batch::Batch;
use crate::text::{shell_line, shell_word, some_of};

const TEMPLATE: &str = include_str!("../../../templates/sbatch.sh.jinja");

/// One `#SBATCH` line.
struct Directive {
    name: String,
    value: Option<String>,
}

impl Directive {
    fn new(name: &str, value: impl Into<Option<String>>) -> Self {
        Self { name: name.to_owned(), value: value.into() }
    }

    /// The line, with its value quoted by the rules of `#SBATCH` lines, which are not the shell's.
    fn line(&self) -> String {
        match &self.value {
            None => format!("#SBATCH --{}", self.name),
            Some(value)
                if value.contains(|character: char| {
                    character.is_whitespace() || "\"'#\\".contains(character)
                }) =>
            {
                format!(
                    "#SBATCH --{}=\"{}\"",
                    self.name,
                    value.replace('\\', "\\\\").replace('"', "\\\"")
                )
            }
            Some(value) => format!("#SBATCH --{}={value}", self.name),
        }
    }
}

pub(crate) struct Script {
    pub(crate) text: String,
    directives: Vec<Directive>,
}

impl Script {
    /// The names of the options that the script sets.
    pub(super) fn options(&self) -> Vec<&str> {
        self.directives.iter().map(|directive| directive.name.as_str()).collect()
    }
}

/// Where a script finds things. All paths are absolute.
pub(crate) struct Paths<'a> {
    pub(crate) tool: &'a Path,
    pub(crate) output: &'a Path,
    pub(crate) workspace: &'a str,
}

/// What a script's template may use.
#[derive(Serialize)]
struct TemplateVariables {
    directives: String,
    runs: String,
    announce: String,
    workspace: String,
    setup: String,
    command: String,
}

/// The script of `array`, whose tasks are warned so many seconds before their time limit.
pub(super) fn for_array(
    array: &Array<'_>,
    batch: &Batch,
    paths: &Paths<'_>,
    warning: Option<u64>,
) -> Result<Script> {
    let request = &array.request;
    if let Some(warning) = request.warning
        && let Some(limit) = time_limit(request).filter(|limit| warning >= *limit)
    {
        return Err(Error::usage(format!(
            "with a `warning` {warning} s before a time limit of {limit} s, a run is stopped as soon as it starts"
        ))
        .help("shorten `warning`, or raise `time`"));
    }
    let (all, at_once) =
        (array.tasks() + array.standby, array.tasks().min(array.throttle.unwrap_or(usize::MAX)));
    let throttle = if at_once < all { format!("%{at_once}") } else { String::new() };
    let mut directives = common(
        &format!("exp-{}", array.jobs[0].name.group()),
        batch,
        &if array.is_indexed { Batch::output_name("%a") } else { Batch::output_name(0) },
    );
    directives.extend(
        array.is_indexed.then(|| Directive::new("array", format!("0-{}{throttle}", all - 1))),
    );
    directives
        .push(Directive::new(if request.may_requeue() { "requeue" } else { "no-requeue" }, None));
    directives.extend(warning.map(|seconds| Directive::new("signal", format!("B:USR1@{seconds}"))));
    let names: Vec<_> = array.jobs.iter().map(|job| &job.name).collect();
    render(directives, request, &some_of(&names), paths, "slurm-task", batch)
}

/// The script of a small job that reports on a submission when all of it has ended.
pub(super) fn for_summary(request: &Slurm, batch: &Batch, paths: &Paths<'_>) -> Result<Script> {
    // A GPU partition may refuse a job that asks for none, but it is the only one known to work.
    let small = Slurm {
        time: Some("1".to_owned()),
        mem: None,
        mem_per_cpu: None,
        gres: None,
        nodes: None,
        ntasks: None,
        cpus: None,
        gpus: None,
        constraint: None,
        extra: request.extra.clone().map(|extra| {
            extra
                .into_iter()
                .filter(|option| extra::value_of(option, "clusters").is_some())
                .collect()
        }),
        ..request.clone()
    };
    render(
        common("exp-summary", batch, &Batch::output_name(0)),
        &small,
        "the summary for Slack",
        paths,
        "slurm-summary",
        batch,
    )
}

/// The directives that every script has: its name, its comment and its output file.
fn common(job_name: &str, batch: &Batch, output: &str) -> Vec<Directive> {
    let mut directives = vec![
        Directive::new("job-name", job_name.to_owned()),
        Directive::new("comment", naming::comment(&batch.name)),
    ];
    let output = if can_name_output(batch) {
        format!("{}/{output}", batch.folder().to_string_lossy().replace('%', "%%"))
    } else {
        "/dev/null".to_owned()
    };
    directives.extend([
        Directive::new("output", output),
        Directive::new("open-mode", "append".to_owned()),
    ]);
    directives
}

/// Whether `--output` can name a file in the batch's folder. A backslash turns Slurm's patterns off,
/// and no `#SBATCH` line holds a line break. The script then opens the file itself.
fn can_name_output(batch: &Batch) -> bool {
    !batch
        .folder()
        .to_string_lossy()
        .contains(|character: char| character == '\\' || character.is_control())
}

/// The shell lines that mark a new start in the task's output.
fn announcement(batch: &Batch) -> String {
    let file = format!(
        "{}/{}",
        shell_word(&batch.folder().to_string_lossy()),
        Batch::output_name("\"${SLURM_ARRAY_TASK_ID:-0}\"")
    );
    let redirection =
        if can_name_output(batch) { String::new() } else { format!("exec >>{file} 2>&1\n") };
    redirection + &shell_line(&["echo", SCRIPT_STARTS])
}

/// Fills the template. `directives` are completed by those of `request`.
fn render(
    mut directives: Vec<Directive>,
    request: &Slurm,
    runs: &str,
    paths: &Paths<'_>,
    subcommand: &str,
    batch: &Batch,
) -> Result<Script> {
    let settings =
        extra::plain_settings(request).into_iter().chain([("gres", extra::gres(request)?)]);
    directives.extend(
        settings
            .filter(|(_, value)| value.is_some())
            .map(|(name, value)| Directive::new(name, value)),
    );
    directives.extend(request.extra.iter().flatten().map(|option| {
        let option = option.trim_start_matches('-');
        option.split_once('=').map_or_else(
            || Directive::new(option, None),
            |(name, value)| Directive::new(name, value.to_owned()),
        )
    }));
    let (tool, output) = (paths.tool.to_string_lossy(), paths.output.to_string_lossy());
    let variables = TemplateVariables {
        directives: directives.iter().map(Directive::line).collect::<Vec<_>>().join("\n"),
        runs: crate::text::printable(runs),
        announce: announcement(batch),
        workspace: shell_word(paths.workspace),
        setup: request.setup.clone().unwrap_or_default().join("\n"),
        command: shell_line(&[&*tool, "exp", subcommand, &batch.name, "--output-dir", &output]),
    };
    let Some(path) = &request.template else {
        return Ok(Script {
            text: crate::templates::render("the sbatch script", TEMPLATE, Serde(&variables))?,
            directives,
        });
    };
    let text = crate::templates::render(
        &shown(path),
        &crate::formats::read(path)?.text,
        Serde(&variables),
    )?;
    if !text.contains(&variables.directives) || !text.contains(&variables.command) {
        return Err(Error::usage(format!(
            "the template {} leaves out what a job cannot do without",
            shown(path)
        ))
        .help("it must hold `{{ directives }}` and `exec {{ command }}`"));
    }
    Ok(Script { text, directives })
}
