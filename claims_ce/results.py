"""The results of one run, as Python users hold them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from claims_ce.errors import ClaimsCEError, StudyError, suggest
from claims_ce.publish.derived import summary_of
from claims_ce.report.printed import printed_sections
from claims_ce.sharing.earlier_runs import Frames, with_support
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.labels import Labels
from claims_ce.support.display import Displayable, Section, Whole
from claims_ce.support.tables import conform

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
    later_run_failed: bool = False  # when these results were loaded
    _people: Frames | Callable[[], Frames] = None  # `frame` and `periods`, or what reads them

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name.startswith("_") or name == "tables" or name not in self.tables:
            raise AttributeError(f"Results has no table {name!r}. `tables` lists them.")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    @property
    def _run(self) -> dict[str, Any]:
        return self.runs.row(0, named=True)

    @cached_property
    def _frames(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        found = self._people() if callable(self._people) else self._people
        if found is None or (self.run_id is not None and not conform("cohort", found[0]).equals(self.cohort)):
            raise StudyError(
                "A database keeps covariates and periods only for a study's latest run, which this is not. "
                "Load the latest, or build the cohort again from runs.study_text."
            )
        return found

    @property
    def frame(self) -> pl.DataFrame:
        """The cohort as `build_cohort` gives it, or the table that `estimate` was given, with each person's weights."""
        return self._frames[0]

    @property
    def periods(self) -> pl.DataFrame:
        """One row per entry and period of follow-up, as `build_cohort` gives them."""
        return self._frames[1]

    def to_pandas(self, table: str = "ced") -> "pandas.DataFrame":
        """One table as a pandas frame."""
        if table not in self.tables:
            raise StudyError(f'There is no table "{table}". {suggest(table, self.tables)}')
        return self.tables[table].to_pandas()

    def summary(self, wtp: float | None = None) -> pl.DataFrame:
        """This run's rows of the view `ce.summary`, one per compared arm or group. `wtp` replaces the primary WTP.

        A failed run has its `cautions` in place of its estimates. If cost alone is compared, NBS is the chance that a
        person costs less under the arm, and NMB the cost saved.
        """
        run = self.runs
        if wtp is not None and self._run["effect_unit"] != NO_EFFECT and self.ced.height:
            if wtp not in self.ced["wtp"].to_list():
                raise StudyError(f"wtp: {wtp} is not on the grid of this run. Choose one of ced.wtp.")
            run = run.with_columns(primary_wtp=float(wtp))
        return Whole(summary_of({**self.tables, "runs": run}, self.later_run_failed))

    def _sections(self) -> list[Section]:
        return printed_sections(self.tables, self.study, self.run_id)

    def write_report(self, path: str | Path) -> None:
        """Write the self-contained HTML report, which is rounded for sharing. It replaces no file but a report."""
        from claims_ce.report.page import write_report
        from claims_ce.report.release import Release

        def frames() -> Frames:
            with suppress(ClaimsCEError):  # The database may be gone, or hold a later run's people.
                return self._frames
            return None

        write_report(Release.of(self.study, self.run_id, with_support(self.tables, frames), None), Path(path))

    def _plot(self, name: str, ax: "Axes | None", **options: Any) -> "Axes":
        from claims_ce.report.figures import draw
        from claims_ce.report.lettering import add_fonts
        from claims_ce.report.naming import labelled

        ax = draw(name, labelled(self.tables), ax, **options)
        add_fonts(ax)
        return ax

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

    def plot_budget(self, ax: "Axes | None" = None) -> "Axes":
        """The extra cost to the plan in each year of the budget, with intervals."""
        return self._plot("budget", ax)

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

    def plot_outcome(self, outcome: str, ax: "Axes | None" = None) -> "Axes":
        """One named outcome over time under each arm, adjusted."""
        return self._plot("outcome", ax, outcome=Labels.of(self._run)(outcome))

    def plot_design(self, ax: "Axes | None" = None) -> "Axes":
        """The study's windows around the index date."""
        return self._plot("design", ax)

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

    def plot_scenarios(self, ax: "Axes | None" = None, *, measure: str = "nbs", wtp: float | None = None) -> "Axes":
        """How far each scenario moves the estimate, the farthest first. `measure` is "nbs" or "nmb"."""
        return self._plot("scenarios", ax, measure=measure, wtp=wtp)

    def plot_code_balance(self, ax: "Axes | None" = None) -> "Axes":
        """The standardized difference in every code, before and after weighting."""
        return self._plot("code_balance", ax)

    def plot_controls(self, ax: "Axes | None" = None) -> "Axes":
        """The negative controls, in standard errors from zero."""
        return self._plot("controls", ax)

    def plot_robustness(self, ax: "Axes | None" = None, *, measure: str = "nbs") -> "Axes":
        """How strong an unmeasured confounder must be to change the conclusion, beside the measured ones."""
        return self._plot("robustness", ax, measure=measure)
