"""The keys of [analysis], which `estimate` also takes as keywords."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from claims_ce.study.formula import formula
from claims_ce.study.reading import KeyPath, choice, flag, integer, key, label, named, number, section, several

MAX_WTP_VALUES = 2_001
MAX_REPLICATES = 100_000
MAX_REPLICATED = 25_000_000  # With this many values of NBS over all replicates, a run needs a little over 2 GB.
MAX_GRID = 500
MAX_DRAWS = 2**18
NO_EFFECT = "none"
METHOD_NAMES = ("augmented", "standardization", "nonparametric", "weighting", "doubly_robust")
# The first extrapolates, and the second takes no censored data. Any other method stops at the horizon.
METHODS_OF_WHOLE_LIVES = ("standardization", "nonparametric")


@dataclass(frozen=True, kw_only=True)
class _Grid:
    start: float = key(number(0), 0.0)
    stop: float = key(number(0))
    step: float = key(number(1e-12))


def _wtp(value: Any, at: KeyPath) -> Any:
    if isinstance(value, Mapping):
        grid = section(_Grid)(value, at)
        if None in (grid.start, grid.stop, grid.step):
            return None
        if grid.stop < grid.start:
            return at.fault("stop is below start. Swap them.")
        steps = min(math.ceil((grid.stop - grid.start) / grid.step - 1e-9), MAX_WTP_VALUES)
        value = [float(f"{grid.start + step * grid.step:.14g}") for step in range(steps)] + [grid.stop]
    values = several(number(0))(value, at)
    if values and len(values) > MAX_WTP_VALUES:
        return at.fault(f"the limit is {MAX_WTP_VALUES:,} values. Use a larger step.")
    return values and tuple(sorted(set(values)))


def _bootstrap(value: Any, at: KeyPath) -> Any:
    if value == 1:
        return at.fault("one replicate gives no interval. Write 0 for point estimates alone, or a few hundred.")
    return integer(0, MAX_REPLICATES)(value, at)


def _prevalence(value: Any, at: KeyPath) -> Any:
    if isinstance(value, Mapping):
        value = {str(arm): share for arm, share in value.items()}
    return named(number(0, 1))(value, at)


@dataclass(frozen=True, kw_only=True)
class Confounder:
    """A grid of binary confounders: every prevalence with every effect on survival time and on cost."""

    prevalence: tuple[dict[str, float], ...] = key(several(_prevalence))
    survival_ratio: tuple[float, ...] = key(several(number(0.02, 50)), (1.0,))
    cost_ratio: tuple[float, ...] = key(several(number(0.02, 50)), (1.0,))


@dataclass(frozen=True, kw_only=True)
class Analysis:
    method: str = key(choice(*METHOD_NAMES), "augmented")
    target: str = key(choice("everyone", "treated", "matched", "overlap"), "everyone")
    effect: str | None = key(label, None)
    cost: str | None = key(label, None)
    cluster: str | None = key(label, None)
    life_years: str = key(choice("restricted", "lifetime"), "restricted")
    survival_model: str = key(choice("weibull", "lognormal", "loglogistic"), "weibull")
    cost_model: str = key(choice("gamma", "lognormal", "empirical"), "gamma")
    shape_by_arm: bool = key(flag, False)
    dispersion_by_arm: bool = key(flag, False)
    censoring_model: str = key(choice("cox", "km"), "cox")
    censoring_strata: tuple[str, ...] = key(several(label, empty=True), ())
    survival_formula: str | None = key(formula, None)
    effect_formula: str | None = key(formula, None)
    cost_formula: str | None = key(formula, None)
    censoring_formula: str | None = key(formula, None)
    propensity_formula: str | None = key(formula, None)
    wtp: tuple[float, ...] = key(_wtp, tuple(5_000.0 * step for step in range(41)))
    bootstrap: int = key(_bootstrap, 1_000)
    draws: int | None = key(integer(64, MAX_DRAWS), None)
    level: float = key(number(0.5, 0.9999), 0.95)
    seed: int = key(integer(0, 2**63 - 1), 0)
    jobs: int | None = key(integer(1, 1_024), None)
    cross_check: bool = key(flag, False)
    subgroups: tuple[str, ...] = key(several(label, empty=True), ())
    confounder: Confounder | None = key(section(Confounder), None)

    @property
    def formulas(self) -> tuple[str | None, ...]:
        outcomes = (self.survival_formula, self.effect_formula, self.cost_formula)
        return (*outcomes, self.censoring_formula, self.propensity_formula)


def excess_of_replicates(replicates: int, wtp_values: int, comparisons: int) -> str | None:
    """Return what to change if these, each within its own limit, would together take too much memory."""
    if replicates * wtp_values * comparisons <= MAX_REPLICATED:
        return None
    return (
        f"bootstrap ({replicates:,}) times the values of wtp ({wtp_values:,}) times the comparisons ({comparisons:,}) "
        f"is over {MAX_REPLICATED:,}, the limit. Use fewer values of wtp, or set bootstrap = "
        f"{MAX_REPLICATED // (wtp_values * comparisons)} or less."
    )


def refuse_comparing(analysis: Analysis, at: KeyPath, remedy: str) -> None:
    """Record a fault for each key that an analysis of one group has no use for."""
    asked = {"target": analysis.target not in ("everyone", None), "subgroups": analysis.subgroups}
    asked |= {"cross_check": analysis.cross_check, "confounder": analysis.confounder}
    asked |= {"propensity_formula": analysis.propensity_formula}
    hints = {"subgroups": " In a study, a scenario that adds to cohort.require gives a subgroup."}
    for name, is_set in asked.items():
        if is_set:
            fault = f"this compares arms, and there is one group. {remedy}, or remove the key."
            (at / name).fault(fault + hints.get(name, ""))


def _keys_of_outcome_models(analysis: Analysis, written: Mapping[str, Any]) -> list[str]:
    """Return the keys that are set, and that the default method would not use."""
    keys = ("survival_model", "cost_model", "survival_formula", "effect_formula", "cost_formula", "draws", "confounder")
    switches = {
        "life_years": analysis.life_years == "lifetime",
        "shape_by_arm": analysis.shape_by_arm,
        "dispersion_by_arm": analysis.dispersion_by_arm,
    }
    return [key for key in keys if written.get(key) is not None] + [key for key, is_on in switches.items() if is_on]


def read_analysis(value: Any, at: KeyPath) -> Any:
    if not (analysis := section(Analysis)(value, at)):
        return None
    if value.get("method") is None and (keys := _keys_of_outcome_models(analysis, value)):
        method = (at / "method").fault(
            f"missing, and the default method has no use for {' or '.join(keys)}. Add "
            f'method = "standardization", or remove {" and ".join(keys)}.'
        )
        analysis = replace(analysis, method=method)
    if analysis.effect == NO_EFFECT:  # Net benefit is then the cost saved, at any price.
        analysis = replace(analysis, wtp=(0.0,))
    if analysis.censoring_model == "km" and analysis.censoring_formula:
        (at / "censoring_formula").fault('Kaplan-Meier has no formula. Use censoring_strata, or the model "cox".')
    if analysis.survival_formula and analysis.effect_formula:
        (at / "effect_formula").fault("this is another name for survival_formula. Keep one of them.")
    if analysis.method == "nonparametric" and analysis.target not in ("everyone", None):
        (at / "target").fault('the nonparametric method adjusts for nothing, so it has no target. Use "weighting".')
    if analysis.confounder:
        _check_confounder(analysis, analysis.confounder, at / "confounder")
    return analysis


def _check_confounder(analysis: Analysis, grid: Confounder, at: KeyPath) -> None:
    if analysis.method not in ("standardization", None):
        at.fault(
            'this bias analysis refits the outcome models. Use method = "standardization", or remove the key: the '
            "augmented method always gives its own, in the table robustness."
        )
    if analysis.shape_by_arm or analysis.dispersion_by_arm:
        at.fault(
            "the bias analysis has one shape and one dispersion for all arms. Run it without shape_by_arm and "
            "dispersion_by_arm."
        )
    if math.prod(len(values or ()) for values in (grid.prevalence, grid.survival_ratio, grid.cost_ratio)) > MAX_GRID:
        at.fault(f"the limit is {MAX_GRID} combinations. Use fewer values.")
