//! Uploads an object: in one request, or if it is large in chunks that survive a broken connection.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::blocking::{RequestBuilder, Response};
use reqwest::{Method, Url};
use serde_json::json;

use super::{Bucket, TIMEOUT, TRIES, pause};
use crate::backup::fault::{Fault, FaultKind, Result};
use crate::http::{self, escaped};

/// The size of a chunk, which the service wants to be a multiple of 256 KiB.
const CHUNK_BYTES: u64 = 8 << 20;
/// Below this many bytes a second, an upload counts as stuck.
const SLOWEST: u64 = 100_000;
/// The status of an upload that lacks bytes.
const INCOMPLETE: u16 = 308;
/// The status for an object that was only to be created, and exists.
const EXISTS: u16 = 412;

/// A file as it was when it was hashed. What is appended later is left out.
pub(super) struct Content {
    file: File,
    length: u64,
    /// The content's MD5, in Base64.
    pub(super) md5: String,
}

fn unreadable(cause: &io::Error) -> Fault {
    FaultKind::File.because(cause.to_string())
}

impl Content {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let read = |file: File| {
            let mut hasher = md5::Context::new();
            let length = io::copy(&mut (&file).take(file.metadata()?.len()), &mut hasher)?;
            Ok(Self { file, length, md5: BASE64_STANDARD.encode(hasher.finalize().0) })
        };
        File::open(path).and_then(read).map_err(|cause| unreadable(&cause))
    }

    fn chunk(&self, start: u64) -> Result<Vec<u8>> {
        let length = self.length.saturating_sub(start).min(CHUNK_BYTES);
        let mut bytes = vec![0; usize::try_from(length).unwrap_or_default()];
        self.file.read_exact_at(&mut bytes, start).map_err(|cause| unreadable(&cause))?;
        Ok(bytes)
    }

    /// Sets a request's body. The last one gets the checksum, so that the server refuses a damaged
    /// object.
    fn attach(&self, request: RequestBuilder, bytes: Vec<u8>, is_last: bool) -> RequestBuilder {
        let request = if is_last {
            request.header("x-goog-hash", format!("md5={}", self.md5))
        } else {
            request
        };
        request
            .timeout(TIMEOUT + Duration::from_secs(bytes.len() as u64 / SLOWEST))
            .header("content-type", "application/octet-stream")
            // The service wants the length of an empty body too, which would be left out.
            .header("content-length", bytes.len())
            .body(bytes)
    }

    /// Returns whether the last response of an upload says that the object was written.
    fn is_stored(&self, response: Response) -> Result<bool> {
        let is_written = response.status().is_success();
        let object = http::json(response).unwrap_or_default();
        if object["md5Hash"].as_str().is_some_and(|md5| md5 != self.md5) {
            return Err(FaultKind::Outage.because("a file was damaged on its way to the bucket"));
        }
        Ok(is_written)
    }
}

impl Bucket {
    /// Uploads `content`, and returns whether it was written.
    pub(super) fn upload(&mut self, name: &str, content: &Content, replaces: bool) -> Result<bool> {
        let is_small = content.length <= CHUNK_BYTES;
        let query = format!(
            "uploadType={}&name={}{}",
            if is_small { "media" } else { "resumable" },
            escaped(name),
            if replaces { "" } else { "&ifGenerationMatch=0" },
        );
        let post = self.request(Method::POST, &format!("upload/{}", self.path()), Some(&query));
        let harmless: &[u16] = if replaces { &[] } else { &[EXISTS] };
        if is_small {
            let bytes = content.chunk(0)?;
            return content.is_stored(self.send(harmless, &content.attach(post, bytes, true))?);
        }
        let key = (name.to_owned(), content.md5.clone());
        let (session, start) = if let Some(session) = self.sessions.remove(&key) {
            (session, None)
        } else {
            let object = json!({ "name": name, "md5Hash": content.md5 }).to_string();
            let request = post
                .header("x-upload-content-length", content.length.to_string())
                .header("content-type", "application/json")
                .body(object);
            let opened = self.send(harmless, &request)?;
            if opened.status() == EXISTS {
                return Ok(false);
            }
            (self.session(&opened)?, Some(0))
        };
        let last = self.send_chunks(&session, content, start);
        if last.as_ref().is_err_and(|fault| fault.kind == FaultKind::Outage) {
            self.sessions.insert(key, session);
        }
        content.is_stored(last?.ok_or_else(|| {
            FaultKind::Outage.because("the bucket has forgotten an unfinished upload")
        })?)
    }

    /// Returns the address at which the upload that the server has just opened goes on.
    fn session(&self, opened: &Response) -> Result<Url> {
        let location = opened.headers().get("location").and_then(|it| it.to_str().ok());
        location
            .and_then(|location| on_server(&self.server, location))
            .ok_or_else(|| FaultKind::File.because("the server offers no upload in pieces"))
    }

    /// Uploads from `start`, or else from where the server says that it has got to. Returns the
    /// last response, or `None` if the server has forgotten the upload.
    fn send_chunks(
        &mut self,
        session: &Url,
        content: &Content,
        mut start: Option<u64>,
    ) -> Result<Option<Response>> {
        let (mut failures, mut furthest) = (0, 0);
        loop {
            let chunk = start.filter(|start| *start < content.length);
            let bytes = chunk.map_or(Ok(Vec::new()), |start| content.chunk(start))?;
            let end = chunk.map(|start| start + bytes.len() as u64);
            let range = chunk
                .zip(end)
                .map_or_else(|| "*".to_owned(), |(start, end)| format!("{start}-{}", end - 1));
            let request = self
                .client
                .request(Method::PUT, session.clone())
                .header("content-range", format!("bytes {range}/{}", content.length));
            let request = content.attach(request, bytes, end == Some(content.length));
            let fault = match self.send_once(&[INCOMPLETE, 404, 410], &request) {
                Ok(response) if response.status() == INCOMPLETE => {
                    let (was_asked, stored) = (start.is_none(), stored_bytes(&response));
                    start = Some(stored);
                    if stored > furthest {
                        (failures, furthest) = (0, stored);
                        continue;
                    } else if was_asked {
                        continue;
                    }
                    FaultKind::Outage.because("the bucket keeps nothing of an upload")
                }
                Ok(response) => return Ok(Some(response).filter(|it| it.status().is_success())),
                Err(fault) => fault,
            };
            (failures, start) = (failures + 1, None);
            if fault.kind != FaultKind::Outage || failures == TRIES {
                return Err(fault);
            }
            pause(failures);
        }
    }
}

/// Returns how many bytes the server has kept, which may be fewer than it was sent.
fn stored_bytes(response: &Response) -> u64 {
    let range = response.headers().get("range").and_then(|range| range.to_str().ok());
    let last = range.and_then(|range| range.rsplit_once('-')?.1.parse::<u64>().ok());
    last.map_or(0, |last| last.saturating_add(1))
}

/// Resolves a `Location` header to an address on `server`, whichever host the header names, so
/// that the token goes nowhere else.
fn on_server(server: &Url, location: &str) -> Option<Url> {
    let named = server.join(location).ok()?;
    let mut url = server.clone();
    url.set_path(named.path());
    url.set_query(named.query());
    Some(url)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_location_stays_on_the_server() {
        let server = "http://ours:1/base/".parse().unwrap();
        let resolved = |location| super::on_server(&server, location).unwrap().to_string();
        for location in ["https://other/up?id=1", "//other/up?id=1", "/up?id=1"] {
            assert_eq!(resolved(location), "http://ours:1/up?id=1");
        }
        assert_eq!(resolved("up?id=1"), "http://ours:1/base/up?id=1");
    }
}
