"""Works out the support of a run that was stored before format 5, from whatever the database has of its people."""

import json
import math
from collections.abc import Callable, Iterator, Mapping

import polars as pl

from claims_ce.sharing.support import TEN, People, support_of
from claims_ce.support.progress import log
from claims_ce.support.tables import Tables, conform

Frames = tuple[pl.DataFrame, pl.DataFrame] | None  # a run's cohort with all its columns, and its periods


def with_support(tables: Mapping[str, pl.DataFrame], read_frames: Callable[[], Frames]) -> Tables:
    """Return the tables with their support. The people are read only if the run did not store it."""
    found = dict(tables)
    if found["support"].is_empty():
        support = _of_study(found, read_frames())
        found["support"] = pl.concat([support, *_of_scenarios(found, support)])
    return found


def _of_study(tables: Tables, frames: Frames) -> pl.DataFrame:
    sizes, settings = dict(tables["arms"].select("arm", "people").iter_rows()), tables["runs"]["settings"][0]
    for frame, periods in filter(None, (frames, (tables["cohort"], None))):
        if dict(frame["arm"].value_counts().iter_rows()) == sizes:  # If not, someone has edited it.
            return support_of(People.of_cohort(frame, periods, json.loads(settings)), tables)
    log.warning("The run's people are gone, so none of its means can be shared. Run the study again to share them.")
    arms = tables["arms"].with_columns(entries="people", events="people", largest_share=0.0)
    counts = arms.with_columns(measure=pl.lit("people"), reach=TEN / pl.col("people"))
    means = arms.with_columns(people="complete_costs", reach=math.inf)
    parts = [counts, *(means.with_columns(measure=pl.lit(name)) for name in ("cost", "effect"))]
    return pl.concat(conform("support", rows) for rows in parts)


def _of_scenarios(tables: Tables, study: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield each scenario's support. Its people were never stored, so it scales the study's reach to its size."""
    main = study.filter(pl.col("covariate").is_null(), pl.col("time").is_null())
    for row in tables["scenarios"].filter("is_primary", pl.col("refusal").is_null()).to_dicts():
        fewest = {"people": row["cost_support"], "cost": row["cost_support"]}
        if row["effect_unit"] == tables["runs"]["effect_unit"][0]:
            fewest["effect"] = row["effect_support"]
        for arm, size in ((row["arm"], row["people"]), (row["reference"], row["reference_people"])):
            rows = main.filter(pl.col("measure").is_in(list(fewest)), arm=arm).with_columns(
                scenario=pl.lit(row["scenario"]),
                entries=size,
                people=pl.min_horizontal(size, pl.col("measure").replace_strict(fewest, return_dtype=pl.Int64)),
                reach=pl.col("reach") * (pl.col("entries") / size).clip(1),
            )
            yield conform("support", rows)
