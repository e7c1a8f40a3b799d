//! Gives expressions the methods of text, named and working as Python's do.

use minijinja::value::{Value as Dynamic, from_args};
use minijinja::{Error, ErrorKind};

use crate::limits;

pub(super) const NAMES: [&str; 21] = [
    "count",
    "endswith",
    "find",
    "isalnum",
    "isalpha",
    "isdigit",
    "join",
    "lower",
    "lstrip",
    "partition",
    "removeprefix",
    "removesuffix",
    "replace",
    "rfind",
    "rpartition",
    "rsplit",
    "rstrip",
    "split",
    "startswith",
    "strip",
    "upper",
];

pub(super) fn call(value: &Dynamic, method: &str, args: &[Dynamic]) -> Result<Dynamic, Error> {
    if value.is_undefined() || args.iter().any(Dynamic::is_undefined) {
        return Err(ErrorKind::UndefinedError.into());
    }
    let Some(text) = value.as_str() else {
        return Err(invalid(format!("`{method}` is a method of text, and {value} is none")));
    };
    let part = || match args {
        [part] if part.as_str().is_some() => Ok(part.as_str().unwrap_or_default()),
        _ => Err(invalid(format!("`{method}` takes one piece of text"))),
    };
    let bare = |result: Dynamic| from_args::<()>(args).map(|()| result);
    let consists_of =
        |is: fn(char) -> bool| bare((!text.is_empty() && text.chars().all(is)).into());
    let position = |found: Option<usize>| {
        found.map_or(Dynamic::from(-1), |end| text[..end].chars().count().into())
    };
    Ok(match method {
        "lower" => bare(text.to_lowercase().into())?,
        "upper" => bare(text.to_uppercase().into())?,
        "isalnum" => consists_of(char::is_alphanumeric)?,
        "isalpha" => consists_of(char::is_alphabetic)?,
        "isdigit" => consists_of(|character| character.is_ascii_digit())?,
        "count" => text.matches(part()?).count().into(),
        "find" => position(text.find(part()?)),
        "rfind" => position(text.rfind(part()?)),
        "removeprefix" => text.strip_prefix(part()?).unwrap_or(text).into(),
        "removesuffix" => text.strip_suffix(part()?).unwrap_or(text).into(),
        "startswith" => pieces(method, args)?.iter().any(|start| text.starts_with(start)).into(),
        "endswith" => pieces(method, args)?.iter().any(|end| text.ends_with(end)).into(),
        "partition" | "rpartition" => partition(text, part()?, method == "rpartition"),
        "strip" | "lstrip" | "rstrip" => {
            strip(text, method, from_args::<(Option<&str>,)>(args)?.0).into()
        }
        "split" | "rsplit" => split(text, method == "rsplit", args)?,
        "join" => {
            let pieces = pieces(method, args)?;
            bounded(pieces.iter().map(|piece| piece.len() + text.len()).sum())?;
            pieces.join(text).into()
        }
        "replace" => {
            let (old, new, most): (&str, &str, Option<usize>) = from_args(args)?;
            bounded(text.matches(old).count().saturating_mul(new.len()))?;
            text.replacen(old, new, most.unwrap_or(usize::MAX)).into()
        }
        _ => return Err(ErrorKind::UnknownMethod.into()),
    })
}

fn invalid(message: String) -> Error {
    Error::new(ErrorKind::InvalidOperation, message)
}

/// Refuses a result of `size` bytes or items if that is over the limit.
fn bounded(size: usize) -> Result<(), Error> {
    if size > limits::EXPRESSION_RESULT {
        Err(invalid("the result is too long".to_owned()))
    } else {
        Ok(())
    }
}

/// Reads a method's one argument, which is a piece of text or a list of them.
fn pieces(method: &str, args: &[Dynamic]) -> Result<Vec<String>, Error> {
    let (given,): (&Dynamic,) = from_args(args)?;
    let piece = |item: &Dynamic| {
        item.as_str()
            .map(str::to_owned)
            .ok_or_else(|| invalid(format!("`{method}` takes text, and {item} is none")))
    };
    if given.as_str().is_some() || given.len().is_none() {
        return Ok(vec![piece(given)?]);
    }
    bounded(given.len().unwrap_or(0))?;
    given.try_iter()?.map(|item| piece(&item)).collect()
}

fn partition(text: &str, separator: &str, is_from_end: bool) -> Dynamic {
    let parts =
        match if is_from_end { text.rsplit_once(separator) } else { text.split_once(separator) } {
            Some((before, after)) => [before, separator, after],
            None if is_from_end => ["", "", text],
            None => [text, "", ""],
        };
    Vec::from(parts.map(Dynamic::from)).into()
}

fn strip<'a>(text: &'a str, method: &str, characters: Option<&str>) -> &'a str {
    let goes = |character: char| {
        characters.map_or(character.is_whitespace(), |set| set.contains(character))
    };
    match method {
        "lstrip" => text.trim_start_matches(goes),
        "rstrip" => text.trim_end_matches(goes),
        _ => text.trim_matches(goes),
    }
}

fn split(text: &str, is_from_end: bool, args: &[Dynamic]) -> Result<Dynamic, Error> {
    let (separator, cuts): (Option<&str>, Option<i64>) = from_args(args)?;
    let most = cuts.and_then(|cuts| usize::try_from(cuts).ok()).map(|cuts| cuts + 1);
    let parts: Vec<_> = match (separator, most) {
        (None, None) => text.split_whitespace().collect(),
        (None | Some(""), _) => return Err(invalid("give the text to split at".to_owned())),
        (Some(separator), _) if is_from_end => {
            let parts: Vec<_> = text.rsplitn(most.unwrap_or(usize::MAX), separator).collect();
            parts.into_iter().rev().collect()
        }
        (Some(separator), _) => text.splitn(most.unwrap_or(usize::MAX), separator).collect(),
    };
    Ok(parts.into_iter().map(Dynamic::from).collect::<Vec<_>>().into())
}
