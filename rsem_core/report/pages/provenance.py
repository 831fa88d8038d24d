"""What was run: versions, checksums, and a methods paragraph with its references."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import yaml

from rsem_core import __version__
from rsem_core.data.sample import Sample
from rsem_core.report.conclusions import advice
from rsem_core.report.numbers import known, percent
from rsem_core.report.results import Results
from rsem_core.report.wording import listed

REFERENCES = {
    "Browne, 1984": "Browne, M. W. (1984). Asymptotically distribution-free methods for the "
    "analysis of covariance structures. British Journal of Mathematical and Statistical "
    "Psychology, 37, 62–83.",
    "Finch, West & MacKinnon, 1997": "Finch, J. F., West, S. G., & MacKinnon, D. P. (1997). "
    "Effects of sample size and nonnormality on the estimation of mediated effects in latent "
    "variable models. Structural Equation Modeling, 4, 87–107.",
    "Lange, Little & Taylor, 1989": "Lange, K. L., Little, R. J. A., & Taylor, J. M. G. (1989). "
    "Robust statistical modeling using the t distribution. Journal of the American Statistical "
    "Association, 84, 881–896.",
    "Mardia, 1970": "Mardia, K. V. (1970). Measures of multivariate skewness and kurtosis with "
    "applications. Biometrika, 57, 519–530.",
    "Satorra & Bentler, 1994": "Satorra, A., & Bentler, P. M. (1994). Corrections to test "
    "statistics and standard errors in covariance structure analysis. In A. von Eye & C. C. Clogg "
    "(Eds.), Latent variables analysis (pp. 399–419). Sage.",
    "Satorra & Bentler, 2001": "Satorra, A., & Bentler, P. M. (2001). A scaled difference "
    "chi-square test statistic for moment structure analysis. Psychometrika, 66, 507–514.",
    "Satorra & Bentler, 2010": "Satorra, A., & Bentler, P. M. (2010). Ensuring positiveness of the "
    "scaled difference chi-square test statistic. Psychometrika, 75, 243–248.",
    "Yuan & Bentler, 1997": "Yuan, K.-H., & Bentler, P. M. (1997). Mean and covariance structure "
    "analysis: Theoretical and practical improvements. Journal of the American Statistical "
    "Association, 92, 767–774.",
    "Yuan, Chan & Bentler, 2000": "Yuan, K.-H., Chan, W., & Bentler, P. M. (2000). Robust "
    "transformation with applications to structural equation modelling. British Journal of "
    "Mathematical and Statistical Psychology, 53. doi:10.1348/000711000159169",
    "Yuan & Zhang, 2012": "Yuan, K.-H., & Zhang, Z. (2012). Robust structural equation modeling "
    "with missing data and auxiliary variables. Psychometrika, 77, 803–826.",
}
METHODS = {
    "ml": "the normal-theory maximum likelihood discrepancy",
    "gls": "generalised least squares",
    "adf": "the asymptotically distribution-free discrepancy (Browne, 1984)",
}
TESTS = {
    "RML": "the rescaled statistic RML (Satorra & Bentler, 1994)",
    "CADF": "the corrected statistic CADF (Yuan & Bentler, 1997)",
}
CONVENTIONS = {
    "standard": "",
    "rsem": "Statistics and standard errors use n − 1 for n, as the R package rsem does.",
    "eqs": "Statistics and standard errors use n − 1 for n and the model's covariance matrix as "
    "Gamma's block of the means, which reproduces results from EQS.",
}


@cache
def versions() -> str:
    others = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "snakemake")]
    return ", ".join([f"rsem-core {__version__}", f"Python {platform.python_version()}", *others])


class _Dumper(yaml.SafeDumper):
    """Writes as people do: a model's text as a block, and lists on one line."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def as_yaml(config: Mapping[str, Any]) -> str:
    return yaml.dump(dict(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def checksums(results: Results) -> dict[str, str]:
    """Of the data file's bytes, and of each model's text in UTF-8."""
    texts = {own["source"]: own["text"].encode() for own in results.models.values()}
    models = {source: hashlib.sha256(text).hexdigest() for source, text in texts.items()}
    return {results.path: results.sha256 or "not read", **models}


def auxiliaries(results: Results, model: str) -> list[str]:
    own = {row["lhs"] for row in results.rows("residuals", model, results.baseline(model))}
    return [name for name in results.variables if name not in own]


def methods(results: Results, sample: Sample, config: Mapping[str, Any]) -> tuple[str, list[str]]:
    """A paragraph on what gave results, and the works that it cites."""
    fitted = [model for model in results.models if results.fitted(model)]
    if not fitted:
        return "", []
    settings = next(iter(config["datasets"].values()))
    sentences = [
        f"We analysed {len(sample.rows):,} cases with the two-stage procedure for structural "
        f"equation models (Yuan & Zhang, 2012), as implemented in rsem-core {__version__}.",
        *_stage_one(results, sample, settings),
    ]
    opening = "In the second stage we"
    for method, name in METHODS.items():
        if own := [model for model in fitted if results.models[model]["method"] == method]:
            text, opening = f"{opening} fitted {listed(own)} by {name}", "We"
            if any(results.status(m, results.fitted(m)[0])["df"] for m in own):
                text += f", and judged fit by {TESTS[advice.LEAD_TESTS[method]]} at the 5% level"
            sentences.append(f"{text}.")
    by_auxiliaries: dict[str, list[str]] = {}
    for model in fitted:
        by_auxiliaries.setdefault(listed(auxiliaries(results, model)), []).append(model)
    sentences += [
        f"For {listed(own)} we used {names} as auxiliary."
        for names, own in by_auxiliaries.items()
        if names
    ]
    sentences += ["Standard errors are of the sandwich type.", CONVENTIONS[config["convention"]]]
    sentences += _further(results)
    paragraph = " ".join(filter(None, sentences))
    return paragraph, [text for cited, text in REFERENCES.items() if cited in paragraph]


def _stage_one(results: Results, sample: Sample, settings: Mapping[str, Any]) -> list[str]:
    used = [name for name in results.estimators if results.rows("mardia", None, name)]
    kinds = {
        "NML": "normal-theory maximum likelihood ({})",
        "MH": "M-estimation with Huber-type weights, which downweight a share phi of normal cases "
        "({})",
        "t(": "multivariate t weights ({}; Lange, Little & Taylor, 1989)",
    }
    ways = [
        text.format(", ".join(own))
        for prefix, text in kinds.items()
        if (own := [name for name in used if name.startswith(prefix)])
    ]
    within = f" within each group of {settings['group']}" if "group" in settings else ""
    sentences = [
        f"In the first stage we estimated the means and covariances of {len(sample.names)} "
        f"variables{within} by {listed(ways, 'and by')}."
    ]
    if missing := float(np.isnan(sample.values).mean()):
        share = percent(missing, 1) if missing >= 0.001 else "under 0.1%"
        sentences.append(f"Missing values ({share}) were assumed to be missing at random.")
    design = settings.get("design", {})
    parts = {"weight": "sampling weights", "cluster": "clusters", "stratum": "strata"}
    if named := [f"{text} ({design[key]})" for key, text in parts.items() if key in design]:
        sentences.append(f"Estimates, standard errors and tests allow for {listed(named)}.")
    sentences.append(
        "We tested multivariate kurtosis (Mardia, 1970)"
        + " before and after the robust transformation (Yuan, Chan & Bentler, 2000)"
        * (used != ["NML"])
        + "."
    )
    return sentences


def _further(results: Results) -> list[str]:
    sentences = []
    tests = results.all("comparisons")
    if any(known(row["p"]) for row in tests):
        text = "Nested models were compared by the scaled difference test (Satorra & Bentler, 2001)"
        if any(r["statistic"] == "SB2001" and known(r["df"]) and not known(r["p"]) for r in tests):
            text += ", or by its strictly positive form (Satorra & Bentler, 2010) where that failed"
        sentences.append(f"{text}.")
    if any(row["structural"] for row in results.all("effects")):
        sentences.append(
            "Indirect effects have delta-method standard errors (cf. Finch, West & MacKinnon, "
            "1997) and Monte Carlo intervals."
        )
    if drawn := results.all("bootstrap"):
        draws = drawn[0]["used"] + drawn[0]["failed"]
        sentences.append(f"We repeated both stages in {draws:,} bootstrap samples.")
    return sentences
