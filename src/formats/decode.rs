//! Reads a user's file and decodes its bytes, whichever common encoding it was saved in.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::budget::{MAX_VALUES, ValueBudget};
use crate::error::{Error, Place, Result, Source, shown};
use crate::limits;

/// Returns the file's extension in lower case, which tells its format.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Reads a file of parameters or settings, and refuses one with too many values.
pub(crate) fn read(path: &Path) -> Result<Arc<Source>> {
    let source = read_text(path)?;
    ValueBudget::new(MAX_VALUES)
        .check(&source.text, b",")
        .map_err(|error| error.at(&Place::named(shown(path))))?;
    Ok(source)
}

/// Reads and decodes a file, within the limit on its size.
pub(super) fn read_text(path: &Path) -> Result<Arc<Source>> {
    let mut bytes = Vec::new();
    let too_large = || {
        Error::usage(format!(
            "{} is larger than the limit of {} MiB",
            shown(path),
            limits::FILE_BYTES >> 20
        ))
    };
    if path.metadata().is_ok_and(|metadata| metadata.len() > limits::FILE_BYTES) {
        return Err(too_large());
    }
    File::open(path)
        .and_then(|file| file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::usage(format!("cannot read {}: {error}", shown(path))))?;
    if bytes.len() as u64 > limits::FILE_BYTES {
        return Err(too_large());
    }
    let text = decode(&bytes).map_err(|why| {
        Error::usage(format!("cannot read {}: {why}", shown(path))).help("save it as UTF-8 text")
    })?;
    Ok(Source::new(path.to_owned(), text))
}

/// Decodes UTF-8, UTF-16 or Windows-1252, and turns every line end into `\n`.
pub(crate) fn decode(bytes: &[u8]) -> std::result::Result<String, &'static str> {
    let (encoding, body) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, length)), _) => (Some(encoding), &bytes[length..]),
        (None, [1..=255, 0, ..]) => (Some(UTF_16LE), bytes),
        (None, [0, 1..=255, ..]) => (Some(UTF_16BE), bytes),
        (None, _) => (None, bytes),
    };
    let text = match (encoding, std::str::from_utf8(body)) {
        (Some(encoding), _) => encoding
            .decode_without_bom_handling_and_without_replacement(body)
            .ok_or("it is not valid in the encoding that it starts in")?,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) if body.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) => {
            return Err("it mixes UTF-8 with another encoding");
        }
        (None, Err(_)) if !looks_western(body) => {
            return Err("it is in a code page other than Windows-1252");
        }
        (None, Err(_)) => WINDOWS_1252.decode_without_bom_handling(body).0,
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252");
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Whether `bytes` make sense in Windows-1252. Any bytes decode in that code page, so each one
/// above ASCII is judged by its neighbours.
fn looks_western(bytes: &[u8]) -> bool {
    let at = |index: usize| bytes.get(index).copied().unwrap_or(b' ');
    let is_foreign = |index: usize| {
        let (before, byte) = (at(index.wrapping_sub(1)), at(index));
        let is_within_word = before.is_ascii_alphabetic() && at(index + 1).is_ascii_alphabetic();
        let is_high = |offset| at(index + offset) > 0xa0;
        // The first byte of most of Shift-JIS's characters is punctuation here.
        let is_lead =
            |offset| matches!(at(index + offset), 0x81..=0x9f) && at(index + offset + 1) >= 0x40;
        let is_odd = match byte {
            // Unassigned, or ƒ ˆ ˜.
            0x81 | 0x8d | 0x8f | 0x90 | 0x9d | 0x83 | 0x88 | 0x98 => true,
            // Hiragana.
            0x82 if at(index + 1) >= 0x9f => true,
            // Low quotes and the capitals Š Œ Ž Ÿ are small letters in DOS and on old Macs.
            0x82 | 0x84 | 0x86 | 0x87 | 0x8a | 0x8c | 0x8e | 0x9f => before.is_ascii_lowercase(),
            // Such as £ ³ ¹ ¿, which are letters in Central Europe.
            0xa1..=0xa9 | 0xaf | 0xb3 | 0xb6 | 0xb8 | 0xb9 | 0xbc..=0xbf => is_within_word,
            _ => false,
        };
        // Western words have accents here and there; a word of nothing else is another script.
        let is_letters = |length: usize| (0..length).all(|offset| at(index + offset) >= 0xc0);
        let is_bare_word = before < 0x80
            && !before.is_ascii_alphabetic()
            && (is_letters(3)
                || byte >= 0xa1 && is_high(1) && !at(index + 2).is_ascii_alphabetic());
        is_odd || is_bare_word || (0..4).all(is_high) || is_lead(0) && is_lead(2)
    };
    !(0..bytes.len()).any(|index| bytes[index] >= 0x80 && is_foreign(index))
}
