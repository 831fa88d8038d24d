"""The keys of a simulation and of a bootstrap. Light to import: every Snakefile parse loads it."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

MOST_DRAWS = 1_000_000
MOST_ROWS = 10_000_000
_NUMBER_OR_BY_NAME: TypeAdapter[Any] = TypeAdapter(FiniteFloat | dict[str, FiniteFloat])


def _number_or_by_name(value: Any) -> Any:
    try:
        return _NUMBER_OR_BY_NAME.validate_python(value if value != {} else None)
    except ValidationError:
        raise ValueError("write a number, or numbers by variable as in {x1: 2, x2: 0.5}.") from None


def _hexadecimal(value: Any) -> Any:
    return int(value, 16) if isinstance(value, str) and value.startswith("0x") else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


ByVariable = Annotated[FiniteFloat | dict[str, FiniteFloat], BeforeValidator(_number_or_by_name)]
Draws = Annotated[int, Field(ge=2, le=MOST_DRAWS)]
Seed = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_hexadecimal)]
Share = Annotated[float, Field(gt=0, lt=1)]
GroupSizes = Annotated[
    list[Annotated[int, Field(ge=2, le=MOST_ROWS)]],
    Field(min_length=1),
    BeforeValidator(_listed),
]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class BootstrapSettings(_Strict):
    draws: Draws = Field(2000, description="How many samples to draw.")
    seed: Seed = Field(1, description="The same seed gives the same draws.")


class Distribution(_Strict):
    """With no key, the normal. Each keeps the population's means and covariances."""

    t: FiniteFloat | None = Field(None, description="The df of a multivariate t, above 2.")
    skewness: ByVariable | None = Field(None, description="Of the observed variables.")
    kurtosis: ByVariable | None = Field(None, description="Likewise; 0 for the normal.")
    chi_square: ByVariable | None = Field(None, description="The df of factors and errors.")
    lognormal: ByVariable | None = Field(None, description="The SD of their logarithms.")

    @model_validator(mode="after")
    def _one_family(self) -> Self:
        families = [(self.t,), (self.skewness, self.kurtosis), (self.chi_square, self.lognormal)]
        if sum(any(key is not None for key in keys) for keys in families) > 1:
            raise ValueError(
                "choose one of `t`; `skewness` and `kurtosis`; `chi_square` and `lognormal`."
            )
        if self.t is not None and self.t <= 2:
            raise ValueError("`t` must be above 2, or the variances do not exist.")
        for key, most in (("chi_square", 1e6), ("lognormal", 3)):
            value = getattr(self, key)
            for number in value.values() if isinstance(value, dict) else [value]:
                if number is not None and not 0.01 <= number <= most:
                    raise ValueError(f"`{key}` must be from 0.01 to {most:,.0f}.")
        return self


class Contamination(_Strict):
    rate: Share = Field(description="Each row's chance of being an outlier.")
    scale: FiniteFloat = Field(1.0, gt=0, description="Multiplies its distance from the mean.")
    shift: ByVariable = Field(0.0, description="Is then added, in SDs of each variable.")
    both_sides: bool = Field(False, description="Subtract the shift from half of the outliers.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.scale == 1 and self.shift == 0:
            raise ValueError("give `scale` or `shift`, or the outliers are like any other row.")
        return self


class Carelessness(_Strict):
    rate: Share = Field(description="Each row's chance of being careless.")
    style: Literal["random", "one_answer", "agreeing"] = Field(
        "random",
        description="Any answer to each item; one answer throughout; or the two highest answers.",
    )


class Missingness(_Strict):
    rate: Share = Field(description="The share of each variable's values that is removed.")
    variables: Annotated[list[str], Field(min_length=1), BeforeValidator(_listed)] | None = Field(
        None, description="The variables that lose values. Default: all but `by`."
    )
    by: str | None = Field(
        None, description="Remove them where this variable is lowest. Default: at random."
    )

    @model_validator(mode="after")
    def _cause_is_observed(self) -> Self:
        if self.by in (self.variables or ()):
            raise ValueError(f"'{self.by}' decides what is missing, so take it out of `variables`.")
        return self


class Sampling(_Strict):
    """How rows are drawn from a population, and which of their variables count as ordinal."""

    distribution: Distribution = Field(
        Distribution.model_validate({}), description="The word normal, or a distribution's keys."
    )
    binary: dict[str, Share] = Field({}, description="Predictors' chances of their higher value.")
    contamination: Contamination | None = Field(None, description="Outlying rows.")
    careless: Carelessness | None = Field(
        None, description="Rows whose answers ignore the items, which are the variables with `|`."
    )
    missing: Missingness | None = Field(None, description="Missing values.")
    ordinal: Annotated[list[str], BeforeValidator(_listed)] = Field(
        [], description="The items to analyse as ordinal, or all. The others count as numbers."
    )
    pairwise: bool = Field(False, description="Treat gaps in ordinal items as lavaan does.")

    @field_validator("distribution", mode="before")
    @classmethod
    def _the_word_normal(cls, value: Any) -> Any:
        if isinstance(value, str) and value != "normal":
            raise ValueError("write normal, or keys as in {t: 5} or {skewness: 2, kurtosis: 7}.")
        return {} if value == "normal" else value


class MonteCarloSettings(Sampling):
    population: str | None = Field(None, description="Model syntax with every value fixed.")
    population_file: str | None = Field(None, description="A file of it, in place of the text.")
    n: Annotated[list[GroupSizes], Field(min_length=1), BeforeValidator(_listed)] = Field(
        description="The sample sizes. With groups, each is a list of the groups' sizes."
    )
    replications: Draws = Field(500, description="How many samples of each size to draw.")
    seed: Seed = Field(1, description="The same seed gives the same samples.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.population is None) == (self.population_file is None):
            raise ValueError("give either `population` or `population_file`.")
        if len({len(sizes) for sizes in self.n}) > 1:
            raise ValueError("each entry of `n` needs the same number of groups.")
        if len({sum(sizes) for sizes in self.n}) < len(self.n):
            raise ValueError("two entries of `n` have the same total. Remove one.")
        return self
