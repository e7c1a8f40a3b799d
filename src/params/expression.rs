//! Evaluates the expressions of `derive`, `check`, `where` and `--where`. The language is
//! `MiniJinja`'s without filters or statements, so it has no loops and reaches nothing outside.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, mpsc};
use std::time::Duration;

use minijinja::value::{Rest, Value as Dynamic, ValueKind};
use minijinja::{Environment, ErrorKind, UndefinedBehavior};
use serde_json::Value;

use super::{Params, as_printed, literal, methods, overlap, powers, quantity, tokens};
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::runtime::suggest::hint;

const TIME_LIMIT: Duration = Duration::from_secs(5);
type Evaluated<T = Dynamic> = std::result::Result<T, minijinja::Error>;

static LANGUAGE: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut language = Environment::empty();
    language.set_undefined_behavior(UndefinedBehavior::Strict);
    language.add_function("min", |values: Rest<Dynamic>| {
        operands(&values)?.into_iter().min().ok_or_else(|| invalid("`min` of nothing"))
    });
    language.add_function("max", |values: Rest<Dynamic>| {
        operands(&values)?.into_iter().max().ok_or_else(|| invalid("`max` of nothing"))
    });
    language.add_function("len", |value: Dynamic| {
        value.len().ok_or_else(|| invalid("`len` needs a list or a string"))
    });
    language.add_function("abs", minijinja::filters::abs);
    language.add_function("round", |number: f64, digits: Option<i32>| match digits {
        Some(digits) => {
            Ok(Dynamic::from((number * 10f64.powi(digits)).round() / 10f64.powi(digits)))
        }
        None => to_whole(number.round()),
    });
    language.add_function("int", |value: Dynamic| {
        let value = as_printed::as_value(value);
        if value.is_integer() { Ok(value) } else { to_whole(f64::try_from(value)?.trunc()) }
    });
    language.add_function("floor", |number: f64| to_whole(number.floor()));
    language.add_function("ceil", |number: f64| to_whole(number.ceil()));
    language.add_function("float", |value: Dynamic| f64::try_from(as_printed::as_value(value)));
    language.add_function("str", |value: String| value);
    language.add_function("sqrt", libm::sqrt);
    language.add_function("exp", libm::exp);
    language.add_function("log", libm::log);
    language.add_function("log2", libm::log2);
    language.add_function("log10", libm::log10);
    language.add_function(powers::POWER, powers::power);
    language.add_function(as_printed::NUMBER, as_printed::as_number);
    language.add_function(as_printed::VALUE, as_printed::as_value);
    language
        .set_unknown_method_callback(|_, value, method, args| methods::call(value, method, args));
    language.add_test("defined", minijinja::tests::is_defined);
    language.add_test("none", minijinja::tests::is_none);
    language.add_test("None", minijinja::tests::is_none);
    language
});

fn invalid(message: &'static str) -> minijinja::Error {
    minijinja::Error::new(ErrorKind::InvalidOperation, message)
}

fn to_whole(number: f64) -> Evaluated {
    format!("{number:.0}")
        .parse::<i128>()
        .map(Dynamic::from)
        .map_err(|_| invalid("the number is not finite, or too large"))
}

/// Returns the arguments of `min` or `max`, which may be given apart or as one list.
fn operands(values: &[Dynamic]) -> Evaluated<Vec<Dynamic>> {
    match values {
        _ if values.iter().any(Dynamic::is_undefined) => Err(ErrorKind::UndefinedError.into()),
        [list] if list.len().is_some_and(|length| length > limits::EXPRESSION_RESULT) => {
            Err(invalid("the list is too long"))
        }
        [list] => Ok(list.try_iter()?.collect()),
        several => Ok(several.to_vec()),
    }
}

/// A compiled expression, which is cheap to clone.
#[derive(Clone)]
pub(crate) struct Expression(Arc<Compiled>);

struct Compiled {
    source: String,
    place: Place,
    code: minijinja::Expression<'static, 'static>,
    names: Vec<String>,
    numeric_names: Vec<String>,
    /// The source may repeat a repeated list, which can take for ever to compare. It is therefore
    /// evaluated under a time limit.
    may_explode: bool,
    /// An evaluation has hit the time limit, so later ones fail at once.
    gave_up: AtomicBool,
}

/// An expression is stored as its source. Only a manifest's are stored, so `parse` restores them.
impl serde::Serialize for Expression {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        (&self.0.source, &self.0.place).serialize(serializer)
    }
}

impl<'de> serde::Deserialize<'de> for Expression {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        let (source, place): (String, Place) = serde::Deserialize::deserialize(from)?;
        Self::parse(&source, &place).map_err(|error| serde::de::Error::custom(error.message()))
    }
}

impl Expression {
    pub(crate) fn parse(source: &str, place: &Place) -> Result<Self> {
        Self::compile(source, (source.to_owned(), Vec::new()), place)
    }

    /// Parses a condition in which text such as `9.5ms` or `1,200` is a number wherever it is used
    /// as one.
    pub(crate) fn parse_as_printed(source: &str, place: &Place) -> Result<Self> {
        Self::compile(source, as_printed::rewrite(source), place)
    }

    fn compile(
        source: &str,
        (code, numeric_names): (String, Vec<String>),
        place: &Place,
    ) -> Result<Self> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(place.error(format!(
                "an expression is longer than the limit of {} bytes",
                limits::EXPRESSION_BYTES
            )));
        }
        let code = LANGUAGE.compile_expression_owned(powers::rewrite(&code)).map_err(|error| {
            place
                .error(format!("cannot read the expression `{source}`: {}", detail(&error)))
                .help("expressions are written as in Python: `lr < 0.1 and kind == \"adam\"`")
        })?;
        let called = tokens::methods(&tokens::split(source));
        if let Some(method) = called.iter().find(|method| !methods::NAMES.contains(method)) {
            return Err(place
                .error(format!("`{source}` calls `{method}`, but there is no such method"))
                .note("text has Python's methods, and `'a' in name` tells whether it contains something")
                .help(hint(method, methods::NAMES)));
        }
        // MiniJinja takes `name.lower()` to read a variable `name.lower`.
        let receiver = |name: String| match name.rsplit_once('.') {
            Some((receiver, method)) if called.contains(&method) => receiver.to_owned(),
            _ => name,
        };
        let mut names: Vec<_> = code.undeclared_variables(true).into_iter().map(receiver).collect();
        names.retain(|name| name != powers::POWER);
        names.sort();
        names.dedup();
        let may_explode = source.contains(['[', ',', '{']) && source.matches('*').count() > 1;
        Ok(Self(Arc::new(Compiled {
            source: source.to_owned(),
            place: place.clone(),
            code,
            names,
            numeric_names,
            may_explode,
            gave_up: AtomicBool::new(false),
        })))
    }

    pub(crate) fn source(&self) -> &str {
        &self.0.source
    }

    pub(crate) fn place(&self) -> &Place {
        &self.0.place
    }

    /// The dotted names that the expression reads, functions included.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.names.iter().map(String::as_str)
    }

    /// The names that the expression uses as numbers. Only `parse_as_printed` finds any.
    pub(crate) fn numeric_names(&self) -> impl Iterator<Item = &str> {
        self.0.numeric_names.iter().map(String::as_str)
    }

    /// The names that the expression reads, without the built-in functions.
    pub(crate) fn variables(&self) -> impl Iterator<Item = &str> {
        self.names().filter(|name| LANGUAGE.globals().all(|(function, _)| function != *name))
    }

    /// Evaluates the expression as the value of the parameter `name`.
    pub(crate) fn value(&self, name: &str, params: &Params) -> Result<Value> {
        let result = self.evaluate(&params.nested())?.ok_or_else(|| self.undefined(params))?;
        let mut budget = limits::EXPRESSION_RESULT;
        to_json(name, &result, &mut budget).map_err(|error| error.at(self.place()))
    }

    /// The result, or `None` if it reads a name that `scope` lacks. JSON has no NaN or infinity,
    /// so `spell_float` makes the value of a float.
    pub(crate) fn value_if_defined(
        &self,
        scope: &Value,
        spell_float: fn(f64) -> Value,
    ) -> Result<Option<Value>> {
        let convert = |result: Dynamic| {
            if result.kind() == ValueKind::Number && !result.is_integer() {
                return Ok(spell_float(f64::try_from(result).unwrap_or(f64::NAN)));
            }
            to_json(self.source(), &result, &mut { limits::EXPRESSION_RESULT })
        };
        self.evaluate(scope)?.filter(|result| !result.is_none()).map(convert).transpose()
    }

    pub(crate) fn holds(&self, params: &Params) -> Result<bool> {
        self.holds_if_defined(&params.nested())?.ok_or_else(|| self.undefined(params))
    }

    /// Evaluates a condition. Returns `None` if it reads a name that `scope` lacks.
    pub(crate) fn holds_if_defined(&self, scope: &Value) -> Result<Option<bool>> {
        Ok(self.evaluate(scope)?.map(|result| result.is_true()))
    }

    fn evaluate(&self, scope: &Value) -> Result<Option<Dynamic>> {
        let find = |name: &str| name.split('.').try_fold(scope, |value, part| value.get(part));
        let lacks = |name: &str| find(name).is_none();
        let is_text = |name: &str| {
            find(name).is_some_and(|value| value.is_string() && quantity::number(value).is_none())
        };
        let scope = from_json(scope);
        let result = if self.0.may_explode {
            self.evaluate_with_time_limit(scope)
        } else {
            self.0.code.eval(scope)
        };
        match result {
            Ok(value) => Ok(Some(value).filter(|value| !value.is_undefined())),
            Err(error)
                if error.kind() == ErrorKind::UndefinedError
                    || self.variables().any(lacks)
                    || self.numeric_names().any(is_text) =>
            {
                Ok(None)
            }
            Err(error) => Err(self.place().error(format!(
                "cannot evaluate `{}`: {}",
                self.source(),
                detail(&error)
            ))),
        }
    }

    fn evaluate_with_time_limit(&self, scope: Dynamic) -> Evaluated {
        let (sender, receiver) = mpsc::channel();
        let compiled = Arc::clone(&self.0);
        if !compiled.gave_up.load(Ordering::Relaxed) {
            std::thread::spawn(move || sender.send(compiled.code.eval(scope)));
            if let Ok(result) = receiver.recv_timeout(TIME_LIMIT) {
                return result;
            }
        }
        self.0.gave_up.store(true, Ordering::Relaxed);
        Err(invalid("it takes longer than the limit of 5 seconds"))
    }

    /// Explains why the expression has no value for `params`.
    fn undefined(&self, params: &Params) -> Error {
        match self.variables().find(|name| !params.keys().any(|key| overlap(key, name))) {
            Some(name) => self
                .place()
                .error(format!("`{}` uses `{name}`, which is not a parameter", self.source()))
                .help(hint(name, params.keys())),
            None => self
                .place()
                .error(format!("`{}` has no value", self.source()))
                .help("check its indices, and that each `if` has an `else`"),
        }
    }
}

fn detail(error: &minijinja::Error) -> String {
    error.detail().map_or_else(|| error.kind().to_string(), str::to_owned)
}

fn from_json(value: &Value) -> Dynamic {
    match value {
        Value::Null => Dynamic::from(()),
        Value::Bool(flag) => Dynamic::from(*flag),
        Value::Number(number) => number
            .as_i64()
            .map(Dynamic::from)
            .or_else(|| number.as_u64().map(Dynamic::from))
            .unwrap_or_else(|| Dynamic::from(number.as_f64())),
        Value::String(text) => Dynamic::from(text.as_str()),
        Value::Array(items) => Dynamic::from(items.iter().map(from_json).collect::<Vec<_>>()),
        Value::Object(table) => {
            Dynamic::from_pairs(table.iter().map(|(name, value)| (name.as_str(), from_json(value))))
        }
    }
}

fn to_json(name: &str, value: &Dynamic, budget: &mut usize) -> Result<Value> {
    let too_large = || {
        Error::usage(format!(
            "`{name}` is larger than the limit of {} items or bytes",
            limits::EXPRESSION_RESULT
        ))
    };
    *budget = budget.checked_sub(value.len().unwrap_or(0)).ok_or_else(too_large)?;
    let items = || value.try_iter().into_iter().flatten();
    Ok(match value.kind() {
        ValueKind::None => Value::Null,
        ValueKind::Bool => value.is_true().into(),
        ValueKind::String => value.to_string().into(),
        ValueKind::Number if value.is_integer() => i128::try_from(value.clone())
            .ok()
            .and_then(literal::whole)
            .ok_or_else(|| literal::too_large(name, &value.to_string()))?,
        ValueKind::Number => {
            literal::float(name, f64::try_from(value.clone()).unwrap_or(f64::NAN))?
        }
        ValueKind::Seq | ValueKind::Iterable => {
            items().map(|item| to_json(name, &item, budget)).collect::<Result<_>>()?
        }
        ValueKind::Map => Value::Object(
            items()
                .map(|key| {
                    Ok((
                        key.to_string(),
                        to_json(name, &value.get_item(&key).unwrap_or_default(), budget)?,
                    ))
                })
                .collect::<Result<_>>()?,
        ),
        _ => return Err(Error::usage(format!("`{name}` uses a name that is not a parameter"))),
    })
}

#[cfg(test)]
mod tests;
