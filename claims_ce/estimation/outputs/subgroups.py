"""NBS and NMB within the levels of a covariate, and the differences between levels."""

from itertools import combinations

import polars as pl

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.inputs.sample import Sample, arm_label
from claims_ce.estimation.outputs.tables import against_reference, both_measures, curve_axes, grid
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import infer
from claims_ce.study.analysis import Analysis
from claims_ce.support.tables import Tables

MAX_LEVELS = 20
FEWEST_COMPLETE = 10
FEWEST_DEATHS = 5


def require_subgroups(sample: Sample, settings: Analysis) -> None:
    data = sample.data
    for name in settings.subgroups:
        if name in sample.set_by_arm:
            raise StudyError(f'subgroups: "{name}" follows from the arm. Choose a covariate that varies within arms.')
        values = sample.variables[name]
        if not 1 < values.n_unique() <= MAX_LEVELS:
            raise StudyError(
                f'subgroups: "{name}" has {values.n_unique():,} distinct values. Use a covariate with 2 to '
                f"{MAX_LEVELS} levels."
            )
        modelled = data.died is not None and settings.method in ("standardization", "doubly_robust")
        for level in values.unique().sort():
            for arm in range(data.compared):
                members = (values == level).to_numpy() & (data.arm == arm)
                few_deaths = modelled and data.died_in_horizon[members].sum() < FEWEST_DEATHS
                if few_deaths or data.complete[members].sum() < FEWEST_COMPLETE:
                    lack = f"{FEWEST_DEATHS} deaths" if few_deaths else f"{FEWEST_COMPLETE} complete costs"
                    raise EstimationError(
                        f'subgroups: {name} = {arm_label(level)} is too small to fit: the arm "{data.arms[arm]}" has '
                        f"fewer than {lack} in it. Merge levels, or leave out this subgroup."
                    )


def subgroup_tables(designer: Designer, settings: Analysis, runner: Runner) -> Tables:
    within, between = [], []
    for name in dict.fromkeys(settings.subgroups):
        result = infer(designer, settings, runner, by=name)
        axes = curve_axes(result)
        levels = [arm_label(level) for level in designer.sample.variables[name].unique().sort()]
        estimates = [against_reference(result, group) for group in range(len(levels))]
        for level, (nbs, nmb) in zip(levels, estimates, strict=True):
            within.append(grid([{"covariate": [name], "level": [level]}, *axes], **both_measures(nbs, nmb)))
        for first, second in combinations(range(len(levels)), 2):
            nbs, nmb = (later - earlier for earlier, later in zip(estimates[first], estimates[second], strict=True))
            labels = {"covariate": [name], "level": [levels[second]], "versus": [levels[first]]}
            tests = {"nbs_p_value": nbs.p_value(0), "nmb_p_value": nmb.p_value(0)}
            values = nbs.columns("nbs", -1, 1) | nmb.columns("nmb") | tests
            between.append(grid([labels, *axes], **values))
    return {"subgroups": pl.concat(within), "subgroup_differences": pl.concat(between)}
