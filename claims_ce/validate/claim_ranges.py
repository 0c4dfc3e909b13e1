"""Judges and counts the lines of some ranges of claims, and checks the rows of other tables that name those claims."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Groups, Mask, any_of, is_constant, leaders_and_matches, taken
from claims_ce.validate.line_counts import Counts
from claims_ce.validate.lines import Mark, joined, marked, only, origins_of, without_money
from claims_ce.validate.ranges import Ranges
from claims_ce.validate.runs import counted_from
from claims_ce.validate.verdicts import Fates, irregular, repeated_totals

_JUDGED_AT_ONCE = 30_000  # lines. Judging has many steps, so the few odd claims of several ranges share them.


@dataclass
class Screened:
    """What some ranges of claims give."""

    counts: Counts = field(default_factory=Counts)
    tables: dict[str, list[Columns]] = field(default_factory=partial(defaultdict, list))  # rows to insert
    removed: dict[str, list[NDArray[np.int64]]] = field(default_factory=partial(defaultdict, list))  # origins by check
    # The files with "claims in" them, and those with rows "attached to" any of their claims.
    files: set[tuple[str, int]] = field(default_factory=set)

    def insert(self, table: str, rows: Columns) -> None:
        if len(rows["origin"]):
            self.tables[table].append(rows)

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
    screened, waiting = Screened(), []
    for number, read, naming in zip(numbers, lines.take(numbers), attached.take(numbers), strict=True):
        waiting.append(_count_plain(_with_tables(read, table_of_file), _with_tables(naming, table_of_file), screened))
        if number == numbers[-1] or sum(len(each["key"]) for each, _ in waiting) > _JUDGED_AT_ONCE:
            _count_judged(joined([each for each, _ in waiting]), joined([each for _, each in waiting]), screened)
            waiting = []
    return screened


def _with_tables(rows: Columns, table_of_file: NDArray[np.intp]) -> Columns:
    files = rows["file"]
    tables = np.broadcast_to(table_of_file[files[0]], len(files)) if is_constant(files) else table_of_file.take(files)
    return {**rows, "table": tables}


def _count_plain(read: Columns, attached: Columns, screened: Screened) -> tuple[Columns, Columns]:
    """Count the claims that lose no line. Gives back the others, and the attached rows that name no plain claim."""
    leader, places = leaders_and_matches(read["key"], attached["key"])
    claims = Groups(leader)
    odd = irregular(read, claims)
    plain = ~odd
    lines = {**read, "marks": read["marks"] * plain} if odd.any() else read
    if (claims.follows & plain).any():
        repeats = repeated_totals(lines, claims)
        _count_repeats(lines, repeats, screened)
        lines = without_money(lines, repeats | odd)
        screened.counts.add_claims(lines, claims)
    settled = np.append(plain, False).take(places)
    _count_kept(lines, plain, claims, {**attached, "place": places}, settled, screened)
    return only(read, odd), only(attached, ~settled)


def _count_judged(read: Columns, attached: Columns, screened: Screened) -> None:
    leader, places = leaders_and_matches(read["key"], attached["key"])
    as_read = Groups(leader)
    fates = Fates(read, as_read)
    kept, claims = fates.kept, as_read.without(~fates.kept)
    heirs = _heirs(as_read, claims, kept)
    _note(fates, {**read, "claim_is_gone": heirs.take(leader) < 0}, screened)
    lines = without_money({**read, "marks": read["marks"] * kept}, fates.uncounted)
    screened.insert("total_line", {"origin": origins_of(only(lines, fates.totals))})
    if claims.follows.any():
        screened.counts.add_claims(lines, claims.without(fates.totals))
    attached = {**attached, "place": heirs.take(places), "had_claim": places >= 0}
    _count_kept(lines, kept, claims, attached, attached["place"] >= 0, screened)
    strays = only(attached, attached["place"] < 0)
    origins, had_claim = counted_from(origins_of(strays), strays["rows"]), strays["had_claim"].repeat(strays["rows"])
    screened.remove(origins[had_claim], "code_of_removed_claim")
    screened.remove(origins[~had_claim], "code_without_claim")


def _heirs(before: Groups, after: Groups, kept: Mask) -> NDArray[np.intp]:
    """For the line that led each claim, the one that leads what is kept of it, or -1. The last place is no claim's."""
    heirs, moved = np.append(before.leader, -1), np.flatnonzero(kept & (after.leader != before.leader))
    heirs[np.flatnonzero(~kept)] = -1
    heirs[before.leader.take(moved)] = after.leader.take(moved)
    return heirs


def _note(fates: Fates, lines: Columns, screened: Screened) -> None:
    _count_repeats(lines, fates.repeats, screened)
    left_out = only(lines, marked(lines["marks"], Mark.LEFT_OUT) & ~marked(lines["marks"], Mark.UNPAID))
    screened.insert("left_out_line", {"origin": origins_of(left_out), "ten_thousandths": left_out["paid"]})
    if not (verdicts := fates.verdicts):
        return
    odd = only(lines, fates.judged)
    origins, given = origins_of(odd), ~marked(odd["marks"], Mark.UNPAID)
    for check, rows in ({check: rows & given for check, rows in verdicts.uncounted.items()} | verdicts.doubted).items():
        screened.counts.add(check, odd["table"][rows], odd["paid"][rows])
    for check, rows in verdicts.removed.items():
        screened.remove(origins[rows], check)
        screened.counts.add_money(check, odd["table"][rows & given], odd["paid"][rows & given])
    screened.insert("lost_duplicate", {"origin": origins[verdicts.removed["exact_duplicate"] & odd["claim_is_gone"]]})


def _count_repeats(lines: Columns, repeats: Mask, screened: Screened) -> None:
    if repeats.any():
        rows = np.flatnonzero(repeats & ~marked(lines["marks"], Mark.UNPAID))
        screened.counts.add("repeated_claim_total", taken(lines["table"], rows), taken(lines["paid"], rows))


def _files(name: str, files: NDArray[np.int64], rows: Mask) -> set[tuple[str, int]]:
    chosen = files[: int(rows.any())] if is_constant(files) else files.compress(rows)
    return {(name, file) for file in np.flatnonzero(np.bincount(chosen)).tolist()}


def _count_kept(lines: Columns, kept: Mask, claims: Groups, attached: Columns, found: Mask, screened: Screened) -> None:
    """The `kept` lines, and the attached rows that have `found` one of their claims, whose leader is at `place`."""
    screened.counts.add_lines(lines)
    screened.files |= _files("claims in", lines["file"], kept)
    if found.any():
        screened.files |= _files("attached to", taken(lines["file"], attached["place"]), found)
    if any_of(attached["dated"]) and (dated := found & attached["dated"]).any():
        rows = only(attached, dated)
        first, last = (
            claims.reduce(np.minimum, lines["start"]),
            claims.reduce(np.maximum, lines["start"] + lines["days"]),
        )
        outside = only(rows, (rows["day"] < first.take(rows["place"])) | (rows["day"] > last.take(rows["place"])))
        screened.counts.add("service_outside_claim", outside["table"].repeat(outside["rows"]))
