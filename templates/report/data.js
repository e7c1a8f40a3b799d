// The runs, and the filtering and statistics on them.

/** @typedef {number | string | null | undefined} Value */
/**
 * @typedef {object} Run
 * @property {string} name
 * @property {string} experiment
 * @property {string | null} id
 * @property {string} state
 * @property {string[]} flags
 * @property {string | null} reason
 * @property {number | null} seconds
 * @property {Record<string, Value>} params
 * @property {Record<string, Value>} metrics
 * @property {Record<string, [number[], (number | null)[]] | undefined>} curves
 * @property {string[]} log
 */
/**
 * @typedef {object} Header
 * @property {string} title
 * @property {string} question
 * @property {string} made
 * @property {string | null} over
 * @property {Record<string, string[] | undefined>} followers Each parameter, and those derived from it.
 * @property {number[]} tFactors Student's t for a 95% interval, by sample size.
 * @property {Value[][]} provenance
 */
/** @typedef {{mean: number, std: number, ci: number, n: number}} Stats */
/** @typedef {{name: string, experiment: string, params: Record<string, Value>, done: Run[], failed: number}} Cell */

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {[Header, Run[]]} */
const [header, allRuns] = JSON.parse(byId("data").textContent ?? "");
// A parameter may be called `constructor`.
for (const run of allRuns) {
  for (const values of [run.params, run.metrics, run.curves]) Object.setPrototypeOf(values, null);
}

/** @param {Record<string, unknown>[]} records */
function keysOf(records) {
  return [...new Set(records.flatMap(Object.keys))].sort();
}

/** @param {{params: Record<string, Value>}[]} items */
function varyingKeys(items) {
  return keysOf(items.map((item) => item.params)).filter((key) => items.some((item) => item.params[key] !== items[0].params[key]));
}

/**
 * Every word must hold: a comparison with a parameter or metric, or text found in the run.
 * @param {string} query
 */
function filterRuns(query) {
  const words = query.replace(/\s*(<=|>=|!=|==|=|<|>)\s*/g, "$1").split(/\s+/).filter(Boolean);
  const tests = words.map((word) => {
    const [, key, operator, wanted] = /^([^<>=!]+)(<=|>=|!=|==|=|<|>)([^=]+)$/.exec(word) ?? [];
    return (/** @type {Run} */ run) => {
      const value = key === "state" ? run.state : (run.params[key] ?? run.metrics[key]);
      if (key && value !== undefined) return compare(value, operator, wanted);
      const text = [run.name, run.id, run.state, ...run.flags, ...Object.values(run.params)];
      return text.join(" ").toLowerCase().includes(word.toLowerCase());
    };
  });
  return allRuns.filter((run) => tests.every((test) => test(run)));
}

/** @param {Value} value @param {string} operator @param {string} text */
function compare(value, operator, text) {
  const [left, right] = [Number(value), Number(text)];
  const equal = typeof value === "number" ? left === right : value === text;
  if (operator === "!=") return !equal;
  return (operator.includes("=") && equal) || (operator[0] === "<" && left < right) || (operator[0] === ">" && left > right);
}

/** @param {Value[]} values @returns {Stats} */
function statsOf(values) {
  const finite = /** @type {number[]} */ (values.filter(Number.isFinite));
  const n = finite.length;
  const mean = finite.reduce((sum, value) => sum + value, 0) / n;
  const std = n > 1 ? Math.sqrt(finite.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (n - 1)) : NaN;
  // Past the table, the first two terms of its expansion are exact to four digits.
  const factor = header.tFactors[n] ?? 1.959964 + 2.372272 / (n - 1);
  return { mean, std, ci: (factor * std) / Math.sqrt(n), n };
}

/** @param {Cell} cell @param {string} metric */
function finalStats(cell, metric) {
  return statsOf(cell.done.map((run) => run.metrics[metric]));
}

/**
 * Runs of one experiment that differ only in `over`.
 * @param {Run[]} runs @param {string} over @returns {Cell[]}
 */
function cellsOf(runs, over) {
  const ignored = over ? (header.followers[over] ?? [over]) : [];
  /** @type {Map<string, Cell>} */
  const cells = new Map();
  for (const run of runs) {
    const entries = Object.entries(run.params).filter(([key]) => !ignored.includes(key));
    const key = JSON.stringify([run.experiment, entries]);
    const params = Object.setPrototypeOf(Object.fromEntries(entries), null);
    /** @type {Cell} */
    const cell = cells.get(key) ?? { name: "", experiment: run.experiment, params, done: [], failed: 0 };
    cells.set(key, cell);
    if (run.state === "done") cell.done.push(run);
    if (run.state === "failed") cell.failed += 1;
  }
  const list = [...cells.values()];
  const name = namer(list, "");
  for (const cell of list) cell.name = name(cell);
  return list;
}

/**
 * Names a cell by its experiment and by what varies within that, apart from `except`.
 * @param {Cell[]} cells @param {string} except
 */
function namer(cells, except) {
  const experiments = [...groupBy(cells, (cell) => cell.experiment)];
  const varying = new Map(experiments.map(([name, members]) => [name, varyingKeys(members).filter((key) => key !== except)]));
  return (/** @type {Cell} */ cell) => {
    const keys = (varying.get(cell.experiment) ?? []).filter((key) => key in cell.params);
    const leaves = keys.map((key) => key.split(".").pop());
    const names = new Set(leaves).size === keys.length ? leaves : keys;
    const parts = keys.map((key, index) => `${names[index]}=${cell.params[key]}`);
    return (experiments.length > 1 || parts.length === 0 ? [cell.experiment, ...parts] : parts).join(" ");
  };
}

/** @template T, K @param {T[]} items @param {(item: T) => K} keyOf */
function groupBy(items, keyOf) {
  /** @type {Map<K, T[]>} */
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)?.push(item);
  }
  return groups;
}

/**
 * Numbers, then text, and in either direction NaN and what is missing last.
 * @param {Value} left @param {Value} right @param {number} direction
 */
function order(left, right, direction) {
  const [first, second] = [left, right].map((value) => (value === "Infinity" || value === "-Infinity" ? Number(value) : value));
  const rank = (/** @type {Value} */ value) => (value == null || value === "NaN" || Number.isNaN(value) ? 2 : Number(typeof value === "string"));
  if (rank(first) !== rank(second) || rank(first) === 2) return rank(first) - rank(second);
  return direction * (first === second ? 0 : /** @type {number} */ (first) < /** @type {number} */ (second) ? -1 : 1);
}

/** @param {Value} value */
function rounded(value) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isNaN(value)) return "";
  return Number.isInteger(value) ? String(value) : Math.abs(value) >= 1000 ? value.toFixed(0) : value.toPrecision(4);
}
