// The runs, and their filtering and pooling.

/** @typedef {number | string | null | undefined} Value */
/**
 * @typedef {object} Run
 * @property {string} name
 * @property {string} experiment
 * @property {string | null} id
 * @property {string} state
 * @property {boolean} measured Whether statistics count it.
 * @property {number} look The number of its contender's colour.
 * @property {string[]} flags
 * @property {string | null} reason
 * @property {Record<string, Value>} params
 * @property {Record<string, Value>} metrics With the columns that every run has.
 * @property {Record<string, [number[], (number | null)[]] | undefined>} curves
 * @property {Record<string, number>} numbers What text such as `9.5ms` counts as.
 * @property {string[][]} attempts
 * @property {string[] | null} log
 * @property {number} index Its position among all runs.
 */
/**
 * The rows of `results --over`; see src/results/report/opening.rs.
 * @typedef {{over: string, cells: (number | undefined)[], shapes: number[], keys: string[][], mixed: Record<number, string | undefined>, units: [boolean, number[]][]}} Pooling
 */
/**
 * @typedef {object} Opening
 * @property {Pooling[]} poolings
 * @property {string[]} metrics
 * @property {string[]} usage
 * @property {string[]} columns
 * @property {Record<string, string>} caveats
 * @property {string} metric
 * @property {Record<string, string>} labels
 * @property {Record<string, string>} better
 * @property {boolean | null} higher
 * @property {string} x
 * @property {boolean} log
 * @property {boolean | null} logX
 */
/**
 * @typedef {object} Header
 * @property {string} title
 * @property {string} question
 * @property {string} made
 * @property {string[]} colours
 * @property {Opening} opening
 * @property {Answer | null} answer
 * @property {SearchSection[]} searches
 * @property {string[]} warnings
 * @property {number[]} tFactors Student's t for a 95% interval, by sample size.
 * @property {Value[][]} provenance
 */
/** @typedef {{name: string, experiment: string, params: Record<string, Value>, runs: Run[], done: Run[], mixed?: string, units: Pooling["units"]}} Cell */

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {[Header, Run[]]} */
const [header, allRuns] = JSON.parse(byId("data").textContent ?? "");
const [labels, directions] = [header.opening.labels, header.opening.better].map((names) => new Map(Object.entries(names)));
const caveats = new Map(Object.entries(header.opening.caveats));
/** @type {Map<Value, number>} */
const printedNumbers = new Map([["Infinity", Infinity], ["-Infinity", -Infinity], ["NaN", NaN]]);
/** @type {Map<string, Run>} */
const firstRows = new Map();
for (const [index, run] of allRuns.entries()) {
  run.index = index;
  if (!firstRows.has(run.name)) firstRows.set(run.name, run);
  // A parameter may be called `constructor`.
  for (const values of [run.params, run.metrics, run.curves]) Object.setPrototypeOf(values, null);
  for (const [text, number] of Object.entries(run.numbers)) printedNumbers.set(text, number);
}

/** What people read for a metric or parameter. @param {string} name */
function labelOf(name) {
  return labels.get(name) ?? name;
}

/** One of each run's rows: the first, which has its attempts and its log. @param {Run[]} rows */
function wholeRuns(rows) {
  return [...new Set(rows.map((row) => firstRows.get(row.name) ?? row))];
}

/** The number that `value` counts as, or else itself. @param {Value} value */
function read(value) {
  return printedNumbers.get(value) ?? value;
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
  const [left, right] = [Number(read(value)), Number(read(text))];
  const equal = left === right || value === text;
  if (operator === "!=") return !equal;
  return (operator.includes("=") && equal) || (operator[0] === "<" && left < right) || (operator[0] === ">" && left > right);
}

/** @param {Cell} cell @param {string} metric */
function finalStats(cell, metric) {
  return replicateStats(cell, cell.done.map((run) => ({ run, value: read(run.metrics[metric]) })));
}

/**
 * The interval counts only independent evidence, as in src/analysis/replicates.rs.
 * @param {Cell} cell @param {{run: Run, value: Value}[]} replicates
 */
function replicateStats(cell, replicates) {
  const finite = replicates.filter(({ value }) => Number.isFinite(value));
  const stats = statsOf(finite.map(({ value }) => value));
  if (cell.units.length === 0) return stats;
  const byKey = cell.units.map(([isRepeat, units]) => {
    const groups = [...groupBy(finite, ({ run }) => units[run.index]).values()];
    const residuals = groups.map((group) => group.reduce((sum, { value }) => sum + Number(value) - stats.mean, 0));
    const squares = residuals.reduce((sum, residual) => sum + residual ** 2, 0);
    return { isRepeat, count: groups.length, error: Math.sqrt((squares * groups.length) / (groups.length - 1)) / stats.n };
  });
  const [chosen] = byKey.filter(({ count }) => count > 1).sort((left, right) => Number(left.isRepeat) - Number(right.isRepeat) || right.error - left.error);
  return { ...stats, ci: chosen ? tFactor(chosen.count) * chosen.error : NaN };
}

/** @param {Run[]} runs @param {Pooling} pooling @returns {Cell[]} */
function cellsOf(runs, pooling) {
  /** @type {Map<number, Cell>} */
  const cells = new Map();
  for (const [position, members] of groupBy(runs, (run) => pooling.cells[run.index])) {
    if (position === undefined) continue;
    const entries = pooling.keys[pooling.shapes[position]].map((key) => [key, members[0].params[key]]);
    const params = Object.setPrototypeOf(Object.fromEntries(entries), null);
    const done = members.filter((run) => run.measured);
    cells.set(position, { name: "", experiment: members[0].experiment, params, runs: members, done, mixed: pooling.mixed[position], units: pooling.units });
  }
  const list = [...cells.values()];
  const name = namer(list, []);
  for (const cell of list) cell.name = name(cell);
  return list;
}

/**
 * Names a cell by its experiment and by what varies within that, apart from `except`.
 * @param {Cell[]} cells @param {string[]} except
 */
function namer(cells, except) {
  const experiments = [...groupBy(cells, (cell) => cell.experiment)];
  const varying = new Map(experiments.map(([name, members]) => [name, varyingKeys(members).filter((key) => !except.includes(key))]));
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
  const [first, second] = [left, right].map(read);
  const rank = (/** @type {Value} */ value) => (value == null || Number.isNaN(value) ? 2 : Number(typeof value === "string"));
  if (rank(first) !== rank(second) || rank(first) === 2) return rank(first) - rank(second);
  return direction * (first === second ? 0 : /** @type {number} */ (first) < /** @type {number} */ (second) ? -1 : 1);
}
