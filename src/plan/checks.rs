//! Checks a run's parameters before it starts.

use super::resolve::Resolver;
use crate::error::Error;
use crate::model::scope::Scope;
use crate::params::{Params, is_within};
use crate::runtime::suggest::{hint, nearest};

impl Resolver {
    /// Returns an error for each `check` that `params` fail.
    pub(crate) fn failed_checks(&self, params: &Params, label: &str) -> Vec<Error> {
        let scope = Scope::unplaced(params, label);
        let checks = self.experiment.settings.checks.iter().filter_map(|check| {
            match check.that.holds(params) {
                Ok(true) => None,
                Ok(false) => {
                    let message = check.message.as_ref().map_or_else(
                        || Ok(format!("the check `{}` fails", check.that.source())),
                        |message| scope.render(message),
                    );
                    Some(message.map_or_else(|error| error, Error::usage).at(check.that.place()))
                }
                Err(error) => Some(error),
            }
        });
        checks.collect()
    }

    /// Applies `check`, and makes sure that every placeholder, `pass.except` and `automark` name a
    /// parameter.
    pub(crate) fn verify(&self, params: &Params, label: &str) -> Vec<Error> {
        let settings = &self.experiment.settings;
        let scope = Scope::unplaced(params, label);
        let checks = self.failed_checks(params, label).into_iter();
        let words = settings.args.iter().chain(&settings.wrapper).chain(&settings.inputs);
        let words =
            words.filter_map(|(template, place)| Some(scope.words([template]).err()?.at(place)));
        let variables = settings
            .env
            .values()
            .filter_map(|(_, template, place)| Some(scope.render(template).err()?.at(place)));
        let is_unknown = |key: &&String| params.keys().all(|known| !is_within(known, key));
        let excepted = settings.pass.except.iter().filter(is_unknown).filter_map(|key| {
            // A shared `pass` may name another experiment's parameter, so only a likely typo is
            // refused.
            let near = nearest(key, params.keys())?;
            Some(
                settings
                    .pass_place
                    .error(format!("`pass` leaves out `{key}`, which is not a parameter"))
                    .help(format!("did you mean `{near}`?")),
            )
        });
        let marks = settings.automark.iter().filter(|(key, _)| params.get(key).is_none()).map(
            |(key, place)| {
                place
                    .error(format!("`automark` names `{key}`, which is not a parameter"))
                    .help(hint(key, params.keys()))
            },
        );
        let passed = params.iter().filter(|_| settings.pass_flags);
        let lists = passed.filter_map(|(key, value)| settings.pass.unpassable(key, value)).map(|problem| {
            let way_out = "choose another `pass.lists`, or name the list in `pass.except` and pass it in `args`";
            settings.pass_place.error(problem).help(way_out)
        });
        checks
            .chain(words)
            .chain(variables)
            .chain(excepted)
            .chain(lists)
            .chain(marks)
            .chain(settings.metrics.check_row_keys(params).err())
            .collect()
    }
}
