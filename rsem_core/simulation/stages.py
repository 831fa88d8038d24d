"""Stage one of a drawn sample, behind the checks that a data file has to pass."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rsem_core.data.sample import Sample
from rsem_core.data.screening.checks import screen
from rsem_core.errors import ConfigError, DataError, EstimationError
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.patterns import sort_by_pattern
from rsem_core.stage_one.weighting.unweighted import AUTO


def moments_or_reason(
    sample: Sample,
    estimators: Collection[str],
    sandwich: bool = True,
    unweighted: Sequence[str] = (AUTO,),
    starts: Mapping[str, Moments] | None = None,
    predictors: Sequence[str] = (),
) -> dict[str, Moments | str]:
    """Each estimator's moments, or the reason why it has none.

    `starts` holds each estimator's result on a sample that this one resembles. `predictors` are
    conditioned on, and so count as numbers even if they were declared ordinal.
    """
    items = {name: found for name, found in sample.ordinal.items() if name not in predictors}
    sample = replace(sample, ordinal=items)
    try:
        screen(sample, warn=False)
    except DataError as error:
        return dict.fromkeys(estimators, str(error))
    # A lone estimator sorts the rows itself, if it needs to.
    patterns = sort_by_pattern(sample) if len(estimators) > 1 and not items else None
    found: dict[str, Moments | str] = {}
    for name in estimators:
        try:
            found[name] = estimate(
                sample,
                Estimator.parse(name),
                patterns,
                unweighted=unweighted,
                predictors=predictors,
                start=starts.get(name) if starts else None,
                sandwich=sandwich,
            )
        except (ConfigError, EstimationError) as error:
            found[name] = str(error)
    return found
