"""The figures by name, in one look: the Okabe-Ito colours, light axes, and a unit on every axis."""

from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from claims_ce.errors import StudyError
from claims_ce.report import bias_figures, cohort_figures, estimate_figures, forests
from claims_ce.report.canvas import STYLE, Canvas
from claims_ce.report.view import RunView

# For each figure: how it is drawn, and the table and column without which it cannot be.
FIGURES: dict[str, tuple[Callable[..., None], str, str]] = {
    "ced": (estimate_figures.ced, "ced", "estimate"),
    "nmb": (estimate_figures.nmb, "nmb", "estimate"),
    "ceac": (estimate_figures.ceac, "ceac", "probability"),
    "plane": (estimate_figures.plane, "increments", "delta_effect_lower"),
    "net_benefit": (estimate_figures.net_benefit, "net_benefits", "net_benefit"),
    "net_benefit_fit": (estimate_figures.net_benefit_fit, "net_benefit_fit", "net_benefit"),
    "frontier": (estimate_figures.frontier, "decisions", "probability_best"),
    "evpi": (estimate_figures.evpi, "decisions", "probability_best"),
    "budget": (estimate_figures.budget, "budget", "extra_cost"),
    "cross_check": (forests.cross_check, "cross_check", "nbs"),
    "subgroups": (forests.subgroups, "subgroups", "nbs"),
    "scenarios": (forests.scenarios, "scenarios", "nbs"),
    "robustness": (bias_figures.robustness, "robustness", "share"),
    "controls": (bias_figures.controls, "outcomes", "se"),
    "code_balance": (bias_figures.code_balance, "code_balance", "weighted"),
    "outcome": (estimate_figures.outcome, "outcome_curves", "mean"),
    "design": (cohort_figures.design, "windows", "item"),
    "survival": (cohort_figures.survival, "survival", "kaplan_meier"),
    "cumulative_cost": (cohort_figures.cumulative_cost, "cumulative_cost", "mean_cost"),
    "balance": (cohort_figures.balance, "balance", "unweighted"),
    "overlap": (cohort_figures.overlap, "overlap", "chance"),
    "attrition": (cohort_figures.attrition, "attrition", "rule"),
}
_OF_REPLICATES = ("ceac", "plane", "frontier", "evpi")
_OF_NET_BENEFIT = ("ced", "nmb", "ceac", "plane", "net_benefit", "net_benefit_fit", "frontier", "evpi")
_OF_COMPARISONS = (*_OF_NET_BENEFIT, "scenarios", "robustness", "controls", "code_balance", "balance", "overlap")
_WITHOUT_COST = ("design", "survival", "balance", "overlap", "attrition", "code_balance")
_STAMP: dict[str, Any] = {"ha": "center", "va": "center", "color": "#b00020", "weight": "bold", "zorder": 10}
_STAMP["bbox"] = {"facecolor": "white", "edgecolor": "#b00020", "alpha": 0.85}
_NEEDS = {
    "scenarios": "scenarios",
    "budget": "a [budget]",
    "robustness": 'method = "augmented" with no grace period or lifetime',
    "code_balance": 'a covariate of kind "auto"',
    "cross_check": "cross_check = true",
    "subgroups": "subgroups",
    "net_benefit_fit": 'method = "standardization"',
    "survival": "a survival time",
    "cumulative_cost": "cost by period",
    "balance": "covariates",
    "outcome_curves": "outcomes and periods",
}


def _lacking(name: str, view: RunView) -> str | None:
    """Return what a run lacks for this figure, if anything."""
    if name in _OF_COMPARISONS and view.is_one_group:
        return "arms to compare"
    if name in _OF_NET_BENEFIT and view.is_cost_only:
        return "an effect"
    if name == "controls" and not view.tables["outcomes"]["is_control"].any():
        return "negative controls"
    if name in (*_OF_REPLICATES, "controls") and not view.tables["ceac"]["probability"].count():
        return "bootstrap replicates"
    _, table, _ = FIGURES[name]
    return _NEEDS.get(table, "claims") if view.tables[table].is_empty() else None


def is_blank(name: str, view: RunView) -> bool:
    """Tell whether the shared tables leave nothing to draw, at the primary WTP if they have one."""
    if name in _OF_NET_BENEFIT and name != "plane" and not view.has_wtp:
        return True  # The default grid is a life-year's.
    _, table, column = FIGURES[name]
    rows = view.tables[table]
    if "wtp" in rows.columns and table != "scenarios":
        rows = view.at_wtp(table)
    column = "followed" if "followed" in rows.columns else column
    rows = rows.filter("is_control") if name == "controls" else rows
    return bool(_lacking(name, view)) or not rows[column].count()


def draw(name: str, view: RunView, ax: Axes | None, pyplot: bool = True, **options: Any) -> Axes:
    """Draw a figure of the run. Without `pyplot`, a new figure has no window and no global state."""
    if needed := _lacking(name, view):
        raise StudyError(f"The {name} figure needs a run with {needed}, and this one has none.")
    if (measure := options.get("measure", "nbs")) not in ("nbs", "nmb"):
        raise StudyError(f'measure: "{measure}" is not allowed. Choose "nbs" or "nmb".')
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        if ax is None and pyplot:
            from matplotlib.pyplot import figure

            canvas = Canvas(view, figure().add_subplot(), owns_figure=True)
        else:
            canvas = Canvas(view, ax or Figure().add_subplot(), owns_figure=ax is None)
        FIGURES[name][0](canvas, **options)
        canvas.finish()
        if name not in _WITHOUT_COST:
            for alarm in view.alarms:
                canvas.ax.text(0.5, 0.5, alarm.replace(": ", ":\n"), transform=canvas.ax.transAxes, **_STAMP)
    return canvas.ax
