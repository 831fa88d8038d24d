"""What a result rests on: the works that are cited, the versions, the checksums and the config."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import yaml

from rsem_core import __version__
from rsem_core.report.blocks import Block, Paragraph, Verbatim, section

# By how the methods paragraph cites them.
REFERENCES = {
    "Asparouhov & Muthén, 2009": "Asparouhov, T., & Muthén, B. (2009). Exploratory structural "
    "equation modeling. Structural Equation Modeling, 16, 397–438.",
    "Browne, 1984": "Browne, M. W. (1984). Asymptotically distribution-free methods for the "
    "analysis of covariance structures. British Journal of Mathematical and Statistical "
    "Psychology, 37, 62–83.",
    "Finch, West & MacKinnon, 1997": "Finch, J. F., West, S. G., & MacKinnon, D. P. (1997). "
    "Effects of sample size and nonnormality on the estimation of mediated effects in latent "
    "variable models. Structural Equation Modeling, 4, 87–107.",
    "Lange, Little & Taylor, 1989": "Lange, K. L., Little, R. J. A., & Taylor, J. M. G. (1989). "
    "Robust statistical modeling using the t distribution. Journal of the American Statistical "
    "Association, 84, 881–896.",
    "Lopuhaä, 1989": "Lopuhaä, H. P. (1989). On the relation between S-estimators and "
    "M-estimators of multivariate location and covariance. Annals of Statistics, 17, 1662–1683.",
    "Mardia, 1970": "Mardia, K. V. (1970). Measures of multivariate skewness and kurtosis with "
    "applications. Biometrika, 57, 519–530.",
    "Muthén, 1984": "Muthén, B. (1984). A general structural equation model with dichotomous, "
    "ordered categorical, and continuous latent variable indicators. Psychometrika, 49, 115–132.",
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


def provenance(checksums: Mapping[str, str], config: Mapping[str, Any]) -> list[Block]:
    as_yaml = yaml.dump(dict(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    blocks: list[Block] = [Paragraph(_versions()), Verbatim(as_yaml)]
    if checksums:
        lines = (f"{checksum}  {path}" for path, checksum in checksums.items())
        blocks += [Paragraph("SHA-256 of the inputs:"), Verbatim("\n".join(lines))]
    return section("Versions, config and checksums", blocks, folded=True)


@cache
def _versions() -> str:
    others = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "snakemake")]
    return ", ".join([f"rsem-core {__version__}", f"Python {platform.python_version()}", *others])


class _Dumper(yaml.SafeDumper):
    """Writes as people do: a model's text as a block, and lists on one line."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)
