//! Finds the access token for Cloud Storage, and decides which servers may see it.

use std::time::{Duration, Instant};

use reqwest::Url;

use super::fault::{FaultKind, Result};
use crate::{http, platform};

/// A token from `gcloud` is fetched again after this long, well within the hour that it lasts.
const RENEW_AFTER: Duration = Duration::from_mins(10);

pub(super) struct Tokens {
    /// The token from `GOOGLE_OAUTH_ACCESS_TOKEN`, until the server refuses it.
    given: Option<String>,
    has_expired: bool,
    /// Fetches the token of the user's login. It is `None` for a server that must not get that.
    fetch: Option<fn() -> Option<String>>,
    fetched: Option<(String, Instant)>,
}

fn from_gcloud() -> Option<String> {
    let gcloud = platform::command("gcloud", ["auth", "print-access-token"]);
    gcloud.stdin_null().stderr_null().read().ok().filter(|token| !token.is_empty())
}

impl Tokens {
    /// Chooses the sources of tokens for `server`. An emulator never gets the token of `gcloud`,
    /// and no token crosses a network unencrypted.
    pub(super) fn new(server: &Url, is_emulator: bool, given: Option<&str>) -> Self {
        let is_private = http::is_encrypted(server) || http::is_loopback(server);
        let given = given.map(str::trim).filter(|token| is_private && !token.is_empty());
        Self {
            given: given.map(str::to_owned),
            has_expired: false,
            fetch: (!is_emulator).then_some(from_gcloud),
            fetched: None,
        }
    }

    /// Returns whether any request to the server may carry a token.
    pub(super) fn may_send_any(&self) -> bool {
        self.given.is_some() || self.fetch.is_some()
    }

    pub(super) fn current(&mut self) -> Result<Option<String>> {
        let Some(fetch) = self.fetch.filter(|_| self.given.is_none()) else {
            return Ok(self.given.clone());
        };
        if self.fetched.as_ref().is_none_or(|(_, time)| time.elapsed() >= RENEW_AFTER) {
            let lack = if self.has_expired {
                "the token has expired or is not valid"
            } else {
                "there is no token"
            };
            let token = fetch().ok_or_else(|| {
                FaultKind::Setup.because(format!(
                    "{lack}: set GOOGLE_OAUTH_ACCESS_TOKEN, or log in with `gcloud auth login`"
                ))
            })?;
            self.fetched = Some((token, Instant::now()));
        }
        Ok(self.fetched.as_ref().map(|(token, _)| token.clone()))
    }

    /// Forgets a token that the server has refused, and returns whether another can be fetched.
    pub(super) fn discard(&mut self) -> bool {
        if self.fetch.is_some() {
            (self.given, self.fetched, self.has_expired) = (None, None, true);
        }
        self.fetch.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::Tokens;

    fn tokens(server: &str, is_emulator: bool) -> Tokens {
        let mut tokens = Tokens::new(&server.parse().unwrap(), is_emulator, Some("given"));
        tokens.fetch = tokens.fetch.and(Some(|| Some("login".to_owned())));
        tokens
    }

    #[test]
    fn a_refused_token_gives_way_to_the_login_except_at_an_emulator() {
        for (server, is_emulator, first, second) in [
            ("https://storage.example", false, Some("given"), Some("login")),
            ("http://127.0.0.1:1", true, Some("given"), Some("given")),
            ("http://emulator.example", true, None, None),
        ] {
            let mut tokens = tokens(server, is_emulator);
            assert_eq!(tokens.current().ok().unwrap().as_deref(), first);
            assert_eq!(tokens.discard(), !is_emulator);
            assert_eq!(tokens.current().ok().unwrap().as_deref(), second);
        }
    }
}
