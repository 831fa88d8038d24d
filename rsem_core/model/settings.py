"""The options that decide how a model's text becomes a parameter table."""

from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

ParameterKind = Literal[
    "loadings",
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
    "ordered": "ordinal models are not supported. Without the key, the items count as continuous.",
    "cluster": "multilevel models are not supported. For clustered rows, set the dataset's design.",
    "rotation": "exploratory factor analysis (EFA) is not supported. Name each loading.",
}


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
        default=(), description="The kinds of parameter that are equal in all groups."
    )
    group_partial: tuple[str, ...] = Field(
        default=(),
        description="Parameters that group_equal leaves alone, such as 'x3 ~ 1' or 'f =~ x2'.",
    )

    @model_validator(mode="before")
    @classmethod
    def _supported(cls, given: object) -> object:
        for key, reason in _UNSUPPORTED.items():
            if isinstance(given, dict) and key in given:
                raise ValueError(f"`{key}`: {reason}")
        return given

    def has(self, default: Default) -> bool:
        return default in self.defaults or default in _OF_TYPE[self.type]
