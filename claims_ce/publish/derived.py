"""What a run's tables say of it as a whole: its question, its verdict and its rows of `summary`."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date

import duckdb
import polars as pl

from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.question import question_of
from claims_ce.study.selections import DEATH, LIFE_YEARS
from claims_ce.support import findings
from claims_ce.support.cautions import with_accepted, with_verdict
from claims_ce.support.database import Database
from claims_ce.support.resources import sql_text
from claims_ce.support.tables import Tables, conform

_READ_BY_SUMMARY = ("runs", "arms", "increments", "ced", "nmb", "ceac", "diagnostics")


def with_question(run: pl.DataFrame) -> pl.DataFrame:
    """Return a row of `runs` with the columns that follow from its settings."""
    settings = json.loads(run["settings"][0])
    follow_up = settings.get("follow_up") or {}
    return run.with_columns(
        question=pl.lit(question_of(settings)),
        horizon_days=pl.lit(follow_up.get("horizon_days"), pl.Int64),
        data_end=pl.lit(date.fromisoformat(follow_up["data_end"]) if follow_up else None, pl.Date),
    )


def as_in_this_format(tables: Mapping[str, pl.DataFrame]) -> Tables:
    """Return the tables of a run. One that was stored before format 6 gains its question, messages and verdict."""
    if tables["runs"]["question"][0] is not None:
        return dict(tables)
    completed = {
        "runs": with_question(tables["runs"]).with_columns(strict=False),
        "diagnostics": with_accepted(tables["diagnostics"], ()),
        "data_quality": findings.with_messages(tables["data_quality"]),
    }
    is_success = tables["runs"]["status"][0] == "success"
    return with_verdict({**tables, **completed}) if is_success else {**tables, **completed}


def is_one_group(tables: Mapping[str, pl.DataFrame]) -> bool:
    return tables["arms"].height == 1


def _speaks_of_survival(tables: Mapping[str, pl.DataFrame]) -> bool:
    """Tell whether a reader is shown survival. In a comparison of cost alone, that is only where it differs by arm."""
    differs = tables["diagnostics"].filter(pl.col("status") != "pass", name="unequal_survival").height
    return bool(differs) or is_one_group(tables) or tables["runs"]["effect_unit"][0] != NO_EFFECT


def shown_outcomes(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return the outcomes for a reader."""
    return tables["outcomes"].filter(_speaks_of_survival(tables) | (pl.col("outcome") != LIFE_YEARS))


def shown_hazard_ratios(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return the hazard ratios for a reader."""
    return tables["hazard_ratios"].filter(_speaks_of_survival(tables) | (pl.col("outcome") != DEATH))


@contextmanager
def _as_database(tables: Mapping[str, pl.DataFrame], names: Iterable[str]) -> Iterator[Database]:
    """Yield a database in memory with these tables of the run, and the views `latest_runs` and `summary`."""
    with duckdb.connect(config={"threads": 1}) as connection:
        for name in names:
            connection.register(name, tables[name].with_columns(run_id=pl.lit(0), study=pl.lit("")).to_arrow())
        db = Database(connection)
        db.step("results/views")
        yield db


def summary_of(tables: Mapping[str, pl.DataFrame], later_run_failed: bool) -> pl.DataFrame:
    """Return a run's rows of the view `summary`, from the SQL that defines that view, in the order of its arms."""
    with _as_database(tables, _READ_BY_SUMMARY) as db:
        rows = db.frame("select * exclude (run_id, study) from summary")
    rows = rows.with_columns(later_run_failed=later_run_failed)
    return tables["arms"].select("arm").join(rows, "arm", maintain_order="left")


def summary_at(wtp: float, tables: Mapping[str, pl.DataFrame], later_run_failed: bool) -> pl.DataFrame:
    """Return the summary at another WTP. Off the run's grid, its estimates come from the SQL macros."""
    changed = {"runs": tables["runs"].with_columns(primary_wtp=wtp)}
    if wtp not in tables["ced"]["wtp"].to_list():
        with _as_database(tables, (*_READ_BY_SUMMARY, "replicates", "price_curves", "price_replicates")) as db:
            db.execute("create view latest_price_curves as from price_curves")
            db.execute(sql_text("results/macros").replace("{ce}", "main"))
            nbs, nmb = (db.frame(f"from {macro}('', ?::double)", wtp) for macro in ("nbs_at", "nmb_at"))
        acceptability = nmb.rename({"acceptability": "probability"})
        changed |= {"ced": conform("ced", nbs), "nmb": conform("nmb", nmb), "ceac": conform("ceac", acceptability)}
    return summary_of({**tables, **changed}, later_run_failed)
