"""The estimates within the levels of a covariate, and the differences between levels."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import polars as pl

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.roles import arm_label
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.inputs.subsets import sample_within
from claims_ce.estimation.methods import METHODS, estimator_for
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.propensity import poor_overlap
from claims_ce.estimation.outputs.diagnostics import support
from claims_ce.estimation.outputs.tables import (
    against_reference,
    both_measures,
    comparison_axis,
    curve_axes,
    grid,
    increments_of,
)
from claims_ce.estimation.outputs.threats import one_person, unequal_survival
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, infer
from claims_ce.study.analysis import Analysis
from claims_ce.support.diagnostics import Reading, judged
from claims_ce.support.tables import Tables, conform

MAX_LEVELS = 20


def require_subgroups(sample: Sample) -> None:
    for name, values in sample.subgroups.items():
        levels_of_arms = pl.DataFrame({"arm": sample.data.arm, "level": values}).n_unique()
        if values.n_unique() > 1 and levels_of_arms == len(sample.data.arms):
            raise StudyError(f'subgroups: "{name}" follows from the arm. Choose a covariate that varies within arms.')
        if values.n_unique() > MAX_LEVELS:
            raise StudyError(
                f'subgroups: "{name}" has {values.n_unique():,} distinct values. Use a covariate with at most '
                f"{MAX_LEVELS} levels."
            )


def subgroup_tables(sample: Sample, settings: Analysis, runner: Runner) -> Tables:
    """Return both tables. A level that cannot be estimated has its reason in place of numbers."""
    within, between = [], [conform("subgroup_differences")]
    for name, values in sample.subgroups.items():
        levels = values.unique().sort().to_list()
        refusals = {level: lack for level in levels if (lack := _shortfall(sample, settings, values == level))}
        kept, estimates = [level for level in levels if level not in refusals], {}
        try:
            if kept:
                result = _inferred(sample, name, values.is_in(kept), settings, runner)
                estimates = {level: _estimates(result, group) for group, level in enumerate(kept)}
                between += _differences(result, name, [arm_label(level) for level in kept])
        except EstimationError as refusal:
            refusals |= dict.fromkeys(kept, str(refusal))
        for level in levels:
            rows = estimates.get(level)
            if rows is None:
                rows = grid([comparison_axis(sample.data), {"wtp": settings.wtp}])
                rows = rows.with_columns(refusal=pl.lit(refusals[level]))
            sizes = dict(sample.variables["arm"].filter(values == level).value_counts().iter_rows())
            rows = rows.with_columns(
                covariate=pl.lit(name),
                level=pl.lit(arm_label(level)),
                people=pl.col("arm").replace_strict(sizes, default=0),
                reference_people=pl.col("reference").replace_strict(sizes, default=0),
            )
            within.append(conform("subgroups", rows))
    return {"subgroups": pl.concat(within), "subgroup_differences": pl.concat(between)}


def _shortfall(sample: Sample, settings: Analysis, in_level: pl.Series) -> str | None:
    """Return why the method cannot estimate within a level, if that shows without a fit."""
    data = sample.data
    for arm, name in enumerate(data.compared_arms):
        if lack := METHODS[settings.method].shortfall(data, in_level.to_numpy() & (data.arm == arm)):
            return f'The arm "{name}" has {lack} in this level. Merge it with another level.'
    return None


def _inferred(sample: Sample, name: str, is_kept: pl.Series, settings: Analysis, runner: Runner) -> Inference:
    """Return the method's estimates for each kept level. The people of the other levels take no part in the models."""
    by_level = replace(sample, variables=sample.variables.with_columns(sample.subgroups[name]))
    with sample.masking_levels():
        models = Catalogue(sample_within(by_level, is_kept.to_numpy()), settings, name)
        return infer(estimator_for(models), settings, runner)


def _estimates(result: Inference, group: int) -> pl.DataFrame:
    rows = grid(curve_axes(result), **both_measures(*against_reference(result, group)))
    doubts = judged(_readings(result, group)).filter(pl.col("status") != "pass")
    increments = increments_of(result.increments[group, : result.data.compared - 1], result.data)
    return rows.join(increments, ["arm", "reference"], maintain_order="left").with_columns(
        verdict=pl.lit("failed" if "fail" in doubts["status"] else "cautions" if doubts.height else "ok"),
        cautions=pl.lit(", ".join(doubts["name"]) or None, pl.String),
    )


def _readings(result: Inference, group: int) -> Iterator[Reading]:
    """Yield a level's diagnostics. It can lack the cohort's follow-up or overlap, or hang on one person."""
    estimator, chances, members = result.estimator, result.fitted.chances, result.estimator.groups[group]
    yield from support(result, group)
    weights = members * estimator.arm_weights(result.fitted, chances)
    yield from one_person(result, weights, group)
    yield from unequal_survival(result, weights, group)
    if chances is not None:
        yield Reading("overlap", poor_overlap(result.data, chances, members * estimator.target(chances), members))


def _differences(result: Inference, name: str, levels: list[str]) -> Iterator[pl.DataFrame]:
    estimates = [against_reference(result, group) for group in range(len(levels))]
    for first, second in combinations(range(len(levels)), 2):
        nbs, nmb = (later - earlier for earlier, later in zip(estimates[first], estimates[second], strict=True))
        labels = {"covariate": [name], "level": [levels[second]], "versus": [levels[first]]}
        tests = {"nbs_p_value": nbs.p_value(0), "nmb_p_value": nmb.p_value(0)}
        values = nbs.columns("nbs", -1, 1) | nmb.columns("nmb") | tests
        yield conform("subgroup_differences", grid([labels, *curve_axes(result)], **values))
