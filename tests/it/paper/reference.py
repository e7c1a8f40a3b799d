"""Checks what `compare` and `results --stat` printed for one table against scipy and statsmodels."""

import json
import math
import sys

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

LIMIT = 600.0
with open(sys.argv[1]) as file:
    given = json.load(file)
shift, sign = given["shift"], -1 if given["higher"] else 1


def read(word):
    """NaN has yet to run, and infinity is unsolved."""
    return {"-": math.nan, "fail": math.inf}.get(word) or float(word.removesuffix("s"))


table = {
    row[0]: np.array([read(word) for word in row[1:]])
    for row in map(str.split, given["table"].splitlines())
}


def expect(row, field, wanted, tolerance=0.0):
    got = row[field]
    agrees = got is None and wanted is None
    if got is not None and wanted is not None:
        agrees = np.allclose(got, wanted, rtol=1e-9, atol=1e-12 * (field[0] != "p") + tolerance)
    assert agrees, f"{field} is {got}, not {wanted}, in {row}"


def geomean(values, shift=0.0):
    return stats.gmean(values + shift) - shift if len(values) and all(values + shift > 0) else None


def wilcoxon(gaps):
    """The p, and how far it may be off."""
    gaps = np.round(gaps[gaps != 0], 11)
    if len(gaps) < 2:
        return 1.0, 0.0
    if len(gaps) > 50:
        return stats.wilcoxon(gaps, method="asymptotic").pvalue, 0.0
    if len(set(abs(gaps))) == len(gaps):
        return stats.wilcoxon(gaps, method="exact").pvalue, 0.0
    # With ties scipy is exact only by trying every assignment of signs, or else it samples them.
    ranks = np.sign(gaps) * stats.rankdata(abs(gaps))
    test = stats.permutation_test(
        (ranks,), np.sum, permutation_type="samples", n_resamples=2**16, rng=0
    )
    return test.pvalue, 0.0 if len(gaps) <= 16 else 0.012


def check_duel(row, own, baseline):
    known = ~np.isnan(own) & ~np.isnan(baseline)
    left, right = (np.where(np.isinf(it), it, sign * it)[known] for it in (own, baseline))
    for field, cases in [("wins", left < right), ("ties", left == right), ("losses", left > right)]:
        expect(row, field, cases.sum())
    both = np.isfinite(own) & np.isfinite(baseline)
    own, baseline = own[both], baseline[both]
    is_ratio = all(own > 0) and all(baseline > 0)
    gaps = np.log(own / baseline) if is_ratio else own - baseline
    field, other = ("ratio", "difference") if is_ratio else ("difference", "ratio")
    expect(row, other, None)
    expect(row, other + "_ci95", None)
    if not len(gaps):
        for field in ["ratio", "ratio_ci95", "p", "p_holm"]:
            expect(row, field, None)
        return None
    expect(row, field, stats.gmean(own / baseline) if is_ratio else own.mean() - baseline.mean())
    expect(row, "p", *wilcoxon(gaps))
    expect(row, field + "_ci95", interval(gaps, np.exp if is_ratio else np.array), 1e-7)
    if shift and all(own + shift > 0) and all(baseline + shift > 0):
        gaps = np.log((own + shift) / (baseline + shift))
        expect(row, "shifted_ratio", np.exp(gaps.mean()))
        expect(row, "shifted_ratio_ci95", interval(gaps, np.exp), 1e-7)
    if len(gaps) < 5:
        return None
    return stats.ttest_1samp(gaps, 0).pvalue if np.ptp(gaps) else float(not gaps[0])


def interval(gaps, back):
    if len(gaps) < 2:
        return None
    margin = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps)
    return back([gaps.mean() - margin, gaps.mean() + margin])


def solving_p(own, baseline):
    """McNemar's exact test, if enough cases differ for it to pass."""
    more = (np.isfinite(own) & np.isinf(baseline)).sum()
    less = (np.isinf(own) & np.isfinite(baseline)).sum()
    return stats.binomtest(more, more + less).pvalue if more + less >= 6 else None


rows = given["compare"]
assert [row["contender"] for row in rows] == list(table)
common = np.isfinite(list(table.values())).all(axis=0)
baseline = next(iter(table.values()))
tests = {}
for row, own in zip(rows, table.values()):
    expect(row, "cases", len(own))
    expect(row, "solved", np.isfinite(own).sum())
    expect(row, "common", common.sum())
    expect(row, "geomean", geomean(own[common], shift))
    expect(row, "median", np.median(own[common]) if common.any() else None)
    has_par2 = sign > 0 and not np.isnan(own).any()
    expect(row, "par2", np.where(np.isinf(own), 2 * LIMIT, own).mean() if has_par2 else None)
    if own is not baseline:
        tests[row["contender"], "cases"] = check_duel(row, own, baseline)
        tests[row["contender"], "solved"] = solving_p(own, baseline)

tests = {test: p for test, p in tests.items() if p is not None}
corrected = dict(zip(tests, multipletests(list(tests.values()), method="holm")[1] if tests else []))
for row in rows[1:]:
    if (row["contender"], "cases") in tests:
        assert row["evidence"] in ("cases", "solved"), row
    if (row["contender"], row["evidence"]) in tests:
        expect(row, "verdict_p", corrected[row["contender"], row["evidence"]], 1e-10)
    else:
        assert row["verdict"] == "unclear", row

tested = [row for row in rows if row["p"] is not None]
if tested:
    for row, wanted in zip(tested, multipletests([row["p"] for row in tested], method="holm")[1]):
        expect(row, "p_holm", wanted)

assert len(given["results"]) == len(table)
for row in given["results"]:
    values = table[row["experiment"]]
    values = values[np.isfinite(values)]
    if not len(values):
        assert "cost" not in row["metrics"], row
        continue
    cost = row["metrics"]["cost"]
    for field, function in [
        ("mean", np.mean),
        ("median", np.median),
        ("geomean", geomean),
        ("min", np.min),
        ("max", np.max),
        ("sum", np.sum),
        ("iqm", lambda values: stats.trim_mean(values, 0.25)),
    ]:
        expect(cost, field, function(values))
    is_sample = len(values) > 1
    expect(cost, "std", stats.tstd(values) if is_sample else None)
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) if is_sample else None
    expect(cost, "ci95", margin, 1e-7)
print(f"checked {len(rows)} contenders")
