"""The methods side by side, with the unadjusted comparison."""

from dataclasses import replace

import polars as pl

from claims_ce.errors import ClaimsCEError
from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.methods import METHODS, estimator_for
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.outputs.tables import Axis, against_reference, both_measures, curve_axes, grid
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, infer
from claims_ce.study.analysis import Analysis


def cross_check(designer: Designer, settings: Analysis, runner: Runner, main: Inference) -> pl.DataFrame:
    """A method that the data cannot support has its reason in place of numbers."""
    variants = {name: replace(settings, method=name) for name, method in METHODS.items() if method.adjusts}
    frames = []
    for name, changed in (variants | {"unadjusted": _unadjusted(settings)}).items():
        axes: list[Axis] = [{"method": [name]}, *curve_axes(main)]
        try:
            result = main
            if name != settings.method:
                with designer.sample.masking_levels():
                    result = infer(estimator_for(Catalogue(designer, changed)), changed, runner)
            frames.append(grid(axes, **both_measures(*against_reference(result))))
        except ClaimsCEError as refusal:
            frames.append(grid(axes).with_columns(refusal=pl.lit(str(refusal))))
    return pl.concat(frames, how="diagonal")


def _unadjusted(settings: Analysis) -> Analysis:
    """The arms as observed, allowing for censoring and for nothing else."""
    changes = {"censoring_model": "km", "censoring_strata": ("arm",), "censoring_formula": None}
    return replace(settings, method="weighting", propensity_formula="1", target="everyone", **changes)  # type: ignore[arg-type]
