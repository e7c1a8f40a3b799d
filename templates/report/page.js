// The controls, and what each part of the page shows.

const FAILURES_SHOWN = 50;

/** @param {string} id */
function control(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/** @param {string} id @param {string[]} values @param {string} chosen @param {string} [emptyText] */
function fillSelect(id, values, chosen, emptyText) {
  byId(id).replaceChildren(...values.map((value) => new Option(value || emptyText, value, false, value === chosen)));
}

/** @param {string[]} keys @returns {Column<{params: Record<string, Value>}>[]} */
function paramColumns(keys) {
  return keys.map((key) => ({ name: key, value: (row) => row.params[key] }));
}

/** @param {Cell[]} cells @param {string[]} metrics */
function drawSummary(cells, metrics) {
  /** @param {string} metric @returns {Column<Cell>} */
  const measure = (metric) => ({
    name: metric,
    value: (cell) => finalStats(cell, metric).mean,
    text: (cell) => {
      const { mean, ci, n } = finalStats(cell, metric);
      return rounded(mean) + (n > 1 ? ` ± ${Number(ci.toPrecision(3))}` : "") + (n > 0 && n < cell.done.length ? ` (n=${n})` : "");
    },
  });
  /** @type {Column<Cell>[]} */
  const columns = [
    { name: "experiment", value: (cell) => cell.experiment },
    ...paramColumns(varyingKeys(cells)),
    { name: "done", value: (cell) => cell.done.length },
    { name: "failed", value: (cell) => cell.failed, style: (cell) => (cell.failed ? "number failed" : "number") },
    ...metrics.map(measure),
  ];
  drawTable(byId("summary"), columns, cells);
}

/** @param {Run[]} runs */
function drawRuns(runs) {
  const varying = varyingKeys(runs);
  /** @param {string} metric @returns {Column<Run>} */
  const measure = (metric) => ({ name: metric, value: (run) => run.metrics[metric], text: (run) => rounded(run.metrics[metric]) });
  /** @type {Column<Run>[]} */
  const columns = [
    { name: "run", value: (run) => run.name },
    { name: "state", value: (run) => [run.state, ...run.flags].join(", "), style: (run) => run.state },
    ...paramColumns(varying),
    ...keysOf(runs.map((run) => run.metrics)).map(measure),
    { name: "seconds", value: (run) => run.seconds, text: (run) => run.seconds?.toFixed(2) ?? "" },
    { name: "id", value: (run) => run.id },
  ];
  drawTable(byId("runs"), columns, runs);
  const constant = Object.entries(runs[0]?.params ?? {}).filter(([key]) => !varying.includes(key));
  byId("constants").textContent = constant.length ? `In every run: ${constant.map(([key, value]) => `${key} = ${value}`).join(", ")}` : "";
}

/** @param {Run[]} runs */
function drawFailures(runs) {
  const failures = runs.filter((run) => run.state === "failed" || run.state === "interrupted");
  const items = failures.slice(0, FAILURES_SHOWN).map((run, index) => {
    const title = element("summary", "", element("span", run.state, run.name), `: ${run.reason ?? run.state}`);
    const log = element("pre", "", run.log.join("\n") || "No output is included; see cargo exp logs.");
    return Object.assign(element("details", "", title, log), { open: index < 3 });
  });
  const more = failures.length > FAILURES_SHOWN ? `And ${failures.length - FAILURES_SHOWN} more; filter to see them.` : "";
  byId("failures").replaceChildren(...items, element("p", "note", more));
  byId("failures-section").hidden = failures.length === 0;
}

/** @param {string[]} metrics */
function draw(metrics) {
  const runs = filterRuns(control("filter").value);
  const [over, metric, logarithmic] = [control("over").value, control("metric").value, control("log").checked];
  const direction = control("best").value === "lowest" ? 1 : -1;
  const ranked = cellsOf(runs, over).map((cell) => ({ cell, mean: finalStats(cell, metric).mean }));
  const cells = ranked.sort((left, right) => order(left.mean, right.mean, direction)).map(({ cell }) => cell);

  const states = [...groupBy(runs, (run) => run.state)].map(([state, members]) => `${members.length} ${state}`);
  const total = runs.length === allRuns.length ? `${runs.length}` : `${runs.length} of ${allRuns.length}`;
  byId("counts").textContent = [`${total} ${allRuns.length === 1 ? "run" : "runs"}`, ...states].join(" · ");
  byId("summary-section").hidden = !over;
  drawSummary(cells, metrics);
  drawRuns(runs);
  drawFailures(runs);
  drawCurves(cells, metric, logarithmic);
  drawAgainst(cells, metric, control("against").value, logarithmic);
}

function start() {
  document.title = byId("title").textContent = header.title;
  byId("question").textContent = header.question;
  byId("made").textContent = `Made ${header.made}.`;

  const varying = varyingKeys(allRuns);
  const over = header.over ?? varying.find((key) => key === "seed") ?? varying.find((key) => /(^|[._-])seed$/.test(key)) ?? "";
  const metrics = keysOf(allRuns.map((run) => run.metrics)).filter((name) => allRuns.some((run) => typeof run.metrics[name] === "number"));
  const metric = metrics.find((name) => /loss|regret|error/.test(name)) ?? metrics[0] ?? "";
  const distinctNumbers = (/** @type {string} */ key) => new Set(allRuns.map((run) => run.params[key]).filter(Number.isFinite)).size;
  const others = varying.filter((key) => !(header.followers[over] ?? []).includes(key));
  const against = others.sort((left, right) => distinctNumbers(right) - distinctNumbers(left))[0] ?? "";
  const guessBest = () => (control("best").value = /acc|reward|score|return|auc|f1|best/.test(control("metric").value) ? "highest" : "lowest");
  fillSelect("over", [...new Set(["", over, ...varying])], over, "nothing");
  fillSelect("metric", metrics, metric);
  fillSelect("against", ["", ...varying], against, "experiment");
  guessBest();

  byId("metric").addEventListener("change", guessBest);
  for (const id of ["over", "metric", "best", "log", "against"]) byId(id).addEventListener("change", () => draw(metrics));
  let typing = 0;
  byId("filter").addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => draw(metrics), 150);
  });
  for (const id of ["curves", "scatter"]) byId(`save-${id}`).onclick = () => saveSvg(id, `${control("metric").value}-${id}`);

  const names = ["runs", "code", "binary", "compiler", "build", "machine", "command"];
  drawTable(byId("provenance"), names.map((name, index) => ({ name, value: (/** @type {Value[]} */ row) => row[index] })), header.provenance);
  draw(metrics);
}

start();
