"""Decides whether the findings about the data stop a run. Every command and function asks here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import polars as pl

from claims_ce.errors import DataError
from claims_ce.support import findings
from claims_ce.support.findings import all_checks

LIMIT = 0.02


@dataclass(frozen=True)
class Doubt:
    """A share of something that a check leaves open. A check can have several, of which the largest counts."""

    check: str
    share: float = 1.0
    of: str | None = None  # such as 'the dollars of the arm "surgery"'; None if it is the answer as a whole


def with_doubts(quality: pl.DataFrame, doubts: Iterable[Doubt]) -> pl.DataFrame:
    """Return the findings, each with the share that its check leaves in doubt in all tables together."""
    checks, rows = all_checks(), dict(quality.group_by("check_name").agg(pl.col("rows").sum()).iter_rows())
    largest = {
        name: Doubt(name, float(checks[name]["doubts"] == "always")) for name in rows if "doubts" in checks[name]
    }
    for doubt in sorted(doubts, key=lambda each: each.of or ""):
        if doubt.check in largest and doubt.share > largest[doubt.check].share:
            largest[doubt.check] = doubt
    largest |= {name: Doubt(name, 0.0) for name in largest if rows[name] < checks[name].get("fewest", 0)}
    own = [largest.get(name) for name in quality["check_name"]]
    return quality.with_columns(
        # Sums of floats differ in their last digits with the order of the rows.
        in_doubt=pl.Series([each and round(min(each.share, 1.0), 9) for each in own], dtype=pl.Float64),
        in_doubt_of=pl.Series([each and each.of for each in own], dtype=pl.String),
    )


def settled(quality: pl.DataFrame, accept: Mapping[str, float]) -> pl.DataFrame:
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
    name, share, of = stop.select("check_name", "in_doubt", "in_doubt_of").row(0)
    lines, enough = findings.warnings(stop)[:10], "true"
    if of:
        limit = f"the study accepts {100 * accept[name]:g}%" if name in accept else f"the limit is {LIMIT:.0%}"
        lines.append(f"In doubt: {share:.1%} of {of}; {limit}.")
        enough = f"{math.ceil(round(100 * share, 7)) / 100:g}"
    if all_checks()[name].get("once"):
        lines.append(f"If that is as it should be, run once with --set accept.{name}={enough}, or with that override.")
    else:
        lines.append(f"To go on knowingly, write {name} = {enough} under [accept].")
    return f"  {name}:\n" + "\n".join(f"    {line}" for line in lines)
