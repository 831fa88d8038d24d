"""A config's models: their keys, and the models that the jobs get once those are expanded."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rsem_core.data.settings import Text
from rsem_core.errors import ConfigError, suggestion
from rsem_core.model.draft import key_of
from rsem_core.model.efa import most_factors, too_many_factors
from rsem_core.model.lavaan.formulas import keys_in
from rsem_core.model.lavaan.tokens import is_name
from rsem_core.model.outline import Categories, DataOutline, DeclaredOrdinal
from rsem_core.model.read import (
    has_exploratory_factors,
    ordinal_items,
    provisional_table,
    read_for,
    read_hypothesis,
    read_model_file,
    variables_by_role,
)
from rsem_core.model.settings import ModelOptions, ParameterKind
from rsem_core.model.table import ParameterTable

if TYPE_CHECKING:
    from rsem_core.data.sample import Sample
    from rsem_core.stage_one.moments import Moments

Method = Literal["ml", "gls", "adf", "dwls", "uls"]

# Each step of `invariance`, and the kind of parameter that it adds to the ties before it.
_LADDER: dict[str, tuple[ParameterKind, ...]] = {
    "configural": (),
    "thresholds": ("thresholds",),
    "metric": ("loadings",),
    "scalar": ("intercepts",),
    "strict": ("residuals",),
}
_KIND_BY_OPERATOR = {"=~": "loadings", "~~": "residuals", "|": "thresholds"}
# A worker meets the same model under each estimator, and again in each job that restores a fit.
_TABLES: dict[tuple[str, str], ParameterTable] = {}
_MOST_TABLES = 32


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _distinct(items: list) -> list:
    if repeated := [item for item in items if items.count(item) > 1]:
        raise ValueError(f"'{repeated[0]}' is listed twice. Remove one.")
    return items


Texts = Annotated[list[Text], BeforeValidator(_as_list), AfterValidator(_distinct)]
Counts = Annotated[
    list[Annotated[int, Field(ge=1)]], BeforeValidator(_as_list), AfterValidator(_distinct)
]


class Explore(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    variables: Texts = Field(min_length=3, description="The items.")
    factors: Counts = Field(min_length=1, description="The numbers of factors to try.")

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if odd := [name for name in self.variables if not is_name(name)]:
            raise ValueError(f"a model cannot name '{odd[0]}'. Use the dataset's `rename`.")
        if max(self.factors) > (most := most_factors(len(self.variables))):
            raise ValueError(too_many_factors(max(self.factors), len(self.variables), most))
        return self

    def syntax(self, n_factors: int) -> str:
        """The factors are f1, f2..., or ff1, ff2... if a variable has such a name."""
        stem = "f"
        while any(f"{stem}{number + 1}" in self.variables for number in range(max(self.factors))):
            stem += "f"
        factors = " + ".join(f'efa("efa")*{stem}{number + 1}' for number in range(n_factors))
        return f"{factors} =~ {' + '.join(self.variables)}\n"


class ModelSettings(ModelOptions):
    """The keys of a model in the config."""

    file: str | None = Field(None, description="The model's file, in lavaan or EQS syntax.")
    syntax: str | None = Field(None, description="The model's text, in place of a file.")
    explore: Explore | None = Field(
        None, description="In place of a text: an exploratory model for each number of factors."
    )
    method: Method | None = Field(
        None, description="The stage-two discrepancy: ml, or dwls with ordinal variables."
    )
    invariance: bool = Field(
        False,
        description="Expand to the configural, metric, scalar and strict models, over the groups "
        "and the occasions of `repeated`. Ordinal items add a step for thresholds.",
    )
    wald: Texts = Field([], description="Hypotheses on the model's labels, for Wald tests.")
    report: Texts = Field(
        [], description="The estimates that the page leads with: labels, or such as 'y ~ x'."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if [self.file, self.syntax, self.explore].count(None) != 2:
            raise ValueError("give either `file` or `syntax`, or else `explore`.")
        if self.invariance and self.group_equal:
            raise ValueError("`invariance` sets `group_equal` at each step. Remove one of them.")
        if self.explore and (self.invariance or self.repeated):
            raise ValueError(
                "`explore` cannot go with `invariance` or `repeated`. Choose a number of factors, "
                'and write that model with efa("a")*f1 + efa("a")*f2 =~ ...'
            )
        return self


class Model(ModelOptions):
    """One model to fit: all that a fit depends on, beside the moments and the convention."""

    name: str
    text: str
    source: str  # what errors call the text
    method: Method = "ml"
    wald: tuple[str, ...] = ()
    report: tuple[str, ...] = ()
    # The rest is for a model that `invariance` or `explore` has made.
    family: str = ""  # the name in the config
    step: str = ""  # such as "metric", or "2" for two exploratory factors
    n_factors: int = 0  # under `explore`
    nested_in: str = ""  # the next more general model of the family

    @property
    def is_exploratory(self) -> bool:
        return has_exploratory_factors(self.text, self.source)

    def table_for(self, data: "Moments | Sample") -> ParameterTable:
        """The table for these moments, or for those that stage one would give for these rows."""
        from rsem_core.stage_one.moments import outline_of  # Snakemake itself needs no pandas

        outline = outline_of(data)
        if (key := (self.model_dump_json(), repr(outline))) not in _TABLES:
            if len(_TABLES) >= _MOST_TABLES:
                _TABLES.clear()
            _TABLES[key] = read_for(self.text, self, outline, self.source)
        return _TABLES[key]

    def table(
        self,
        n_groups: int,
        categories: Categories | None = None,
        columns: Collection[str] = (),
    ) -> ParameterTable:
        """The table for continuous variables, in groups that have no names."""
        data = DataOutline(n_groups, columns=columns, categories=categories or {})
        return read_for(self.text, self, data, self.source)

    def checked_variables(self, grouped: bool, ordinal: DeclaredOrdinal = ()) -> tuple[str, ...]:
        """The observed variables, after every check that needs no data."""
        table = self._provisional(grouped, ordinal)
        for hypothesis in () if grouped else self.wald:
            read_hypothesis(hypothesis, table, f"models.{self.name}.wald")
        for entry in self.report:
            _check_reported(entry, table, f"models.{self.family or self.name}.report")
        return table.observed

    def conditioned_on(self, ordinal: DeclaredOrdinal, grouped: bool) -> tuple[str, ...]:
        """The predictors that stage one conditions on. A model without ordinal items has none."""
        return self._provisional(grouped, ordinal).conditioned

    def predictors(self) -> tuple[str, ...]:
        """The observed variables that only predict, which `ordinal: all` leaves out."""
        return variables_by_role(self.text, self.source)[1]

    def _provisional(self, grouped: bool, ordinal: DeclaredOrdinal) -> ParameterTable:
        return provisional_table(
            self.text, self, grouped=grouped, ordinal=ordinal, source=self.source
        )


def expand_model(
    name: str, models: Mapping[str, ModelSettings], place: str, ordinal: DeclaredOrdinal = ()
) -> list[Model]:
    """The model that `place` in the config names, or all those of its ladder or exploration."""
    if name not in models:
        raise ConfigError(f"{place}: there is no model '{name}'.{suggestion(name, models)}")
    settings = models[name]
    if settings.explore:
        text, source = settings.explore.syntax(1), f"models.{name}.explore"
    else:
        text = read_model_file(settings.file) if settings.file else settings.syntax or ""
        source = settings.file or f"models.{name}.syntax"
    has_items = bool(ordinal and ordinal_items(text, ordinal, source))
    if has_items and settings.method in ("ml", "gls"):
        raise ConfigError(
            f"{place}: the model '{name}' has ordinal variables, so its `method` cannot be "
            f"{settings.method}. Remove the key, or use dwls, uls or adf."
        )
    model = Model(
        name=name,
        text=text,
        source=source,
        method=settings.method or ("dwls" if has_items else "ml"),
        **settings.model_dump(exclude={"file", "syntax", "explore", "method", "invariance"}),
    )
    if settings.explore:
        return _exploration(model, settings.explore)
    return _ladder(model, has_items) if settings.invariance else [model]


def _exploration(model: Model, explore: Explore) -> list[Model]:
    counts = sorted(explore.factors)
    return [
        _member(
            model,
            str(count),
            text=explore.syntax(count),
            n_factors=count,
            nested_in=f"{model.name}-{more}" if more else "",
        )
        for count, more in zip(counts, [*counts[1:], 0], strict=True)
    ]


def _ladder(model: Model, has_items: bool) -> list[Model]:
    steps: list[Model] = []
    equal: tuple[ParameterKind, ...] = ()
    for step, added in _LADDER.items():
        if step == "thresholds" and not has_items:
            continue
        equal += added
        is_last = step == "strict"  # its reader checks every entry of group_partial
        member = _member(
            model,
            step,
            group_equal=equal,
            group_partial=tuple(e for e in model.group_partial if is_last or _kind(e) in equal),
            # Only theta has residual variances to tie. The earlier steps fit alike under both.
            parameterization="theta" if is_last and has_items else model.parameterization,
            nested_in=steps[-1].name if steps else "",
        )
        steps.append(member)
    return steps


def _member(model: Model, step: str, **changes: object) -> Model:
    place = {"name": f"{model.name}-{step}", "family": model.name, "step": step}
    return model.model_copy(update=place | changes)


def _kind(parameter: str) -> str:
    """The kind of parameter that an entry of `group_partial` names."""
    return next((kind for op, kind in _KIND_BY_OPERATOR.items() if op in parameter), "intercepts")


def _check_reported(entry: str, table: ParameterTable, key: str) -> None:
    labels = [p.label for p in table.parameters if p.label] + [d.name for d in table.definitions]
    rows = {key_of(p.lhs, p.op, p.rhs): p.name for p in table.parameters}

    def is_known(lhs: str, op: str, rhs: str) -> bool:
        # Which dummies a column has is known only from the file.
        stems = [stem for name, kind, stem in rows if (name, kind, op) == (lhs, "~", "~")]
        return (lhs, op, rhs) in rows or any(rhs.startswith(f"{stem}_") for stem in stems)

    named = keys_in(entry)
    if entry not in labels and not (named and all(is_known(*one) for one in named)):
        hint = suggestion(entry, [*labels, *rows.values()])
        raise ConfigError(
            f"{key}: '{entry}' is no label, defined name or parameter of the model."
            + (hint or " Write a parameter as in 'y ~ x'.")
        )
