//! A client for Slack's Web API and for incoming webhooks.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use reqwest::blocking::Response;
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};

use crate::http::{self, HttpClient};
use crate::manifest::top::Slack;
use crate::text::printable;

/// Slack allows about one message a second in a channel.
const POST_GAP: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(15);
const TRIES: u32 = 4;
/// The first pause after a temporary error. It doubles.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// The error codes after which Slack says to try again.
const TEMPORARY_ERRORS: [&str; 6] = [
    "internal_error",
    "fatal_error",
    "service_unavailable",
    "request_timeout",
    "ratelimited",
    "rollup_error",
];
/// The longest message, since `chat.update` refuses more than 4,000 characters.
const MAX_CHARACTERS: usize = 3900;

/// Every secret that was read, to be struck from whatever is sent or shown.
static SECRETS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// A channel's id, and the time of the message that starts the thread.
pub(crate) type Thread = (String, String);

/// How messages reach Slack.
#[derive(Clone)]
pub(super) enum Route {
    Bot { api: String, token: String, channel: String },
    Webhook(String),
}

pub(super) fn token_variable(settings: &Slack) -> &str {
    settings.token_env.as_deref().unwrap_or("SLACK_BOT_TOKEN")
}

pub(super) fn redacted(text: &str) -> String {
    SECRETS
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .iter()
        .fold(text.to_owned(), |text, secret| text.replace(secret, "[secret]"))
}

impl Route {
    pub(super) fn of(settings: &Slack) -> Result<Self, String> {
        let secret = |name: &str| {
            let value = std::env::var(name)
                .ok()
                .map(|value| value.trim().to_owned())
                .filter(|value| !value.is_empty());
            SECRETS.lock().unwrap_or_else(PoisonError::into_inner).extend(value.clone());
            value.ok_or_else(|| format!("the variable {name} is not set"))
        };
        let bot = settings.channel.as_ref().map(|channel| {
            let api = settings
                .api_url
                .as_deref()
                .unwrap_or("https://slack.com/api")
                .trim_end_matches('/')
                .to_owned();
            secret(token_variable(settings)).map(|token| Self::Bot {
                api,
                token,
                channel: channel.clone(),
            })
        });
        match (bot, &settings.webhook_env) {
            (Some(Ok(bot)), _) => Ok(bot),
            (_, Some(name)) => secret(name).map(Self::Webhook),
            (Some(missing), None) => missing,
            (None, None) => {
                Err("the `slack` table needs `channel` (with a bot token) or `webhook-env`"
                    .to_owned())
            }
        }
    }
}

#[derive(Clone)]
pub(crate) struct Client {
    route: Route,
    last_post: Option<Instant>,
}

impl Client {
    pub(crate) fn new(settings: &Slack) -> Result<Self, String> {
        Ok(Self { route: Route::of(settings)?, last_post: None })
    }

    pub(super) fn has_threads(&self) -> bool {
        matches!(self.route, Route::Bot { .. })
    }

    /// Posts a message, and returns the thread that it starts. A webhook does not tell that.
    pub(crate) fn post(
        &mut self,
        text: &str,
        thread: Option<&Thread>,
    ) -> Result<Option<Thread>, String> {
        std::thread::sleep(
            self.last_post.map_or(Duration::ZERO, |last| POST_GAP.saturating_sub(last.elapsed())),
        );
        let mut body = message(text);
        if let Route::Bot { channel, .. } = &self.route {
            body["channel"] = thread.map_or(channel, |(channel, _)| channel).as_str().into();
            if let Some((_, time)) = thread {
                body["thread_ts"] = time.as_str().into();
            }
        }
        let answer = self.call("chat.postMessage", &body);
        self.last_post = Some(Instant::now());
        answer.map(|answer| {
            Some((answer["channel"].as_str()?.to_owned(), answer["ts"].as_str()?.to_owned()))
        })
    }

    pub(crate) fn update(&self, (channel, time): &Thread, text: &str) -> Result<(), String> {
        let mut body = message(text);
        body["channel"] = channel.as_str().into();
        body["ts"] = time.as_str().into();
        self.call("chat.update", &body).map(drop)
    }

    /// Sends one request on a new connection. The server may close a reused one just as a message
    /// sets out, and sending that again could post it twice.
    fn send(&self, method: &str, body: &Value) -> Result<Response, String> {
        let (address, source) = match &self.route {
            Route::Bot { api, .. } => (format!("{api}/{method}"), "`api-url`"),
            Route::Webhook(url) => (url.clone(), "the webhook"),
        };
        let url = http::parse_url(&address)
            .map_err(|cause| format!("{source} is not a valid address: {cause}"))?;
        // A bot's request holds its token, and a webhook's address is a secret itself.
        let client = HttpClient::new(&url, true, TIMEOUT)?;
        let mut request = client
            .request(Method::POST, url)
            .header("content-type", "application/json; charset=utf-8")
            .body(body.to_string());
        if let Route::Bot { token, .. } = &self.route {
            request = http::with_token(request, token)?;
        }
        client.send(request)
    }

    /// Calls a method of the API, and tries again after a temporary error.
    fn call(&self, method: &str, body: &Value) -> Result<Value, String> {
        let mut tries = 1;
        loop {
            let response = self.send(method, body).map_err(|cause| redacted(&cause))?;
            let status = response.status();
            let pause = http::retry_after(&response)
                .filter(|_| status == StatusCode::TOO_MANY_REQUESTS)
                .unwrap_or(FIRST_PAUSE * (1 << (tries - 1)));
            let text = http::text(response).unwrap_or_default();
            let answer: Value = serde_json::from_str(&text).unwrap_or_default();
            let is_temporary = status.is_server_error()
                || status == StatusCode::TOO_MANY_REQUESTS
                || answer["error"].as_str().is_some_and(|code| TEMPORARY_ERRORS.contains(&code));
            if !is_temporary || tries == TRIES {
                return self.interpret(status, text.trim(), answer);
            }
            std::thread::sleep(pause);
            tries += 1;
        }
    }

    /// Turns Slack's response into its result, or into an error that names the way out.
    fn interpret(&self, status: StatusCode, text: &str, answer: Value) -> Result<Value, String> {
        let is_word = text.len() < 60 && !text.contains(['/', ' ', '<']);
        match (&self.route, answer["error"].as_str()) {
            _ if status == StatusCode::TOO_MANY_REQUESTS => {
                Err("it keeps answering that there are too many requests".to_owned())
            }
            (_, Some(code)) => Err(explain(code)),
            (Route::Bot { .. }, None) if answer["ok"] == true => Ok(answer),
            (Route::Bot { .. }, None) if status.is_redirection() => {
                Err(format!("it answered with a redirect ({status}); check `api-url`"))
            }
            (Route::Webhook(_), None) if status.is_redirection() => Err(format!(
                "it answered with a redirect ({status}), as it does for a webhook that it does not know; copy the whole address again"
            )),
            // Services that imitate Slack's webhooks answer other things than `ok`, but never a page.
            (Route::Webhook(_), None) if status.is_success() && !text.starts_with('<') => {
                Ok(Value::Null)
            }
            (Route::Webhook(_), None) if is_word && !text.is_empty() => Err(explain(text)),
            _ => Err(format!("it answered with status {status}, and not as its protocol says")),
        }
    }
}

/// Returns the body of a plain-text message in which nothing can mention anybody.
fn message(text: &str) -> Value {
    let escaped = redacted(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let defused = ["channel", "here", "everyone"]
        .iter()
        .fold(escaped, |text, word| text.replace(&format!("@{word}"), &format!("@\u{200b}{word}")));
    json!({ "text": &defused[..defused.floor_char_boundary(MAX_CHARACTERS)], "mrkdwn": false, "parse": "none", "link_names": false, "unfurl_links": false })
}

fn explain(code: &str) -> String {
    let meaning = match code {
        "invalid_auth" | "not_authed" | "token_revoked" | "token_expired" | "account_inactive" => {
            "the token is not valid; copy the bot token from the app's OAuth page"
        }
        "channel_not_found" => {
            "no such channel is visible to the bot; check `channel`, and invite the bot if it is private"
        }
        "not_in_channel" => "the bot is not a member; type `/invite @BOT` in the channel",
        "missing_scope" => {
            "the app needs the `chat:write` scope, and must be reinstalled after it is added"
        }
        "is_archived" | "channel_is_archived" => "the channel is archived",
        "no_service" | "invalid_token" | "no_team" => {
            "the webhook is disabled or mistyped; make a new one"
        }
        _ => "see Slack's documentation of this error",
    };
    format!("it answered `{}`: {meaning}", printable(&redacted(code)))
}
