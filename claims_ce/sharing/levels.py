"""Keeps the rare levels of covariates unnamed: a level that is listed is known to have somebody, and may be an id."""

from collections.abc import Mapping

import polars as pl

from claims_ce.sharing.rounding import CountRule
from claims_ce.support.quoting import masked, masks_of
from claims_ce.support.tables import Tables

RARE = "(rare levels)"
_TEXTS = ("text", "message", "refusal", "term")
_KEYS = ["covariate", "level"]


def _people_by_level(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return the people of each level and arm. Table 1 counts entries, so it serves only where no support is stored."""
    support = tables["support"].filter(measure="people")
    cells = pl.concat(frame.select(*_KEYS, "arm", "people") for frame in (support, tables["baseline"]))
    return cells.drop_nulls("level").group_by(*_KEYS, "arm").agg(pl.col("people").min()).sort(*_KEYS)


def with_rare_levels_pooled(tables: Mapping[str, pl.DataFrame], counts: CountRule) -> Tables:
    """Pool in Table 1 the levels that are small in every arm, and leave them out of the other tables.

    The 0 and 1 of a flag say nothing of anybody, and are never pooled.
    """
    levels = _people_by_level(tables).group_by(_KEYS, maintain_order=True).agg(pl.col("people").max())
    is_flag = pl.col("level").is_in(["0", "1"]).all().over("covariate")
    rare = levels.filter(pl.col("people") < counts.floor, ~is_flag).select(_KEYS)
    found = dict(tables)
    for name in ("balance", "subgroups", "subgroup_differences"):
        for column in {"level", "versus"} & set(found[name].columns):
            found[name] = found[name].join(rare, left_on=["covariate", column], right_on=_KEYS, how="anti")
    found["baseline"] = (
        found["baseline"]
        .join(rare.with_columns(pooled=pl.lit(RARE)), _KEYS, "left", maintain_order="left")
        .with_columns(level=pl.coalesce("pooled", "level"))
        .with_row_index("row")
        .sort(pl.col("row").min().over("covariate"), pl.col("pooled").is_not_null(), maintain_order=True)
        .group_by(*_KEYS, "arm", maintain_order=True)
        .agg(pl.col("people", "mean").sum(), pl.col("sd").first())
    )
    return _with_texts_masked(found, dict.fromkeys(rare["level"], "(rare)"))


def without_ids(tables: Mapping[str, pl.DataFrame], only_known: bool = False) -> Tables:
    """Mask the rare levels that look like ids, or with `only_known` those that are the id of a member."""
    ids = tables["cohort"]["person_id"]
    masks: dict[str, str] = {}
    for _, cells in _people_by_level(tables).group_by("covariate", maintain_order=True):
        masks |= masks_of(dict(cells.group_by("level", maintain_order=True).agg(pl.sum("people")).iter_rows()), ids)
    masks = {level: mask for level, mask in masks.items() if not only_known or level in ids}
    return {
        name: frame.with_columns(pl.col("^(level|versus)$").replace(masks)) if set(_KEYS) < {*frame.columns} else frame
        for name, frame in _with_texts_masked(tables, masks).items()
    }


def _with_texts_masked(tables: Mapping[str, pl.DataFrame], masks: Mapping[str, str]) -> Tables:
    return {
        name: frame.with_columns(
            texts.replace({text: masked(text, masks) for text in texts.drop_nulls().unique()})
            for texts in frame
            if texts.name in _TEXTS
        )
        for name, frame in tables.items()
    }
