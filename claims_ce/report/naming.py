"""The result tables with the study's labels in place of its names, for readers."""

import re
from collections.abc import Callable, Mapping

import polars as pl

from claims_ce.study.labels import Labels
from claims_ce.support.tables import Tables

_NAMES = ("arm", "reference", "comparator", "chance_of", "nbs_favours", "nmb_favours", "outcome", "scenario", "price")
_ARMS_IN_RULE = re.compile(r"(?<=In a compared arm \().*(?=\))")


def labelled(tables: Mapping[str, pl.DataFrame], labels: Labels) -> Tables:
    """Return the tables with labels in place of names, and without `support`, which no reader sees.

    A table of covariates gains `name`, for the covariate with its level, and `is_absence` for a flag's 0.
    """
    return {name: _labelled_table(frame, labels) for name, frame in tables.items() if name != "support"}


def _labelled_table(frame: pl.DataFrame, labels: Labels) -> pl.DataFrame:
    def label_rule(rule: str) -> str:
        return _ARMS_IN_RULE.sub(lambda arms: ", ".join(map(labels, arms[0].split(", "))), rule)

    changes: dict[str, Callable[[str], str]] = dict.fromkeys(_NAMES, labels)
    changes |= {"message": labels.within, "refusal": labels.within, "rule": label_rule}
    if "covariate" not in frame.columns:
        changes["versus"] = labels  # It is an arm here, and a level in a table of covariates.
    elif "level" in frame.columns:
        frame = _with_names(frame, labels)
    else:
        frame = frame.with_columns(name=pl.col("covariate").replace(dict(labels.written)))
    texts = [values for values in frame if values.name in changes and values.dtype == pl.String]
    return frame.with_columns(
        values.replace({text: changes[values.name](text) for text in values.drop_nulls().unique()}) for values in texts
    )


def _with_names(frame: pl.DataFrame, labels: Labels) -> pl.DataFrame:
    is_flag = pl.col("level").is_in(["0", "1"]).fill_null(False).all().over("covariate")
    frame = frame.with_columns(is_flag=is_flag, is_absence=is_flag & (pl.col("level") == "0"))
    for level, name in (("level", "name"), ("versus", "versus_name")):
        if level in frame.columns:
            cells = frame.select("covariate", level, "is_flag").unique()
            names = pl.Series(name, [labels.level(*cell) for cell in cells.iter_rows()], pl.String)
            frame = frame.join(cells.with_columns(names), cells.columns, nulls_equal=True, maintain_order="left")
    return frame
