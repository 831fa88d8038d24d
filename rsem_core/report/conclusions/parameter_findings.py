"""The findings about one model's estimates."""

from collections.abc import Callable, Iterator, Sequence
from statistics import median

from rsem_core.report.conclusions.advice import rejects
from rsem_core.report.conclusions.changes import Estimate, Finding
from rsem_core.report.conclusions.preferred import featured
from rsem_core.report.figures.intervals import Z95
from rsem_core.report.numbers import fixed, known, number, p_value, percent
from rsem_core.report.results import Results, Row, case_name, key_of
from rsem_core.report.wording import counted, listed

NOTABLE_INFLUENCE = 0.5  # standard errors
NOTABLE_RATIO = 1.25  # of an estimate's two standard errors


def parameter_findings(
    results: Results, model: str, estimates: Sequence[Estimate]
) -> Iterator[Finding]:
    distinct = [own for own in estimates if not own.tied]
    if distinct and len(results.fitted(model)) > 1:
        yield from _changes(estimates)
    yield from _standard_errors(distinct, results.fitted(model))
    yield from _under_misfit(distinct, featured(results, model) or "")
    yield from _most_influential(results, model)
    yield from _most_efficient(results, model)


def errors_disagree(row: Row) -> bool:
    """The SE that takes the model to be true, and the one that does not."""
    both = [row.get("se_expected"), row.get("se_observed")]
    if len(errors := sorted(se for se in both if known(se) and se > 0)) < 2:
        return False
    low, high = errors
    return bool(high > NOTABLE_RATIO * low or low < abs(row["est"]) / Z95 <= high)


def _changes(estimates: Sequence[Estimate]) -> Iterator[Finding]:
    distinct = [own for own in estimates if not own.tied]
    by_size = [own for own in estimates if not own.repeats]
    by_size.sort(key=lambda own: -max(map(abs, own.shifts.values()), default=0))
    moving = f"move{{}} by more than one {estimates[0].baseline} standard error"
    kinds: list[tuple[str, str, list[Estimate], Callable[[Estimate, list[str]], str]]] = [
        ("sign", "change{} sign", distinct, _sign),
        ("significance", "change{} significance", distinct, _significance),
        ("move", moving, by_size, _move),
    ]
    borderline, unchanged = [], []
    for kind, verb, candidates, describe in kinds:
        changed = [own for own in candidates if own.changes[kind]]
        items = [(own.name, describe(own, list(own.changes[kind]))) for own in changed]
        clear = [any(own.changes[kind].values()) for own in changed]
        borderline += [item for item, counts in zip(items, clear, strict=True) if not counts]
        if found := [item for item, counts in zip(items, clear, strict=True) if counts]:
            text = f"{counted(len(found), 'estimate')} {verb.format('s' * (len(found) == 1))}"
            yield Finding(kind, f"{text}:", len(found), tuple(found))
        elif not changed:
            unchanged.append(verb.format("s"))
    if unchanged:
        text = listed(unchanged, "or").replace("or changes ", "or ").replace(", changes", " or")
        yield Finding("steady", f"No estimate {text}.")
    if borderline:
        text = f"{counted(len(borderline), 'borderline change')}, which chance could give:"
        yield Finding("borderline", text, items=tuple(borderline), borderline=len(borderline))


def _sign(own: Estimate, others: list[str]) -> str:
    def shown(name: str) -> str:
        return f"{number(own.rows[name]['est'], own.rows[name]['se'])} under {name}"

    text = f"{shown(own.baseline)}, but {listed([shown(name) for name in others])}"
    if not any(known(row["p"]) and rejects(row) for row in own.rows.values()):
        text += "; significant under no estimator"
    return text


def _significance(own: Estimate, others: list[str]) -> str:
    def shown(name: str) -> str:
        return f"{name} (p {p_value(own.rows[name]['p'])})".replace("(p .", "(p = .")

    others = [shown(name) for name in others]
    if rejects(own.rows[own.baseline]):
        return f"significant under {shown(own.baseline)} but not under {listed(others, 'or')}"
    return f"significant under {listed(others)} but not under {shown(own.baseline)}"


def _move(own: Estimate, others: list[str]) -> str:
    name = max(others, key=lambda name: abs(own.shifts[name]))
    before, after = own.comparable(own.baseline), own.comparable(name)
    assert before and after
    form = "" if own.basis == "raw" else "standardised, "
    return (
        f"{form}from {number(*before)} to {number(after[0], before[1])} under {name} "
        f"({fixed(abs(own.shifts[name]), 1)} SE)"
    )


def _under_misfit(estimates: Sequence[Estimate], estimator: str) -> Iterator[Finding]:
    items = []
    for own in estimates:
        if errors_disagree(row := own.rows.get(estimator, {})):
            expected, observed = row["se_expected"], row["se_observed"]
            text = f"{number(expected)} expected, {number(observed, expected)} observed"
            significant = [abs(row["est"]) > Z95 * se for se in (expected, observed)]
            if significant[0] != significant[1]:
                text += f"; significant only by the {'expected' if significant[0] else 'observed'}"
            items.append((own.name, text))
    if items:
        text = (
            f"Under {estimator}, the two standard errors of {counted(len(items), 'estimate')} "
            "differ by more than a quarter, or on significance. The expected one takes the model "
            "to be true; the observed one (`information: observed`) does not, and is the safer:"
        )
        yield Finding("misfit", text, items=tuple(items))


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
