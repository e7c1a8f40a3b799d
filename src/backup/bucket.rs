//! A client for a bucket of Google Cloud Storage, through its JSON API.

mod upload;

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use reqwest::blocking::{RequestBuilder, Response};
use reqwest::{Method, Url};

use super::fault::{Fault, FaultKind, Result};
use super::token::Tokens;
use crate::http::{self, HttpClient, escaped};
use upload::Content;

const TIMEOUT: Duration = Duration::from_secs(30);
const TRIES: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);

pub(super) struct Bucket {
    client: HttpClient,
    server: Url,
    name: String,
    /// What comes before each object's name. It is empty, or ends in `/`.
    prefix: String,
    project: Option<String>,
    tokens: Tokens,
    /// The MD5 of each object that has been listed or written.
    objects: HashMap<String, String>,
    is_listed: bool,
    /// The address at which each unfinished upload goes on, by the object's name and MD5.
    sessions: HashMap<(String, String), Url>,
}

/// Waits before try number `attempt`, counted from 0.
fn pause(attempt: u32) {
    std::thread::sleep(FIRST_PAUSE * ((1 << attempt) - 1));
}

impl Bucket {
    /// Prepares a client for `location`, which is `BUCKET/PREFIX`. Nothing is sent yet.
    pub(super) fn open(location: &str, project: Option<String>) -> Result<Self> {
        let emulator = std::env::var("STORAGE_EMULATOR_HOST").ok().filter(|host| !host.is_empty());
        let server = match &emulator {
            Some(host) if host.contains("://") => host.clone(),
            Some(host) => format!("http://{host}"),
            None => "https://storage.googleapis.com".to_owned(),
        };
        let server = http::parse_url(&server).map_err(|error| {
            FaultKind::Setup
                .because(format!("STORAGE_EMULATOR_HOST is not a valid address: {error}"))
        })?;
        let (name, prefix) = location.split_once('/').unwrap_or((location, ""));
        let prefix = prefix
            .split('/')
            .filter(|part| !part.is_empty())
            .flat_map(|part| [part, "/"])
            .collect();
        let given = std::env::var("GOOGLE_OAUTH_ACCESS_TOKEN").ok();
        let tokens = Tokens::new(&server, emulator.is_some(), given.as_deref());
        Ok(Self {
            client: HttpClient::new(&server, tokens.may_send_any(), TIMEOUT)
                .map_err(|cause| FaultKind::Setup.because(cause))?,
            tokens,
            server,
            name: name.to_owned(),
            prefix,
            project,
            objects: HashMap::new(),
            is_listed: false,
            sessions: HashMap::new(),
        })
    }

    /// Returns the API's path of the bucket's objects.
    fn path(&self) -> String {
        format!("storage/v1/b/{}/o", escaped(&self.name))
    }

    /// Starts a request to `path` below the server's address. `path` and `query` are already escaped.
    fn request(&self, method: Method, path: &str, query: Option<&str>) -> RequestBuilder {
        let mut url = self.server.clone();
        url.set_path(&format!("{}/{path}", self.server.path().trim_end_matches('/')));
        url.set_query(query);
        self.client.request(method, url)
    }

    /// Sends a request as `send_once` does, and tries again during an outage.
    fn send(&mut self, harmless: &[u16], request: &RequestBuilder) -> Result<Response> {
        let mut attempt = 0;
        loop {
            match self.send_once(harmless, request) {
                Err(fault) if fault.kind == FaultKind::Outage && attempt + 1 < TRIES => {
                    attempt += 1;
                }
                other => return other,
            }
            pause(attempt);
        }
    }

    /// Sends a request, and turns a failing status into a fault unless it is among `harmless`.
    fn send_once(&mut self, harmless: &[u16], request: &RequestBuilder) -> Result<Response> {
        let mut response = self.authorized(request)?;
        if response.status() == 401 && self.tokens.discard() {
            response = self.authorized(request)?;
        }
        let status = response.status();
        if status.is_success() || harmless.contains(&status.as_u16()) {
            return Ok(response);
        }
        let answer = http::json(response).unwrap_or_default();
        let said =
            answer["error"]["message"].as_str().map(|text| format!(": {text}")).unwrap_or_default();
        let is_damaged =
            ["md5", "checksum", "hash"].iter().any(|word| said.to_lowercase().contains(word));
        let kind = match status.as_u16() {
            400 if is_damaged => FaultKind::Outage,
            408 | 429 | 500.. => FaultKind::Outage,
            400 | 403 | 409..=499 => FaultKind::File,
            _ => FaultKind::Setup,
        };
        Err(kind.because(format!("the bucket `{}` answered {status}{said}", self.name)))
    }

    /// Sends a copy of the request with the current token.
    fn authorized(&mut self, request: &RequestBuilder) -> Result<Response> {
        let mut request = request
            .try_clone()
            .ok_or_else(|| FaultKind::File.because("the request is not valid"))?;
        if let Some(token) = self.tokens.current()? {
            request = http::with_token(request, &token)
                .map_err(|cause| FaultKind::Setup.because(cause))?;
        }
        if let Some(project) = &self.project {
            request = request.header("x-goog-user-project", project);
        }
        self.client.send(request).map_err(|cause| self.unreachable(&cause))
    }

    fn unreachable(&self, cause: &str) -> Fault {
        FaultKind::Outage.because(format!("cannot reach the bucket `{}`: {cause}", self.name))
    }

    /// Removes an object, and returns whether it existed.
    pub(super) fn remove(&mut self, object: &str) -> Result<bool> {
        let name = format!("{}{object}", self.prefix);
        let request =
            self.request(Method::DELETE, &format!("{}/{}", self.path(), escaped(&name)), None);
        // A user who may not remove an object may not replace it either, and gets that error next.
        let status = self.send(&[403, 404], &request)?.status();
        if status != 403 {
            self.objects.remove(&name);
        }
        Ok(status.is_success())
    }

    /// Uploads a file. Without `replaces`, an object that exists stays as it is.
    ///
    /// What is known to be there is not written again: a name takes one write a second, and
    /// replacing needs more rights than creating.
    pub(super) fn put(&mut self, object: &str, source: &Path, replaces: bool) -> Result {
        let name = format!("{}{object}", self.prefix);
        if name.len() > 1024 || name.contains(['\r', '\n']) {
            return Err(FaultKind::Unfit.because("Cloud Storage allows no line break in a name, and at most 1,024 bytes; rename it, or leave it out of `include`"));
        }
        let content = Content::of(source)?;
        if self.objects.get(&name) != Some(&content.md5)
            && self.upload(&name, &content, replaces)?
        {
            self.objects.insert(name, content.md5);
        }
        Ok(())
    }

    /// Returns whether the object has the same content as the file.
    pub(super) fn has(&mut self, object: &str, source: &Path) -> Result<bool> {
        if !self.is_listed {
            self.list().map_err(|fault| {
                if fault.stops_all() { fault } else { FaultKind::Setup.because(fault.to_string()) }
            })?;
            self.is_listed = true;
        }
        let remote = self.objects.get(&format!("{}{object}", self.prefix));
        Ok(remote.is_some_and(|md5| Content::of(source).is_ok_and(|content| content.md5 == *md5)))
    }

    fn list(&mut self) -> Result {
        let mut page = String::new();
        loop {
            let query = format!("prefix={}{page}", escaped(&self.prefix));
            let response =
                self.send(&[], &self.request(Method::GET, &self.path(), Some(&query)))?;
            let answer = http::json(response).map_err(|cause| self.unreachable(&cause))?;
            let items = answer["items"].as_array().into_iter().flatten();
            self.objects.extend(items.filter_map(|item| {
                Some((item["name"].as_str()?.to_owned(), item["md5Hash"].as_str()?.to_owned()))
            }));
            let Some(token) = answer["nextPageToken"].as_str() else { return Ok(()) };
            page = format!("&pageToken={}", escaped(token));
        }
    }
}
