//! What the help says of each command, beyond its flags.

/// The parts of one command's help that belong to no single flag.
pub(super) struct HelpPage {
    pub(super) command: &'static str,
    /// The long names of the flags that `-h` shows.
    pub(super) short_flags: &'static [&'static str],
    /// Each example's purpose and command line. `-h` shows the first line, and `--help` all.
    pub(super) examples: &'static [(&'static str, &'static str)],
}

/// The commands that `cargo exp -h` describes. It only names the others.
pub(super) const EVERYDAY_COMMANDS: &[&str] =
    &["new", "list", "run", "status", "logs", "results", "compare", "plot"];

/// Every command, under its heading in `cargo exp --help`.
pub(super) const GROUPS: &[(&str, &[HelpPage])] = &[
    ("Declare", DECLARE),
    ("Run", RUN),
    ("Analyse", ANALYSE),
    ("Trace a result", TRACE_A_RESULT),
    ("Keep order", KEEP_ORDER),
    ("Set up", SET_UP),
];

const DECLARE: &[HelpPage] = &[
    HelpPage {
        command: "new",
        short_flags: &["plain", "bin", "group"],
        examples: &[
            ("Make a crate with a working experiment", "cargo exp new train"),
            (
                "Declare a binary, example, bench or test that you have",
                "cargo exp new baseline --bin solver",
            ),
        ],
    },
    HelpPage {
        command: "check",
        short_flags: &["set", "sweep"],
        examples: &[
            ("Check every experiment", "cargo exp check"),
            ("Check a sweep before you run it", "cargo exp check main --sweep epochs=5,50"),
        ],
    },
    HelpPage {
        command: "params",
        short_flags: &["set", "format"],
        examples: &[
            ("Show the parameters of a group", "cargo exp params main"),
            ("See what a preset changes", "cargo exp params main --preset quick"),
        ],
    },
    HelpPage {
        command: "list",
        short_flags: &["state", "where", "format"],
        examples: &[
            ("List the runs of a group", "cargo exp list main"),
            ("List the runs that failed", "cargo exp list --state failed"),
        ],
    },
];

const RUN: &[HelpPage] = &[
    HelpPage {
        command: "run",
        short_flags: &["force", "set", "sweep", "jobs", "gpus", "dry-run", "slurm"],
        examples: &[
            ("Run a group, four runs at a time", "cargo exp run main -j4"),
            ("Submit to Slurm, with a GPU for each run", "cargo exp run --slurm --gpus 1"),
            ("Try other values", "cargo exp run main --set epochs=20 --sweep seed=0..5"),
            (
                "Redo the runs whose parameters or code have changed",
                "cargo exp run main --rerun changed,stale",
            ),
        ],
    },
    HelpPage {
        command: "status",
        short_flags: &["watch", "state"],
        examples: &[
            ("Count the runs of every group", "cargo exp status"),
            ("Follow a group until its runs have ended", "cargo exp status main --watch"),
        ],
    },
    HelpPage {
        command: "logs",
        short_flags: &["follow"],
        examples: &[("Follow the output of one run", "cargo exp logs main train/seed=0 --follow")],
    },
    HelpPage {
        command: "cancel",
        short_flags: &["state", "where"],
        examples: &[
            ("Stop all runs of a group", "cargo exp cancel main"),
            ("Stop only those that wait on Slurm", "cargo exp cancel main --state queued"),
        ],
    },
    HelpPage {
        command: "resume",
        short_flags: &["save", "set", "jobs", "dry-run", "slurm"],
        examples: &[
            ("Continue every unfinished run of a group", "cargo exp resume main"),
            (
                "Train for longer, and keep the new value",
                "cargo exp resume main baseline --set epochs=200 --save",
            ),
        ],
    },
];

const ANALYSE: &[HelpPage] = &[
    HelpPage {
        command: "results",
        short_flags: &["over", "sort", "top", "where", "format"],
        examples: &[
            (
                "Average over seeds, with the best first",
                "cargo exp results main --over seed --sort loss",
            ),
            ("Export every run", "cargo exp results main --format csv > runs.csv"),
        ],
    },
    HelpPage {
        command: "compare",
        short_flags: &["baseline", "metric", "higher", "by", "per-case", "format"],
        examples: &[
            ("Compare running times with a baseline's", "cargo exp compare sat --baseline minisat"),
            (
                "Make a table for a paper, with a row for each case",
                "cargo exp compare sat --per-case --format latex > table.tex",
            ),
        ],
    },
    HelpPage {
        command: "versus",
        short_flags: &["bench", "fail-if-worse", "format"],
        examples: &[
            ("Hold a bench against the branch main", "cargo exp versus main --bench parse"),
            ("Fail if a group got slower", "cargo exp versus main sat --fail-if-worse 5%"),
        ],
    },
    HelpPage {
        command: "plot",
        short_flags: &["output", "x", "metric", "by"],
        examples: &[
            (
                "Draw how many cases each contender solves in a given time",
                "cargo exp plot cactus sat -o cactus.svg",
            ),
            (
                "Draw a metric against a parameter, for LaTeX",
                "cargo exp plot against main --x threads --metric seconds -o scaling.tex",
            ),
        ],
    },
    HelpPage {
        command: "report",
        short_flags: &["output", "baseline", "metric"],
        examples: &[("Write a page that works offline", "cargo exp report main -o report.html")],
    },
    HelpPage {
        command: "best",
        short_flags: &["format", "all"],
        examples: &[("Save the best parameters of a search", "cargo exp best tune > best.toml")],
    },
    HelpPage {
        command: "outputs",
        short_flags: &["check"],
        examples: &[
            ("Write every table and figure of the paper", "cargo exp outputs"),
            ("Fail if one is out of date", "cargo exp outputs --check"),
        ],
    },
];

const TRACE_A_RESULT: &[HelpPage] = &[
    HelpPage {
        command: "show",
        short_flags: &["format"],
        examples: &[("See what made a result", "cargo exp show main train/seed=0")],
    },
    HelpPage {
        command: "diff",
        short_flags: &["format"],
        examples: &[(
            "See why two runs disagree",
            "cargo exp diff main/train/seed=0 main/train/seed=1",
        )],
    },
    HelpPage {
        command: "reproduce",
        short_flags: &["rebuild", "tolerance", "ignore"],
        examples: &[
            ("Repeat a run with its stored binary", "cargo exp reproduce main train/seed=0"),
            (
                "Build it again from its recorded source, and allow for rounding",
                "cargo exp reproduce main train/seed=0 --rebuild --tolerance 1e-6",
            ),
        ],
    },
    HelpPage {
        command: "touch",
        short_flags: &["where"],
        examples: &[("Keep a group's results after a harmless edit", "cargo exp touch main")],
    },
];

const KEEP_ORDER: &[HelpPage] = &[
    HelpPage {
        command: "mark",
        short_flags: &["where"],
        examples: &[(
            "Mark the runs behind a figure",
            "cargo exp mark paper/fig2 main --where 'loss < 0.1'",
        )],
    },
    HelpPage {
        command: "unmark",
        short_flags: &["where"],
        examples: &[("Take `paper` and `paper/fig2` from every run", "cargo exp unmark paper")],
    },
    HelpPage {
        command: "delete",
        short_flags: &["purge", "dry-run", "state"],
        examples: &[
            ("Set the failed runs aside", "cargo exp delete main --state failed"),
            ("Remove a group's runs for good", "cargo exp delete main --purge"),
        ],
    },
    HelpPage {
        command: "restore",
        short_flags: &["list", "id"],
        examples: &[
            ("Bring back the deleted runs of an experiment", "cargo exp restore main baseline"),
            ("See what can come back", "cargo exp restore --list"),
        ],
    },
    HelpPage {
        command: "gc",
        short_flags: &["older-than", "yes", "dry-run"],
        examples: &[(
            "Free space, but keep what was set aside this month",
            "cargo exp gc --older-than 30d",
        )],
    },
    HelpPage {
        command: "backup",
        short_flags: &["dry-run"],
        examples: &[("Catch up after an outage", "cargo exp backup")],
    },
];

const SET_UP: &[HelpPage] = &[
    HelpPage {
        command: "completions",
        short_flags: &[],
        examples: &[
            ("For bash, add to ~/.bashrc", "source <(cargo exp completions bash)"),
            ("For zsh, add to ~/.zshrc after compinit", "source <(cargo exp completions zsh)"),
            ("For fish, add to config.fish", "cargo exp completions fish | source"),
        ],
    },
    HelpPage {
        command: "notify-test",
        short_flags: &[],
        examples: &[("Check the token and the channel", "cargo exp notify-test")],
    },
];
