//! Applies what the command line changes: `--params`, `--set`, `--sweep`, build flags and extra
//! arguments.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::resolve::{Layered, Typing};
use crate::error::{Error, Place, Result};
use crate::formats::ParamsFile;
use crate::manifest::files::FileFinder;
use crate::manifest::settings::Layer;
use crate::model::recipe::REPEAT;
use crate::params::axis::Axis;
use crate::params::literal::ParamKind;
use crate::params::node::{Assignment, check_key};
use crate::params::{Key, Params, argument, flatten, is_within, overlap, spelling};
use crate::runtime::suggest::hint;

/// The overrides of one call, before any experiment has given their values a type.
#[derive(Clone, Default)]
pub(crate) struct Overrides {
    pub(crate) from_files: Vec<ParamsFile>,
    pub(crate) flags: Vec<Flag>,
    pub(crate) extra_args: Vec<String>,
    /// `--repeat` was given, and is among the `flags` as a sweep.
    pub(crate) repeats: bool,
    pub(crate) build: BuildFlags,
}

/// The flags `--features`, `--profile` and `--rev`. The features add to the declared ones.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct BuildFlags {
    /// The features are sorted, so that their order does not change a run's name.
    pub(crate) features: Vec<String>,
    pub(crate) profile: Option<String>,
    pub(crate) rev: Option<String>,
}

impl BuildFlags {
    pub(crate) fn is_empty(&self) -> bool {
        self.features.is_empty() && self.profile.is_none() && self.rev.is_none()
    }
}

/// One `--set KEY=TEXT` or `--sweep KEY=TEXT`. The text is read later, because its type depends on
/// the experiment.
#[derive(Clone)]
pub(crate) struct Flag {
    pub(crate) key: Key,
    text: String,
    /// The key was written `+KEY`, so it need not exist and may change its type.
    is_new: bool,
    is_sweep: bool,
    place: Place,
    /// The values of a `files()` or `commits()` sweep, once they have been looked up.
    files: Option<Axis>,
}

/// The overrides that apply to one experiment, read with its parameters' types.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct BoundOverrides {
    pub(crate) fixed: Vec<Layered>,
    pub(super) axes: Vec<(Key, Axis, Place)>,
    /// What may have been misread in the `--sweep` flags, and the files that cannot be read.
    #[serde(skip)]
    pub(super) warnings: Vec<String>,
}

/// The parameters that an experiment, or a stored run, has.
pub(crate) struct KnownParams<'a> {
    /// A value of each parameter, which tells its type. It is null where the values differ in type.
    pub(crate) samples: &'a Params,
    pub(crate) typing: &'a Typing,
}

impl KnownParams<'_> {
    pub(crate) fn has(&self, key: &str) -> bool {
        let is_open = |value: &Value| value.is_null() || value.is_object();
        self.typing.is_provisional
            || self
                .typing
                .description
                .as_ref()
                .is_some_and(|description| !description.types_at(key).is_empty())
            || self
                .samples
                .overlapping(key)
                .any(|(known, value)| is_within(known, key) || is_open(value))
    }

    fn kind(&self, key: &str) -> Option<ParamKind> {
        let types = self.typing.description.as_ref().map(|description| description.types_at(key));
        match types.filter(|types| !types.is_empty()) {
            Some(types) => ParamKind::of_schema(&types),
            None => self.samples.get(key).and_then(ParamKind::of),
        }
    }
}

impl Flag {
    pub(crate) fn parse(argument: &str, is_sweep: bool) -> Result<Self> {
        let name = if is_sweep { "--sweep" } else { "--set" };
        let place = Place::named(format_args!("`{name} {argument}`"));
        let example = if is_sweep { "seed=0..5" } else { "adam.lr=0.01" };
        let (key, text) = argument.split_once('=').ok_or_else(|| {
            Error::usage(format!("`{name} {argument}` has no `=`"))
                .help(format!("write `{name} {example}`"))
        })?;
        let bare = key.strip_prefix('+').unwrap_or(key).trim();
        check_key(bare).map_err(|error| error.at(&place))?;
        Ok(Self {
            key: bare.into(),
            text: text.to_owned(),
            is_new: key.starts_with('+'),
            is_sweep,
            place,
            files: None,
        })
    }

    pub(crate) fn applies(&self, known: &KnownParams<'_>) -> bool {
        self.is_new || known.has(&self.key)
    }

    pub(crate) fn unknown(&self, keys: &[String]) -> Error {
        self.place
            .error(format!("there is no parameter `{}`", self.key))
            .note(format!("to add it on purpose, write `+{}=…`", self.key))
            .help(hint(&self.key, keys))
    }

    fn value(&self, text: &str, known: &KnownParams<'_>) -> Result<Value> {
        let current = known.samples.lookup(&self.key).filter(|_| !self.is_new);
        let value = known.typing.parse(&self.key, text, current.as_ref())?;
        let stranger = leaves(&self.key, value.clone())
            .into_iter()
            .find(|(key, _)| !self.is_new && !known.has(key));
        match stranger {
            Some((key, _)) => Err(Error::usage(format!("there is no parameter `{key}`"))
                .help(hint(&key, known.samples.keys()))),
            None => Ok(value),
        }
    }

    /// Warns if two items of the flag, such as `1.1` and `1.10`, became one value of `axis`.
    fn warning_of_spellings(&self, axis: &Axis) -> Option<String> {
        let Axis::List(values) = axis else { return None };
        let list = self.text.trim().strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let mut spellings = [Some(self.text.as_str()), list].into_iter().flatten().map(split_items);
        let items = spellings.find(|items| items.len() == values.len())?;
        let pair =
            spelling::first_folded(values.iter().cloned(), |index| vec![items[index].to_owned()])?;
        Some(spelling::warning(
            &self.place,
            &pair,
            "put them in quotes that the shell does not remove",
        ))
    }

    fn axis(&self, known: &KnownParams<'_>) -> Result<Axis> {
        if let Some(axis) = self
            .files
            .clone()
            .map_or_else(|| Axis::generator(&self.text), |files| Ok(Some(files)))?
        {
            return Ok(axis);
        }
        let items =
            match (split_items(&self.text).as_slice(), argument::untyped(&self.key, &self.text)?) {
                ([_], Value::Array(values)) if !values.is_empty() => return Ok(Axis::List(values)),
                (items, _) => items.to_vec(),
            };
        if items.iter().any(|item| item.is_empty() || *item == "[]" && items.len() == 1) {
            return Err(Error::usage("the axis has an empty value")
                .help("write `a,b,c`, a list, or a range such as `0..5`"));
        }
        let unquoted = |item: &str| {
            if item.starts_with(['"', '\'']) {
                argument::untyped(&self.key, item)
            } else {
                self.value(item, known)
            }
        };
        items.into_iter().map(unquoted).collect::<Result<_>>().map(Axis::List)
    }
}

impl Overrides {
    pub(crate) fn is_empty(&self) -> bool {
        self.from_files.is_empty()
            && self.flags.is_empty()
            && self.extra_args.is_empty()
            && self.build.is_empty()
    }

    /// Adds the sweep that `--repeat` stands for.
    pub(crate) fn repeat(&mut self, count: usize) {
        self.repeats = true;
        self.flags.push(Flag {
            key: REPEAT.into(),
            text: format!("0..{count}"),
            is_new: true,
            is_sweep: true,
            place: Place::named(format_args!("`--repeat {count}`")),
            files: None,
        });
    }

    /// Returns a copy in which each `files()` or `commits()` sweep has looked up its values.
    pub(crate) fn with_files(&self, finder: &FileFinder<'_>) -> Result<Self> {
        let mut overrides = self.clone();
        for flag in overrides.flags.iter_mut().filter(|flag| flag.is_sweep) {
            flag.files =
                finder.axis(&flag.text).transpose().map_err(|error| error.at(&flag.place))?;
        }
        Ok(overrides)
    }

    /// Selects and reads the overrides for an experiment with the `known` parameters. A key of a
    /// `--params` file applies if the experiment has it, or if `is_unclaimed` says that none does.
    pub(crate) fn bind(
        &self,
        known: &KnownParams<'_>,
        is_unclaimed: impl Fn(&str) -> bool,
    ) -> Result<BoundOverrides> {
        let mut bound = BoundOverrides::default();
        for file in &self.from_files {
            let taken = file
                .assignments(|key| known.has(key) || is_unclaimed(key), &|key| known.kind(key))?;
            bound.fixed.extend(taken.into_iter().map(|assignment| (Layer::File, assignment)));
        }
        for (index, flag) in self.flags.iter().enumerate().filter(|(_, flag)| flag.applies(known)) {
            if self.flags[..index].iter().any(|earlier| {
                overlap(&earlier.key, &flag.key) && (earlier.is_sweep || flag.is_sweep)
            }) {
                return Err(flag
                    .place
                    .error(format!("`{}` is swept, and given a second time", flag.key))
                    .help("keep one of the two flags"));
            }
            if flag.is_sweep {
                let axis = flag.axis(known).map_err(|error| error.at(&flag.place))?;
                bound.warnings.extend(axis.warning().or_else(|| flag.warning_of_spellings(&axis)));
                bound.axes.push((flag.key.clone(), axis, flag.place.clone()));
            } else {
                let value = flag.value(&flag.text, known).map_err(|error| error.at(&flag.place))?;
                bound.fixed.extend(layered(&flag.key, value, &flag.place));
            }
        }
        Ok(bound)
    }
}

impl BoundOverrides {
    pub(super) fn size(&self) -> usize {
        self.axes.iter().fold(1, |size, (_, axis, _)| axis.len().saturating_mul(size))
    }

    pub(super) fn sets(&self, key: &str) -> bool {
        self.fixed
            .iter()
            .map(|(_, assignment)| &assignment.key)
            .chain(self.axes.iter().map(|(key, ..)| key))
            .any(|set| **set == *key)
    }

    pub(super) fn sweeps_files(&self, key: &str) -> bool {
        self.axes.iter().any(|(swept, axis, _)| **swept == *key && matches!(axis, Axis::Files(_)))
    }

    /// Returns the overrides at `index` among the combinations of `--sweep` values. The last axis
    /// varies fastest.
    pub(super) fn combination(&self, mut index: usize) -> Vec<Layered> {
        let mut overrides = self.fixed.clone();
        for (key, axis, place) in self.axes.iter().rev() {
            overrides.extend(layered(key, axis.get(index % axis.len()), place));
            index /= axis.len();
        }
        overrides
    }
}

fn leaves(key: &str, value: Value) -> Vec<(Key, Value)> {
    let mut leaves = Vec::new();
    flatten(key, value, &mut leaves);
    leaves
}

fn layered(key: &str, value: Value, place: &Place) -> impl Iterator<Item = Layered> {
    leaves(key, value)
        .into_iter()
        .map(|(key, value)| (Layer::CommandLine, Assignment { key, value, place: place.clone() }))
}

/// Splits `text` at the commas that no bracket or quote encloses.
fn split_items(text: &str) -> Vec<&str> {
    let (mut depth, mut quote) = (0u32, None);
    let is_separator = |character: char| {
        match (character, quote) {
            (_, Some(open)) if character == open => quote = None,
            ('"' | '\'', None) => quote = Some(character),
            ('[' | '{' | '(', None) => depth += 1,
            (']' | '}' | ')', None) => depth = depth.saturating_sub(1),
            _ => {}
        }
        character == ',' && depth == 0 && quote.is_none()
    };
    text.split(is_separator).map(str::trim).collect()
}
