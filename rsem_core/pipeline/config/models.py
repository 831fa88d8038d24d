"""A config's models as the jobs get them: files read, invariance ladders expanded."""

from collections.abc import Collection, Mapping
from typing import Literal

from rsem_core.errors import ConfigError, suggestion
from rsem_core.model.lavaan.formulas import Categories
from rsem_core.model.read import observed_variables, read_hypothesis, read_model, read_model_file
from rsem_core.model.settings import ModelOptions, ParameterKind
from rsem_core.model.table import ParameterTable
from rsem_core.pipeline.config.keys import ModelSettings

LADDER: dict[str, tuple[ParameterKind, ...]] = {
    "configural": (),
    "metric": ("loadings",),
    "scalar": ("loadings", "intercepts"),
    "strict": ("loadings", "intercepts", "residuals"),
}
_KIND_BY_OPERATOR: dict[str, ParameterKind] = {"=~": "loadings", "~~": "residuals"}


class Model(ModelOptions):
    """All that a fit depends on, beside the moments and the convention."""

    name: str
    text: str
    source: str  # what errors call the text
    method: Literal["ml", "gls", "adf"] = "ml"
    wald: tuple[str, ...] = ()

    def table(
        self,
        n_groups: int,
        categories: Categories | None = None,
        columns: Collection[str] = (),
    ) -> ParameterTable:
        return read_model(
            self.text,
            self,
            n_groups=n_groups,
            source=self.source,
            categories=categories,
            columns=columns,
        )

    def checked_variables(self, grouped: bool) -> tuple[str, ...]:
        """The observed variables, after every check that needs no data."""
        for hypothesis in () if grouped else self.wald:
            read_hypothesis(hypothesis, self.table(1), f"models.{self.name}.wald")
        return observed_variables(self.text, self, grouped=grouped, source=self.source)


def expand_model(name: str, models: Mapping[str, ModelSettings], place: str) -> list[Model]:
    """The model that `place` in the config names, or the steps of its ladder."""
    if name not in models:
        raise ConfigError(f"{place}: there is no model '{name}'.{suggestion(name, models)}")
    settings = models[name]
    model = Model(
        name=name,
        text=read_model_file(settings.file) if settings.file else settings.syntax or "",
        source=settings.file or f"models.{name}.syntax",
        **settings.model_dump(exclude={"file", "syntax", "invariance"}),
    )
    if not settings.invariance:
        return [model]
    return [
        model.model_copy(
            update={
                "name": f"{name}-{step}",
                "group_equal": equal,
                "group_partial": tuple(e for e in model.group_partial if _kind(e) in equal),
            }
        )
        for step, equal in LADDER.items()
    ]


def _kind(parameter: str) -> ParameterKind:
    """The step from which a `group_partial` entry matters. That step's reader checks the entry."""
    return next((kind for op, kind in _KIND_BY_OPERATOR.items() if op in parameter), "intercepts")
