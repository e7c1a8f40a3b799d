//! The HTTP client that Slack and the backup share: `reqwest`, set up so that secrets stay secret.
//!
//! A token is a secret, and so is a webhook's address. The client therefore follows no redirect,
//! gives a proxy no secret that it could read, and quotes no address or header in its errors.

use std::error::Error;
use std::io;
use std::net::IpAddr;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::blocking::{Client, RequestBuilder, Response};
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue, InvalidHeaderValue};
use reqwest::{Method, Url};
use serde_json::Value;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_RETRY_AFTER: Duration = Duration::from_mins(10);
const INVALID_HEADER: &str =
    "the token or the project holds a control character, such as a line break; copy it again";

/// A client for the requests to one server.
pub(crate) struct HttpClient {
    client: Client,
    /// The time allowed for a request, up to the end of its response.
    timeout: Duration,
    /// True if the proxy variables are ignored, because a proxy could read a secret.
    avoids_proxy: bool,
}

impl HttpClient {
    /// Creates a client for `server`. `sends_secret` says whether its requests will hold one.
    pub(crate) fn new(server: &Url, sends_secret: bool, timeout: Duration) -> Result<Self, String> {
        // This fails only if an earlier client has installed the same provider.
        #[allow(deprecated, reason = "the other provider adds a large C build to every install")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let has_login = !server.username().is_empty() || server.password().is_some();
        let avoids_proxy = !is_encrypted(server) && (sends_secret || has_login);
        let builder = || {
            let builder = Client::builder()
                .user_agent(concat!("cargo-exp/", env!("CARGO_PKG_VERSION")))
                // Besides, Slack redirects an unknown webhook to a page that answers 200.
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(CONNECT_TIMEOUT);
            if avoids_proxy { builder.no_proxy() } else { builder }
        };
        let client = match builder().build() {
            // Plain HTTP must work on a machine that has no certificates.
            Err(_) if !is_encrypted(server) => builder().tls_certs_only([]).build(),
            built => built,
        };
        Ok(Self { client: client.map_err(describe)?, timeout, avoids_proxy })
    }

    /// Starts a request with the client's timeout.
    pub(crate) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.client.request(method, url).timeout(self.timeout)
    }

    /// Sends a request. Statuses 3xx, 4xx and 5xx are not errors here.
    pub(crate) fn send(&self, request: RequestBuilder) -> Result<Response, String> {
        request.send().map_err(|error| {
            let has_proxy = ["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"]
                .into_iter()
                .any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
            let hint = if error.is_connect() && self.avoids_proxy && has_proxy {
                "; the proxy was not used, because it could read the secret: use an `https://` address"
            } else {
                ""
            };
            describe(error) + hint
        })
    }
}

/// Adds a bearer token to a request, in place of any login in its address.
pub(crate) fn with_token(request: RequestBuilder, token: &str) -> Result<RequestBuilder, String> {
    let mut value = HeaderValue::try_from(format!("Bearer {token}")).map_err(|_| INVALID_HEADER)?;
    value.set_sensitive(true);
    Ok(request.headers(HeaderMap::from_iter([(AUTHORIZATION, value)])))
}

/// Parses an `http` or `https` address. The error does not quote it.
pub(crate) fn parse_url(text: &str) -> Result<Url, String> {
    let start = text.trim_start().to_ascii_lowercase();
    if !start.starts_with("https://") && !start.starts_with("http://") {
        return Err("it must start with `https://` or `http://`".to_owned());
    }
    Url::parse(text).map_err(|error| error.to_string())
}

pub(crate) fn is_encrypted(url: &Url) -> bool {
    url.scheme() == "https"
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// Percent-encodes `text` as one segment of a path, or one value of a query.
pub(crate) fn escaped(text: &str) -> String {
    const RESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Reads the whole body of a response as text.
pub(crate) fn text(response: Response) -> Result<String, String> {
    response.text().map_err(describe)
}

/// Reads the whole body of a response as JSON.
pub(crate) fn json(response: Response) -> Result<Value, String> {
    serde_json::from_str(&text(response)?).map_err(|error| error.to_string())
}

/// Returns how long the server asks us to wait, up to ten minutes.
pub(crate) fn retry_after(response: &Response) -> Option<Duration> {
    let seconds = response.headers().get("retry-after")?.to_str().ok()?.trim().parse().ok()?;
    Some(Duration::from_secs(seconds).min(LONGEST_RETRY_AFTER))
}

/// Words the root cause of an error for the user, without the address.
fn describe(error: reqwest::Error) -> String {
    const TRUST: &str =
        "install the system's certificates, or name a file of trusted ones in SSL_CERT_FILE";
    if error.is_timeout() {
        return "the request timed out".to_owned();
    }
    let error = error.without_url();
    let cause = root_cause(&error);
    match cause.downcast_ref() {
        Some(rustls::Error::InvalidCertificate(rustls::CertificateError::UnknownIssuer)) => {
            format!("its certificate is signed by nobody whom this machine trusts; {TRUST}")
        }
        Some(rustls::Error::General(text)) if text.contains("CA certificates") => {
            format!("this machine trusts no certificates; {TRUST}")
        }
        _ if cause.is::<InvalidHeaderValue>() => INVALID_HEADER.to_owned(),
        _ => cause.to_string(),
    }
}

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    // The `source` of an `io::Error` skips the error that it wraps.
    match error.downcast_ref().and_then(io::Error::get_ref) {
        Some(wrapped) => root_cause(wrapped),
        None => error.source().map_or(error, root_cause),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::{TcpListener, TcpStream};
    use std::sync::mpsc;
    use std::time::Duration;

    use reqwest::Method;
    use reqwest::blocking::Response;

    use super::{HttpClient, parse_url, text};

    /// Sends a request to a server that hands the connection to `answer`.
    fn get(
        timeout: Duration,
        answer: impl FnOnce(TcpStream) + Send + 'static,
    ) -> Result<Response, String> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = parse_url(&format!("http://{}/", listener.local_addr().unwrap())).unwrap();
        std::thread::spawn(move || {
            let (stream, _) = listener.accept().unwrap();
            BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            answer(stream);
        });
        let client = HttpClient::new(&url, true, timeout).unwrap();
        client.send(client.request(Method::GET, url))
    }

    #[test]
    fn an_error_status_is_an_answer_with_a_body_of_any_length() {
        let body = "x".repeat(11 << 20);
        let answer = format!("HTTP/1.1 503 Busy\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        let response = get(Duration::from_mins(4), move |mut stream| {
            stream.write_all(answer.as_bytes()).unwrap();
        });
        let response = response.unwrap();
        assert_eq!(response.status(), 503);
        assert_eq!(text(response).unwrap().len(), body.len());
    }

    #[test]
    fn an_answer_that_stalls_times_out() {
        let (kept, _open) = mpsc::channel();
        let response = get(Duration::from_millis(500), move |mut stream| {
            stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf").unwrap();
            let _ = kept.send(stream);
        });
        assert_eq!(response.and_then(text).unwrap_err(), "the request timed out");
    }

    #[test]
    fn a_bad_address_is_explained() {
        assert!(parse_url(" HTTPS://Hooks.Example:443?a=b#c").is_ok());
        for (written, cause) in [
            ("hooks.example/x", "must start with"),
            ("ftp://host", "must start with"),
            ("http://", "host"),
            ("http://host:99999", "port"),
        ] {
            assert!(parse_url(written).unwrap_err().contains(cause), "{written}");
        }
    }
}
