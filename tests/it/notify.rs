//! Slack, against a loopback server that follows its documented protocol; and backup.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tiny_http::{Header, Response, Server};

use crate::support::{Project, has, wait_until};

pub(crate) const TOKEN: &str = "xoxb-test-s3cret";

/// Gives the scripted answers first, then Slack's usual one.
pub(crate) struct Slack {
    pub(crate) url: String,
    server: Arc<Server>,
    requests: Arc<Mutex<Vec<(String, Value)>>>,
}

impl Slack {
    pub(crate) fn start(scripted: &[(u16, &'static str)]) -> Self {
        let server = Arc::new(Server::http("127.0.0.1:0").unwrap());
        let slack = Self {
            url: format!("http://{}", server.server_addr()),
            server: Arc::clone(&server),
            requests: Arc::default(),
        };
        let (requests, mut scripted) =
            (Arc::clone(&slack.requests), VecDeque::from(scripted.to_vec()));
        std::thread::spawn(move || {
            for mut request in server.incoming_requests() {
                let body: Value = serde_json::from_reader(request.as_reader()).unwrap_or_default();
                let is_authorized = request.headers().iter().any(|header| {
                    header.field.equiv("authorization") && header.value == format!("Bearer {TOKEN}")
                });
                let mut requests = requests.lock().unwrap();
                let usual = match request.url() {
                    "/chat.update" if body["text"].as_str().unwrap().chars().count() > 4000 => {
                        json!({"ok": false, "error": "msg_too_long"}).to_string()
                    }
                    "/chat.postMessage" | "/chat.update" if is_authorized => {
                        json!({"ok": true, "channel": "C1", "ts": format!("1.{}", requests.len())})
                            .to_string()
                    }
                    "/chat.postMessage" | "/chat.update" => {
                        json!({"ok": false, "error": "invalid_auth"}).to_string()
                    }
                    _ => "ok".to_owned(),
                };
                let (status, text) = scripted
                    .pop_front()
                    .map_or((200, usual), |(status, text)| (status, text.to_owned()));
                requests.push((request.url().to_owned(), body));
                let _ = request.respond(
                    Response::from_string(text)
                        .with_status_code(status)
                        .with_header(Header::from_bytes("Retry-After", "1").unwrap()),
                );
            }
        });
        slack
    }

    pub(crate) fn table(&self) -> String {
        format!("slack = {{ channel = '#runs', api-url = '{}' }}", self.url)
    }

    pub(crate) fn sent(&self, path: &str) -> Vec<Value> {
        self.requests
            .lock()
            .unwrap()
            .iter()
            .filter(|(url, _)| url.starts_with(path))
            .map(|(_, body)| body.clone())
            .collect()
    }

    pub(crate) fn texts(&self, path: &str) -> String {
        self.sent(path)
            .iter()
            .map(|body| body["text"].as_str().unwrap())
            .collect::<Vec<_>>()
            .join("\n")
    }
}

impl Drop for Slack {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

#[test]
fn a_thousand_failures_make_one_thread_with_a_handful_of_harmless_replies() {
    let slack = Slack::start(&[(429, "")]);
    let project =
        Project::new(&format!("{}\n[groups.main]\nsweep.grid.i = '0..1001'", slack.table()))
            .with_env("SLACK_BOT_TOKEN", TOKEN);
    let project = project.script("case $EXP_LABEL in */i=1000) hold;; *) echo \"<!channel> & @here $SLACK_BOT_TOKEN\"; exit 1;; esac");
    project.ok("run -n");
    assert!(slack.sent("/").is_empty());
    let launcher = project.start("run -j4");
    wait_until("failures and the state are reported while it runs", || {
        slack.texts("/chat.postMessage").contains("failed: main/")
            && slack.texts("/chat.update").contains("to go")
    });
    project.release();
    let output = launcher.finish().exits(1);

    let posts = slack.sent("/chat.postMessage");
    assert_eq!(
        (&posts[0], &posts[0]["channel"]),
        (&posts[1], &json!("#runs")),
        "the first is repeated after the 429"
    );
    assert!(
        posts.len() <= 9
            && posts[2..].iter().all(|post| post["thread_ts"] == "1.1" && post["channel"] == "C1"),
        "{posts:?}"
    );
    has(posts.last().unwrap()["text"].as_str().unwrap(), &["1 done, 1000 failed"]);
    has(
        slack.sent("/chat.update").last().unwrap()["text"].as_str().unwrap(),
        &["finished", "1000 failed"],
    );
    let said = slack.texts("/");
    assert!(
        said.contains("&lt;!channel&gt; &amp; @\u{200b}here")
            && !said.contains('<')
            && !said.contains(TOKEN)
            && !output.stderr.contains(TOKEN)
    );
    project.assert_nowhere(TOKEN, "results");
}

#[test]
fn a_webhook_works_without_threads_and_its_address_stays_secret() {
    let slack = Slack::start(&[(404, "no_service")]);
    let project = Project::new("slack.webhook-env = 'HOOK'\n[groups.main]")
        .with_env("HOOK", format!("{}/services/s3cret", slack.url));
    project.exits(1, "notify-test").says(&["`no_service`", "make a new one"]);
    project.ok("run");
    has(&slack.texts("/services"), &["starting 1 run", "1 done"]);
    assert!(slack.sent("/").iter().all(|body| body.get("thread_ts").is_none()));

    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let project = project.with_env("HOOK", format!("http://{closed}/services/s3cret"));
    assert!(!project.exits(1, "notify-test").says(&["refused"]).stderr.contains("s3cret"));
    assert!(
        !project
            .declare("slack.webhook-env = 'https://hooks/s3cret'")
            .refuses("list", &["name of an environment variable"])
            .stderr
            .contains("s3cret")
    );
}

#[test]
fn slack_refusing_or_hanging_is_one_warning_and_no_failure() {
    let slack = Slack::start(&[(200, r#"{"ok": false, "error": "not_in_channel"}"#)]);
    let project = Project::new(&format!("{}\n[groups.main]", slack.table()));
    project.refuses("notify-test", &["SLACK_BOT_TOKEN is not set"]);
    let project = project.with_env("SLACK_BOT_TOKEN", TOKEN);
    project.exits(1, "notify-test").says(&["`not_in_channel`", "/invite"]);
    project.ok("notify-test");

    let project = project.with_env("SLACK_BOT_TOKEN", "wrong");
    assert_eq!(project.ok("run").says(&["invalid_auth"]).stderr.matches("warning").count(), 1);
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    project.edit("Cargo.toml", &slack.url, &format!("http://{}", silent.local_addr().unwrap()));
    assert_eq!(project.ok("run -f").says(&["did not answer"]).stderr.matches("warning").count(), 1);
}

const WRITES: &str = "echo '{\"loss\": 1}' > metrics.json; mkdir -p sub; echo a,b > 'sub/t 1&.csv'; echo big > weights.bin";

#[test]
fn a_folder_backup_follows_runs_and_catches_up() {
    let project = Project::new("backup = { url = '../copy', include = ['*.csv'] }\n[groups.main]")
        .script(&format!("hold; {WRITES}"));
    let launcher = project.start("run");
    wait_until("the parameters are copied at the start", || {
        project.exists("../copy/main/default/exp.params.json")
    });
    project.release();
    launcher.finish().exits(0);
    let copied = || project.sh("cd ../copy/main/default; find . -type f | LC_ALL=C sort").stdout;
    assert_eq!(copied(), "./exp.params.json\n./exp.run.json\n./metrics.json\n./sub/t 1&.csv\n");

    project.sh("rm -r ../copy; touch ../copy");
    project.ok("run --force").says(&["warning: the backup is incomplete"]);
    project.exits(1, "backup");
    project.sh("rm ../copy");
    project.ok("backup").says(&["4 files"]);
    project.ok("backup").says(&["0 files", "4 already there"]);
}

#[test]
fn a_backup_has_the_files_of_rows_and_metrics_even_if_those_are_declared_later() {
    let declare = |keys: &str| format!("backup.url = '../copy'\n[groups.main]\n{keys}");
    let project = Project::new(&declare("rows = { from = 'out.csv', keys = ['n'] }"))
        .script(r"printf 'n,ns\n1,5\n' > out.csv; echo 'RESULT n=2 ns=6'; echo '{}' > late.json");
    let copied = || project.sh("cd ../copy/main/default; LC_ALL=C ls").stdout;
    project.ok("run");
    assert_eq!(copied(), "exp.params.json\nexp.run.json\nout.csv\n");
    project.declare(&declare("metrics = 'late.json'\nrows = { from = 'stdout', keys = ['n'] }"));
    project.ok("backup").says(&["2 files"]);
    assert_eq!(copied(), "exp.log\nexp.params.json\nexp.run.json\nlate.json\nout.csv\n");
}

#[test]
fn a_bucket_that_stumbles_is_tried_again() {
    let server = Slack::start(&[(503, ""), (429, "")]);
    let project = Project::new("backup.url = 'gs://b/p'\n[groups.main]")
        .with_env("STORAGE_EMULATOR_HOST", &server.url)
        .with_env("GOOGLE_OAUTH_ACCESS_TOKEN", "dummy")
        .script("hold");
    let launcher = project.start("run");
    wait_until("the upload of the parameters has begun", || !server.sent("/").is_empty());
    project.release();
    assert!(!launcher.finish().exits(0).stderr.contains("warning"));
    let sent = |file: &str| {
        server.sent(&format!(
            "/upload/storage/v1/b/b/o?uploadType=media&name=p%2Fmain%2Fdefault%2F{file}"
        ))
    };
    assert_eq!(
        (sent("exp.params.json").len(), &sent("exp.run.json")[0]["state"]),
        (3, &json!("done"))
    );
}

#[test]
#[ignore = "needs gcp-storage-emulator at STORAGE_EMULATOR_HOST"]
fn a_bucket_backup_follows_runs_and_catches_up() {
    let host = std::env::var("STORAGE_EMULATOR_HOST").unwrap();
    let project = Project::new("")
        .script(WRITES)
        .with_env("STORAGE_EMULATOR_HOST", &host)
        .with_env("GOOGLE_OAUTH_ACCESS_TOKEN", "dummy");
    let prefix = project.unique_name();
    project.declare("[groups.main.experiments]\na = {}\nb = {}").ok("run main a");
    project.write(
        "exp.local.toml",
        format!("backup = {{ url = 'gs://results/{prefix}', include = ['*.csv'] }}"),
    );
    assert!(!project.ok("run").stderr.contains("warning"));
    let object = |name: &str| {
        project.sh(&format!("curl -fsS '{host}/download/storage/v1/b/results/o/{prefix}%2Fmain%2F{name}?alt=media'")).stdout
    };
    assert_eq!(object("b%2Fexp.run.json"), project.read("results/main/b/exp.run.json"));
    project
        .write("results/main/b/sub/t 1&.csv", "c,d\n")
        .ok("backup")
        .says(&["5 files", "3 already there"]);
    assert_eq!(
        [object("a%2Fsub%2Ft%201%26.csv"), object("b%2Fsub%2Ft%201%26.csv")],
        ["a,b\n", "c,d\n"]
    );
    project.declare("[groups.main.experiments]\nb.params.x = 2").set_script("hold");
    let launcher = project.start("run --force");
    project.held("main/b");
    assert_eq!(object("b%2Fexp.params.json"), "{}\n");
    project.release();
    assert!(!launcher.finish().exits(0).stderr.contains("warning"));
    assert_eq!(object("b%2Fexp.run.json"), project.read("results/main/b/exp.run.json"));
    let listing = project
        .sh(&format!("curl -fsS '{host}/storage/v1/b/results/o?prefix={prefix}/main/b'"))
        .stdout;
    assert!(listing.contains("exp.params.json") && !listing.contains("metrics.json"));
    project.edit("exp.local.toml", "gs://results", "gs://absent");
    project.exits(1, "backup").says(&["the bucket `absent` answered 404"]);
}
