"""Checks and counts every claim line in one scan, without putting any claim together.

It leaves the rows that do not count in `removed`, and in `judged` the kept rows whose money counts otherwise than
their layout says. sql/validate/claims.sql assembles claims from the rest, for as many people as are needed.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.ingest.origins import Origins
from claims_ce.support import findings
from claims_ce.support.progress import part, reach
from claims_ce.support.workspace import Workspace
from claims_ce.validate.line_counts import FIRST_DAY, Counts
from claims_ce.validate.lines import ATTACHED, LINE, Mark, attached_batches, line_batches, marked, only, origins_of
from claims_ce.validate.ranges import Columns, Groups, Keys, Mask, Ranges, leaders
from claims_ce.validate.verdicts import irregular, judge

T = TypeVar("T")
LINES_AT_ONCE = 200_000
_MOST_THREADS = 8
_REASONS = {
    "duplicate_key": "share a person_id, claim_id and line with a different row",
    "conflicting_claim_total": "repeat a total that other lines of their claim contradict",
}


@dataclass
class _Screened:
    """What one range of claims gives."""

    counts: Counts = field(default_factory=Counts)
    tables: list[tuple[str, pl.DataFrame]] = field(default_factory=list)
    has_several_lines: bool = False
    files: set[tuple[str, int]] = field(
        default_factory=set
    )  # those with "claims in" them, and rows "attached to" those


def screen(work: Workspace, origins: Origins, sizes: dict[str, int]) -> bool:
    """Whether any claim is left with several lines."""
    names = list(dict.fromkeys(file.table for file in origins.files))
    table_of_file = np.array([names.index(file.table) for file in origins.files], np.intp)
    folder, count = work.new_folder(), sizes["claim"] // LINES_AT_ONCE + 1
    lines, attached = Ranges(folder / "lines", LINE, count), Ranges(folder / "attached", ATTACHED, count)
    # Larger batches keep the number of pieces to read in proportion to the data.
    batch = max(LINES_AT_ONCE, 500 * count)
    weight = sizes["claim"] / max(1, sizes["claim"] + sizes["attached"] / 2)
    with part(0, 0.7 * weight):
        _deal(line_batches(work, batch), lines, sizes["claim"])
    with part(0.7 * weight, 0.7):
        _deal(attached_batches(work, 2 * batch), attached, sizes["attached"])

    def one(number: int) -> _Screened:
        return _screen_range(lines.take(number), attached.take(number), table_of_file)

    whole = _Screened()
    threads = min(_MOST_THREADS, work.value("select current_setting('threads')"))
    for done, screened in enumerate(_in_parallel(one, count, threads), 1):
        whole.counts.update(screened.counts)
        whole.tables += screened.tables
        whole.has_several_lines |= screened.has_several_lines
        whole.files |= screened.files
        if done == count or sum(frame.height for _, frame in whole.tables) > LINES_AT_ONCE:
            for name in {name for name, _ in whole.tables}:
                work.insert(name, pl.concat(frame for table, frame in whole.tables if table == name))
            whole.tables.clear()
        reach(0.7 + 0.3 * done / count)
    for ranges in (lines, attached):
        ranges.path.unlink(missing_ok=True)
    _record(work, whole.counts, names)
    files = [(name, origins.files[file].label, 1) for name, file in whole.files]
    work.insert("tally", pl.DataFrame(files, ["name", "key", "value"], orient="row"))
    return whole.has_several_lines


def _deal(batches: Iterable[Columns], ranges: Ranges, rows: int) -> None:
    done = 0
    for batch in batches:
        ranges.add(batch)
        done += int(batch["rows"].sum()) if "rows" in batch else len(batch["key"])
        reach(done / max(rows, done))


def _in_parallel(task: Callable[[int], T], count: int, threads: int) -> Iterator[T]:
    """The results in order, with only a few waiting at any time."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[T]] = deque()
        for number in range(count):
            waiting.append(pool.submit(task, number))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def _screen_range(lines: Columns, attached: Columns, table_of_file: NDArray[np.intp]) -> _Screened:
    screened, lines = _Screened(), {**lines, "table": table_of_file.take(lines["file"])}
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
            claims = Groups(leaders(lines["key"]))
    if uncounted.any():
        lines["paid"][uncounted] = 0
        lines["marks"][uncounted] &= ~int(Mark.UNPAID | Mark.HAS_ALLOWED)

    screened.counts.add_lines(lines)
    screened.files = _files("claims in", lines["file"])
    screened.has_several_lines = bool(claims.follows.any())
    if totals.any():
        parts = only(lines, ~totals)
        screened.counts.add_claims(parts, Groups(leaders(parts["key"])))
    elif screened.has_several_lines:
        screened.counts.add_claims(lines, claims)
    gone = {name: np.concatenate([each[name] for each in lost]) for name in ("key", "file", "record", "paid", "marks")}
    _note_lost(gone, lines, screened)
    if len(attached["key"]):
        _check_attached(attached, lines, claims, gone["key"], table_of_file, screened)
    return screened


def _apply_verdicts(lines: Columns, screened: _Screened) -> tuple[Mask, Mask, Mask]:
    """Which lines are removed, which add no money, and which of those are their claim's total line."""
    verdicts = judge(lines)
    for name in ("uncounted", "doubt"):
        named = verdicts.drop_nulls([name, "paid"] if name == "uncounted" else name)
        for (check,), rows in named.partition_by(name, as_dict=True).items():
            screened.counts.add(str(check), rows["table"].to_numpy(), rows["paid"].fill_null(0).to_numpy())
    verdict, uncounted = pl.col("verdict"), pl.col("uncounted").is_not_null()
    reason = verdict.replace_strict(_REASONS, default=None, return_dtype=pl.String)
    screened.tables += [
        ("removed", verdicts.drop_nulls("verdict").select("origin", check_name=verdict, reason=reason)),
        (
            "judged",
            verdicts.filter(verdict.is_null(), pl.col("header") | uncounted).select("origin", counts=~uncounted),
        ),
    ]
    masks = verdicts.select(verdict.is_not_null(), uncounted, total=pl.col("uncounted").eq_missing("total_line"))
    removed, without_money, totals = (mask.to_numpy() for mask in masks)
    return removed, without_money, totals


def _files(name: str, files: NDArray[np.int64]) -> set[tuple[str, int]]:
    return {(name, file) for file in np.flatnonzero(np.bincount(files)).tolist()}


def _places(keys: Keys, among: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last of `among` that equals it, or a negative number."""
    return leaders(np.concatenate([keys, among]))[: len(keys)] - len(keys)


def _note_lost(gone: Columns, kept: Columns, screened: _Screened) -> None:
    if len(gone["key"]):
        paid = pl.when(~pl.Series(marked(gone["marks"], Mark.UNPAID))).then(pl.Series(gone["paid"]))
        whole = pl.Series(_places(gone["key"], kept["key"]) < 0)
        frame = pl.select(origin=pl.Series(origins_of(gone)), ten_thousandths=paid, with_its_claim=whole)
        screened.tables.append(("removed_line", frame))


def _check_attached(
    attached: Columns, lines: Columns, claims: Groups, gone: Keys, table_of_file: NDArray[np.intp], screened: _Screened
) -> None:
    places = _places(attached["key"], lines["key"])
    found = places >= 0
    screened.files |= _files("attached to", lines["file"].take(places.compress(found)))
    if not found.all():
        strays = only(attached, ~found)
        check = np.where(_places(strays["key"], gone) >= 0, "code_of_removed_claim", "code_without_claim")
        frame = pl.DataFrame({"origin": origins_of(strays), "rows": strays["rows"], "check_name": check})
        origins = pl.int_ranges("origin", pl.col("origin") + pl.col("rows"))
        frame = frame.select(origins, "check_name", reason=pl.lit(None, pl.String))
        screened.tables.append(("removed", frame.explode("origin", empty_as_null=False)))
    if (dated := found & attached["dated"]).any():
        rows: dict[str, NDArray[Any]] = only({**attached, "place": places}, dated)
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
