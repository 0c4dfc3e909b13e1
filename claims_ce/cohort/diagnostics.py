"""The diagnostics that need the claims, or the people who were left out, and so cannot wait for the estimate."""

from collections.abc import Iterator

import polars as pl

from claims_ce.cohort.before_time_zero import early_deaths
from claims_ce.study import Study
from claims_ce.support.diagnostics import Reading, judged
from claims_ce.support.findings import tally_of


def cohort_diagnostics(
    entries: pl.DataFrame, members: int, tallies: pl.DataFrame, quality: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """`entries` are everyone with an index claim, before any rule has removed them."""
    readings = [*_repeated_totals(quality), *early_deaths(entries, study)]
    if capped := quality.filter(check_name="cost_capped")["rows"].to_list():
        readings.append(Reading("capped_share", max(capped) / members))
    for name, count in tally_of(tallies, "outcome counts entry").items():
        if outcome := study.outcomes.get(name):
            readings.append(Reading("outcome_counts_entry", count / members, name, can_fail=outcome.kind != "count"))
    return judged(readings)


def _repeated_totals(quality: pl.DataFrame) -> Iterator[Reading]:
    excess, kept = (
        abs(float(quality.filter(check_name=name)["amount"].sum())) for name in ("totals_on_lines", "rows_kept")
    )
    if excess:
        yield Reading("repeated_totals", excess / max(kept, excess, 1))
