"""All that the report says about which test and which estimator to trust.

The evidence is the simulation study in docs/replication.md.
"""

from collections.abc import Mapping, Sequence

from rsem_core.report.numbers import fixed, known
from rsem_core.report.results import Results, Row
from rsem_core.report.wording import listed

ALPHA = 0.05
USUAL_ROBUST = "MH(0.10)"
LEAD_TESTS = {"ml": "RML", "gls": "RML", "adf": "CADF"}  # by stage-two method
SECOND_OPINIONS = ("AML", "CRADF", "RF")
LEAD_DIFFERENCES = ("SB2001", "SB2010")  # the first that exists
ON_TESTS = (
    "Verdicts are at the 5% level and rest on RML, the rescaled statistic (for a model fitted by "
    "ADF, on the corrected statistic CADF). AML, CRADF and RF are second opinions: where they "
    "disagree with it, take the verdict as open. In simulations of a nine-variable model, RML "
    "under MH(0.10) kept its level from 400 rows on, and at 100 rows rejected too seldom with "
    "skewed or heavy-tailed data. Under NML it rejected too often in small samples, most of all "
    "with missing values, and CRADF was safer. T assumes complete normal data, and RADF needs "
    "thousands of rows."
)
ON_SKEWNESS = (
    "With skewed data, robust estimates aim at other values than the population's, however many "
    "rows there are, and the tests of fit do not reveal it."
)
ON_VARIANCES = (
    "Under heavy tails a robust Sigma estimates a multiple of the covariance matrix, so variances "
    "are not comparable between estimators, nor between groups with unlike tails. Whatever scales "
    "with Sigma is compared in standardised form, or not at all."
)


def lead_test(results: Results, model: str) -> str:
    return LEAD_TESTS[results.models[model]["method"]]


def lead_difference(by_statistic: Mapping[str, Row]) -> Row | None:
    tests = (by_statistic[name] for name in LEAD_DIFFERENCES if name in by_statistic)
    return next((test for test in tests if known(test["p"])), None)


def rejects(test: Row) -> bool:
    return bool(test["p"] < ALPHA)


def usual_robust(estimators: Sequence[str]) -> str | None:
    robust = [name for name in estimators if name != "NML"]
    return USUAL_ROBUST if USUAL_ROBUST in robust else next(iter(robust), None)


def trusted_estimator(results: Results) -> tuple[str | None, str]:
    """The estimator to report, and why. Mardia's kurtosis decides, never the model's results."""
    kurtosis = {
        (estimator, sample): rows
        for estimator in results.estimators
        for sample in ("raw", "transformed")
        if (rows := [r for r in results.rows("mardia", None, estimator) if r["sample"] == sample])
    }
    working = [name for name in results.estimators if (name, "raw") in kurtosis]
    if not working:
        return None, ""
    robust, raw = usual_robust(working), kurtosis[working[0], "raw"]
    if not all(known(row["kurtosis_z"]) for row in raw):
        return robust or working[0], "Mardia's kurtosis could not be computed to guide the choice."
    worst = max(raw, key=lambda row: row["kurtosis_z"])
    where = f" in {worst['group']}" if worst["group"] else ""
    evidence = f"(Mardia's kurtosis z = {fixed(worst['kurtosis_z'], 1)}{where})"
    if worst["kurtosis_z"] < 0 or worst["kurtosis_p"] >= ALPHA:
        choice = "NML" if "NML" in working else robust
        light = f"The tails are not significantly heavier than normal {evidence}"
        if choice == "NML":
            return choice, f"{light}, so NML can be reported."
        return choice, f"{light}, so little hangs on the weights. This page leads with {choice}."
    heavy = f"The tails are heavier than normal {evidence}."
    if robust is None:
        return "NML", f"{heavy} NML gives odd rows full weight: compare it with {USUAL_ROBUST}."
    after = {name: kurtosis[name, "transformed"] for name in working if name != "NML"}
    for name, rows in after.items():
        if rows[0]["smallest_passing"]:
            why = "the smallest phi tried whose transformed sample passes that test"
            return name, f"{heavy} Prefer {name}, {why}."
    left = {
        name: max((row["kurtosis_z"] for row in rows), key=abs)
        for name, rows in after.items()
        if all(known(row["kurtosis_z"]) for row in rows)
    }
    if not left:
        return robust, f"{heavy} Prefer a robust estimator: {listed(list(after), 'or')}."
    best = min(left, key=lambda name: abs(left[name]))
    why = f"whose transformed sample comes nearest to normal (z = {fixed(left[best], 1)})"
    if any(row["kurtosis_p"] < ALPHA for row in after[best]):
        why += " but still fails that test"
    return best, f"{heavy} Prefer {best}, {why}."


def recommendation(results: Results) -> str:
    """Which estimator to report, and the models for which that will not do."""
    trusted, reason = trusted_estimator(results)
    fitted = [model for model in results.models if results.fitted(model)]
    if not (trusted and fitted):
        return ""
    faulty = [model for model in fitted if not results.status(model, trusted)["admissible"]]
    return reason + f" But {trusted} has no proper solution for {listed(faulty)}." * bool(faulty)


def featured(results: Results, model: str) -> str | None:
    """The estimator shown where there is room for one: the trusted one, if the model has a fit."""
    trusted = trusted_estimator(results)[0]
    return trusted if trusted in results.fitted(model) else results.baseline(model)
