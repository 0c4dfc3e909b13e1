"""The axes of one figure, with what every figure needs to know about its run."""

import re
from collections.abc import Iterator, Sequence
from textwrap import fill
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from claims_ce.errors import StudyError
from claims_ce.report.view import RunView

INK, GREY = "#22303c", "#a9b0b7"
GUIDE: dict[str, Any] = {"color": INK, "lw": 0.8, "linestyle": (0, (4, 3))}
_COLOURS = ("#4d4d4d", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^Dv<>"
STYLE = {
    "figure.figsize": (5.4, 3.8),
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # A name with two dollar signs stays a name.
    "text.usetex": False,
}


def finite(rows: pl.DataFrame, column: str) -> np.ndarray:
    values = rows[column].cast(pl.Float64).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def withheld_note(column: str) -> pl.Expr:
    """Return what follows a row's `name` on an axis: a note if no arm has a value in this column."""
    return pl.when(pl.col(column).is_null().all().over("name")).then(pl.lit(" (withheld)")).otherwise(pl.lit(""))


def offset(index: int, count: int, width: float) -> float:
    """Return how far to shift one of several arms, so that they lie side by side within this width."""
    return (index - (count - 1) / 2) * width / count


def _tick(value: float, _: Any) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}".replace("-", "−")
    return f"{round(value, 12) + 0:g}".replace("-", "−")


class Canvas:
    def __init__(self, view: RunView, ax: Axes, owns_figure: bool) -> None:
        self.view, self.tables, self.run, self.counts = view, view.tables, view.run, view.counts
        self.ax, self.owns_figure = ax, owns_figure
        self.arms: list[str] = list(dict.fromkeys([*view.tables["arms"]["arm"], *view.tables["scenarios"]["arm"]]))
        self.money: str = self.run["currency"] or "units of cost"
        self.effect: str = self.run["effect_unit"]
        self.time = "Years from time zero" if self.run["currency"] else "Time from time zero (units of follow-up)"
        self._keys: dict[str, Line2D] = {}

    def colour(self, arm: str) -> str:
        return _COLOURS[self.arms.index(arm) % len(_COLOURS)]

    def marker(self, arm: str) -> str:
        return _MARKERS[self.arms.index(arm) % len(_MARKERS)]

    def key(self, label: str, **look: Any) -> None:
        self._keys[label] = Line2D([], [], **look)

    def by_arm(self, table: pl.DataFrame, marked: bool = False) -> Iterator[tuple[str, pl.DataFrame, str]]:
        """Yield each arm with its rows and its colour, and enter it in the legend."""
        for (arm,), rows in table.group_by("arm", maintain_order=True):
            label = f"{arm} against {rows['reference'][0]}" if "reference" in rows.columns else arm
            look = {"marker": self.marker(arm), "linestyle": ""} if marked else {"lw": 2}
            self.key(label, color=self.colour(arm), **look)
            yield arm, rows, self.colour(arm)

    def forest(self, table: pl.DataFrame, x_label: str) -> Iterator[tuple[str, pl.DataFrame, str, np.ndarray]]:
        """Yield what `by_arm` does, with the height of each row in a plot that has a line for each `name`."""
        names, count = table["name"].unique(maintain_order=True).to_list(), table["arm"].n_unique()
        for index, (arm, rows, colour) in enumerate(self.by_arm(table, marked=True)):
            yield arm, rows, colour, np.array([names.index(name) for name in rows["name"]]) + offset(index, count, 0.6)
        self.label(x_label, names)

    def marked_line(self, arm: str, x: Any, y: Any) -> None:
        self.ax.plot(x, y, color=self.colour(arm), marker=self.marker(arm), markersize=4)

    def at_wtp(self, table: str, wtp: float | None) -> tuple[pl.DataFrame, str]:
        """Return a table's rows at one WTP, and that WTP in words, which are empty for cost alone."""
        is_cost_only = self.view.is_cost_only or (wtp is None and not self.view.has_wtp)
        wtp = self.view.wtp if wtp is None else wtp
        rows = self.tables[table].filter(wtp=wtp)
        if rows.is_empty():
            raise StudyError(f"wtp: {table} has no rows at {wtp}. Choose one of its values.")
        return rows, "" if is_cost_only else f"at {wtp:,.10g} per {self.effect}"

    def against_wtp(self, label: str) -> None:
        self.label(f"Willingness to pay ({self.money} per {self.effect})", label)
        self.ax.margins(x=0.01)

    def label(self, x: str, y: str | Sequence[str]) -> None:
        """Label the axes. `y` is the vertical one's label, or the names of its rows from the top down."""
        ax = self.ax
        ax.set_xlabel(fill(x, 60 if isinstance(y, str) else 46, break_on_hyphens=False))
        if isinstance(y, str):
            ax.set_ylabel(fill(y, 42, break_on_hyphens=False))
        else:
            ax.set_yticks(range(len(y)), [fill(name, 26) for name in y], parse_math=False)
            ax.set_ylim(len(y) - 0.4, -0.6)
            ax.tick_params(axis="y", length=0)
            self.height(1.4 + 0.36 * len(y))
        for axis in (ax.xaxis, ax.yaxis) if isinstance(y, str) else (ax.xaxis,):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick))
        ax.grid(axis="y" if isinstance(y, str) else "x", color="#e6e9ec")
        ax.set_axisbelow(True)

    def from_zero(self) -> None:
        """Bring 0 into the vertical axis, with room above the highest point."""
        low, high = self.ax.dataLim.intervaly
        if high > 0:
            self.ax.set_ylim(min(0.0, 1.06 * low), 1.06 * high)

    def height(self, inches: float) -> None:
        if self.owns_figure:
            self.ax.figure.set_figheight(max(inches, 3.0))  # type: ignore[union-attr]

    def finish(self) -> None:
        self.ax.spines[["top", "right"]].set_visible(False)
        self.ax.spines[["left", "bottom"]].set_color(GREY)
        if self._keys:
            # Matplotlib leaves out a label that starts with an underscore.
            labels = [re.sub("^_", " _", fill(label, 40)) for label in self._keys]
            widest = 7 + min(40, max(map(len, labels)))  # in letters, with its key. The figure has room for 62.
            columns = min(len(labels), max(1, 62 // widest))
            position: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
            self.ax.legend(list(self._keys.values()), labels, ncols=columns, **position)
