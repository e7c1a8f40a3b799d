//! Checks parameters against a typed binary's description, and fills in its defaults.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Place, Result};
use crate::manifest::settings::Layer;
use crate::model::recipe::Recipe;
use crate::params::{Params, argument};
use crate::runtime::schema::Description;
use crate::runtime::suggest::nearest;

/// What is known of a binary's parameters.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Typing {
    pub(crate) description: Option<Arc<Description>>,
    /// The binary is typed but was not built just now, so the description is missing or may be old.
    pub(crate) is_provisional: bool,
}

impl Typing {
    /// Whether the binary is known to have no parameter `key`, nor one that `key` could be a typo of.
    pub(super) fn is_foreign(&self, key: &str) -> bool {
        self.description.as_ref().is_some_and(|description| {
            let keys = || description.parameters().into_iter().map(|parameter| parameter.key);
            description.types_at(key).is_empty() && nearest(key, keys()).is_none()
        })
    }

    /// Reads command-line text as the type that `key` has.
    pub(crate) fn parse(
        &self,
        key: &str,
        text: &str,
        current: Option<&serde_json::Value>,
    ) -> Result<serde_json::Value> {
        match (
            self.description.as_ref().filter(|description| !description.types_at(key).is_empty()),
            current,
        ) {
            (Some(description), _) if description.takes_as_text(key, text) => Ok(text.into()),
            (None, Some(current)) => argument::like(key, text, current),
            _ => argument::untyped(key, text),
        }
    }

    /// Calls `complete` on the parameters that the binary gets, and keeps those that `recipe`
    /// withholds as they are.
    pub(crate) fn complete_beside(
        &self,
        recipe: &Recipe,
        mut given: Params,
        origin: &dyn Fn(&str) -> (Layer, Place),
    ) -> (Params, Vec<Error>) {
        if self.description.is_none() {
            return self.complete(given, origin);
        }
        let withheld = given.split_off(|key| recipe.is_withheld(key));
        let (params, errors) = self.complete(given, origin);
        (params.merged(&withheld), errors)
    }

    /// Returns `given` with the binary's defaults, and an error for each value that its schema
    /// refuses.
    fn complete(
        &self,
        given: Params,
        origin: &dyn Fn(&str) -> (Layer, Place),
    ) -> (Params, Vec<Error>) {
        let Some(description) = &self.description else { return (given, Vec::new()) };
        let (params, problems) =
            description.complete(&given.nested(), &|key| origin(key).0 as usize);
        if self.is_provisional && !problems.is_empty() {
            // A key that the old description lacks may be new in the source, so it is kept.
            return (
                Params::from_nested(params)
                    .merged(&given.clone().split_off(|key| description.types_at(key).is_empty())),
                Vec::new(),
            );
        }
        let errors = problems.into_iter().map(|problem| {
            let (_, place) = origin(problem.key.split('[').next().unwrap_or_default());
            place.error(problem.message).help(problem.help)
        });
        (Params::from_nested(params), errors.collect())
    }
}
