"""The tests that verdicts rest on, and which model fits best. docs/evidence.md has the evidence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from rsem_core.report.results import Results, Row
from rsem_core.report.text import degrees, fixed, known, p_equals
from rsem_core.simulation.calibration.when import is_doubtful

ALPHA = 0.05
CALIBRATED = "calibrated"
# By stage-two method, where there is no calibrated test.
USUAL_TEST = {"ml": "RML", "gls": "RML", "adf": "CADF", "dwls": "shifted", "uls": "shifted"}
USUAL_DIFFERENCES = ("SB2001", "SB2010")
NOT_CALIBRATED = (
    "With so few rows for so many variables, the test is unsure, and so are RMSEA and CFI. "
    "For a test that holds its level, set `calibrate: true`, or run `rsem fit --calibrate`."
)


@dataclass(frozen=True)
class ChiSquare:
    """A test of fit, of a hypothesis, or of one model against another."""

    statistic: str
    value: float | None
    df: float | None
    p: float | None
    note: str = ""
    monte_carlo_error: float | None = None  # of a calibrated p
    doubt: str = ""  # why the verdict is unsure, if it is

    @classmethod
    def of(cls, row: Row) -> "ChiSquare":
        statistic = row.get("statistic", "Wald")
        return cls(
            statistic, row["value"], row["df"], row["p"], row["note"] or "", row.get("p_mcse")
        )

    @property
    def rejects(self) -> bool | None:
        """None if there is no p."""
        return self.p < ALPHA if known(self.p) else None

    @property
    def could_turn(self) -> bool:
        """More draws of the calibration could put p on the other side of 5%."""
        error = self.monte_carlo_error
        return known(self.p) and known(error) and abs(self.p - ALPHA) < 2 * error

    def __str__(self) -> str:
        calibrated = "calibrated " if self.statistic == CALIBRATED else ""
        return f"χ²({degrees(self.df)}) = {fixed(self.value)}, {calibrated}{p_equals(self.p)}"


@dataclass(frozen=True)
class ModelFit:
    """How one model fits under one estimator."""

    model: str
    estimator: str
    df: int
    proper: bool
    test: ChiSquare
    cfi: float | None
    tli: float | None
    rmsea: float | None
    rmsea_lower: float | None
    rmsea_upper: float | None
    srmr: float | None
    aic: float | None
    bic: float | None
    calibrated_indices: bool


@dataclass(frozen=True)
class Comparison:
    restricted: str
    general: str
    tests: dict[str, ChiSquare]  # by estimator


def model_fit(results: Results, model: str, estimator: str) -> ModelFit:
    """The model must have a fit under the estimator."""
    status = results.status(model, estimator)
    test = _lead(results, results.rows("tests", model, estimator), [USUAL_TEST[status.method]], "T")
    stored = {row["index"]: row["value"] for row in results.rows("indices", model, estimator)}
    calibrated = known(stored.get(f"rmsea_{CALIBRATED}"))

    def index(name: str) -> float | None:
        """A calibrated index never stands beside an uncalibrated one of the same kind."""
        scaled = name.partition("_")[0] in ("cfi", "tli", "rmsea")
        return stored.get(f"{name}_{CALIBRATED}" if calibrated and scaled else name)

    names = ("cfi", "tli", "rmsea", "rmsea_lower", "rmsea_upper", "srmr", "aic", "bic")
    return ModelFit(
        model,
        estimator,
        status.df or 0,
        status.admissible,
        test,
        calibrated_indices=calibrated,
        **{name: index(name) for name in names},
    )


def comparisons(results: Results) -> list[Comparison]:
    by_pair: dict[tuple[str, str], dict[str, list[Row]]] = {}
    for row in results.all("comparisons"):
        by_estimator = by_pair.setdefault((row["restricted"], row["general"]), {})
        by_estimator.setdefault(row["estimator"], []).append(row)
    found = []
    for (restricted, general), by_estimator in by_pair.items():
        shifted = USUAL_TEST[results.method(general)] == "shifted"
        usual = ["shifted"] if shifted else USUAL_DIFFERENCES
        tests = {e: _lead(results, rows, usual, "unscaled") for e, rows in by_estimator.items()}
        found.append(Comparison(restricted, general, tests))
    return found


def hypotheses(results: Results, model: str) -> dict[str, dict[str, ChiSquare]]:
    """The Wald tests, by hypothesis and then by estimator."""
    return {
        hypothesis: {estimator: ChiSquare.of(row) for estimator, row in rows.items()}
        for (hypothesis,), rows in results.across("wald_tests", model, "hypothesis").items()
    }


def best_fit(rivals: Sequence[ModelFit], pairs: Iterable[Comparison]) -> ModelFit:
    """Among models of the same variables under one estimator.

    Proper solutions come first. A difference test decides between nested models, and a model that
    restricts a rejected one falls with it. BIC, or else RMSEA, decides between those that are left.
    """
    candidates = {fit.model: fit for fit in [fit for fit in rivals if fit.proper] or rivals}
    estimator = rivals[0].estimator
    verdicts = {
        (pair.restricted, pair.general): pair.tests[estimator].rejects
        for pair in pairs
        if estimator in pair.tests and {pair.restricted, pair.general} <= {f.model for f in rivals}
    }
    rejected = {restricted for (restricted, _), rejects in verdicts.items() if rejects}
    for _ in verdicts:
        rejected |= {restricted for restricted, general in verdicts if general in rejected}
    needless = {
        general
        for (restricted, general), rejects in verdicts.items()
        if rejects is False and restricted in candidates.keys() - rejected
    }
    left = [fit for name, fit in candidates.items() if name not in rejected | needless]

    def criterion(fit: ModelFit) -> tuple[float, float]:
        return fit.bic if known(fit.bic) else inf, fit.rmsea if known(fit.rmsea) else inf

    return min(left or candidates.values(), key=criterion)


def _lead(results: Results, rows: Sequence[Row], usual: Sequence[str], plain: str) -> ChiSquare:
    """The first test with a p, of the calibrated and the `usual` ones. Summaries have `plain`."""
    tests = {row["statistic"]: ChiSquare.of(row) for row in rows}
    robust = [tests[name] for name in (*usual, CALIBRATED) if name in tests]
    robust.sort(
        key=lambda test: (not known(test.p), test.statistic != CALIBRATED or not known(test.p))
    )
    lead = robust[0] if robust else tests.get(plain) or next(iter(tests.values()))
    return replace(lead, doubt=_doubt(results, lead, tests))


def _doubt(results: Results, lead: ChiSquare, tests: Mapping[str, ChiSquare]) -> str:
    if not (results.has_rows and known(lead.p) and known(lead.df)):
        return ""
    if lead.statistic == CALIBRATED:
        return "More draws of the calibration could turn the verdict." if lead.could_turn else ""
    if results.ordinal or not is_doubtful(
        results.n, lead.df, len(results.variables), results.n_groups
    ):
        return ""
    if CALIBRATED in tests:  # it was withheld
        return (
            f"With so few rows for so many variables, the test is unsure. {tests[CALIBRATED].note}"
        )
    return NOT_CALIBRATED
