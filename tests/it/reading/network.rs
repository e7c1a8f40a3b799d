//! What lies between the tool and a service: TLS and proxies, all on loopback.

use std::net::TcpListener;

use tiny_http::{Header, Response, Server};

use crate::notify::{Slack, TOKEN};
use crate::support::{Output, Project, has, wait_until};

fn with_webhook(address: &str) -> Project {
    Project::new("slack.webhook-env = 'HOOK'\n[groups.main]").with_env("HOOK", address)
}

#[test]
#[ignore = "needs Python and openssl"]
fn tls_needs_a_trusted_certificate_for_the_right_name() {
    let project = Project::new("slack.webhook-env = 'HOOK'\n[groups.main]");
    project.write("tls_server.py", include_str!("tls_server.py")).sh(
        "make() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout $1.key -out $1.pem -subj /CN=$1 ${@:2}; }
         make authority; make stranger; touch none.pem
         make server -CA authority.pem -CAkey authority.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    );
    let server = project.start_command(project.program("python3").arg("tls_server.py"));
    wait_until("the servers listen", || server.output().contains('\n'));
    let ports = server.output();
    let [port, proxy, socks] = ports.split_whitespace().collect::<Vec<_>>()[..] else {
        panic!("{ports}")
    };
    let test = |host: &str, trusted: &str, proxy: &str| {
        let mut command = project.command("notify-test");
        command.env("HOOK", format!("https://{host}:{port}/s3cret"));
        command.env("SSL_CERT_FILE", project.path(trusted)).env("HTTPS_PROXY", proxy);
        let output = Output::of(&mut command);
        assert!(!output.stderr.contains("s3cret"), "{}", output.stderr);
        output
    };
    test("127.0.0.1", "stranger.pem", "").exits(1).says(&["signed by nobody", "SSL_CERT_FILE"]);
    test("127.0.0.1", "none.pem", "").exits(1).says(&["trusts no certificates", "SSL_CERT_FILE"]);
    test("localhost", "authority.pem", "").exits(1).says(&["not valid for name"]);
    assert!(!server.output().contains("POST"));

    test("127.0.0.1", "authority.pem", "").exits(0);
    has(&server.output(), &["POST /s3cret", "can post here"]);
    test("127.0.0.1", "authority.pem", &format!("me:p%40ss@127.0.0.1:{proxy}")).exits(0);
    has(&server.output(), &[&format!("CONNECT 127.0.0.1:{port} Basic bWU6cEBzcw==\nPOST /s3cret")]);
    test("127.0.0.1", "authority.pem", &format!("socks5://127.0.0.1:{socks}")).exits(0);
    has(&server.output(), &[&format!("SOCKS {port}\nPOST /s3cret")]);
}

#[test]
fn plain_http_needs_no_certificates_and_ignores_the_proxy_for_https() {
    let (slack, unused) = (Slack::start(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let project = with_webhook(&format!("{}/hook", slack.url))
        .with_env("SSL_CERT_FILE", "/dev/null")
        .with_env("HTTPS_PROXY", unused.local_addr().unwrap().to_string());
    project.ok("notify-test");
    project
        .with_env("ALL_PROXY", unused.local_addr().unwrap().to_string())
        .with_env("no_proxy", "localhost, 127.0.0.0/8")
        .ok("notify-test");
    assert_eq!(slack.sent("/hook").len(), 2);
}

/// A project with one finished run, whose backup goes to the emulator at `address`.
fn with_bucket(address: &str) -> Project {
    let project = Project::new("[groups.main]").with_env("STORAGE_EMULATOR_HOST", address);
    project.ok("run");
    project.write("exp.local.toml", "backup.url = 'gs://b/p'");
    project
}

#[test]
fn a_proxy_gets_plain_http_that_holds_no_secret_with_the_whole_address_and_its_own_login() {
    let (bucket, proxy) = (Slack::start(&[]), Server::http("127.0.0.1:0").unwrap());
    let project = with_bucket(&bucket.url)
        .with_env("http_proxy", format!("http://me:p%40ss@{}", proxy.server_addr()));
    let backup = project.start("backup");
    let request = proxy.recv().unwrap();
    assert_eq!(request.url(), format!("{}/storage/v1/b/b/o?prefix=p%2F", bucket.url));
    let headers: Vec<_> = request.headers().iter().map(ToString::to_string).collect();
    let host = format!("host: {}", bucket.url.trim_start_matches("http://"));
    has(&headers.join("\n"), &[&host, "proxy-authorization: Basic bWU6cEBzcw=="]);
    request.respond(Response::empty(404)).unwrap();
    backup.finish().exits(1).says(&["answered 404"]);
    assert!(bucket.sent("/").is_empty());
}

#[test]
fn no_proxy_exempts_a_server_by_name_or_network() {
    let (bucket, proxy) = (Slack::start(&[(200, "{}"); 12]), Slack::start(&[]));
    for (host, exempt) in [("localhost", "other, LOCALHOST"), ("127.0.0.1", "127.0.0.0/8")] {
        with_bucket(&bucket.url.replace("127.0.0.1", host))
            .with_env("ALL_PROXY", &proxy.url)
            .with_env("no_proxy", exempt)
            .ok("backup");
    }
    assert_eq!((bucket.sent("/storage/v1/b/b/o?").len(), proxy.sent("").len()), (2, 0));
}

#[test]
fn no_secret_reaches_a_proxy_in_clear_text() {
    let (server, proxy) = (Slack::start(&[(200, "{}"); 64]), Slack::start(&[]));
    let slack = Slack::start(&[]);
    let bot = Project::new(&format!("{}\n[groups.main]", slack.table()));
    let senders = [
        (with_bucket(&server.url).with_env("GOOGLE_OAUTH_ACCESS_TOKEN", TOKEN), "backup", &server),
        (with_bucket(&server.url.replace("//", "//me:s3cret@")), "backup", &server),
        (bot.with_env("SLACK_BOT_TOKEN", TOKEN), "notify-test", &slack),
        (with_webhook(&format!("{}/s3cret", slack.url)), "notify-test", &slack),
    ];
    for (project, line, server) in &senders {
        for variable in ["HTTP_PROXY", "http_proxy", "ALL_PROXY"] {
            let before = server.sent("/").len();
            let output = Output::of(project.command(line).env(variable, &proxy.url));
            assert!(proxy.sent("").is_empty(), "`{line}` used {variable}");
            output.exits(0);
            assert!(server.sent("/").len() > before);
        }
    }

    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let project =
        with_webhook(&format!("http://{closed}/s3cret")).with_env("HTTP_PROXY", &proxy.url);
    project.exits(1, "notify-test").says(&["refused", "the proxy was not used", "`https://`"]);
}

#[test]
fn no_token_follows_a_redirect() {
    let (elsewhere, server) = (Slack::start(&[]), Server::http("127.0.0.1:0").unwrap());
    let url = format!("http://{}", server.server_addr());
    let bot = Project::new(&format!("slack = {{ channel = 'c', api-url = '{url}' }}"));
    for (project, line) in [
        (bot.with_env("SLACK_BOT_TOKEN", TOKEN), "notify-test"),
        (with_bucket(&url).with_env("GOOGLE_OAUTH_ACCESS_TOKEN", TOKEN), "backup"),
    ] {
        let call = project.start(line);
        let location = Header::from_bytes("Location", &*elsewhere.url).unwrap();
        server.recv().unwrap().respond(Response::empty(307).with_header(location)).unwrap();
        call.finish().exits(1).says(&["307"]);
    }
    assert!(elsewhere.sent("").is_empty());
}

#[test]
fn a_login_in_an_address_is_sent_unless_there_is_a_token() {
    let server = Server::http("127.0.0.1:0").unwrap();
    let url = format!("http://a:b@{}", server.server_addr());
    let bot = Project::new(&format!("slack = {{ channel = 'c', api-url = '{url}' }}"));
    for (project, expected) in
        [(with_webhook(&url), "Basic YTpi"), (bot.with_env("SLACK_BOT_TOKEN", "t"), "Bearer t")]
    {
        let test = project.start("notify-test");
        let request = server.recv().unwrap();
        let logins = request.headers().iter().filter(|header| header.field.equiv("authorization"));
        assert_eq!(logins.map(|header| header.value.as_str()).collect::<Vec<_>>(), [expected]);
        request.respond(Response::from_string(r#"{"ok": true}"#)).unwrap();
        test.finish().exits(0);
    }
}

#[test]
fn a_mistyped_webhook_or_token_is_explained_and_not_shown() {
    for (address, cause) in
        [("127.0.0.1/s3cret", "`https://`"), ("http://127.0.0.1:x/s3cret", "port")]
    {
        let output = with_webhook(address).exits(1, "notify-test");
        assert!(
            !output.says(&["the webhook is not a valid address", cause]).stderr.contains("s3cret")
        );
    }
    let slack = Slack::start(&[]);
    let project = Project::new(&format!("{}\n[groups.main]", slack.table()))
        .with_env("SLACK_BOT_TOKEN", format!("{TOKEN}\nmore"));
    assert!(!project.exits(1, "notify-test").says(&["line break"]).stderr.contains(TOKEN));
}

#[test]
fn odd_names_reach_the_bucket_as_they_are() {
    let server = Slack::start(&[]);
    let project =
        Project::new("backup = { url = 'gs://b/../p q', include = ['*.csv'] }\n[groups.main]")
            .script("echo 1 > '..%2F?#+&é .csv'")
            .with_env("STORAGE_EMULATOR_HOST", format!("{}/base/", server.url));
    project.ok("run");
    let name = "..%2Fp%20q%2Fmain%2Fdefault%2F..%252F%3F%23%2B%26%C3%A9%20.csv";
    let upload = format!("/base/upload/storage/v1/b/b/o?uploadType=media&name={name}");
    assert_eq!(server.sent(&upload), [1]);
    // The record is removed before it is written.
    let record = "/base/storage/v1/b/b/o/..%2Fp%20q%2Fmain%2Fdefault%2Fexp.run.json";
    assert_eq!(server.sent(record).len(), 1);
}

#[test]
fn a_listing_goes_on_to_its_next_page() {
    let server = Slack::start(&[(200, r#"{"nextPageToken": "a+b/="}"#), (200, "{}")]);
    let project = Project::new("[groups.main]").with_env("STORAGE_EMULATOR_HOST", &server.url);
    project.ok("run");
    project.write("exp.local.toml", "backup.url = 'gs://b/p'").ok("backup");
    assert_eq!(server.sent("/storage/v1/b/b/o?prefix=p%2F").len(), 2);
    assert_eq!(server.sent("/storage/v1/b/b/o?prefix=p%2F&pageToken=a%2Bb%2F%3D").len(), 1);
}
