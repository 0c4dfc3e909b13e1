"""The results of one run, as Python users hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from claims_ce.errors import StudyError, suggest
from claims_ce.support import findings
from claims_ce.support.display import Displayable, Section, interval, number

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Results(Displayable):
    """Each result table is an attribute: a Polars frame with the table's columns, less `run_id` and `study`.

    Each `plot_` method draws on the Matplotlib axes that it is given, or on new ones, and returns them.

    >>> results = ce.run("study.toml")
    >>> results.ced.filter(wtp=100_000)
    >>> results.plot_ced().figure.savefig("ced.pdf")
    """

    tables: Mapping[str, pl.DataFrame]
    study: str = ""
    run_id: int | None = None
    unchanged: bool = False  # `run` found these results already published

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name.startswith("_") or name == "tables" or name not in self.tables:
            raise AttributeError(f"Results has no table {name!r}. `tables` lists them.")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    @property
    def _run(self) -> dict[str, Any]:
        return self.runs.row(0, named=True)

    def to_pandas(self, table: str = "ced") -> "pandas.DataFrame":
        """One table as a pandas frame."""
        if table not in self.tables:
            raise StudyError(f'There is no table "{table}". {suggest(table, self.tables)}')
        return self.tables[table].to_pandas()

    def summary(self, wtp: float | None = None) -> pl.DataFrame:
        """One row per compared arm at a WTP of the grid: by default the primary one."""
        wtp = self._run["primary_wtp"] if wtp is None else wtp
        if wtp not in self.ced["wtp"].to_list():
            raise StudyError(f"wtp: {wtp} is not on the grid of this run. Choose one of ced.wtp.")
        measures = self.pairs.filter(wtp=wtp).drop("in_cycle").rename({"comparator": "reference"})
        acceptability = self.ceac.rename({"probability": "acceptability"})
        return measures.join(acceptability, on=["arm", "reference", "wtp"], maintain_order="left").join(
            self.increments.select("arm", "delta_effect", "delta_cost", "icer", "quadrant"),
            on="arm",
            maintain_order="left",
        )

    def _sections(self) -> list[Section]:
        run, summary = self._run, self.summary()
        rows = summary.to_dicts()
        headline = summary.select(
            "arm",
            "reference",
            NBS=pl.Series([interval(row, "nbs") for row in rows]),
            NMB=pl.Series([interval(row, "nmb") for row in rows]),
            acceptability="acceptability",
            extra_effect="delta_effect",
            extra_cost="delta_cost",
            ICER=pl.Series([row["quadrant"] if row["icer"] is None else number(row["icer"]) for row in rows]),
        )
        disagreements = [
            f"From {number(row['wtp_from'])} to {number(row['wtp_to'])}, NBS favours {row['nbs_favours']} and NMB "
            f"favours {row['nmb_favours']}."
            for row in self.disagreements.to_dicts()
        ]
        problems = self.diagnostics.filter(pl.col("status") != "pass").to_dicts()
        name = f"{self.study}, run {self.run_id}" if self.study else "Arms"
        name += f", by the {run['method'].replace('_', ' ')} method"
        price = f"{number(run['primary_wtp'])} {run['currency']}".strip()
        alarms = findings.alarms(self.data_quality)
        return [
            ("Read this first", alarms),
            (name, self.arms),
            (f"At a WTP of {price} per {run['effect_unit']}, with {run['level'] * 100:g}% intervals", headline),
            ("Do not use these figures", alarms),
            ("Where NBS and NMB disagree", disagreements),
            ("Diagnostics", self.diagnostics.drop("message")),
            ("What to do", [f"{row['status'].upper()} {row['name']}: {row['message']}" for row in problems]),
            ("Warnings about the data", findings.warnings(self.data_quality)),
        ]

    def write_report(self, path: str | Path) -> None:
        """Write the self-contained HTML report, with small counts withheld."""
        from claims_ce.report.page import write_report

        write_report(self.tables, self.study, self.run_id, Path(path))

    def _plot(self, name: str, ax: "Axes | None", **options: Any) -> "Axes":
        from claims_ce.report.figures import draw

        return draw(name, self.tables, ax, **options)

    def plot_ced(self, ax: "Axes | None" = None) -> "Axes":
        """The CED curve of each compared arm, with intervals; grey outside the primary WTP range."""
        return self._plot("ced", ax)

    def plot_nmb(self, ax: "Axes | None" = None) -> "Axes":
        """The NMB curve of each compared arm, with intervals; grey outside the primary WTP range."""
        return self._plot("nmb", ax)

    def plot_ceac(self, ax: "Axes | None" = None) -> "Axes":
        """The acceptability curve of each compared arm."""
        return self._plot("ceac", ax)

    def plot_frontier(self, ax: "Axes | None" = None) -> "Axes":
        """The probability that each arm is best, with the acceptability frontier in bold."""
        return self._plot("frontier", ax)

    def plot_evpi(self, ax: "Axes | None" = None) -> "Axes":
        """The expected value of perfect information."""
        return self._plot("evpi", ax)

    def plot_plane(self, ax: "Axes | None" = None) -> "Axes":
        """The replicates on the cost-effectiveness plane."""
        return self._plot("plane", ax)

    def plot_net_benefit(self, ax: "Axes | None" = None, *, wtp: float | None = None) -> "Axes":
        """The distribution of individual net benefit under each arm."""
        return self._plot("net_benefit", ax, wtp=wtp)

    def plot_net_benefit_fit(self, ax: "Axes | None" = None, *, wtp: float | None = None) -> "Axes":
        """Standardization's distribution of net benefit in each arm, against the weighted observed one."""
        return self._plot("net_benefit_fit", ax, wtp=wtp)

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """Kaplan-Meier survival by arm, against the fitted model."""
        return self._plot("survival", ax)

    def plot_cumulative_cost(self, ax: "Axes | None" = None) -> "Axes":
        """Mean cost by arm over time."""
        return self._plot("cumulative_cost", ax)

    def plot_balance(self, ax: "Axes | None" = None) -> "Axes":
        """Standardized differences, before and after propensity weights."""
        return self._plot("balance", ax)

    def plot_overlap(self, ax: "Axes | None" = None) -> "Axes":
        """The spread of each propensity score within each arm."""
        return self._plot("overlap", ax)

    def plot_attrition(self, ax: "Axes | None" = None) -> "Axes":
        """The flow from the people in the data to the cohort."""
        return self._plot("attrition", ax)

    def plot_cross_check(self, ax: "Axes | None" = None, *, measure: str = "nbs", wtp: float | None = None) -> "Axes":
        """The methods side by side. `measure` is "nbs" or "nmb"."""
        return self._plot("cross_check", ax, measure=measure, wtp=wtp)

    def plot_subgroups(self, ax: "Axes | None" = None, *, measure: str = "nbs", wtp: float | None = None) -> "Axes":
        """A forest plot of the subgroups. `measure` is "nbs" or "nmb"."""
        return self._plot("subgroups", ax, measure=measure, wtp=wtp)
