"""A whole analysis: the chosen method, its tables and diagnostics, and whatever further analyses are asked for."""

from dataclasses import replace

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from claims_ce.errors import ClaimsCEError
from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.models.catalogue import build_estimator, describing_chances, unadjusted
from claims_ce.estimation.outputs.curves import curve_tables
from claims_ce.estimation.outputs.decisions import decision_tables
from claims_ce.estimation.outputs.descriptives import descriptive_tables
from claims_ce.estimation.outputs.diagnostics import Reading, diagnose
from claims_ce.estimation.outputs.subgroups import require_subgroups, subgroup_tables
from claims_ce.estimation.outputs.tables import Axis, against_reference, both_measures, curve_axes, grid, main_tables
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, infer
from claims_ce.study.analysis import Analysis
from claims_ce.support.tables import Tables


def check(sample: Sample, settings: Analysis) -> Designer:
    """Everything that can be refused without fitting a model."""
    designer = Designer(sample)
    require_subgroups(sample, settings)
    if settings.confounder:
        from claims_ce.estimation.outputs.confounding import prevalences

        prevalences(sample.data, settings.confounder)
    for by in (None, *settings.subgroups):
        build_estimator(designer, settings, by)
    return designer


def analyse(sample: Sample, settings: Analysis, runner: Runner, primary_wtp: float, verify: bool = False) -> Tables:
    # One BLAS thread is the fastest for matrices this small, and adds up in the same order on any number of cores.
    with threadpool_limits(1), np.errstate(all="ignore"):
        designer = check(sample, settings) if settings.subgroups or settings.confounder else Designer(sample)
        result = infer(designer, settings, runner)
        chances = describing_chances(designer, result.fitted)
        tables = main_tables(result, rank_test=settings.method == "nonparametric")
        tables |= curve_tables(result) | decision_tables(result)
        tables |= descriptive_tables(sample, result, chances, primary_wtp)
        tables["diagnostics"] = diagnose(result, tables, chances, _verification(result) if verify else [])
        if settings.cross_check:
            tables["cross_check"] = _cross_check(designer, settings, runner, result)
        if settings.subgroups:
            tables |= subgroup_tables(designer, settings, runner)
        if settings.confounder:
            from claims_ce.estimation.outputs.confounding import confounding_tables

            tables |= confounding_tables(result, settings.confounder)
        return tables


def _verification(result: Inference) -> list[Reading]:
    from claims_ce.estimation.models.verify import differences_from_reference

    found = differences_from_reference(result.estimator, result.fitted)
    return [Reading("verification", value, model.replace("_", "-")) for model, value in (found or {"": 0.0}).items()]


def _cross_check(designer: Designer, settings: Analysis, runner: Runner, main: Inference) -> pl.DataFrame:
    """A method that the data cannot support has its reason in place of numbers."""
    methods = {name: replace(settings, method=name) for name in ("standardization", "weighting", "doubly_robust")}
    frames = []
    for name, changed in (methods | {"unadjusted": unadjusted(settings)}).items():
        axes: list[Axis] = [{"method": [name]}, *curve_axes(main)]
        try:
            result = main if name == settings.method else infer(designer, changed, runner)
            frames.append(grid(axes, **both_measures(*against_reference(result))))
        except ClaimsCEError as refusal:
            frames.append(grid(axes).with_columns(refusal=pl.lit(str(refusal))))
    return pl.concat(frames, how="diagonal")
