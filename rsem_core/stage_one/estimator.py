"""The names of stage-one estimators: NML, MH(phi), t(df), RD(phi), S(b) and screened."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from rsem_core.errors import ConfigError

_PATTERN = re.compile(r"(mh|t|rd|s)\s*\(\s*(\d+\.?\d*|\.\d+)\s*\)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Estimator:
    """NML is the Huber estimator with phi = 0."""

    family: Literal["MH", "t", "RD", "S", "screened"]
    tuning: float  # phi, the degrees of freedom, or the breakdown point; 0 for screened

    @classmethod
    def parse(cls, text: str) -> "Estimator":
        if str(text).strip().upper() == "NML":
            return cls("MH", 0.0)
        if str(text).strip().lower() == "screened":
            return cls("screened", 0.0)
        match = _PATTERN.fullmatch(str(text).strip())
        family, tuning = (match[1].upper(), float(match[2])) if match else ("", 0.0)
        if family == "MH" and tuning < 1:
            return cls("MH", tuning)
        if family == "T" and tuning > 0:
            return cls("t", tuning)
        if family == "RD" and 0 < tuning < 1:
            return cls("RD", tuning)
        if family == "S" and 0 < tuning <= 0.5:
            return cls("S", tuning)
        raise ConfigError(
            f"'{text}' is not an estimator. Write NML; screened; MH(phi) or RD(phi) with phi "
            "between 0 and 1, as in MH(0.10); t(df) with a positive df, as in t(4); or S(b) with b "
            "above 0 and at most 0.5, as in S(0.50)."
        )

    @property
    def redescends(self) -> bool:
        """A far row gets no weight at all, so the equations have several solutions."""
        return self.family in ("RD", "S")

    @property
    def name(self) -> str:
        if self.tuning == 0:
            return "NML" if self.family == "MH" else self.family
        number = Decimal(repr(self.tuning)).normalize()
        decimals = max(-int(number.as_tuple().exponent), 0 if self.family == "t" else 2)
        return f"{self.family}({number:.{decimals}f})"

    @property
    def folder(self) -> str:
        return self.name.lower().replace("(", "").replace(")", "")


NML, USUAL_HUBER = Estimator("MH", 0.0), Estimator("MH", 0.1)
USUAL_RD, SCREENED = Estimator("RD", 0.1), Estimator("screened", 0.0)
