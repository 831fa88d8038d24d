"""The options that decide how a model's text becomes a parameter table."""

from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

ParameterKind = Literal[
    "loadings",
    "thresholds",
    "intercepts",
    "means",
    "residuals",
    "residual.covariances",
    "lv.variances",
    "lv.covariances",
    "regressions",
    "composite.loadings",
]
ModelType = Literal["sem", "cfa", "growth", "lavaan"]
Parameterization = Literal["delta", "theta"]
Default = Literal[  # by the names of lavaan's arguments
    "auto.fix.first",
    "auto.fix.single",
    "auto.var",
    "auto.cov.lv.x",
    "auto.cov.y",
    "int.ov.free",
    "int.lv.free",
]
_ALL = frozenset(get_args(Default))
_OF_TYPE: dict[ModelType, frozenset[str]] = {
    "sem": _ALL - {"int.lv.free"},
    "cfa": _ALL - {"int.lv.free"},
    "growth": _ALL - {"int.ov.free"},
    "lavaan": frozenset(),
}
_UNSUPPORTED = {  # lavaan's arguments, and what they ask for
    "ordered": "list ordinal variables under the dataset's key `ordinal`.",
    "cluster": "multilevel models are not supported. For clustered rows, set the dataset's design.",
}


class Rotation(BaseModel):
    """How exploratory factors are rotated."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Literal["geomin", "oblimin", "varimax", "target", "none"] = Field(
        default="geomin", description="The criterion."
    )
    epsilon: float = Field(
        default=0.001, gt=0, allow_inf_nan=False, description="Geomin's constant."
    )
    gamma: float = Field(
        default=0, le=0.8, allow_inf_nan=False, description="Oblimin's constant; 0 is quartimin."
    )
    orthogonal: bool = Field(
        default=False, description="Keep the factors uncorrelated, as varimax always does."
    )
    target: dict[str, tuple[str, ...]] = Field(
        default={}, description="For each factor, the indicators that should not load on it."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        given = {"method": given} if isinstance(given, str) else given
        if isinstance(given, dict) and given.get("method") == "varimax":
            return {"orthogonal": True} | given
        return given

    @model_validator(mode="after")
    def _constants_suit_method(self) -> Self:
        for key, method in ("epsilon", "geomin"), ("gamma", "oblimin"), ("target", "target"):
            if self.method != method and getattr(self, key) != Rotation.model_fields[key].default:
                raise ValueError(f"`{key}` goes with `method: {method}`. Set that, or remove it.")
        if self.method == "target" and not self.target:
            raise ValueError(
                "`method: target` needs `target`: for each factor, the indicators that should not "
                "load on it, as in {f1: [x4, x5, x6], f2: [x1, x2, x3]}."
            )
        if self.method == "varimax" and not self.orthogonal:
            raise ValueError("varimax is always orthogonal. Remove `orthogonal`.")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


class ModelOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    type: ModelType = Field(
        default="sem",
        description="The lavaan function whose defaults fill in the model. cfa is sem, growth "
        "frees the latent means in place of the observed intercepts, and lavaan adds nothing.",
    )
    defaults: tuple[Default, ...] = Field(
        default=(),
        description="More of lavaan's defaults than the type has, such as int.ov.free or auto.var.",
    )
    orthogonal: bool = Field(
        default=False, description="Factors covary only where the text says so."
    )
    meanstructure: bool | None = Field(
        default=None,
        description="Whether to model the means. Unless set, a model with groups does. One that "
        "names an intercept or has type growth always does.",
    )
    information: Literal["expected", "observed"] = Field(
        default="expected",
        description="The information matrix behind the standard errors. observed stays right "
        "when the model is wrong.",
    )
    std_lv: bool = Field(
        default=False,
        description="Scale each factor by fixing its (residual) variance at 1, not its first "
        "loading.",
    )
    group_equal: tuple[ParameterKind, ...] = Field(
        default=(),
        description="The kinds of parameter that are equal in all groups, and on all occasions "
        "of `repeated`.",
    )
    group_partial: tuple[str, ...] = Field(
        default=(),
        description="Parameters that group_equal leaves alone, such as 'x3 ~ 1' or 'f =~ x2'.",
    )
    parameterization: Parameterization = Field(
        default="delta",
        description="What sets the unit of an ordinal item's latent response: its total variance "
        "(delta) or its residual variance (theta).",
    )
    rotation: Rotation = Field(
        default=Rotation(), description="How exploratory factors are rotated."
    )
    repeated: dict[str, tuple[str, ...]] = Field(
        default={},
        description="For each construct that is measured more than once, its factors occasion by "
        "occasion. Indicators are matched by position, and an item's residuals covary over time.",
    )
    std_ov: bool = Field(
        default=False, description="Standardise the continuous observed variables before the fit."
    )

    @field_validator("repeated")
    @classmethod
    def _distinct_occasions(cls, repeated: dict[str, tuple[str, ...]]) -> object:
        factors = [factor for occasions in repeated.values() for factor in occasions]
        if twice := [factor for factor in factors if factors.count(factor) > 1]:
            raise ValueError(f"'{twice[0]}' is listed twice. Remove one.")
        if lone := [name for name, occasions in repeated.items() if len(occasions) < 2]:
            raise ValueError(f"'{lone[0]}' needs two or more factors, one for each occasion.")
        return repeated

    @model_validator(mode="before")
    @classmethod
    def _supported(cls, given: object) -> object:
        for key, reason in _UNSUPPORTED.items():
            if isinstance(given, dict) and key in given:
                raise ValueError(f"`{key}`: {reason}")
        return given

    def has(self, default: Default) -> bool:
        return default in self.defaults or default in _OF_TYPE[self.type]

    def __hash__(self) -> int:
        return hash(self.model_dump_json())
