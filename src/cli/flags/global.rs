//! Flags that every command takes.

use std::path::PathBuf;

use clap::{ArgAction, Args, ColorChoice, ValueHint};

use crate::catalog::Catalog;
use crate::error::Result;
use crate::manifest::packages::Cargo;
use crate::terminal::shell;
use crate::{manifest, open};

#[derive(Args)]
#[command(next_help_heading = "Common options", next_display_order = 900)]
pub(crate) struct Global {
    /// Path to Cargo.toml
    #[arg(long, global = true, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
    /// Keep results here instead of in the workspace's `output-dir`; reading them needs no workspace
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) output_dir: Option<PathBuf>,
    /// Read one more config file, and perhaps a preset of it
    #[arg(long, global = true, value_name = "FILE[:PRESET]", value_hint = ValueHint::FilePath)]
    config: Vec<String>,
    /// Apply a `[presets.NAME]` table
    #[arg(long, global = true, value_name = "NAME")]
    preset: Vec<String>,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN")]
    color: Option<ColorChoice>,
    /// Print only warnings and failures
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// Show every run's output, and have runs log at `info` (-vv: `debug`)
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub(super) verbose: u8,
    /// Have Cargo leave Cargo.lock as it is
    #[arg(long, global = true)]
    locked: bool,
    /// Have Cargo stay off the network
    #[arg(long, global = true)]
    offline: bool,
    /// Both --locked and --offline
    #[arg(long, global = true)]
    frozen: bool,
}

impl Global {
    fn color(&self) -> Option<ColorChoice> {
        self.color
            .or_else(|| std::env::var("CARGO_TERM_COLOR").ok()?.parse().ok())
            .filter(|choice| *choice != ColorChoice::Auto)
    }

    /// Makes `--quiet` and `--color` take effect.
    pub(crate) fn apply(&self) {
        shell::set_quiet(self.quiet);
        if let Some(choice) = self.color() {
            if choice == ColorChoice::Always {
                anstream::ColorChoice::Always
            } else {
                anstream::ColorChoice::Never
            }
            .write_global();
        }
    }

    pub(crate) fn options(&self) -> manifest::LoadOptions {
        let flags =
            [(self.locked, "--locked"), (self.offline, "--offline"), (self.frozen, "--frozen")]
                .into_iter()
                .filter(|(is_set, _)| *is_set)
                .map(|(_, flag)| flag)
                .collect();
        let color = self
            .color()
            .map(|choice| if choice == ColorChoice::Always { "always" } else { "never" });
        manifest::LoadOptions {
            manifest_path: self.manifest_path.clone(),
            output_dir: self.output_dir.clone(),
            configs: self.config.clone(),
            presets: self.preset.clone(),
            cargo: Cargo { flags, quiet: self.quiet, color, ..Cargo::default() },
        }
    }

    pub(crate) fn open(&self) -> Result<Catalog> {
        open::catalog(&self.options())
    }

    /// Opens the workspace, or an output folder that has none.
    pub(crate) fn open_for_reading(&self) -> Result<Catalog> {
        open::for_reading(&self.options())
    }
}
