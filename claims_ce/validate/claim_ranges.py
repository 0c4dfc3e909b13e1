"""Judges and counts the lines of some ranges of claims, and checks the rows of other tables that name those claims."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Groups, Mask, any_of, is_constant, leaders_and_matches, taken
from claims_ce.validate.line_counts import Counts
from claims_ce.validate.lines import Mark, marked, only, origins_of, without_money
from claims_ce.validate.ranges import Ranges
from claims_ce.validate.runs import counted_from
from claims_ce.validate.verdicts import Fates


@dataclass
class Screened:
    """What some ranges of claims give."""

    counts: Counts = field(default_factory=Counts)
    tables: dict[str, list[Columns]] = field(default_factory=partial(defaultdict, list))  # rows to insert
    removed: dict[str, list[NDArray[np.int64]]] = field(default_factory=partial(defaultdict, list))  # origins by check
    # The files with "claims in" them, and those with rows "attached to" any of their claims.
    files: set[tuple[str, int]] = field(default_factory=set)

    def remove(self, origins: NDArray[np.int64], check: str) -> None:
        if len(origins):
            self.removed[check].append(origins)

    def update(self, other: "Screened") -> None:
        self.counts.update(other.counts)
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
    files = read["file"]
    tables = np.broadcast_to(table_of_file[files[0]], len(files)) if is_constant(files) else table_of_file.take(files)
    read = dict(read, table=tables)
    count = len(attached["key"])
    leader, places = leaders_and_matches(read["key"], attached["key"])
    as_read = Groups(leader)
    fates = Fates(read, as_read)
    _note(fates, read, screened)
    kept, claims = fates.kept, as_read.without(~fates.kept)
    heirs = _heirs(as_read, claims, kept) if count or not kept.all() else leader
    lines = without_money(read, fates.uncounted)
    if not kept.all():
        gone = only({**read, "leader": leader}, ~kept)
        paid = {"ten_thousandths": gone["paid"], "unpaid": marked(gone["marks"], Mark.UNPAID)}
        screened.tables["removed_line"].append(
            {"origin": origins_of(gone), "with_its_claim": heirs.take(gone["leader"]) < 0} | paid
        )
        lines = {**lines, "marks": lines["marks"] * kept}

    screened.counts.add_lines(lines)
    screened.files |= _files("claims in", files, kept)
    if fates.totals.any():
        screened.tables["total_line"].append({"origin": origins_of(only(lines, fates.totals))})
    if claims.follows.any():
        screened.counts.add_claims(lines, claims.without(fates.totals))
    if count:
        attached = {**attached, "place": heirs.take(places), "had_claim": places >= 0}
        _check_attached(attached, lines, claims, table_of_file, screened)


def _heirs(before: Groups, after: Groups, kept: Mask) -> NDArray[np.intp]:
    """For the line that led each claim, the one that leads what is kept of it, or -1. The last place is no claim's."""
    heirs, moved = np.append(before.leader, -1), np.flatnonzero(kept & (after.leader != before.leader))
    heirs[np.flatnonzero(~kept)] = -1
    heirs[before.leader.take(moved)] = after.leader.take(moved)
    return heirs


def _note(fates: Fates, lines: Columns, screened: Screened) -> None:
    if fates.repeats.any():
        repeats = np.flatnonzero(fates.repeats & ~marked(lines["marks"], Mark.UNPAID))
        screened.counts.add("repeated_claim_total", lines["table"][repeats], lines["paid"][repeats])
    if not (verdicts := fates.verdicts):
        return
    odd = fates.irregular_lines
    origins, given = origins_of(odd), ~marked(odd["marks"], Mark.UNPAID)
    for check, rows in ({check: rows & given for check, rows in verdicts.uncounted.items()} | verdicts.doubted).items():
        screened.counts.add(check, odd["table"][rows], odd["paid"][rows])
    for check, rows in verdicts.removed.items():
        screened.remove(origins[rows], check)


def _files(name: str, files: NDArray[np.int64], rows: Mask) -> set[tuple[str, int]]:
    chosen = files[: int(rows.any())] if is_constant(files) else files.compress(rows)
    return {(name, file) for file in np.flatnonzero(np.bincount(chosen)).tolist()}


def _check_attached(
    attached: Columns, lines: Columns, claims: Groups, table_of_file: NDArray[np.intp], screened: Screened
) -> None:
    places = attached["place"]
    found = places >= 0
    if found.any():
        screened.files |= _files("attached to", taken(lines["file"], places), found)
    if not found.all():
        strays = only(attached, ~found)
        runs = strays["rows"]
        origins = counted_from(origins_of(strays), runs)
        had_claim = strays["had_claim"].repeat(runs)
        screened.remove(origins[had_claim], "code_of_removed_claim")
        screened.remove(origins[~had_claim], "code_without_claim")
    if any_of(attached["dated"]) and (dated := found & attached["dated"]).any():
        rows = only(attached, dated)
        first, last = (
            claims.reduce(np.minimum, lines["start"]),
            claims.reduce(np.maximum, lines["start"] + lines["days"]),
        )
        outside = only(rows, (rows["day"] < first.take(rows["place"])) | (rows["day"] > last.take(rows["place"])))
        tables = table_of_file.take(outside["file"])
        screened.counts.add("service_outside_claim", tables.repeat(outside["rows"]))
