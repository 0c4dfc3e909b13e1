"""Judges and counts the lines of some ranges of claims, and checks the rows of other tables that name those claims."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.line_counts import Counts
from claims_ce.validate.lines import Mark, joined, marked, only, origins_of
from claims_ce.validate.ranges import Columns, Groups, Keys, Mask, Ranges, leaders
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


def _screen_range(lines: Columns, attached: Columns, table_of_file: NDArray[np.intp], screened: Screened) -> None:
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
    screened.traits |= _traits(lines, claims, len(attached["key"]) > 0)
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


def _apply_verdicts(lines: Columns, screened: Screened) -> tuple[Mask, Mask, Mask]:
    """Which lines are removed, which add no money, and which of those are their claim's total line."""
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
    return removed, uncounted, verdicts.uncounted["total_line"]


def _traits(lines: Columns, claims: Groups, attached: bool) -> set[str]:
    marks = np.bitwise_or.reduce(lines["marks"])
    several = claims.follows.any()
    dated = marks & Mark.DATED or (several and (claims.vary(lines["start"]) | claims.vary(lines["days"])).any())
    found = (several, marks & Mark.REPEATS_TOTAL, marks & Mark.HAS_ALLOWED, (lines["paid"] < 0).any(), dated, attached)
    return {name for name, present in zip(TRAITS, found, strict=True) if present}


def _files(name: str, files: NDArray[np.int64]) -> set[tuple[str, int]]:
    return {(name, file) for file in np.flatnonzero(np.bincount(files)).tolist()}


def _places(keys: Keys, among: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last of `among` that equals it, or a negative number."""
    return leaders(np.concatenate([keys, among]) if len(keys) else keys)[: len(keys)] - len(keys)


def _check_attached(
    attached: Columns, lines: Columns, claims: Groups, gone: Keys, table_of_file: NDArray[np.intp], screened: Screened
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
