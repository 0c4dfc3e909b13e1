"""Estimate a study again under each of its scenarios, and under each other method for the cross-check."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import polars as pl

from claims_ce.cohort import Cohort
from claims_ce.errors import BusyError, ClaimsCEError
from claims_ce.flow.cohorts import Cohorts
from claims_ce.flow.fingerprint import settings_of
from claims_ce.flow.pipeline import Engine, estimates_of
from claims_ce.sharing.support import People, main_support
from claims_ce.study import Study
from claims_ce.study.sections import BASE_CASE
from claims_ce.support.cautions import cautions_of, verdict_of
from claims_ce.support.progress import log
from claims_ce.support.tables import Tables, conform

Estimate = Callable[[Study], Tables]


def _rerun(variant: Study, estimate: Estimate, main: Tables) -> tuple[pl.DataFrame, Tables | None]:
    """Return a variant's main estimates and all its tables. If it cannot run, its rows hold the reason instead."""
    analysis = replace(variant.analysis, subgroups=(), confounder=None)
    try:
        tables = estimate(replace(variant, analysis=analysis, budget=None))
    except ClaimsCEError as error:
        if isinstance(error, BusyError) or type(error) is ClaimsCEError:  # The next run may do better.
            raise
        return _rows_without_estimates(variant, main).with_columns(refusal=pl.lit(str(error))), None
    return _main_estimates(tables, variant), tables


def cross_check_table(study: Study, main: Tables, estimate: Estimate) -> pl.DataFrame:
    """Return NBS and NMB under each method that adjusts, and under none."""
    from claims_ce.estimation.methods import METHODS

    analyses = {name: replace(study.analysis, method=name) for name, method in METHODS.items() if method.adjusts}
    analyses["unadjusted"] = replace(  # These are the arms as observed, allowing for censoring alone.
        study.analysis,
        method="weighting",
        target="everyone",
        propensity_formula="1",
        censoring_model="km",
        censoring_strata=("arm",),
        censoring_formula=None,
    )
    frames = []
    for name, analysis in analyses.items():
        if analysis == study.analysis:
            rows = _main_estimates(main, study)
        else:
            rows, _ = _rerun(replace(study, analysis=analysis), estimate, main)
        frames.append(conform("cross_check", rows.with_columns(method=pl.lit(name))))
    return pl.concat(frames)


def scenario_tables(study: Study, main: Tables, cohorts: Cohorts, engine: Engine, strict: bool) -> Tables:
    """Return the scenarios' estimates, after the `main` ones as the base case, and the people behind them."""

    def estimate(of_cohort: Study, variant: Study) -> Tables:
        return estimates_of(cohorts.of(of_cohort), variant, engine, verify=False)

    rows = _with_support(_main_estimates(main, study), _support(cohorts.of(study), study, main))
    frames, supports = [_named(_with_verdict(rows, main, main, strict), BASE_CASE, None, study)], [conform("support")]
    for name, scenario in study.scenarios.items():
        log.info("Scenario %s", name)
        rows, tables = _rerun(scenario.study, partial(estimate, scenario.study), main)
        if tables:
            support = _support(cohorts.of(scenario.study), scenario.study, tables)
            supports.append(support.with_columns(scenario=pl.lit(name)))
            rows = _with_verdict(_with_support(rows, support), tables, main, strict)
        frames.append(_named(rows, name, scenario.changes, scenario.study))
    return {"scenarios": pl.concat(frames), "support": pl.concat(supports)}


def _main_estimates(tables: Tables, study: Study) -> pl.DataFrame:
    """Return one row for each compared arm and WTP, or the one row of a single group."""
    arms = tables["arms"]
    if study.treatment.is_one_group:
        rows = arms.select("arm", reference=pl.lit(None, pl.String), wtp=study.primary_wtp or 0.0)
    else:
        rows = tables["pairs"].rename({"comparator": "reference"})
        rows = rows.join(tables["increments"], on=["arm", "reference"], maintain_order="left")
    rows = rows.join(arms.select("arm", "people", "^mean_.*$"), "arm", maintain_order="left")
    return rows.with_columns(
        reference_people=pl.col("reference").replace_strict(arms["arm"], arms["people"], default=None)
    )


def _rows_without_estimates(study: Study, main: Tables) -> pl.DataFrame:
    """Return the rows that a variant would have had. The levels of a column are taken to be the main study's."""
    treatment = study.treatment.with_levels(main["arms"]["arm"])
    if treatment.is_one_group:
        return pl.DataFrame({"arm": treatment.arms, "wtp": study.primary_wtp or 0.0})
    arms, grid = pl.DataFrame({"arm": treatment.compared or treatment.arms}), pl.DataFrame({"wtp": study.analysis.wtp})
    return arms.join(grid, how="cross").with_columns(reference=pl.lit(treatment.reference))


def _support(cohort: Cohort, study: Study, tables: Tables) -> pl.DataFrame:
    return main_support(People.of_cohort(cohort.frame, None, settings_of(study)), tables)


def _with_support(rows: pl.DataFrame, support: pl.DataFrame) -> pl.DataFrame:
    """Add the people behind the cost and the effect, in whichever of the two arms has fewer."""

    def fewest(measure: str) -> pl.Expr:
        people = dict(support.filter(measure=measure).select("arm", "people").iter_rows())
        return pl.min_horizontal(pl.col("arm", "reference").replace_strict(people, default=None, return_dtype=pl.Int64))

    return rows.with_columns(cost_support=fewest("cost"), effect_support=fewest("effect"))


def _with_verdict(rows: pl.DataFrame, tables: Tables, main: Tables, strict: bool) -> pl.DataFrame:
    """Add a scenario's verdict, with its failed diagnostics and the warnings about the data that the study lacks."""
    new_findings = tables["data_quality"].join(main["data_quality"], on=["check_name", "table_name"], how="anti")
    names = [
        *tables["diagnostics"].filter(status="fail")["name"],
        *new_findings.filter(pl.col("severity") != "info")["check_name"].unique().sort(),
    ]
    verdict = verdict_of(cautions_of(tables | {"runs": pl.DataFrame({"strict": [strict]})}))
    return rows.with_columns(verdict=pl.lit(verdict), cautions=pl.lit(", ".join(names) or None, pl.String))


def _named(rows: pl.DataFrame, name: str, changes: str | None, study: Study) -> pl.DataFrame:
    labels = {"scenario": name, "changes": changes, "method": study.analysis.method, "effect_unit": study.effect_unit}
    rows = rows.with_columns(pl.lit(text).alias(column) for column, text in labels.items())
    return conform("scenarios", rows.with_columns(is_primary=pl.col("wtp") == (study.primary_wtp or 0.0)))
