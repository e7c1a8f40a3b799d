//! The HTML report, in a real browser.

use crate::support::{Project, has};

/// Runs `script` in the page once it has loaded, and returns what that gives.
fn in_browser(project: &Project, script: &str) -> String {
    let driver = format!(
        "<script>
        const $ = (selector) => document.querySelector(selector);
        const texts = (selector) => [...document.querySelectorAll(selector)].map((each) => each.textContent).join('|');
        const until = async (holds) => {{ while (!holds()) await new Promise((go) => setTimeout(go, 20)); }};
        const filter = async (text) => {{
            $('#filter').value = text;
            $('#filter').dispatchEvent(new Event('input'));
            await until(() => texts('#counts').includes(' of '));
        }};
        (async () => {{ await until(() => $('#curves .legendtext')); {script} }})()
            .catch(String).then((answer) => console.log(`ANSWER ${{answer}} END`));
        </script></body>"
    );
    let page = project.read("results/report.html");
    let (before, after) = page.rsplit_once("</body>").unwrap();
    project.write("driven.html", format!("{before}{driver}{after}"));
    let mut chromium = project.program("chromium");
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    chromium.args([
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--user-data-dir=../browser",
        "--enable-logging=stderr",
        "--remote-debugging-port=0",
        "driven.html",
    ]);
    // SAFETY: no preconditions.
    chromium.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    let browser = project.start_command(chromium.env("HOME", project.path("..")));
    browser.await_output(" END");
    browser.signal(libc::SIGTERM);
    let said = browser.finish().stderr;
    assert!(!said.contains("Uncaught"), "{said}");
    said.split_once("ANSWER ").unwrap().1.split_once(" END").unwrap().0.to_owned()
}

#[test]
fn the_page_holds_no_markup_of_the_users_and_needs_runs() {
    let project = crate::results::study();
    project.ok("report -o out/page.html");
    let page = project.read("out/page.html");
    assert!(
        !page.contains("<img src=x")
            && page.contains("\\u003cimg src=x")
            && !page.contains("<script src")
    );
    Project::new("[groups.main]").exits(1, "report").says(&["nothing to report"]);
}

#[test]
#[ignore = "needs Chromium"]
fn it_sorts_filters_plots_and_exports() {
    let project = crate::results::study();
    project.ok("report");
    let answer = in_browser(
        &project,
        "const seen = [texts('#counts'), texts('#summary td'), texts('#curves .legendtext'), texts('#failures pre'), `${document.images.length} images`, texts('#provenance td')];
        const sort = () => [...document.querySelectorAll('#runs th button')].find((button) => button.textContent === 'loss').click();
        sort(); sort(); seen.push(texts('#runs td:nth-child(6)'));
        await filter('lr < 1 seed!=0'); seen.push(texts('#counts'));
        const saved = new Promise((go) => { const make = URL.createObjectURL; URL.createObjectURL = (blob) => (go(blob), make(blob)); });
        $('#save-curves').click(); seen.push((await (await saved).text()).slice(1, 4));
        return seen.join('\\n');",
    );
    has(
        &answer,
        &[
            "6 runs · 5 done · 1 failed",
            "default|1|2|1|0.5000 (n=1)|default|0.1|3|0|3 ± 6.57",
            "lr=1|lr=0.1",
            "onerror=alert(1)",
            "0 images",
            "rustc 1.",
            "6|2|1|0.5000|NaN|",
            "2 of 6 runs",
            "\nsvg",
        ],
    );
}

#[test]
#[ignore = "needs Chromium"]
fn ten_thousand_runs_stay_usable() {
    let project = Project::new("[groups.main]\nsweep.grid = { x = '0..1000', seed = '0..10' }");
    project.write("src/main.rs", r#"fn main() { std::fs::write("metrics.jsonl", (0..20).map(|step| format!("{{\"loss\": {}}}\n", std::process::id() % 97 + step)).collect::<String>()).unwrap() }"#);
    project.ok("run -q -j4");
    project.ok("report");
    let answer = in_browser(
        &project,
        "const before = texts('#runs .pager') + texts('#curves-note'); await filter('x=7'); return `${before} ${texts('#counts')} ${document.querySelectorAll('*').length < 10000}`;",
    );
    has(&answer, &["1–25 of 10000", "best 10 of 1000", "10 of 10000 runs", "true"]);
}
