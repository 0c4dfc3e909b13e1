"""NBS and NMB within the levels of a covariate, and the differences between levels."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import polars as pl

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.inputs.roles import arm_label
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.methods import METHODS, Estimator
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.propensity import poor_overlap
from claims_ce.estimation.outputs.diagnostics import Reading, support
from claims_ce.estimation.outputs.tables import against_reference, both_measures, curve_axes, grid
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, infer
from claims_ce.study.analysis import Analysis
from claims_ce.support.tables import Tables

MAX_LEVELS = 20


def subgroup_estimators(designer: Designer, settings: Analysis) -> dict[str, Estimator]:
    sample, data, estimators = designer.sample, designer.data, {}
    for name in dict.fromkeys(settings.subgroups):
        if name in sample.set_by_arm:
            raise StudyError(f'subgroups: "{name}" follows from the arm. Choose a covariate that varies within arms.')
        values = sample.variables[name]
        if not 1 < values.n_unique() <= MAX_LEVELS:
            raise StudyError(
                f'subgroups: "{name}" has {values.n_unique():,} distinct values. Use a covariate with 2 to '
                f"{MAX_LEVELS} levels."
            )
        method = METHODS[settings.method]
        for level, arm in product(values.unique().sort(), range(data.compared)):
            if lack := method.lack(data, (values == level).to_numpy() & (data.arm == arm)):
                raise EstimationError(
                    f'subgroups: {name} = {arm_label(level)} is too small to fit: the arm "{data.arms[arm]}" has '
                    f"{lack} in it. Merge levels, or leave out this subgroup."
                )
        estimators[name] = method(Catalogue(designer, settings, name))
    return estimators


def subgroup_tables(
    sample: Sample, estimators: dict[str, Estimator], settings: Analysis, runner: Runner
) -> tuple[Tables, list[Reading]]:
    within, between, readings = [], [], []
    for name, estimator in estimators.items():
        result = infer(estimator, settings, runner)
        axes = curve_axes(result)
        levels = [arm_label(level) for level in sample.variables[name].unique().sort()]
        for group, level in enumerate(levels):
            readings += [replace(each, subgroup=f"{name} = {level}") for each in _checks(result, group)]
        estimates = [against_reference(result, group) for group in range(len(levels))]
        for level, (nbs, nmb) in zip(levels, estimates, strict=True):
            within.append(grid([{"covariate": [name], "level": [level]}, *axes], **both_measures(nbs, nmb)))
        for first, second in combinations(range(len(levels)), 2):
            nbs, nmb = (later - earlier for earlier, later in zip(estimates[first], estimates[second], strict=True))
            labels = {"covariate": [name], "level": [levels[second]], "versus": [levels[first]]}
            tests = {"nbs_p_value": nbs.p_value(0), "nmb_p_value": nmb.p_value(0)}
            values = nbs.columns("nbs", -1, 1) | nmb.columns("nmb") | tests
            between.append(grid([labels, *axes], **values))
    return {"subgroups": pl.concat(within), "subgroup_differences": pl.concat(between)}, readings


def _checks(result: Inference, group: int) -> Iterator[Reading]:
    """A level can lack follow-up or overlap that the whole cohort has."""
    yield from support(result, group)
    if (chances := result.fitted.chances) is not None:
        members = result.estimator.groups[group]
        yield Reading(
            "overlap", poor_overlap(result.data, chances, members * result.estimator.target(chances), members)
        )
