"""Checks and counts every claim line in one scan, without putting any claim together.

It leaves the rows that do not count in `removed`, and in `judged` the kept rows whose money counts otherwise than
their layout says. sql/validate/claims.sql assembles claims from the rest, for as many people as are needed.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from tempfile import TemporaryFile
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.ingest.origins import Origins
from claims_ce.support import findings
from claims_ce.support.progress import part, reach
from claims_ce.support.workspace import Workspace
from claims_ce.validate.line_counts import FIRST_DAY, Counts
from claims_ce.validate.lines import (
    ATTACHED,
    LINE,
    Mark,
    attached_batches,
    joined,
    line_batches,
    marked,
    only,
    origins_of,
)
from claims_ce.validate.ranges import Columns, Groups, Keys, Mask, Ranges, leaders
from claims_ce.validate.verdicts import irregular, judge

T = TypeVar("T")
LINES_AT_ONCE = 200_000
TRAITS = ("several_lines", "totals", "allowed", "negative", "line_dates")
_RANGES_AT_ONCE, _MOST_THREADS = 8, 4
_REASONS = {
    "duplicate_key": "share a person_id, claim_id and line with a different row",
    "conflicting_claim_total": "repeat a total that other lines of their claim contradict",
}


@dataclass
class _Screened:
    """What some ranges of claims give."""

    counts: Counts = field(default_factory=Counts)
    tables: dict[str, list[Columns]] = field(default_factory=lambda: defaultdict(list))  # rows to insert
    removed: dict[str, list[NDArray[np.int64]]] = field(default_factory=lambda: defaultdict(list))  # origins by check
    traits: set[str] = field(default_factory=set)
    files: set[tuple[str, int]] = field(
        default_factory=set
    )  # those with "claims in" them, and rows "attached to" those

    def remove(self, origins: NDArray[np.int64], check: str) -> None:
        if len(origins):
            self.removed[check].append(origins)

    def store(self, work: Workspace) -> None:
        for name, pieces in self.tables.items():
            work.insert(name, pl.DataFrame(joined(pieces)))
        for check, origins in self.removed.items():
            with work.lent(pl.DataFrame({"origin": np.concatenate(origins)})) as relation:
                work.execute(f"insert into removed select origin, ?, ? from {relation}", check, _REASONS.get(check))


def screen(work: Workspace, origins: Origins, sizes: dict[str, int]) -> set[str]:
    """Gives the `TRAITS` that any kept line has. Assembling claims takes less work for each that none has."""
    names = list(dict.fromkeys(file.table for file in origins.files))
    table_of_file = np.array([names.index(file.table) for file in origins.files], np.intp)
    count = sizes["claim"] // LINES_AT_ONCE + 1
    with TemporaryFile(dir=work.folder) as one, TemporaryFile(dir=work.folder) as other:
        lines, attached = Ranges(one, LINE, count), Ranges(other, ATTACHED, count)
        weight = sizes["claim"] / max(1, sizes["claim"] + sizes["attached"] / 2)
        with part(0, 0.75 * weight):
            _deal(line_batches(work, LINES_AT_ONCE), lines, sizes["claim"])
        with part(0.75 * weight, 0.75):
            _deal(attached_batches(work, 2 * LINES_AT_ONCE), attached, sizes["attached"])

        def some(first: int) -> _Screened:
            screened, numbers = _Screened(), range(first, min(count, first + _RANGES_AT_ONCE))
            for pair in zip(lines.take(numbers), attached.take(numbers), strict=True):
                _screen_range(*pair, table_of_file, screened)
            return screened

        whole, firsts = _Screened(), range(0, count, _RANGES_AT_ONCE)
        threads = min(_MOST_THREADS, work.value("select current_setting('threads')"))
        for done, screened in enumerate(_in_parallel(some, firsts, threads), 1):
            whole.counts.update(screened.counts)
            whole.traits |= screened.traits
            whole.files |= screened.files
            screened.store(work)
            reach(0.75 + 0.25 * done / len(firsts))
    _record(work, whole.counts, names)
    files = [(name, origins.files[file].label, 1) for name, file in whole.files]
    work.insert("tally", pl.DataFrame(files, ["name", "key", "value"], orient="row"))
    return whole.traits


def _deal(batches: Iterable[Columns], ranges: Ranges, rows: int) -> None:
    done = 0
    for batch in batches:
        ranges.add(batch)
        done += int(batch["rows"].sum()) if "rows" in batch else len(batch["key"])
        reach(done / max(rows, done))


def _in_parallel(task: Callable[[int], T], numbers: range, threads: int) -> Iterator[T]:
    """The results in order, with only a few waiting at any time."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[T]] = deque()
        for number in numbers:
            waiting.append(pool.submit(task, number))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def _screen_range(lines: Columns, attached: Columns, table_of_file: NDArray[np.intp], screened: _Screened) -> None:
    lines = {**lines, "table": table_of_file.take(lines["file"])}
    left_out = marked(lines["marks"], Mark.LEFT_OUT)
    lost = [only(lines, left_out)]
    if left_out.any():
        lines = only(lines, ~left_out)

    claims = Groups(leaders(lines["key"]))
    odd = irregular(lines, claims)
    uncounted = claims.follows & marked(lines["marks"], Mark.REPEATS_TOTAL) & ~odd
    repeats = only(lines, uncounted & ~marked(lines["marks"], Mark.UNPAID))
    screened.counts.add("repeated_claim_total", repeats["table"], repeats["paid"])
    totals = np.zeros(len(odd), bool)
    if odd.any():
        removed = np.zeros(len(odd), bool)
        removed[odd], uncounted[odd], totals[odd] = _apply_verdicts(only(lines, odd), screened)
        if removed.any():
            lost.append(only(lines, removed))
            lines, uncounted, totals = only(lines, ~removed), uncounted[~removed], totals[~removed]
            claims = claims.among(~removed)
    if uncounted.any():
        lines["paid"][uncounted] = 0
        lines["marks"][uncounted] &= ~int(Mark.UNPAID | Mark.HAS_ALLOWED)

    screened.counts.add_lines(lines)
    screened.files |= _files("claims in", lines["file"])
    screened.traits |= _traits(lines, claims)
    if totals.any():
        screened.counts.add_claims(only(lines, ~totals), claims.among(~totals))
    elif claims.follows.any():
        screened.counts.add_claims(lines, claims)
    gone = joined(lost)
    # One look among the kept lines serves both the lines that are gone and the attached rows.
    places = _places(np.concatenate([gone["key"], attached["key"]]), lines["key"])
    if count := len(gone["key"]):
        paid = {"ten_thousandths": gone["paid"], "unpaid": marked(gone["marks"], Mark.UNPAID)}
        screened.tables["removed_line"].append(
            {"origin": origins_of(gone), "with_its_claim": places[:count] < 0} | paid
        )
    if len(attached["key"]):
        _check_attached({**attached, "place": places[count:]}, lines, claims, gone["key"], table_of_file, screened)


def _apply_verdicts(lines: Columns, screened: _Screened) -> tuple[Mask, Mask, Mask]:
    """Which lines are removed, which add no money, and which of those are their claim's total line."""
    verdicts, origins, given = judge(lines), origins_of(lines), ~marked(lines["marks"], Mark.UNPAID)
    for check, rows in ({check: rows & given for check, rows in verdicts.uncounted.items()} | verdicts.doubted).items():
        screened.counts.add(check, lines["table"][rows], lines["paid"][rows])
    for check, rows in verdicts.removed.items():
        screened.remove(origins[rows], check)
    removed, uncounted = (
        np.logical_or.reduce(list(masks.values())) for masks in (verdicts.removed, verdicts.uncounted)
    )
    judged = ~removed & (uncounted | marked(lines["marks"], Mark.REPEATS_TOTAL))
    if judged.any():
        screened.tables["judged"].append({"origin": origins[judged], "counts": ~uncounted[judged]})
    return removed, uncounted, verdicts.uncounted["total_line"]


def _traits(lines: Columns, claims: Groups) -> set[str]:
    marks = np.bitwise_or.reduce(lines["marks"])
    several = claims.follows.any()
    dated = marks & Mark.DATED or (several and (claims.vary(lines["start"]) | claims.vary(lines["days"])).any())
    found = (several, marks & Mark.REPEATS_TOTAL, marks & Mark.HAS_ALLOWED, (lines["paid"] < 0).any(), dated)
    return {name for name, present in zip(TRAITS, found, strict=True) if present}


def _files(name: str, files: NDArray[np.int64]) -> set[tuple[str, int]]:
    return {(name, file) for file in np.flatnonzero(np.bincount(files)).tolist()}


def _places(keys: Keys, among: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last of `among` that equals it, or a negative number."""
    return leaders(np.concatenate([keys, among]) if len(keys) else keys)[: len(keys)] - len(keys)


def _check_attached(
    attached: Columns, lines: Columns, claims: Groups, gone: Keys, table_of_file: NDArray[np.intp], screened: _Screened
) -> None:
    places = attached["place"]
    found = places >= 0
    screened.files |= _files("attached to", lines["file"].take(places.compress(found)))
    if not found.all():
        strays = only(attached, ~found)
        runs = strays["rows"]
        origins = (origins_of(strays) - runs.cumsum() + runs).repeat(runs) + np.arange(runs.sum())
        had_claim = (_places(strays["key"], gone) >= 0).repeat(runs)
        screened.remove(origins[had_claim], "code_of_removed_claim")
        screened.remove(origins[~had_claim], "code_without_claim")
    if (dated := found & attached["dated"]).any():
        rows = only(attached, dated)
        first, last = (
            claims.reduce(np.minimum, lines["start"]),
            claims.reduce(np.maximum, lines["start"] + lines["days"]),
        )
        outside = only(rows, (rows["day"] < first.take(rows["place"])) | (rows["day"] > last.take(rows["place"])))
        tables = table_of_file.take(outside["file"])
        screened.counts.add("service_outside_claim", tables.repeat(outside["rows"]))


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
