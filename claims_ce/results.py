"""The results of one run, as Python users hold them."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from claims_ce.errors import ClaimsCEError, StudyError, suggest
from claims_ce.publish.derived import summary_at, summary_of
from claims_ce.report.printed import printed_sections
from claims_ce.report.release import Release
from claims_ce.report.view import RunView
from claims_ce.result_tables import ResultTables
from claims_ce.sharing.earlier_runs import Frames, with_support
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.labels import Labels
from claims_ce.support import findings
from claims_ce.support.cautions import failure_of
from claims_ce.support.display import Displayable, Section, UntruncatedFrame
from claims_ce.support.progress import log
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import conform

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Results(Displayable, ResultTables):
    """The results of one run.

    Each result table is an attribute: a Polars frame with the table's columns, less `run_id` and `study`.
    `help(ce.Results.ced)` describes one. Each `plot_` method draws on the Matplotlib axes that it is given, or on
    new ones, and returns them.

    >>> results = ce.run("study.toml")
    >>> results.ced.filter(wtp=100_000)
    >>> results.plot_ced().figure.savefig("ced.pdf")
    """

    tables: Mapping[str, pl.DataFrame]
    study: str = ""
    run_id: int | None = None  # It is None if the results are not published.
    unchanged: bool = False  # `run` found these results already published.
    later_run_failed: bool = False  # A later run had stopped with an error when these were loaded.
    _people: Frames | Callable[[], Frames] = None  # These are `frame` and `periods`, or what reads them.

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
        """Return one table as a pandas frame."""
        if table not in self.tables:
            raise StudyError(f'There is no table "{table}". {suggest(table, self.tables)}')
        return self.tables[table].to_pandas()

    def summary(self, wtp: float | None = None) -> pl.DataFrame:
        """Return this run's rows of the view `ce.summary`, one per compared arm or group.

        `wtp` replaces the primary WTP with any other, as `nmb_at` and `nbs_at` do in SQL. NMB is then exact. NBS is
        interpolated between the values of the run's grid, and is null outside it.

        A failed run has its `cautions` in place of its estimates. If cost alone is compared, NBS is the chance that a
        person costs less under the arm, and NMB the cost saved.
        """
        if wtp is not None and not (isinstance(wtp, Real | Decimal) and 0 <= float(wtp) < math.inf):
            raise StudyError(f"wtp: {wtp!r} is no willingness to pay. Give a number, from 0 up.")
        if wtp is None or self._run["effect_unit"] == NO_EFFECT or self.ced.is_empty():
            return UntruncatedFrame(summary_of(self.tables, self.later_run_failed))
        return UntruncatedFrame(summary_at(float(wtp), self.tables, self.later_run_failed))

    def _sections(self) -> list[Section]:
        return printed_sections(self.tables, self.study, self.run_id)

    def write_report(self, path: str | Path) -> None:
        """Write the self-contained HTML report, which is rounded for sharing. It replaces no file but a report."""
        from claims_ce.report.page import write_report

        def frames() -> Frames:
            with suppress(ClaimsCEError):  # The database may be gone, or hold a later run's people.
                return self._frames
            return None

        write_report(Release(self.study, self.run_id, with_support(self.tables, frames), None), Path(path))

    def _plot(self, name: str, ax: "Axes | None", **options: Any) -> "Axes":
        from claims_ce.report.figures import draw
        from claims_ce.report.lettering import add_fonts

        ax = draw(name, RunView(self.tables), ax, **options)
        add_fonts(ax)
        return ax

    def plot_ced(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the CED curve of each compared arm, with intervals; grey outside the primary WTP range."""
        return self._plot("ced", ax)

    def plot_nmb(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the NMB curve of each compared arm, with intervals; grey outside the primary WTP range."""
        return self._plot("nmb", ax)

    def plot_ceac(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the acceptability curve of each compared arm."""
        return self._plot("ceac", ax)

    def plot_frontier(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the probability that each arm is best, with the acceptability frontier in bold."""
        return self._plot("frontier", ax)

    def plot_evpi(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the expected value of perfect information."""
        return self._plot("evpi", ax)

    def plot_plane(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the replicates on the cost-effectiveness plane."""
        return self._plot("plane", ax)

    def plot_budget(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the extra cost to the plan in each year of the budget, with intervals."""
        return self._plot("budget", ax)

    def plot_net_benefit(self, ax: "Axes | None" = None, *, wtp: float | None = None) -> "Axes":
        """Draw the distribution of individual net benefit under each arm."""
        return self._plot("net_benefit", ax, wtp=wtp)

    def plot_net_benefit_fit(self, ax: "Axes | None" = None, *, wtp: float | None = None) -> "Axes":
        """Draw standardization's distribution of net benefit in each arm, against the weighted observed one."""
        return self._plot("net_benefit_fit", ax, wtp=wtp)

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """Draw Kaplan-Meier survival by arm, against the fitted model."""
        return self._plot("survival", ax)

    def plot_cumulative_cost(self, ax: "Axes | None" = None) -> "Axes":
        """Draw mean cost by arm over time."""
        return self._plot("cumulative_cost", ax)

    def plot_outcome(self, outcome: str, ax: "Axes | None" = None) -> "Axes":
        """Draw one named outcome over time under each arm, adjusted."""
        return self._plot("outcome", ax, outcome=Labels.of(self._run)(outcome))

    def plot_design(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the study's windows around the index date."""
        return self._plot("design", ax)

    def plot_balance(self, ax: "Axes | None" = None) -> "Axes":
        """Draw standardized differences, before and after propensity weights."""
        return self._plot("balance", ax)

    def plot_overlap(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spread of each propensity score within each arm."""
        return self._plot("overlap", ax)

    def plot_attrition(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the flow from the people in the data to the cohort."""
        return self._plot("attrition", ax)

    def plot_cross_check(self, ax: "Axes | None" = None, *, measure: str = "nbs", wtp: float | None = None) -> "Axes":
        """Draw the methods side by side. `measure` is "nbs" or "nmb"."""
        return self._plot("cross_check", ax, measure=measure, wtp=wtp)

    def plot_subgroups(self, ax: "Axes | None" = None, *, measure: str = "nbs", wtp: float | None = None) -> "Axes":
        """Draw a forest plot of the subgroups. `measure` is "nbs" or "nmb"."""
        return self._plot("subgroups", ax, measure=measure, wtp=wtp)

    def plot_scenarios(self, ax: "Axes | None" = None, *, measure: str = "nbs", wtp: float | None = None) -> "Axes":
        """Draw how far each scenario moves the estimate, the farthest first. `measure` is "nbs" or "nmb"."""
        return self._plot("scenarios", ax, measure=measure, wtp=wtp)

    def plot_code_balance(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the standardized difference in every code, before and after weighting."""
        return self._plot("code_balance", ax)

    def plot_controls(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the negative controls, in standard errors from zero."""
        return self._plot("controls", ax)

    def plot_robustness(self, ax: "Axes | None" = None, *, measure: str = "nbs") -> "Axes":
        """Draw how strong an unmeasured confounder must be to change the conclusion, beside the measured ones."""
        return self._plot("robustness", ax, measure=measure)


class DiagnosticError(ClaimsCEError):
    """The run failed a diagnostic that the study does not accept. Its `results` are marked as failed."""

    exit_code = 5

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results

    def __reduce__(self) -> tuple[Any, ...]:
        """Let the error pass between processes, as an orchestrator's tasks need."""
        return type(self), (str(self), self.results)


def require_trusted(results: Results) -> None:
    """Raise `DiagnosticError` if the verdict is that the run failed."""
    if failure := failure_of(results.tables):
        stored = "it has" if results.run_id is None else f"run {results.run_id} is stored with"
        opening = f"{results.study} failed a check, so {stored} no estimate in its summary."
        raise DiagnosticError("\n  ".join([opening, *failure]), results)


def log_warnings(results: Results) -> None:
    """Log whatever could spoil the results, so that a script which never prints them still hears of it."""
    checks = read_yaml("schemas/diagnostics")
    for warning in findings.warnings(results.data_quality):
        log.warning(warning)
    for row in results.diagnostics.to_dicts():
        if row["status"] == "fail" or (row["status"] == "warn" and checks[row["name"]].get("logged")):
            log.warning(row["message"])
