"""The figures by name, in one look: the Okabe-Ito colours, light axes, and a unit on every axis."""

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from claims_ce.errors import StudyError
from claims_ce.report import cohort_figures, estimate_figures
from claims_ce.report.canvas import STYLE, Canvas
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.support import findings

# For each figure: how it is drawn, and the table without which it cannot be.
FIGURES: dict[str, tuple[Callable[..., None], str]] = {
    "ced": (estimate_figures.ced, "ced"),
    "nmb": (estimate_figures.nmb, "nmb"),
    "ceac": (estimate_figures.ceac, "replicates"),
    "plane": (estimate_figures.plane, "replicates"),
    "net_benefit": (estimate_figures.net_benefit, "net_benefits"),
    "net_benefit_fit": (estimate_figures.net_benefit_fit, "net_benefit_fit"),
    "frontier": (estimate_figures.frontier, "replicates"),
    "evpi": (estimate_figures.evpi, "replicates"),
    "cross_check": (estimate_figures.cross_check, "cross_check"),
    "subgroups": (estimate_figures.subgroups, "subgroups"),
    "outcome": (estimate_figures.outcome, "outcome_curves"),
    "design": (cohort_figures.design, "windows"),
    "survival": (cohort_figures.survival, "survival"),
    "cumulative_cost": (cohort_figures.cumulative_cost, "cumulative_cost"),
    "balance": (cohort_figures.balance, "balance"),
    "overlap": (cohort_figures.overlap, "overlap"),
    "attrition": (cohort_figures.attrition, "attrition"),
}
_OF_NET_BENEFIT = ("ced", "nmb", "ceac", "plane", "net_benefit", "net_benefit_fit", "frontier", "evpi")
_WITHOUT_COST = ("design", "survival", "balance", "overlap", "attrition")
_STAMP: dict[str, Any] = {"ha": "center", "va": "center", "color": "#b00020", "weight": "bold", "zorder": 10}
_STAMP["bbox"] = {"facecolor": "white", "edgecolor": "#b00020", "alpha": 0.85}
_NEEDS = {
    "replicates": "bootstrap replicates",
    "cross_check": "cross_check = true",
    "subgroups": "subgroups",
    "net_benefit_fit": 'method = "standardization"',
    "survival": "a survival time",
    "cumulative_cost": "cost by period",
    "balance": "covariates",
    "outcome_curves": "outcomes and periods",
}


def lacking(name: str, tables: Mapping[str, pl.DataFrame]) -> str | None:
    """What a run would need for this figure."""
    if name in _OF_NET_BENEFIT and tables["runs"]["effect_unit"][0] == NO_EFFECT:
        return "an effect"
    return _NEEDS.get(FIGURES[name][1], "claims") if tables[FIGURES[name][1]].is_empty() else None


def draw(name: str, tables: Mapping[str, pl.DataFrame], ax: Axes | None, pyplot: bool = True, **options: Any) -> Axes:
    """Without `pyplot` a new figure has no window and no global state."""
    if needed := lacking(name, tables):
        raise StudyError(f"The {name} figure needs a run with {needed}, and this one has none.")
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        if ax is None and pyplot:
            from matplotlib.pyplot import figure

            canvas = Canvas(tables, figure().add_subplot(), own=True)
        else:
            canvas = Canvas(tables, ax or Figure().add_subplot(), own=ax is None)
        FIGURES[name][0](canvas, **options)
        canvas.finish()
        if name not in _WITHOUT_COST:
            for alarm in findings.alarms(tables["data_quality"]):
                canvas.ax.text(0.5, 0.5, alarm.replace(": ", ":\n"), transform=canvas.ax.transAxes, **_STAMP)
    return canvas.ax
