// Statistics and rounding, digit for digit as in src/stats/mean.rs and src/results/rounding.rs.

/** @typedef {{mean: number, std: number, ci: number, n: number}} Stats */

/** Of the finite values, by Welford's method. @param {Value[]} values @returns {Stats} */
function statsOf(values) {
  let [n, mean, squares] = [0, 0, 0];
  for (const value of /** @type {number[]} */ (values.filter(Number.isFinite))) {
    const delta = value - mean;
    mean += delta / ++n;
    squares += delta * (value - mean);
  }
  const std = n > 1 ? Math.sqrt(squares / (n - 1)) : NaN;
  return { mean: n > 0 ? mean : NaN, std, ci: (tFactor(n) * std) / Math.sqrt(n), n };
}

/** Student's t for `n` values. Past the table, three terms of its expansion are exact to six digits. @param {number} n */
function tFactor(n) {
  return header.tFactors[n] ?? 1.959964 + 2.372272 / (n - 1) + 2.8225 / (n - 1) ** 2;
}

/**
 * Rust rounds an exact half to the even digit, and JavaScript rounds it away from zero.
 * @param {(digits: number) => string} spell @param {number} decimals
 */
function halfToEven(spell, decimals) {
  const [, kept, exponent] = /^(.*[02468])\.?50{59}(e.*)?$/.exec(spell(decimals + 60)) ?? [];
  return (kept ? kept + (exponent ?? "") : spell(decimals)).replace("e+", "e");
}

/** @param {number} number @param {number} decimals */
function fixed(number, decimals) {
  return halfToEven((digits) => number.toFixed(digits), decimals);
}

/** @param {number} number @param {number} decimals */
function scientific(number, decimals) {
  return halfToEven((digits) => number.toExponential(digits), decimals);
}

/** To four significant digits, or to the unit. @param {number} number */
function rounded(number) {
  const size = Math.abs(number);
  if (Number.isNaN(number)) return "";
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e9) return scientific(number, 3);
  return fixed(number, [1e3, 1e2, 1e1, 1, 1e-1, 1e-2, 1e-3].filter((bound) => size < bound).length);
}

/**
 * The margin to round each of a column's values by, so that values of one size end at the same digit.
 * @param {Stats[]} column @returns {(stats: Stats) => number}
 */
function sharedMargins(column) {
  const magnitude = (/** @type {number} */ value) => Math.round(Math.max(Math.log10(Math.abs(value)), -300));
  const least = new Map();
  for (const { mean, ci } of column.filter(({ mean, ci }) => ci > Math.max(Math.abs(mean), ci) * 1e-7)) {
    least.set(magnitude(mean), Math.min(least.get(magnitude(mean)) ?? ci, ci));
  }
  return ({ mean, ci }) => Math.min(ci, Math.max(least.get(magnitude(mean)) ?? ci, 10 ** (magnitude(mean) - 4)));
}

/** A value and its interval, both up to the second digit of `margin`. @param {number} value @param {number} ci @param {number} [margin] */
function roundedTogether(value, ci, margin = ci) {
  const size = Math.max(Math.abs(value), margin);
  if (!(margin > size * 1e-7)) return [value, ci].map(rounded);
  const power = (/** @type {number} */ number) => Number(scientific(number, 1).split("e")[1]);
  const exponent = size >= 1e-4 && size < 1e9 ? 0 : power(size);
  const decimals = Math.max(exponent + 1 - power(margin), 0);
  return [value, ci].map((number) => fixed(number / 10 ** exponent, decimals).replace(/^-([0.]+)$/, "$1") + (exponent ? `e${exponent}` : ""));
}

/** A run's own value: text and whole numbers stay as they are. @param {Value} value */
function shown(value) {
  return typeof value === "number" && !Number.isInteger(value) ? rounded(value) : String(value ?? "");
}
