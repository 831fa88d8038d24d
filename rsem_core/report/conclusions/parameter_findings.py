"""The findings about one model's estimates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from rsem_core.report.conclusions.advice import rejects
from rsem_core.report.conclusions.changes import Estimate
from rsem_core.report.numbers import fixed, known, number, p_value, percent
from rsem_core.report.results import Results, case_name, key_of
from rsem_core.report.wording import counted, listed

MOST_NAMED = 5
NOTABLE_INFLUENCE = 0.5  # standard errors


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    changes: int = 0  # conclusions in it that depend on the estimator
    items: tuple[tuple[str, str], ...] = ()  # a parameter, and what is said of it


def parameter_findings(
    results: Results, model: str, estimates: Sequence[Estimate]
) -> Iterator[Finding]:
    distinct = [own for own in estimates if not own.tied]
    if distinct and len(results.fitted(model)) > 1:
        yield from _changes(estimates)
    yield from _standard_errors(distinct, results.fitted(model))
    yield from _most_influential(results, model)
    yield from _most_efficient(results, model)


def _changes(estimates: Sequence[Estimate]) -> Iterator[Finding]:
    baseline = estimates[0].baseline
    moved = [own for own in estimates if own.moved and not own.repeats]
    distinct = [own for own in estimates if not own.tied]
    moved.sort(key=lambda own: -max(map(abs, own.shifts.values())))
    kinds: list[tuple[str, str, list[Estimate], Callable[[Estimate], str]]] = [
        ("sign", "change{} sign", [own for own in distinct if own.other_sign], _sign),
        (
            "significance",
            "change{} significance",
            [own for own in distinct if own.other_significance],
            _significance,
        ),
        ("move", f"move{{}} by more than one {baseline} standard error", moved, _move),
    ]
    for kind, verb, found, describe in kinds:
        if found:
            text = f"{counted(len(found), 'estimate')} {verb.format('s' * (len(found) == 1))}"
            if len(found) > MOST_NAMED:
                text += ", among them"
            items = tuple((own.name, describe(own)) for own in found[:MOST_NAMED])
            yield Finding(kind, f"{text}:", len(found), items)
    if unchanged := [verb.format("s") for _, verb, found, _ in kinds if not found]:
        text = listed(unchanged, "or").replace("or changes ", "or ").replace(", changes", " or")
        yield Finding("steady", f"No estimate {text}.")


def _sign(own: Estimate) -> str:
    def shown(name: str) -> str:
        return f"{number(own.rows[name]['est'], own.rows[name]['se'])} under {name}"

    text = f"{shown(own.baseline)}, but {listed([shown(name) for name in own.other_sign])}"
    if not any(known(row["p"]) and rejects(row) for row in own.rows.values()):
        text += "; significant under no estimator"
    return text


def _significance(own: Estimate) -> str:
    def shown(name: str) -> str:
        return f"{name} (p {p_value(own.rows[name]['p'])})".replace("(p .", "(p = .")

    others = [shown(name) for name in own.other_significance]
    if rejects(own.rows[own.baseline]):
        return f"significant under {shown(own.baseline)} but not under {listed(others, 'or')}"
    return f"significant under {listed(others)} but not under {shown(own.baseline)}"


def _move(own: Estimate) -> str:
    name = max(own.moved, key=lambda name: abs(own.shifts[name]))
    before, after = own.comparable(own.baseline), own.comparable(name)
    assert before and after
    form = "" if own.basis == "raw" else "standardised, "
    return (
        f"{form}from {number(*before)} to {number(after[0], before[1])} under {name} "
        f"({fixed(abs(own.shifts[name]), 1)} SE)"
    )


def _standard_errors(estimates: Sequence[Estimate], fitted: Sequence[str]) -> Iterator[Finding]:
    if not estimates:
        return
    baseline, sentences, ratios = estimates[0].baseline, [], {}
    for name in fitted:
        pairs = [(own.comparable(name), own.comparable(baseline)) for own in estimates]
        if name != baseline and (own := [a[1] / b[1] for a, b in pairs if a and b]):
            ratios[name] = median(own)
    if any(abs(ratio - 1) > 0.05 for ratio in ratios.values()):
        shares = listed([f"{percent(ratio)} under {name}" for name, ratio in ratios.items()])
        sentences.append(f"Relative to {baseline}'s, the median standard error is {shares}.")
    elif ratios:
        sentences.append(f"Standard errors are about {baseline}'s (the median is within 5%).")
    rows = [own.rows[baseline] for own in estimates]
    naive = median([row["se"] / row["se_naive"] for row in rows if row["se_naive"]] or [1.0])
    if abs(naive - 1) > 0.1:
        sentences.append(
            f"Under {baseline}, the sandwich standard errors reported here are a median "
            f"{fixed(naive)} times the naive ones."
        )
    if sentences:
        yield Finding("errors", " ".join(sentences))


def _most_influential(results: Results, model: str) -> Iterator[Finding]:
    baseline, names = results.baseline(model), results.distinct(model)
    rows = results.rows("influence", model, baseline)
    rows = [row for row in rows if known(row["change_in_se"]) and key_of(row) in names]
    top = max(rows, key=lambda row: abs(row["change_in_se"]), default=None)
    if top and abs(top["change_in_se"]) >= NOTABLE_INFLUENCE:
        name = names[key_of(top)]
        yield Finding(
            "influence",
            f"Under {baseline}, {case_name(top)} alone "
            f"{'raises' if top['change'] > 0 else 'lowers'} {name} by about "
            f"{fixed(abs(top['change_in_se']), 1)} SE, to first order.",
        )


def _most_efficient(results: Results, model: str) -> Iterator[Finding]:
    rows = results.across("bootstrap_efficiency", model).get((), {})
    for name, row in rows.items():
        if row["most_efficient"] and len(rows) > 1:
            text = f"In the bootstrap, {name} is the most efficient estimator"
            if name != "NML" and known(row["relative_to_nml"]):
                text += f", with {percent(row['relative_to_nml'])} of NML's variance"
            yield Finding("efficiency", f"{text}.")
