//! Chooses each run's program, where that depends on parameters or flags. Each distinct program is
//! a variant of the experiment.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::label;
use super::overrides::BuildFlags;
use super::resolve::{Resolver, RunInputs};
use crate::error::{Place, Result};
use crate::manifest::{Experiment, program};
use crate::model::scope::Scope;
use crate::model::target::Target;
use crate::params::template::Template;
use crate::params::{Params, overlap};
use crate::sync::lock;

/// Tells variants apart: the program, and the words of its command that name files of the
/// workspace. Each such word is given by its index and by whether it is absolute.
type VariantKey = (Target, Vec<(usize, bool)>);

/// The variants of one experiment, each made when a run first needs it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Variants {
    /// A resolver without any typed binary's description, since the parameters must first choose
    /// the binary.
    #[serde(rename = "blind")]
    untyped: Resolver,
    #[serde(default)]
    flags: BuildFlags,
    #[serde(default, serialize_with = "as_pairs", deserialize_with = "from_pairs")]
    resolvers: Resolvers,
    /// The words of commands that were found to name files of the workspace.
    #[serde(default)]
    files: Mutex<BTreeSet<String>>,
    /// The workspace is out of reach, so only `files` can tell which words name files.
    #[serde(skip)]
    has_left_workspace: bool,
}

type Resolvers = Mutex<HashMap<VariantKey, Arc<Resolver>>>;

/// Stores the map as a list of pairs, since JSON's keys must be strings. Only the resolvers of
/// typed binaries are stored; the others can be made again.
fn as_pairs<S: serde::Serializer>(
    resolvers: &Resolvers,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    let resolvers = lock(resolvers);
    let mut typed: Vec<_> =
        resolvers.iter().filter(|(_, it)| it.typing.description.is_some()).collect();
    typed.sort_by_cached_key(|((target, _), _)| target.in_full());
    serializer.collect_seq(typed)
}

fn from_pairs<'de, D: serde::Deserializer<'de>>(
    from: D,
) -> std::result::Result<Resolvers, D::Error> {
    Ok(Mutex::new(Vec::deserialize(from)?.into_iter().collect()))
}

pub(super) struct Variant {
    /// The resolver that all runs of this variant share.
    pub(super) resolver: Arc<Resolver>,
    /// What build flags add to the names of its runs, such as `+@rev=v1`.
    pub(super) suffix: String,
}

impl Variants {
    pub(crate) fn are_needed(experiment: &Experiment, flags: &BuildFlags) -> bool {
        let program = &experiment.settings.program;
        program.is_command() || !flags.is_empty() || !program.names().is_empty()
    }

    /// Starts with the `typed` variants, whose binaries have described themselves.
    pub(crate) fn new(untyped: Resolver, typed: Vec<Resolver>, flags: &BuildFlags) -> Result<Self> {
        let program = &untyped.experiment.settings.program;
        for (key, flag, declared) in
            [("rev", &flags.rev, &program.rev), ("profile", &flags.profile, &program.profile)]
        {
            if let Some((template, place)) =
                declared.as_ref().filter(|_| flag.is_some() && !program.is_command())
                && let Some(name) = template.names().first()
            {
                return Err(place
                    .error(format!(
                        "`--{key}` would override what the parameter `{name}` stands for"
                    ))
                    .help(format!("use `--set {name}=…`")));
            }
        }
        let typed = typed
            .into_iter()
            .map(|resolver| ((resolver.recipe.target.clone(), Vec::new()), Arc::new(resolver)));
        Ok(Self {
            untyped,
            flags: flags.clone(),
            resolvers: Mutex::new(typed.collect()),
            files: Mutex::default(),
            has_left_workspace: false,
        })
    }

    pub(crate) fn leave_workspace(&mut self) {
        self.has_left_workspace = true;
    }

    fn names_file(&self, word: &str) -> bool {
        if self.has_left_workspace {
            return lock(&self.files).contains(word);
        }
        let is_file = !word.starts_with('-') && self.untyped.experiment.has_file(word);
        lock(&self.files).extend(is_file.then(|| word.to_owned()));
        is_file
    }

    /// Yields the variants' resolvers, and the one that further variants are made from.
    pub(super) fn resolvers_mut(&mut self) -> impl Iterator<Item = &mut Resolver> {
        let made = self.resolvers.get_mut().unwrap_or_else(PoisonError::into_inner);
        made.values_mut().map(Arc::make_mut).chain([&mut self.untyped])
    }

    /// Returns the variant of the run with these inputs.
    pub(super) fn of(&self, given: RunInputs<'_>) -> Result<Variant> {
        let (experiment, (params, _)) = (&self.untyped.experiment, self.untyped.resolve(given));
        let (target, suffix) = self.target(&params)?;
        let scope = Scope::unplaced(&params, "{label}");
        let arguments = experiment.settings.program.arguments.iter().enumerate();
        let words =
            arguments.filter_map(|(index, (word, _))| Some((index, scope.render(word).ok()?)));
        let files = words
            .filter(|(_, word)| self.names_file(word))
            .map(|(index, word)| (index, word.starts_with("{workspace}/") || word.starts_with('/')))
            .collect();
        let make = |(target, files): &VariantKey| Arc::new(self.resolver(target, files));
        Ok(Variant {
            resolver: Arc::clone(
                lock(&self.resolvers).entry((target, files)).or_insert_with_key(make),
            ),
            suffix,
        })
    }

    /// Returns the program for `params` under the build flags, and the suffix that those add to its
    /// name.
    fn target(&self, params: &Params) -> Result<(Target, String)> {
        let experiment = &self.untyped.experiment;
        let mut wanted = experiment.settings.program.wanted(Some(params))?;
        let mut target = experiment.resolve(&wanted)?;
        let mut suffix = String::new();
        let BuildFlags { features, profile, rev } = &self.flags;
        let features = (!features.is_empty()).then(|| features.join(","));
        // The revision comes first, since it decides which features there are.
        for (key, value) in [("rev", rev), ("profile", profile), ("features", &features)] {
            let Some(value) = value else { continue };
            match key {
                "rev" => wanted.rev = Some(value.clone()),
                "profile" => wanted.profile = Some(value.clone()),
                _ => {
                    wanted.add_features(value, &Place::named(format_args!("`--features {value}`")));
                }
            }
            // As with any override, one that changes nothing makes no sibling.
            if std::mem::replace(&mut target, experiment.resolve(&wanted)?) != target {
                suffix = format!("{suffix}+@{key}={}", label::value(&value.as_str().into()));
            }
        }
        Ok((target, suffix))
    }

    /// Makes the resolver of a new variant. The command's `files` become inputs of its runs.
    fn resolver(&self, target: &Target, files: &[(usize, bool)]) -> Resolver {
        let mut resolver = self.untyped.clone().running(target.clone());
        let recipe = Arc::make_mut(&mut resolver.recipe);
        for (index, is_absolute) in files {
            let word = &mut recipe.args[*index];
            recipe.inputs.push(word.clone());
            // The program starts in its run's directory, so a relative path needs the workspace
            // before it.
            if !is_absolute
                && let Ok(anchored) = Template::parse(format!("{{workspace}}/{}", word.source()))
            {
                *word = anchored;
            }
        }
        resolver
    }
}

/// Warns of a swept key such as `features` that reaches neither the build nor the program's command
/// line.
pub(super) fn warning_of_unused(experiment: &Experiment, key: &str) -> Option<String> {
    let settings = &experiment.settings;
    let spelled = key.split('.').next()?.replace('_', "-");
    if !program::KEYS.contains(&spelled.as_str()) || settings.typed || settings.pass_flags {
        return None;
    }
    let words = settings
        .args
        .iter()
        .chain(&settings.wrapper)
        .chain(&settings.inputs)
        .map(|(template, _)| template);
    let templates = words.chain(settings.env.values().map(|(_, template, _)| template));
    let derived = settings
        .derive
        .values()
        .flat_map(|(_, expression)| expression.names().map(ToString::to_string));
    let mut used =
        templates.flat_map(Template::names).chain(settings.program.names()).chain(derived);
    if used.any(|name| overlap(name.trim_end_matches("..."), key)) {
        return None;
    }
    let way = match spelled.as_str() {
        "package" | "no-default-features" => {
            format!("`{spelled}` takes no placeholder, so declare an experiment for each value")
        }
        "features" | "rustflags" | "command" => {
            format!("to vary it, add `{spelled} = [\"{{{key}}}\"]`")
        }
        "build-env" => format!(
            "to vary it, add `build-env.{} = \"{{{key}}}\"`",
            key.split_once('.').map_or("NAME", |(_, name)| name)
        ),
        _ => format!("to vary it, add `{spelled} = \"{{{key}}}\"`"),
    };
    Some(format!(
        "`{}` sweeps a parameter `{key}` that nothing uses, so all its runs have the same `{spelled}`; {way}",
        experiment.path()
    ))
}
