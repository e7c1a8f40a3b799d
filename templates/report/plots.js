// What the two charts show.

/** More lines than this could not be told apart. */
const MOST_LINES = 10;

/**
 * A colour for each line: that of its contender in every figure, unless another line has taken it.
 * @param {Cell[][]} lines The cells of each.
 */
function coloursOf(lines) {
  const { colours } = header;
  const wanted = lines.map((cells) => cells.reduce((least, cell) => Math.min(least, cell.runs[0].look), Infinity) % colours.length);
  const free = colours.map((_, index) => index).filter((index) => !wanted.includes(index));
  return wanted.map((own, line) => colours[wanted.indexOf(own) === line ? own : (free.shift() ?? own)]);
}

const charts = { curves: new Chart(byId("curves")), scatter: new Chart(byId("scatter")) };

/** @param {"curves" | "scatter"} id @param {Plot} plot @param {string} note */
function drawPlot(id, plot, note) {
  charts[id].show(plot);
  const lost = plot.series.flatMap(({ points }) => points).filter((point) => Number.isFinite(point.y) && !isDrawable(plot, point)).length;
  const loss = lost ? ` The log scale leaves out ${lost} ${lost === 1 ? "point" : "points"} at or below zero.` : "";
  byId(`${id}-note`).textContent = note + loss;
}

/** @param {string} title @param {boolean} logarithmic @returns {Axis} */
function numericAxis(title, logarithmic) {
  return { title: labelOf(title), kind: logarithmic ? "log" : "linear" };
}

/** @param {string} name @param {number} x @param {Stats} stats @returns {Point} */
function pointOf(name, x, { mean, ci }) {
  return { name, x, y: mean, margin: Number.isFinite(ci) ? ci : 0 };
}

/** @param {Cell[]} cells The best first. @param {string} metric @param {boolean} logarithmic */
function drawCurves(cells, metric, logarithmic) {
  const withCurves = cells.filter((cell) => cell.done.some((run) => run.curves[metric]));
  const drawn = withCurves.slice(0, MOST_LINES);
  const colours = coloursOf(drawn.map((cell) => [cell]));
  /** @type {Series[]} */
  const series = drawn.map((cell, index) => {
    const points = cell.done.flatMap((run) => {
      const [steps, values] = run.curves[metric] ?? [[], []];
      return steps.map((step, position) => ({ run, step, value: values[position] }));
    });
    const byStep = [...groupBy(points, (point) => point.step)].sort(([left], [right]) => left - right);
    const means = byStep.map(([step, group]) => pointOf(cell.name, step, replicateStats(cell, group)));
    return { name: cell.name, colour: colours[index], points: means, isJoined: true, margins: "band", radius: 0, opacity: 1 };
  });
  const hasCurves = allRuns.some((run) => run.curves[metric]);
  byId("curves-section").hidden = !hasCurves;
  if (!hasCurves) return;
  const cut = withCurves.length > MOST_LINES ? ` The best ${MOST_LINES} of ${withCurves.length} are drawn; filter to see others.` : "";
  const note = withCurves.length ? `Means, with 95% intervals as bands.${cut}` : "No done run reports this metric at several steps.";
  drawPlot("curves", { x: numericAxis("step", false), y: numericAxis(metric, logarithmic), series, hasLegend: true }, note);
}

/** The parameters that move with `key`, such as those derived from it. They split no line. @param {Cell[]} cells @param {string} key */
function determinedBy(cells, key) {
  const groups = key ? [...groupBy(cells, (cell) => JSON.stringify([cell.experiment, cell.params[key]])).values()] : [];
  const isFixed = (/** @type {string} */ other) => groups.every((group) => group.every((cell) => cell.params[other] === group[0].params[other]));
  return key ? varyingKeys(cells).filter(isFixed) : [];
}

/**
 * A line per setting of the other parameters while those are few; else a point per cell.
 * @param {Cell[]} cells The best first. @param {string} metric
 * @param {string} key A parameter, or empty for the experiment. @param {boolean} logarithmic
 */
function drawAgainst(cells, metric, key, logarithmic) {
  const valueOf = (/** @type {Cell} */ cell) => (key ? cell.params[key] : cell.experiment);
  const points = cells.map((cell) => ({ cell, x: valueOf(cell), ...finalStats(cell, metric) })).filter(({ x, n }) => x !== undefined && n > 0);
  const numeric = points.every(({ x }) => Number.isFinite(read(x)) && x !== "true" && x !== "false");
  const name = namer(points.map(({ cell }) => cell), [key, ...determinedBy(cells, key)]);
  const lines = groupBy(points, ({ cell }) => name(cell));
  const few = lines.size <= MOST_LINES;
  const categories = new Map([...new Set(points.map(({ x }) => String(x)))].map((text, index) => [text, index]));
  const isCrowded = points.length > 200;
  const drawn = [...(few ? lines : groupBy(points, () => ""))];
  const colours = coloursOf(drawn.map(([, members]) => members.map(({ cell }) => cell)));
  /** @type {Series[]} */
  const series = drawn.map(([label, members], index) => {
    if (numeric) members.sort((left, right) => order(left.x, right.x, 1));
    return {
      name: label,
      colour: colours[index],
      points: members.map((point) => pointOf(point.cell.name, Number(numeric ? read(point.x) : categories.get(String(point.x))), point)),
      isJoined: few && numeric,
      margins: isCrowded ? null : "bars",
      radius: isCrowded ? 2 : 4,
      opacity: few ? 1 : 0.6,
    };
  });
  const xs = points.map(({ x }) => Number(read(x))).sort((left, right) => left - right);
  const spansDecades = xs[0] > 0 && xs[xs.length - 1] / xs[0] >= 30 && xs[xs.length >> 1] < xs[xs.length - 1] / 4;
  const isLogarithmic = (key === header.opening.x ? header.opening.logX : null) ?? spansDecades;
  const title = key || "experiment";
  /** @type {Axis} */
  const axis = numeric ? numericAxis(title, isLogarithmic) : { title: labelOf(title), kind: "category", names: [...categories.keys()] };
  const note = points.some(({ n }) => n > 1) ? "Means of the last values, with 95% intervals." : "The last value of each done run.";
  const plot = { x: axis, y: numericAxis(metric, logarithmic), series, hasLegend: series.length > 1 };
  drawPlot("scatter", plot, points.length ? note : "No done run has both this metric and this parameter.");
}
