"""Decide whether the findings about the data stop a run. Every command and function asks here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import polars as pl

from claims_ce.errors import DataError
from claims_ce.support import findings
from claims_ce.support.findings import all_checks

LIMIT = 0.02  # A larger share in doubt stops a run.
_MOST_WARNINGS = 10  # for one check, in the message of a stop
Finding = tuple[str, str, int]  # the check, the table or other subject, and the number of rows
FINDING_COLUMNS = pl.Schema({"check_name": pl.String, "table_name": pl.String, "rows": pl.Int64})


@dataclass(frozen=True)
class Doubt:
    """A doubt is a share of something that a check leaves open. Of a check's doubts, the largest counts."""

    check: str
    share: float = 1.0
    of: str | None = None  # such as 'the dollars of the arm "surgery"'; None if it is the answer as a whole


def with_findings(quality: pl.DataFrame, found: Iterable[Finding]) -> pl.DataFrame:
    """Return the table of data quality, with these further findings."""
    added = pl.DataFrame(list(found), FINDING_COLUMNS, orient="row")
    return findings.data_quality(pl.concat([quality, added], how="diagonal"))


def with_doubts(quality: pl.DataFrame, doubts: Iterable[Doubt]) -> pl.DataFrame:
    """Return the findings, each with the share that its check leaves in doubt in all tables together."""
    in_order = sorted(doubts, key=lambda doubt: doubt.of or "")  # A tie must not depend on the order of the rows.
    shares, wholes = {}, {}
    for name, rows in quality.group_by("check_name").agg(pl.col("rows").sum()).iter_rows():
        check = all_checks()[name]
        if "doubts" in check:
            candidates = [Doubt(name, 1.0 if check["doubts"] == "always" else 0.0)]
            candidates += [doubt for doubt in in_order if doubt.check == name]
            is_too_rare = rows < check.get("fewest", 0)
            largest = Doubt(name, 0.0) if is_too_rare else max(candidates, key=lambda doubt: doubt.share)
            # Sums of floats differ in their last digits with the order of the rows.
            shares[name], wholes[name] = round(min(largest.share, 1.0), 9), largest.of
    return quality.with_columns(
        in_doubt=pl.Series([shares.get(name) for name in quality["check_name"]], dtype=pl.Float64),
        in_doubt_of=pl.Series([wholes.get(name) for name in quality["check_name"]], dtype=pl.String),
    )


def passed_by_gate(quality: pl.DataFrame, accept: Mapping[str, float]) -> pl.DataFrame:
    """Return the findings with those marked that the study accepts, or raise one error for all that stop it."""
    share = pl.col("in_doubt").fill_null(0)
    limit = pl.col("check_name").replace_strict(dict(accept), default=None, return_dtype=pl.Float64)
    quality = quality.with_columns(
        accepted=(share <= limit).fill_null(False),
        severity=pl.when(share > LIMIT).then(pl.lit("fail")).otherwise("severity"),
    )
    stops = quality.filter(share > limit.fill_null(LIMIT)).partition_by("check_name", maintain_order=True)
    if stops:
        opening = "The data could change the answer, so nothing was estimated or published."
        raise DataError("\n".join([opening, *(_in_words(each, accept) for each in stops)]))
    return quality


def _in_words(stop: pl.DataFrame, accept: Mapping[str, float]) -> str:
    """Return the warnings of one check that stops the run, its share in doubt, and how to accept it."""
    name, share, of = stop.select("check_name", "in_doubt", "in_doubt_of").row(0)
    lines, enough = findings.warnings(stop)[:_MOST_WARNINGS], "true"
    if of:
        limit = f"the study accepts {100 * accept[name]:g}%" if name in accept else f"the limit is {LIMIT:.0%}"
        lines.append(f"In doubt: {share:.1%} of {of}; {limit}.")
        enough = f"{math.ceil(round(100 * share, 7)) / 100:g}"
    if all_checks()[name].get("once"):
        lines.append(f"If that is as it should be, run once with --set accept.{name}={enough}, or with that override.")
    else:
        lines.append(f"To go on knowingly, write {name} = {enough} under [accept].")
    return f"  {name}:\n" + "\n".join(f"    {line}" for line in lines)
