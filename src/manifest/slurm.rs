//! The `slurm` table. Its values are checked here, so that none can end a directive or start another.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Place, Result};
use crate::params::node::Node;

const KEYS: [&str; 20] = [
    "partition",
    "account",
    "qos",
    "time",
    "mem",
    "mem-per-cpu",
    "gres",
    "nodes",
    "ntasks",
    "warning",
    "cpus",
    "gpus",
    "constraint",
    "exclude",
    "pack",
    "pool",
    "requeue",
    "setup",
    "extra",
    "template",
];
/// How often `requeue = true` lets a task start again.
const DEFAULT_REQUEUES: u32 = 10;
/// A parsed value, or a message that says what is wrong with its text.
type ParsedSetting<T> = std::result::Result<T, String>;

// The flags of the same names fill this struct too, so a field's comment is its flag's help.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, clap::Args)]
#[command(next_help_heading = "Slurm")]
pub(crate) struct Slurm {
    /// The partition to submit to
    #[arg(long, value_name = "NAME", value_parser = parse_value)]
    pub(crate) partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME", value_parser = parse_value)]
    pub(crate) account: Option<String>,
    /// The quality of service
    #[arg(long, value_name = "NAME", value_parser = parse_value)]
    pub(crate) qos: Option<String>,
    /// A task's time limit, such as 2:00:00 or 2h
    #[arg(long, value_parser = parse_time)]
    pub(crate) time: Option<String>,
    /// A task's memory, such as 8G
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    pub(crate) mem: Option<String>,
    /// A task's memory for each of its CPUs, instead of --mem
    #[arg(long, value_name = "SIZE", conflicts_with = "mem", value_parser = parse_memory)]
    pub(crate) mem_per_cpu: Option<String>,
    /// Generic resources beside the GPUs, such as lscratch:10
    #[arg(long, value_name = "LIST", value_parser = parse_value)]
    pub(crate) gres: Option<String>,
    /// Nodes for a program that spans several, such as 2 or 2-4
    #[arg(long, value_name = "N", value_parser = parse_nodes)]
    pub(crate) nodes: Option<String>,
    /// How many processes srun or mpirun starts for a run
    #[arg(long, value_name = "N", value_parser = positive::<u32>)]
    pub(crate) ntasks: Option<u32>,
    // In seconds.
    /// Ask runs to stop this long before the time limit, such as 5m
    #[arg(long, value_name = "TIME", value_parser = parse_warning)]
    pub(crate) warning: Option<u64>,
    /// A task's CPUs
    #[arg(long, value_name = "N", value_parser = positive::<u32>)]
    pub(crate) cpus: Option<u32>,
    /// A task's GPUs, as `N` or `TYPE:N`. The flag `--gpus` counts those of one run.
    #[arg(skip)]
    pub(crate) gpus: Option<String>,
    /// Features that a node must have
    #[arg(long, value_name = "FEATURES", value_parser = parse_value)]
    pub(crate) constraint: Option<String>,
    /// Nodes to avoid
    #[arg(long, value_name = "NODES", value_parser = parse_value)]
    pub(crate) exclude: Option<String>,
    /// Put N runs in each task
    #[arg(long, value_name = "N", value_parser = positive::<u32>)]
    pub(crate) pack: Option<u32>,
    /// Submit N tasks that share the runs, each taking the next free one
    #[arg(long, value_name = "N", value_parser = positive::<u32>, conflicts_with = "pack")]
    pub(crate) pool: Option<u32>,
    /// Requeue a task that nears its time limit or is preempted, up to N times [default: 10]
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = parse_requeue)]
    pub(crate) requeue: Option<u32>,
    /// A shell line to run before each task, instead of the manifest's
    #[arg(long, value_name = "LINE")]
    pub(crate) setup: Option<Vec<String>>,
    /// An option for sbatch, such as --nice=10, instead of the manifest's
    #[arg(id = "sbatch_options", long = "extra", value_name = "OPTION", allow_hyphen_values = true, value_parser = parse_extra)]
    pub(crate) extra: Option<Vec<String>>,
    /// The user's own template for the job script.
    #[arg(skip)]
    pub(crate) template: Option<PathBuf>,
}

impl Slurm {
    pub(super) fn read(node: &Node) -> Result<Self> {
        let [
            partition,
            account,
            qos,
            time,
            mem,
            mem_per_cpu,
            gres,
            nodes,
            ntasks,
            warning,
            cpus,
            gpus,
            constraint,
            exclude,
            pack,
            pool,
            requeue,
            setup,
            extra,
            template,
        ] = node.fields(KEYS)?;
        refuse_conflicts(pack.and(pool), mem.and(mem_per_cpu))?;
        let parsed = |node: Option<&Node>, parse: fn(&str) -> ParsedSetting<String>| {
            node.map(|node| node.parsed(parse)).transpose()
        };
        let beside_its_file = |node: &Node| -> Result<PathBuf> {
            let folder =
                if let Place::Span(source, _) = &node.place { source.path.parent() } else { None };
            Ok(folder.unwrap_or("".as_ref()).join(node.string()?))
        };
        Ok(Self {
            partition: parsed(partition, parse_value)?,
            account: parsed(account, parse_value)?,
            qos: parsed(qos, parse_value)?,
            time: parsed(time, parse_time)?,
            mem: parsed(mem, parse_memory)?,
            mem_per_cpu: parsed(mem_per_cpu, parse_memory)?,
            gres: parsed(gres, parse_value)?,
            nodes: parsed(nodes, parse_nodes)?,
            ntasks: ntasks.map(|node| node.whole(1)).transpose()?,
            warning: warning.map(|node| node.parsed(parse_warning)).transpose()?,
            cpus: cpus.map(|node| node.whole(1)).transpose()?,
            gpus: parsed(gpus, parse_gpus)?,
            constraint: parsed(constraint, parse_value)?,
            exclude: parsed(exclude, parse_value)?,
            pack: pack.map(|node| node.whole(1)).transpose()?,
            pool: pool.map(|node| node.whole(1)).transpose()?,
            requeue: requeue.map(|node| node.parsed(parse_requeue)).transpose()?,
            setup: setup.map(Node::strings).transpose()?,
            extra: extra
                .map(|node| node.list()?.iter().map(|item| item.parsed(parse_extra)).collect())
                .transpose()?,
            template: template.map(beside_its_file).transpose()?,
        })
    }

    /// Takes over every setting that `stronger` has.
    pub(crate) fn overlay(&mut self, stronger: &Self) {
        // `pack` and `pool` are two ways of filling tasks, so naming one drops the other.
        if stronger.pack.is_some() || stronger.pool.is_some() {
            (self.pack, self.pool) = (None, None);
        }
        macro_rules! take {
            ($($field:ident),*) => { $(if stronger.$field.is_some() { self.$field.clone_from(&stronger.$field); })* };
        }
        // `mem` and `mem-per-cpu` are two ways to say one thing.
        if stronger.mem.is_some() || stronger.mem_per_cpu.is_some() {
            (self.mem, self.mem_per_cpu) = (None, None);
        }
        take!(mem_per_cpu, gres, nodes, ntasks, warning);
        take!(
            pool, partition, account, qos, time, mem, cpus, gpus, constraint, exclude, pack,
            requeue, setup, extra, template
        );
    }

    pub(crate) fn gpu_count(&self) -> Option<u32> {
        self.gpus.as_ref()?.rsplit(':').next()?.parse().ok()
    }

    pub(crate) fn may_requeue(&self) -> bool {
        self.requeue > Some(0)
    }
}

/// Fails at `pool` if the table has `pack` too, and at `mem_per_cpu` if it has `mem` too.
fn refuse_conflicts(pool: Option<&Node>, mem_per_cpu: Option<&Node>) -> Result {
    if let Some(pool) = pool {
        let error = pool.place.error("`pool` and `pack` exclude each other");
        return Err(error.help("keep `pool`, whose tasks take as many runs as they can"));
    }
    if let Some(mem_per_cpu) = mem_per_cpu {
        let error = mem_per_cpu.place.error("Slurm takes only one of `mem` and `mem-per-cpu`");
        return Err(error.help("remove one"));
    }
    Ok(())
}

/// Parses a flag's value that counts something.
pub(crate) fn positive<T: TryFrom<u64>>(text: &str) -> ParsedSetting<T> {
    text.parse::<u64>()
        .ok()
        .filter(|number| *number > 0)
        .and_then(|number| number.try_into().ok())
        .ok_or_else(|| "it must be a whole number from 1".to_owned())
}

fn parse_value(text: &str) -> ParsedSetting<String> {
    if text.is_empty() || text.contains(char::is_control) {
        return Err(format!(
            "{text:?} cannot be a Slurm setting: it is empty, or holds a line break or control character"
        ));
    }
    Ok(text.to_owned())
}

/// Checks a time limit, and returns it in Slurm's notation.
fn parse_time(text: &str) -> ParsedSetting<String> {
    if parse_seconds(text).is_some()
        || ["unlimited", "infinite"].contains(&text.to_lowercase().as_str())
    {
        return Ok(text.to_owned());
    }
    let whole = humantime::parse_duration(text)
        .map_err(|_| format!("`{text}` is not a time limit; write `2h`, or Slurm's MINUTES, MINUTES:SECONDS, HOURS:MINUTES:SECONDS or DAYS-HOURS"))?
        .as_secs()
        .max(1);
    Ok(format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60))
}

/// Reads a time in Slurm's own notation, in which `1:30` is 90 seconds.
pub(crate) fn parse_seconds(text: &str) -> Option<u64> {
    let (days, clock) =
        text.split_once('-').map_or((None, text), |(days, clock)| (Some(days), clock));
    let parts: Vec<u64> = days
        .into_iter()
        .chain(clock.split(':'))
        .map(|part| part.parse::<u32>().ok().map(u64::from))
        .collect::<Option<_>>()?;
    let units: &[u64] = match (days, parts.len()) {
        (Some(_), 2..=4) => &[86400, 3600, 60, 1],
        (None, 1 | 2) => &[60, 1],
        (None, 3) => &[3600, 60, 1],
        _ => return None,
    };
    Some(parts.iter().zip(units).map(|(part, unit)| part * unit).sum())
}

fn parse_memory(text: &str) -> ParsedSetting<String> {
    let upper = text.to_uppercase();
    let size = upper.strip_suffix('B').unwrap_or(&upper);
    let is_valid = size.strip_suffix(['K', 'M', 'G', 'T']).unwrap_or(&upper).parse::<u64>().is_ok();
    is_valid.then(|| size.to_owned()).ok_or_else(|| format!("`{text}` is not an amount of memory; write a whole number and K, M, G or T, such as `8G`"))
}

pub(crate) fn parse_gpus(text: &str) -> ParsedSetting<String> {
    match text.rsplit(':').next().map(str::parse::<u16>) {
        Some(Ok(_)) => parse_value(text),
        _ => Err(format!("`{text}` is neither a number of GPUs nor TYPE:NUMBER, such as `a100:2`")),
    }
}

fn parse_nodes(text: &str) -> ParsedSetting<String> {
    let (least, most) = text.split_once('-').unwrap_or((text, text));
    match (least.parse::<u32>(), most.parse::<u32>()) {
        (Ok(least @ 1..), Ok(most)) if least <= most => Ok(text.to_owned()),
        _ => Err(format!("`{text}` is not a number of nodes; write `2`, or a range such as `2-4`")),
    }
}

fn parse_warning(text: &str) -> ParsedSetting<u64> {
    let seconds = super::resources::parse_timeout(text)?.as_secs().max(1);
    if seconds > u16::MAX.into() {
        return Err(format!("`{text}` is too early a warning: Slurm gives at most 18 hours"));
    }
    Ok(seconds)
}

fn parse_requeue(text: &str) -> ParsedSetting<u32> {
    match text {
        "true" => Ok(DEFAULT_REQUEUES),
        "false" => Ok(0),
        _ => {
            text.parse().map_err(|_| format!("`{text}` is not true, false or a number of requeues"))
        }
    }
}

/// Checks one option of `extra`. Those that the tool sets itself and relies on are refused.
fn parse_extra(text: &str) -> ParsedSetting<String> {
    const OURS: [&str; 8] = [
        "--array",
        "--output",
        "--error",
        "--open-mode",
        "--wrap",
        "--wait",
        "--signal",
        "--test-only",
    ];
    let name = text.split('=').next().unwrap_or(text);
    if !name.starts_with("--") || name.contains(' ') {
        return Err(format!(
            "`{text}` is not one sbatch option; write it in its long form, such as `--nice=10`"
        ));
    }
    if OURS.contains(&name) {
        return Err(format!(
            "`{name}` cannot be given to sbatch here, because cargo exp relies on its own choice"
        ));
    }
    parse_value(text)
}

#[cfg(test)]
mod tests {
    use super::{parse_seconds, parse_time};

    #[test]
    fn times_mean_what_slurm_means() {
        for (text, expected) in [
            ("90", 5400),
            ("1:30", 90),
            ("2:00:00", 7200),
            ("1-2", 93600),
            ("1-0:01", 86460),
            ("1h 30m", 5400),
        ] {
            assert_eq!(parse_seconds(&parse_time(text).unwrap()), Some(expected), "{text}");
        }
        assert!(parse_time("1:2:3:4").is_err());
    }
}
