"""The one gate between the result tables and whatever leaves: the report, its figures, the workbook and exports.

It reads the result tables alone, and looks at one number at a time. Each table's file in schemas/results says how its
columns are protected, and schemas/sharing.yaml explains the protections.
"""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.sharing import columns
from claims_ce.sharing.floors import Floors, compared_arms
from claims_ce.sharing.forms import FORMS
from claims_ce.sharing.levels import with_rare_levels_pooled, without_ids
from claims_ce.sharing.rounding import CountRule
from claims_ce.support.cautions import with_verdict
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import NAMES, Tables, sharing_rule

_ADDED_TYPES = {"share_of": pl.String, "followed": pl.Int64}  # Any other added column is a float.


def shareable(tables: Mapping[str, pl.DataFrame], min_cell: int | None = None) -> Tables:
    """Return one run's tables as they may be shared. The table of runs has the `min_cell` that was used.

    A withheld value is NULL, and its row has `suppressed` set.
    """
    counts = CountRule(tables["runs"]["min_cell"][0] if min_cell is None else min_cell)
    if counts.min_cell < 0:
        raise StudyError("--min-cell: give 0 for exact numbers, or the smallest count that needs no protection.")
    rules = {name: rule for name in NAMES if name in tables and (rule := sharing_rule(name)) is not None}
    if counts.is_off:
        shared = {name: frame.with_columns(suppressed=False) for name, frame in without_ids(tables).items()}
    else:
        floors = Floors(with_rare_levels_pooled(_without_small_other_arms(tables, counts), counts), counts)
        shared = {name: _released(floors, floors.tables[name], rule) for name, rule in rules.items()}
    shared["runs"] = shared["runs"].with_columns(min_cell=pl.lit(counts.min_cell, pl.Int64))
    return with_verdict({name: shared[name] for name in rules})


def protections_of(names: list[str], rule: Mapping[str, Any]) -> dict[str, str]:
    """Return the protection of each of a table's columns that has one."""
    listed = {
        column: protection
        for source in (read_yaml("schemas/sharing")["columns"], rule)
        for protection in columns.PROTECTIONS
        for column in source.get(protection, ())
    }
    found = {name: listed.get(name) or listed.get(re.sub(r"_(lower|upper)$", "", name)) for name in names}
    return {name: protection for name, protection in found.items() if protection and name not in rule.get("empty", ())}


def _without_small_other_arms(tables: Mapping[str, pl.DataFrame], counts: CountRule) -> Tables:
    """Return the tables without the small arms that are not compared, whose row would say that somebody is in them."""
    kept = tables["arms"].filter(pl.col("arm").is_in(compared_arms(tables)) | (pl.col("people") >= counts.floor))
    return {**tables, "arms": kept, "baseline": tables["baseline"].filter(pl.col("arm").is_in(kept["arm"].implode()))}


def _released(floors: Floors, exact: pl.DataFrame, rule: Mapping[str, Any]) -> pl.DataFrame:
    """Return one table as it may leave. A column that is neither protected nor shaped by a form leaves empty."""
    protections, added = protections_of(exact.columns, rule), list(rule.get("adds", {}))
    leaving = [*protections, *rule.get("shapes", ()), *added]
    frame = exact.with_row_index("`row").with_columns(suppressed=False)
    if "form" in rule:
        schema: dict[str, Any] = {**frame.schema, **{name: _ADDED_TYPES.get(name, pl.Float64) for name in added}}
        frame = pl.DataFrame(list(FORMS[rule["form"]](floors, frame.to_dicts())), schema)
    frame = columns.protected(floors, frame, protections)
    before = exact[frame["`row"]]
    is_withheld = [frame[name].is_null() & before[name].is_not_null() for name in leaving if name not in added]
    return frame.select(
        *(frame[name] if name in leaving else frame[name].clear(frame.height) for name in (*exact.columns, *added)),
        suppressed=pl.any_horizontal("suppressed", *is_withheld),
    )
