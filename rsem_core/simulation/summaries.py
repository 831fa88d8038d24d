"""Summaries over r replications, each with its Monte Carlo standard error (`_mcse`).

Every such error is the SD of the summary's influence function over the root of the number used,
so none assumes that the estimates are normal.
"""

from collections.abc import Mapping

import numpy as np

from rsem_core.inference.estimates.parameters import Z95

Summary = dict[str, np.ndarray]
COVERAGES = {"se": "coverage", "se_naive": "coverage_naive", "se_observed": "coverage_observed"}


def summarise_tests(value: np.ndarray, df: np.ndarray, p: np.ndarray) -> Summary:
    """Each (r, s) to (s,), over the replications that gave a p-value."""
    with np.errstate(all="ignore"):
        used = _Used(np.isfinite(value + p))
        return {
            "used": used.count,
            "df": used.mean(df),
            **used.mean_and_error("mean", value),
            **used.sd_and_error(value),
            **used.mean_and_error("reject_05", p < 0.05),
        }


def summarise_estimates(
    est: np.ndarray, errors: Mapping[str, np.ndarray], true: np.ndarray
) -> Summary:
    """`est` and each kind of standard error, `se` among them, are (r, e); `true` is (e,)."""
    with np.errstate(all="ignore"):
        used = _Used(np.isfinite(est + errors["se"]))
        summary = {"used": used.count, "true": true, "mean": used.mean(est)}
        summary |= used.mean_and_error("bias", est - true) | used.sd_and_error(est)
        for kind, se in errors.items():
            with_se = _Used(np.isfinite(est + errors["se"] + se))
            mean_se = summary[f"mean_{kind}"] = with_se.mean(se)
            ratio = mean_se / with_se.sd(est)
            summary[f"{kind}_bias"] = ratio - 1
            summary[f"{kind}_bias_mcse"] = ratio * with_se.error(
                se / mean_se - with_se.log_sd_influence(est)
            )
            if kind in COVERAGES:
                covered = np.where(np.isnan(true), np.nan, np.abs(est - true) <= Z95 * se)
                covered = np.where(se > 0, covered, _is_true_value(est, true))
                summary |= with_se.mean_and_error(COVERAGES[kind], covered)
        rejected = (np.abs(est) > Z95 * errors["se"]) & (errors["se"] > 0)
        return summary | used.mean_and_error("reject_05", rejected)


def _is_true_value(est: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Whether an estimate without a standard error, which a constraint fixes, is the true value."""
    return np.where(np.isnan(true), np.nan, np.isclose(est, true, rtol=1e-6, atol=1e-12))


class _Used:
    """Column by column, over the rows where a mask (r, e) is true."""

    def __init__(self, mask: np.ndarray) -> None:
        self._mask, self.count = mask, mask.sum(axis=0)

    def mean(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._mask, x, 0.0).sum(axis=0) / self.count

    def sd(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((x - self.mean(x)) ** 2) * self.count / (self.count - 1))

    def error(self, x: np.ndarray) -> np.ndarray:
        """The standard error of the mean."""
        return self.sd(x) / np.sqrt(self.count)

    def mean_and_error(self, name: str, x: np.ndarray) -> Summary:
        return {name: self.mean(x), f"{name}_mcse": self.error(x)}

    def log_sd_influence(self, x: np.ndarray) -> np.ndarray:
        return ((x - self.mean(x)) / self.sd(x)) ** 2 / 2

    def sd_and_error(self, x: np.ndarray) -> Summary:
        sd = self.sd(x)
        return {"sd": sd, "sd_mcse": sd * self.error(self.log_sd_influence(x))}
