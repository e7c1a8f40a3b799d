//! The HTML report, in a real browser.

mod charts;

use serde_json::json;

use crate::support::{Project, has};

/// Runs `script` in the page once it has loaded, and returns what that gives.
fn in_browser(project: &Project, script: &str) -> String {
    let driver = format!(
        "<script>
        const $ = (selector) => document.querySelector(selector);
        const texts = (selector) => [...document.querySelectorAll(selector)].map((each) => each.textContent).join('|');
        const cells = (table) => [...document.querySelectorAll(`${{table}} tr`)].map((row) => [...row.children].map((cell) => cell.textContent).join('|')).join('\\n');
        const choose = (id, value) => {{ $(id).value = value; $(id).dispatchEvent(new Event('change')); }};
        const until = async (holds) => {{ while (!holds()) await new Promise((go) => setTimeout(go, 20)); }};
        const filter = async (text) => {{
            $('#filter').value = text;
            $('#filter').dispatchEvent(new Event('input'));
            await until(() => texts('#counts').includes(' of '));
        }};
        (async () => {{ await until(() => $('#scatter .xtitle') && ($('#curves-section').hidden || $('#curves .xtitle'))); {script} }})()
            .catch(String).then((answer) => console.log(`ANSWER ${{answer}} END`));
        </script></body>"
    );
    let page = project.read("results/report.html");
    let (before, after) = page.rsplit_once("</body>").unwrap();
    project.write("driven.html", format!("{before}{driver}{after}"));
    answer_of(project, "driven.html")
}

/// Opens a page, and returns what it logs between `ANSWER` and `END`.
pub(crate) fn answer_of(project: &Project, page: &str) -> String {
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
        page,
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
            "default|1|2|1|0.5000 (n=1)|default|0.1|3|0|3.0 ± 6.6",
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

/// The rows of a table in Markdown, as `cells` gives those of the page.
fn printed(project: &Project, command: &str) -> Vec<String> {
    let table = project
        .ok(&format!("{command} --format markdown"))
        .stdout
        .replace("**", "")
        .replace('\\', "");
    let cells =
        |line: &str| line.trim_matches('|').split('|').map(str::trim).collect::<Vec<_>>().join("|");
    table.lines().filter(|line| !line.starts_with("| --")).map(cells).collect()
}

#[test]
#[ignore = "needs Chromium"]
fn its_means_are_those_of_the_command_line() {
    // Exact halves, noise of every size, and numbers as programs print them.
    let mut rows = vec![
        json!([2.5, -30, 35]),
        json!([0.125, 0.125, 0.125]),
        json!(["9.5ms", "900µs", "1s"]),
        json!(["1,200", 900, true]),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for power in -9..12 {
        let spread = 10f64.powi(-random.i32(0..4));
        rows.push((0..3).map(|_| (1.0 + spread * random.f64()) * 10f64.powi(power)).collect());
    }
    let project = Project::new("[groups.main]\nargs = ['{x}-{seed}']\nderive.a = 'x * 2'\nsweep.grid = { x = '0..25', seed = '0..3' }")
        .script("cp \"$W/$1.json\" metrics.json");
    for (x, row) in rows.iter().enumerate() {
        for seed in 0..3 {
            project.write(&format!("{x}-{seed}.json"), json!({"loss": row[seed]}).to_string());
        }
    }
    project.ok("run");
    project.ok("run --tmp --where 'x == 0'");
    project.ok("report --tmp").says(&["left out 3 runs"]);
    let script = "const seen = [$('#against').value, $('#curves-section').hidden, $('#answer').hidden, texts('#warnings').includes('left out 3')].join();
        const summary = () => [...document.querySelectorAll('#summary tbody tr')].map((row) => [2, 3, 5].map((index) => row.children[index].textContent).join('|').replace(' ± ', '|')).join(';');
        const loss = summary(); choose('#metric', 'seconds');
        const [head, cell] = ['th:last-child button', 'td:last-child .margin'].map((part) => $(`#summary ${part}`).getBoundingClientRect());
        return [`${seen},${Math.abs(head.right - cell.left) < 1}`, loss, summary()].join('\\n');";
    let answer = in_browser(&project, script);
    let answer: Vec<_> = answer.lines().collect();
    assert_eq!(answer[0], "x,true,true,true,true");
    for (shown, metric) in answer[1..].iter().zip(["loss", "seconds"]) {
        let command = format!(
            "results --tmp --over seed --sort {metric} --columns x,n,{metric},{metric}_ci95"
        );
        assert_eq!(shown.split(';').collect::<Vec<_>>(), printed(&project, &command)[1..]);
    }
}

/// `slow` runs out of time on the last instance.
fn solvers() -> Project {
    let sweep = "sweep.grid.instance = ['a', 'b', 'c', 'd', 'e', 'f', '<i>g']";
    let project = Project::new(&format!(
        "[groups.sat]\ntimeout = '2s'\nexpect = ['timeout']\ncapture.nodes = 'nodes: (\\S+)'\n[groups.sat.experiments]
         slow = {{ args = ['0.04', '{{instance}}'], {sweep} }}\nquick = {{ args = ['0', '{{instance}}'], {sweep} }}"
    ))
    .script(r#"echo "solving $2"; [ "$1$2" != '0.04<i>g' ] || await never; sleep $1; echo "nodes: 1,20${#1}""#);
    project.ok("run -j2");
    project
}

#[test]
#[ignore = "needs Chromium"]
fn a_solver_study_opens_on_the_comparison_that_the_command_line_prints() {
    let project = solvers();
    for flags in ["--on instance", "--on instance --baseline quick --metric nodes --higher"] {
        project.ok(&format!("report {flags}"));
        let answer = in_browser(
            &project,
            "await until(() => [...document.images].every((image) => image.naturalWidth > 0));
            const figures = [...document.querySelectorAll('#figures a')].map((link) => decodeURIComponent(link.href.split(',')[1]));
            const layout = [$('#curves-section').hidden, $('#figures').getBoundingClientRect().top < $('#filter').getBoundingClientRect().top, $('#against').value, texts('#answer i')].join();
            return [layout, texts('#sentences li'), cells('#contenders'), cells('#cases'), ...figures].join('@@');",
        );
        let parts: Vec<_> = answer.split("@@").collect();
        assert_eq!(parts[0], "true,true,instance,");
        assert_eq!(Some(parts[1]), project.ok(&format!("compare {flags}")).stdout.lines().last());
        assert_eq!(parts[2], printed(&project, &format!("compare {flags}")).join("\n"));
        assert_eq!(parts[3], printed(&project, &format!("compare {flags} --per-case")).join("\n"));
        for (index, kind) in [(4, "cactus"), (5, "scatter")] {
            assert_eq!(parts[index], project.ok(&format!("plot {kind} {flags} -o -")).stdout);
        }
    }
    let details = in_browser(
        &project,
        "await filter('outcome=timeout'); $('#runs tbody td').click();
        const seen = [$('#run').open, texts('#run-params dd'), cells('#run-attempts'), texts('#run-log')];
        $('#close').click(); return [...seen, $('#run').open].join('\\n');",
    );
    has(&details, &["true\n<i>g\nattempt|", "\n1|20", "0.04 '<i>g'\nsolving <i>g\nfalse"]);
}

#[test]
fn the_first_view_suits_the_study_and_its_flags_are_checked() {
    let opens_on_comparison = |project: &Project, flags: &str| {
        !project.ok(&format!("report -o - {flags}")).stdout.contains(r#""answer":null"#)
    };
    let timed = Project::new(
        "[groups.main.experiments]\na.sweep.grid.seed = '0..2'\nb.sweep.grid.seed = '0..2'",
    );
    timed.ok("run");
    assert!(opens_on_comparison(&timed, ""));
    assert!(!opens_on_comparison(&timed, "--over seed") && !opens_on_comparison(&timed, "main a"));
    let trained = crate::results::study();
    assert!(
        !opens_on_comparison(&trained, "")
            && opens_on_comparison(&trained, "--on seed --metric loss")
    );
    for (flags, message) in [
        ("--over sed", "did you mean `seed`?"),
        ("--x lrr", "did you mean `lr`?"),
        ("--metric los", "did you mean `loss`?"),
        ("--metric lr", "--x lr"),
        ("--baseline nobody", "no contender"),
    ] {
        trained.refuses(&format!("report {flags}"), &[message]);
    }
}
