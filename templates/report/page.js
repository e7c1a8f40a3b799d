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
  return keys.map((key) => ({ name: labelOf(key), value: (row) => row.params[key] }));
}

/** @param {Cell[]} cells @param {string} chosen The metric of the plots. */
function drawSummary(cells, chosen) {
  const { metrics, usage } = header.opening;
  /** @param {string} metric @returns {Column<Cell>} */
  const measure = (metric) => {
    const marginOf = sharedMargins(cells.map((cell) => finalStats(cell, metric)));
    const describe = (/** @type {Cell} */ cell) => {
      const stats = finalStats(cell, metric);
      const { mean, ci, n } = stats;
      const [text, margin] = roundedTogether(mean, ci, marginOf(stats));
      return [text, (margin && ` ± ${margin}`) + (n > 0 && n < cell.done.length ? ` (n=${n})` : "")];
    };
    return { name: labelOf(metric), value: (cell) => finalStats(cell, metric).mean, text: (cell) => describe(cell)[0], margin: (cell) => describe(cell)[1] };
  };
  /** @param {string} name @param {(run: Run) => boolean} counts @returns {Column<Cell>} */
  const tally = (name, counts) => ({ name, value: (cell) => cell.runs.filter(counts).length, style: (cell) => (cell.runs.some(counts) ? name : "") });
  /** @type {Column<Cell>[]} */
  const remarks = [
    tally("stopped", (run) => run.state === "stopped"),
    tally("unsolved", (run) => run.state === "done" && !run.measured),
    tally("unfinished", (run) => !["done", "failed", "stopped"].includes(run.state)),
    { name: "mixed", value: (cell) => cell.mixed, style: () => "interrupted" },
  ];
  /** @type {Column<Cell>[]} */
  const columns = [
    { name: "experiment", value: (cell) => cell.experiment },
    ...paramColumns(varyingKeys(cells)),
    { name: "done", value: (cell) => cell.done.length },
    tally("failed", (run) => run.state === "failed"),
    ...remarks.filter((column) => cells.some(column.value)),
    ...[...new Set([chosen, ...(metrics.length ? metrics : usage.slice(0, 2))])].map(measure),
  ];
  drawTable(byId("summary"), columns, cells);
  const mixed = cells.filter((cell) => cell.mixed);
  const how = [...new Set(mixed.flatMap((cell) => cell.mixed?.split(", ")))].join(", ");
  const mixture = `${mixed.length} ${mixed.length === 1 ? "row is" : "rows are"} mixed: runs that differ in ${how} are pooled`;
  drawWarnings(byId("warnings"), [mixed.length ? mixture : "", ...header.warnings, caveats.get(chosen) ?? ""].filter(Boolean));
}

/** @param {Run[]} runs @param {string} chosen The metric of the plots. */
function drawRuns(runs, chosen) {
  const varying = varyingKeys(runs);
  const { columns: everyRuns, usage } = header.opening;
  /** @param {string} metric @returns {Column<Run>} */
  const measure = (metric) => ({
    name: labelOf(metric),
    value: (run) => run.metrics[metric],
    text: (run) => shown(run.metrics[metric]),
    rank: (run) => (run.state === "done" ? 0 : run.state === "stopped" ? 1 : 2),
  });
  const own = keysOf(runs.map((run) => run.metrics)).filter((name) => !everyRuns.includes(name));
  const isTelling = (/** @type {string} */ name) => /(outcome|exit_code)$/.test(name) && runs.some((run) => run.metrics[name] !== runs[0].metrics[name]);
  /** @type {Column<Run>[]} */
  const columns = [
    { name: "run", value: (run) => run.name },
    { name: "state", value: (run) => [run.state, ...run.flags].join(", "), style: (run) => run.state },
    ...paramColumns(varying),
    ...[...own, ...usage.filter((name) => name === chosen || !caveats.has(name))].map(measure),
    ...everyRuns.filter(isTelling).map((name) => ({ ...measure(name), rank: undefined })),
    { name: "id", value: (run) => run.id },
  ];
  drawTable(byId("runs"), columns, runs, { open: showRun });
  const constant = Object.entries(runs[0]?.params ?? {}).filter(([key]) => !varying.includes(key));
  byId("constants").textContent = constant.length ? `In every run: ${constant.map(([key, value]) => `${key} = ${value}`).join(", ")}` : "";
}

/** @param {Run[]} runs */
function drawFailures(runs) {
  const failures = wholeRuns(runs).filter((run) => run.state === "failed" || run.state === "interrupted");
  const items = failures.slice(0, FAILURES_SHOWN).map((run, index) => {
    const title = element("summary", "", element("span", run.state, run.name), `: ${run.reason ?? run.state}`);
    return Object.assign(element("details", "", title, logOf(run)), { open: index < 3 });
  });
  const more = failures.length > FAILURES_SHOWN ? `And ${failures.length - FAILURES_SHOWN} more; filter to see them.` : "";
  byId("failures").replaceChildren(...items, element("p", "note", more));
  byId("failures-section").hidden = failures.length === 0;
}

function draw() {
  const runs = filterRuns(control("filter").value);
  const [over, metric, logarithmic] = [control("over").value, control("metric").value, control("log").checked];
  const direction = control("best").value === "lowest" ? 1 : -1;
  const { poolings } = header.opening;
  const ranked = cellsOf(runs, poolings.find((pooling) => pooling.over === over) ?? poolings[0]).map((cell) => ({ cell, mean: finalStats(cell, metric).mean }));
  const cells = ranked.sort((left, right) => order(left.mean, right.mean, direction)).map(({ cell }) => cell);

  const whole = wholeRuns(runs);
  const states = [...groupBy(whole, (run) => run.state)].map(([state, members]) => `${members.length} ${state}`);
  /** @param {number} chosen @param {number} all @param {string} noun */
  const total = (chosen, all, noun) => `${chosen === all ? "" : `${chosen} of `}${all} ${noun}${all === 1 ? "" : "s"}`;
  const rows = allRuns.length > firstRows.size ? [total(runs.length, allRuns.length, "row")] : [];
  byId("counts").textContent = [total(whole.length, firstRows.size, "run"), ...states, ...rows].join(" · ");
  byId("summary-section").hidden = !over;
  drawSummary(cells, metric);
  drawRuns(runs, metric);
  drawFailures(runs);
  drawCurves(cells, metric, logarithmic);
  drawAgainst(cells, metric, control("against").value, logarithmic);
}

function start() {
  document.title = byId("title").textContent = header.title;
  byId("question").textContent = header.question;
  byId("made").textContent = `Made ${header.made}.`;

  const { poolings, metrics, usage, metric, higher, x, log } = header.opening;
  const guessBest = () => {
    const chosen = control("metric").value;
    const isHigher = (chosen === metric ? higher : null) ?? (directions.has(chosen) ? directions.get(chosen) === "higher" : /acc|reward|score|return|auc|f1|best/.test(chosen));
    control("best").value = isHigher ? "highest" : "lowest";
  };
  fillSelect("over", poolings.map(({ over }) => over), poolings[0].over, "nothing");
  fillSelect("metric", [...new Set([...metrics, ...usage, metric])], metric);
  fillSelect("against", [...new Set(["", ...varyingKeys(allRuns), x])], x, "experiment");
  control("log").checked = log;
  guessBest();

  byId("metric").addEventListener("change", guessBest);
  for (const id of ["over", "metric", "best", "log", "against"]) byId(id).addEventListener("change", draw);
  let typing = 0;
  byId("filter").addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(draw, 150);
  });
  for (const [id, chart] of Object.entries(charts)) byId(`save-${id}`).onclick = () => chart.save(`${control("metric").value}-${id}`);
  const dialog = /** @type {HTMLDialogElement} */ (byId("run"));
  // The dialog itself is hit only on its backdrop.
  dialog.addEventListener("click", ({ target }) => {
    if (target === dialog || target === byId("close")) dialog.close();
  });

  if (header.answer) drawAnswer(header.answer);
  header.searches.forEach(drawSearch);
  drawList(byId("provenance"), ["runs", "code", "binary", "compiler", "build", "machine", "command"], header.provenance);
  draw();
}

start();
