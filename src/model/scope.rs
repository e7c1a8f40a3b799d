//! Gives the placeholders of a template their values.

use std::path::Path;

use serde_json::Value;

use super::RunName;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::params::template::{Template, spelled};
use crate::runtime::suggest::hint;
use crate::text::some_of;

/// The values of one run's placeholders. A parameter wins over a built-in name.
pub(crate) struct Scope<'a> {
    pub(crate) params: &'a Params,
    pub(crate) workspace: &'a str,
    pub(crate) dir: &'a str,
    pub(crate) label: &'a str,
    pub(crate) workers: &'a str,
    pub(crate) params_file: &'a str,
    /// The needed runs, and the output folder that they lie in.
    pub(crate) needs: Option<(&'a [RunName], &'a Path)>,
}

impl<'a> Scope<'a> {
    /// Creates a scope for a run that has no directory yet. Built-in placeholders stand for
    /// themselves.
    pub(crate) fn unplaced(params: &'a Params, label: &'a str) -> Self {
        Self {
            params,
            workspace: "{workspace}",
            dir: "{dir}",
            label,
            workers: "{workers}",
            params_file: "{params_file}",
            needs: None,
        }
    }

    pub(crate) fn render(&self, template: &Template) -> Result<String> {
        template.render(|name| self.value_of(name))
    }

    /// Fills each template to give one word, except that `{list...}` gives a word per item.
    pub(crate) fn words<'t>(
        &self,
        templates: impl IntoIterator<Item = &'t Template>,
    ) -> Result<Vec<String>> {
        let mut words = Vec::new();
        for template in templates {
            match template.spread().map(|name| (name, self.params.lookup(name))) {
                Some((_, Some(Value::Array(items)))) => words.extend(items.iter().map(spelled)),
                Some((_, Some(Value::Null))) => {}
                Some((name, _)) => words.push(self.value_of(name)?),
                None => words.push(self.render(template)?),
            }
        }
        Ok(words)
    }

    fn value_of(&self, name: &str) -> Result<String> {
        match self.params.lookup(name).or_else(|| path_part(self.params, name)) {
            Some(Value::Null) => Err(Error::usage(format!(
                "`{{{name}}}` has no value, because the parameter is null"
            ))
            .help("set it, or use `pass = \"flags\"`, which leaves it out")),
            Some(value) => Ok(spelled(&value)),
            None => self.built_in(name),
        }
    }

    fn built_in(&self, name: &str) -> Result<String> {
        let built_in = [
            ("workspace", self.workspace),
            ("dir", self.dir),
            ("label", self.label),
            ("workers", self.workers),
            ("params_file", self.params_file),
        ];
        if let Some((_, text)) = built_in.iter().find(|(known, _)| *known == name) {
            return Ok((*text).to_owned());
        }
        if let Some(group) = name.strip_prefix("needs.") {
            return self.needs.map_or_else(
                || Ok(format!("{{{name}}}")),
                |(runs, output)| {
                    Ok(output
                        .join(only_of_group(runs, group)?.as_str())
                        .to_string_lossy()
                        .into_owned())
                },
            );
        }
        if name.ends_with("...") {
            return Err(Error::usage(format!(
                "`{{{name}}}` stands for any number of words, so it cannot be part of one"
            ))
            .help("make it an item of its own in `args`, `wrapper` or `inputs`"));
        }
        let names = self.params.keys().map(|key| &**key).chain(built_in.map(|(name, _)| name));
        Err(Error::usage(format!("`{{{name}}}` is not a parameter"))
            .help(format!("{} (write `{{{{` for a brace)", hint(name, names))))
    }
}

/// Returns `KEY.name`, `KEY.stem` or `KEY.parent` of a parameter that holds a path. They chain, as
/// in `instance.parent.name`.
pub(crate) fn path_part(params: &Params, name: &str) -> Option<Value> {
    let (key, part) = name.rsplit_once('.')?;
    let whole = params.get(key).cloned().or_else(|| path_part(params, key))?;
    let path = Path::new(whole.as_str()?);
    let part = match part {
        "name" => path.file_name(),
        "stem" => path.file_stem(),
        "parent" => path.parent().map(|parent| {
            if parent.as_os_str().is_empty() { ".".as_ref() } else { parent.as_os_str() }
        }),
        _ => return None,
    };
    Some(part.unwrap_or_default().to_string_lossy().into())
}

/// Returns the one needed run of `group`, which `{needs.GROUP}` stands for.
pub(crate) fn only_of_group<'a>(needs: &'a [RunName], group: &str) -> Result<&'a RunName> {
    match needs.iter().filter(|run| run.group() == group).collect::<Vec<_>>().as_slice() {
        [only] => Ok(only),
        [] => Err(Error::usage(format!("`{{needs.{group}}}` has no value, because the run needs nothing of a group `{group}`"))
            .help(format!("add to `needs`, as in `needs = [\"{group}/*seed={{seed}}\"]`"))),
        several => Err(Error::usage(format!("`{{needs.{group}}}` must be one run, but {} are needed: {}", several.len(), some_of(several)))
            .help("narrow the pattern with a placeholder, as in `seed={seed}`, or read the file that EXP_NEEDS names")),
    }
}
