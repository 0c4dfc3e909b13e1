"""Judges and counts the lines of some ranges of claims, and checks the rows of other tables that name those claims."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.line_counts import Counts
from claims_ce.validate.lines import Mark, marked, only, origins_of
from claims_ce.validate.ranges import Columns, Groups, Mask, Ranges, leaders
from claims_ce.validate.verdicts import irregular, judge

TRAITS = ("several_lines", "totals", "allowed", "negative", "line_dates", "attachments")


@dataclass
class Screened:
    """What some ranges of claims give."""

    counts: Counts = field(default_factory=Counts)
    tables: dict[str, list[Columns]] = field(default_factory=partial(defaultdict, list))  # rows to insert
    removed: dict[str, list[NDArray[np.int64]]] = field(default_factory=partial(defaultdict, list))  # origins by check
    traits: set[str] = field(default_factory=set)
    # The files with "claims in" them, and those with rows "attached to" any of their claims.
    files: set[tuple[str, int]] = field(default_factory=set)

    def remove(self, origins: NDArray[np.int64], check: str) -> None:
        if len(origins):
            self.removed[check].append(origins)

    def update(self, other: "Screened") -> None:
        self.counts.update(other.counts)
        self.traits |= other.traits
        self.files |= other.files
        for name, pieces in other.tables.items():
            self.tables[name] += pieces
        for check, origins in other.removed.items():
            self.removed[check] += origins

    def rows(self) -> int:
        rows = sum(len(piece["origin"]) for pieces in self.tables.values() for piece in pieces)
        return rows + sum(len(origins) for pieces in self.removed.values() for origins in pieces)


def screen_ranges(lines: Ranges, attached: Ranges, table_of_file: NDArray[np.intp], numbers: range) -> Screened:
    screened = Screened()
    for pair in zip(lines.take(numbers), attached.take(numbers), strict=True):
        _screen_range(*pair, table_of_file, screened)
    return screened


def _screen_range(read: Columns, attached: Columns, table_of_file: NDArray[np.intp], screened: Screened) -> None:
    lines = read = {**read, "table": table_of_file.take(read["file"])}
    # One grouping serves the lines and the attached rows. A row that names no claim gets a negative place.
    count = len(attached["key"])
    places, leader = np.split(leaders(np.concatenate([attached["key"], read["key"]])) - count, [count])
    claims = as_read = Groups(leader)
    kept, uncounted, totals = _judged(read, as_read, screened)
    had_claim = places >= 0
    if not kept.all():
        left = np.append(as_read.leaders_among(kept), -1)
        lines, uncounted, totals = only(read, kept), uncounted.compress(kept), totals.compress(kept)
        claims, places = Groups(left.take(leader.compress(kept))), left.take(np.maximum(places, -1))
        gone = only({**read, "leader": leader}, ~kept)
        paid = {"ten_thousandths": gone["paid"], "unpaid": marked(gone["marks"], Mark.UNPAID)}
        screened.tables["removed_line"].append(
            {"origin": origins_of(gone), "with_its_claim": left.take(gone["leader"]) < 0} | paid
        )
    if uncounted.any():
        lines["paid"][uncounted] = 0
        lines["marks"][uncounted] &= ~int(Mark.UNPAID | Mark.HAS_ALLOWED)

    screened.counts.add_lines(lines)
    screened.files |= _files("claims in", lines["file"])
    screened.traits |= _traits(lines, claims, count > 0)
    if totals.any():
        screened.counts.add_claims(only(lines, ~totals), claims.among(~totals))
    elif claims.follows.any():
        screened.counts.add_claims(lines, claims)
    if count:
        _check_attached({**attached, "place": places, "had_claim": had_claim}, lines, claims, table_of_file, screened)


def _judged(lines: Columns, claims: Groups, screened: Screened) -> tuple[Mask, Mask, Mask]:
    """Which lines are kept, which add no money, and which of those are their claim's total line."""
    kept = ~marked(lines["marks"], Mark.LEFT_OUT)
    uncounted, totals = np.zeros((2, len(kept)), bool)
    if not kept.all():
        rest = kept.copy()
        kept[rest], uncounted[rest], totals[rest] = _judged(only(lines, rest), claims.among(rest), screened)
        return kept, uncounted, totals
    odd = irregular(lines, claims)
    uncounted = claims.follows & marked(lines["marks"], Mark.REPEATS_TOTAL) & ~odd
    repeats = np.flatnonzero(uncounted & ~marked(lines["marks"], Mark.UNPAID))
    screened.counts.add("repeated_claim_total", lines["table"].take(repeats), lines["paid"].take(repeats))
    if odd.any():
        rows = np.flatnonzero(odd)
        kept[rows], uncounted[rows], totals[rows] = _apply_verdicts(only(lines, odd), screened)
    return kept, uncounted, totals


def _apply_verdicts(lines: Columns, screened: Screened) -> tuple[Mask, Mask, Mask]:
    """The same, for the lines of irregular claims."""
    verdicts, origins, given = judge(lines), origins_of(lines), ~marked(lines["marks"], Mark.UNPAID)
    for check, rows in ({check: rows & given for check, rows in verdicts.uncounted.items()} | verdicts.doubted).items():
        screened.counts.add(check, lines["table"][rows], lines["paid"][rows])
    for check, rows in verdicts.removed.items():
        screened.remove(origins[rows], check)
    removed, uncounted = (
        np.logical_or.reduce(list(masks.values())) for masks in (verdicts.removed, verdicts.uncounted)
    )
    judged = ~removed & (uncounted | verdicts.amended | marked(lines["marks"], Mark.REPEATS_TOTAL))
    if (judged & verdicts.amended).any():
        screened.traits.add("negative")
    if judged.any():
        screened.tables["judged"].append(
            only({"origin": origins, "counts": ~uncounted, "amended": verdicts.amended}, judged)
        )
    return ~removed, uncounted, verdicts.uncounted["total_line"]


def _traits(lines: Columns, claims: Groups, attached: bool) -> set[str]:
    marks = np.bitwise_or.reduce(lines["marks"])
    several = claims.follows.any()
    dated = marks & Mark.DATED or (several and (claims.vary(lines["start"]) | claims.vary(lines["days"])).any())
    found = (several, marks & Mark.REPEATS_TOTAL, marks & Mark.HAS_ALLOWED, (lines["paid"] < 0).any(), dated, attached)
    return {name for name, present in zip(TRAITS, found, strict=True) if present}


def _files(name: str, files: NDArray[np.int64]) -> set[tuple[str, int]]:
    return {(name, file) for file in np.flatnonzero(np.bincount(files)).tolist()}


def _check_attached(
    attached: Columns, lines: Columns, claims: Groups, table_of_file: NDArray[np.intp], screened: Screened
) -> None:
    places = attached["place"]
    found = places >= 0
    screened.files |= _files("attached to", lines["file"].take(places.compress(found)))
    if not found.all():
        strays = only(attached, ~found)
        runs = strays["rows"]
        origins = (origins_of(strays) - runs.cumsum() + runs).repeat(runs) + np.arange(runs.sum())
        had_claim = strays["had_claim"].repeat(runs)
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
