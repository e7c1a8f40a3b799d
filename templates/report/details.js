// What a click on a run shows.

/** @param {Run} run */
function logOf(run) {
  return element("pre", "", run.log ? run.log.join("\n") || "It printed nothing." : "There was no room for its log; see cargo exp logs.");
}

/** @param {Run} run */
function showRun(run) {
  const list = (/** @type {Record<string, Value>} */ values) => {
    const items = Object.entries(values).flatMap(([name, value]) => [element("dt", "", name), element("dd", "", caveats.has(name) ? `at most ${value}` : String(value))]);
    return items.length ? element("dl", "", ...items) : element("p", "note", "None.");
  };
  const [whole] = wholeRuns([run]);
  byId("run-name").textContent = run.name;
  byId("run-state").replaceChildren(element("span", run.state, run.state), ["", run.reason, ...run.flags, run.id].filter((part) => part !== null).join(" · "));
  byId("run-params").replaceChildren(list(run.params));
  byId("run-metrics").replaceChildren(list(run.metrics));
  drawList(byId("run-attempts"), ["attempt", "started", "host", "time", "end", "command"], whole.attempts.map((attempt, index) => [index + 1, ...attempt]));
  byId("run-log").replaceChildren(logOf(whole));
  /** @type {HTMLDialogElement} */ (byId("run")).showModal();
}
