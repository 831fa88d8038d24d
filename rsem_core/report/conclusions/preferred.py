"""Whether a dataset has odd rows, and which estimator to report. No model's result has a say."""

from collections.abc import Iterable

from rsem_core.report.conclusions.advice import ALPHA
from rsem_core.report.numbers import fixed, known
from rsem_core.report.results import Results, Row
from rsem_core.report.wording import listed
from rsem_core.stage_one.estimator import Estimator

USUAL_ROBUST, USUAL_CHECK = "MH(0.10)", "RD(0.10)"
REMOTE_PER_ROW, REMOTE_PER_VARIABLE = 0.03, 0.25  # more remote rows than normal data leave


def redescending(estimators: Iterable[str]) -> list[str]:
    """Those that can give a row no weight at all, the best at finding a group first."""
    found = [name for name in estimators if Estimator.parse(name).redescends]
    return sorted(found, key=lambda name: (name != USUAL_CHECK, name))


def usual_robust(estimators: Iterable[str]) -> str | None:
    robust = _for_heavy_tails(list(estimators))
    return USUAL_ROBUST if USUAL_ROBUST in robust else next(iter(robust), None)


def weighs_nothing(results: Results) -> bool:
    """There are robust estimators, but all leave every column unweighted."""
    robust = [name for name in results.working if name != "NML"]
    return bool(robust) and not any(map(results.weighted, robust))


def has_odd_rows(results: Results) -> bool:
    """True unless the rows are shown to be as normal data would give them."""
    worst = _heaviest_tails(results)
    # Rows on one side can leave the kurtosis as it was.
    most = REMOTE_PER_ROW * results.n
    most += REMOTE_PER_VARIABLE * len(results.variables) * results.n_groups
    remote = any(row["remote"] > most for row in results.all("set_aside"))
    return bool(results.all("odd_group")) or remote or worst is None or _is_heavy(worst)


def trusted_estimator(results: Results) -> tuple[str | None, str]:
    """The estimator to report, and why."""
    working = results.working
    if not (working and results.has_rows) or weighs_nothing(results):
        return next(iter(working), None), ""
    if group := results.all("odd_group"):
        name = group[0]["estimator"]
        return name, f"Prefer {name}, which describes the other rows."
    robust, worst = usual_robust(working), _heaviest_tails(results)
    if worst is None:
        return robust or working[0], "Mardia's kurtosis could not be computed to guide the choice."
    where = f" in {worst['group']}" if worst["group"] else ""
    evidence = f"(Mardia's kurtosis z = {fixed(worst['kurtosis_z'], 1)}{where})"
    if not _is_heavy(worst):
        light = f"The tails are not significantly heavier than normal {evidence}"
        if "NML" not in working:
            return robust, f"{light}. This page leads with {robust}."
        if robust and not redescending(working):
            return "NML", f"{light}, so NML can be reported if no group is hiding."
        return "NML", f"{light}, so NML can be reported."
    heavy = f"The tails are heavier than normal {evidence}."
    if robust is None:
        return "NML", f"{heavy} NML gives odd rows full weight: compare it with {USUAL_ROBUST}."
    choice, why = _nearest_normal(results, robust)
    return choice, f"{heavy} {why}"


def recommendation(results: Results) -> str:
    """Which estimator to report, and the models for which that will not do."""
    trusted, reason = trusted_estimator(results)
    fitted = [model for model in results.models if results.fitted(model)]
    if not (trusted and fitted and reason):
        return ""
    faulty = [model for model in fitted if not results.status(model, trusted)["admissible"]]
    return reason + f" But {trusted} has no proper solution for {listed(faulty)}." * bool(faulty)


def featured(results: Results, model: str) -> str | None:
    """The estimator shown where there is room for one: the trusted one, if the model has a fit."""
    trusted = trusted_estimator(results)[0]
    return trusted if trusted in results.fitted(model) else results.baseline(model)


def _for_heavy_tails(estimators: list[str]) -> list[str]:
    """RD and S are the less efficient there, so they serve only when they are all there is."""
    checks = redescending(estimators)
    return [name for name in estimators if name not in ("NML", *checks)] or checks


def _kurtosis(results: Results, estimator: str, sample: str) -> list[Row]:
    """A row for each group, or none unless all are known."""
    rows = [row for row in results.rows("mardia", None, estimator) if row["sample"] == sample]
    return rows if all(known(row["kurtosis_z"]) for row in rows) else []


def _heaviest_tails(results: Results) -> Row | None:
    """As a robust estimator sees them, since a rare dummy alone would make NML's tails heavy."""
    rows = _kurtosis(results, usual_robust(results.working) or "NML", "raw")
    worst = max(rows, key=lambda row: row["kurtosis_z"], default=None)
    return worst and worst | {"kurtosis_p": worst["kurtosis_p"] * len(rows)}  # Bonferroni


def _is_heavy(kurtosis: Row) -> bool:
    return bool(kurtosis["kurtosis_z"] > 0 and kurtosis["kurtosis_p"] < ALPHA)


def _nearest_normal(results: Results, usual: str) -> tuple[str, str]:
    names = _for_heavy_tails(results.working)
    after = {name: rows for name in names if (rows := _kurtosis(results, name, "transformed"))}
    if not after:
        return usual, f"Prefer a robust estimator: {listed(names, 'or')}."
    for name, rows in after.items():
        if rows[0]["smallest_passing"]:
            why = "the smallest phi tried whose transformed sample passes that test"
            return name, f"Prefer {name}, {why}."
    left = {name: max((row["kurtosis_z"] for row in rows), key=abs) for name, rows in after.items()}
    best = min(left, key=lambda name: abs(left[name]))
    why = f"whose transformed sample comes nearest to normal (z = {fixed(left[best], 1)})"
    if any(row["kurtosis_p"] < ALPHA for row in after[best]):
        why += " but still fails that test"
    return best, f"Prefer {best}, {why}."
