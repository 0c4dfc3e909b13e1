"""Checks and counts every claim line in one scan, without putting any claim together.

It leaves the rows that do not count in `removed`, and in `judged` the kept rows whose money counts otherwise than
their layout says. sql/validate/claims.sql assembles claims from the rest, for as many people as are needed.
"""

from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

import numpy as np
import polars as pl

from claims_ce.ingest.origins import Origins
from claims_ce.support import findings
from claims_ce.support.helpers import keep_freed_memory, spread
from claims_ce.support.progress import part, reach
from claims_ce.support.workspace import Workspace
from claims_ce.validate.claim_ranges import TRAITS, Screened, screen_ranges
from claims_ce.validate.line_counts import FIRST_DAY, Counts
from claims_ce.validate.lines import ATTACHED, LINE, attached_batches, joined, line_batches
from claims_ce.validate.ranges import Columns, Ranges

LINES_AT_ONCE = 200_000
RANGES_FOR_A_HELPER = 64  # They take a second, and so does the helper's start.
_RANGES_AT_ONCE, _MOST_HELPERS = 4, 3
_REASONS = {
    "duplicate_key": "share a person_id, claim_id and line with a different row",
    "conflicting_claim_total": "repeat a total that other lines of their claim contradict",
}


def screen(work: Workspace, origins: Origins, sizes: dict[str, int]) -> dict[str, bool]:
    """Says for each of `TRAITS` whether any kept line has it. What none has takes no work when claims are assembled."""
    keep_freed_memory()
    names = list(dict.fromkeys(file.table for file in origins.files))
    table_of_file = np.array([names.index(file.table) for file in origins.files], np.intp)
    folder, count = work.new_folder(), sizes["claim"] // LINES_AT_ONCE + 1
    lines, attached = Ranges(folder / "lines", LINE, count), Ranges(folder / "attached", ATTACHED, count)
    # Each batch is read in as many pieces as there are ranges, so very long tables take longer batches.
    batch = max(LINES_AT_ONCE, sizes["claim"] // 1_000)
    weight = sizes["claim"] / max(1, sizes["claim"] + sizes["attached"] / 3)
    with part(0, 0.75 * weight):
        _deal(line_batches(work, batch), lines, sizes["claim"])
    with part(0.75 * weight, 0.75):
        _deal(attached_batches(work, 2 * batch), attached, sizes["attached"])

    whole = Screened()
    chunks = [range(first, min(count, first + _RANGES_AT_ONCE)) for first in range(0, count, _RANGES_AT_ONCE)]
    helpers = min(_MOST_HELPERS, work.threads() - 1, count // RANGES_FOR_A_HELPER)
    with spread(partial(screen_ranges, lines, attached, table_of_file), chunks, helpers) as results:
        for done, (_, screened) in enumerate(results, 1):
            whole.update(screened)
            if done == len(chunks) or whole.rows() > LINES_AT_ONCE:
                _store(work, whole)
            reach(0.75 + 0.25 * done / len(chunks))
    work.discard(folder)
    _record(work, whole.counts, names)
    files = [(name, origins.files[file].label, 1) for name, file in whole.files]
    work.insert("tally", pl.DataFrame(files, ["name", "key", "value"], orient="row"))
    return {name: name in whole.traits for name in TRAITS}


def _deal(batches: Iterable[Columns], ranges: Ranges, rows: int) -> None:
    done = 0
    for batch in batches:
        ranges.add(batch)
        done += int(batch["rows"].sum()) if "rows" in batch else len(batch["key"])
        reach(done / max(rows, done))


def _store(work: Workspace, screened: Screened) -> None:
    """Move its rows to the database."""
    while screened.tables:
        name, pieces = screened.tables.popitem()
        work.insert(name, pl.DataFrame(joined(pieces)))
    while screened.removed:
        check, origins = screened.removed.popitem()
        with work.lent(pl.DataFrame({"origin": np.concatenate(origins)})) as relation:
            work.execute(f"insert into removed select origin, ?, ? from {relation}", check, _REASONS.get(check))


def _record(work: Workspace, counts: Counts, names: list[str]) -> None:
    for key, rows in counts.rows.items():
        money = Decimal(counts.money[key]).scaleb(-4) if key in counts.money else None
        findings.record(work, key[0], names[key[1]], rows, money)
    tallies = [
        (name, f"{kind} {names[table]}", value) for (name, kind, table), value in counts.tallies.items() if value
    ]
    tallies.append(("rows", "claim", sum(rows for (check, _), rows in counts.rows.items() if check == "rows_kept")))
    first = date(1970, 1, 1) + timedelta(FIRST_DAY)
    for day in np.flatnonzero(counts.covered).tolist():
        tallies.append(("claims", str(first + timedelta(day)), int(counts.covered[day])))
    work.insert("tally", pl.DataFrame(tallies, ["name", "key", "value"], orient="row"))
