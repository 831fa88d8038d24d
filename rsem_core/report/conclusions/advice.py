"""Which test the report trusts. The evidence is the simulation study in docs/evidence.md."""

from collections.abc import Mapping, Sequence

from rsem_core.report.numbers import known
from rsem_core.report.results import Results, Row
from rsem_core.simulation.calibration.when import is_doubtful

ALPHA = 0.05
CALIBRATED = "calibrated"
LEAD_TESTS = {"ml": "RML", "gls": "RML", "adf": "CADF"}  # by stage-two method, uncalibrated
SECOND_OPINIONS = ("AML", "CRADF", "RF")
LEAD_DIFFERENCES = (CALIBRATED, "SB2001", "SB2010", "unscaled")
ON_TESTS = (
    "Verdicts are at the 5% level. They rest on the calibrated test where there is one, which "
    "refers the rescaled statistic RML to samples simulated from the model. Elsewhere they rest on "
    "RML itself (under ADF, on CADF), and are called unsure where the rows are too few for it: "
    "there it rejects too often under NML, and too seldom under MH. With few rows and heavy "
    "tails, even RD's calibrated test has little power. T assumes complete normal data, and RADF "
    "needs thousands of rows."
)
NOT_CALIBRATED = (
    "The verdict is unsure: with so few rows for so many variables, the statistic can be far from "
    "its chi-square. Ask for the calibrated test with the key `calibrate: true`."
)
ON_BORDERLINE = (
    "A change is borderline, and does not count, when two estimators' evidence lies within one "
    "standard error, or within three where nothing points to odd rows."
)
ON_VARIANCES = (
    "Under heavy tails a robust Sigma estimates a multiple of the covariance matrix, so variances "
    "are not comparable between estimators, nor between groups with unlike tails. Whatever scales "
    "with Sigma is compared in standardised form, or not at all."
)


def lead(by_statistic: Mapping[str, Row], order: Sequence[str]) -> Row:
    """The first that has a p. The last of `order` serves only when it is all there is."""
    *robust, plain = order
    tests = [by_statistic[name] for name in robust if name in by_statistic] or [by_statistic[plain]]
    return min(tests, key=lambda own: (not known(own["p"]), _is_withheld(own)))


def lead_tests(results: Results, model: str) -> dict[str, Row]:
    """The test of fit that the verdict rests on, by estimator."""
    order = (CALIBRATED, LEAD_TESTS[results.models[model]["method"]], "T")
    return {name: lead(own, order) for name, own in results.by_statistic("tests", model).items()}


def doubts(results: Results, tests: Mapping[str, Mapping[str, Row]]) -> dict[str, str]:
    """The estimators under which a test needs calibration and has none, with the reason."""
    found = {}
    for name, own in tests.items():
        df, calibrated = own["T" if "T" in own else "unscaled"]["df"], own.get(CALIBRATED)
        size = (results.n, df, len(results.variables), results.n_groups)
        if results.has_rows and known(df) and is_doubtful(*size):
            if calibrated is None:
                found[name] = NOT_CALIBRATED
            elif _is_withheld(calibrated):
                found[name] = calibrated["note"] or ""
    return found


def rejects(test: Row) -> bool:
    return bool(test["p"] < ALPHA)


def spoken(statistic: str, article: str = "the") -> str:
    return f"{article} calibrated test" if statistic == CALIBRATED else statistic


def _is_withheld(test: Row) -> bool:
    return test["statistic"] == CALIBRATED and not known(test["p"])
