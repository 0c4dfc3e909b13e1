"""Checks and counts every claim line in one scan, without putting any claim together.

It leaves the rows that do not count in `removed`, and the lines on disk, from which claims are made for as many people
as are needed.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from claims_ce.study.source import SETTINGS
from claims_ce.support import findings
from claims_ce.support.helpers import spread, threaded
from claims_ce.support.memory import keep_freed_memory
from claims_ce.support.origins import Origins
from claims_ce.support.progress import part, reach, reported
from claims_ce.support.workspace import Workspace
from claims_ce.validate.assembly import Dealt
from claims_ce.validate.claim_ranges import Screened, screen_ranges
from claims_ce.validate.groups import Columns
from claims_ce.validate.line_counts import FIRST_DAY, Counts
from claims_ce.validate.lines import ATTACHED, LINE, joined
from claims_ce.validate.listed_codes import ListedCodes
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.ranges import Ranges
from claims_ce.validate.runs import Runs
from claims_ce.validate.scans import attached_batches, attached_runs, line_batches
from claims_ce.validate.timeline import Timeline

T = TypeVar("T")
LINES_AT_ONCE = 200_000
RANGES_FOR_A_HELPER = 64  # They take twice as long as the helper's start.
_MOST_HELPERS = 3
_MOST_IN_A_RANGE = 4  # times LINES_AT_ONCE, of which it usually has under half
_REASONS = {
    "duplicate_key": "share a person_id, claim_id and line with a different row",
    "conflicting_claim_total": "repeat a total that other lines of their claim contradict",
}


class Screening:
    """Of a source with `size` claim rows. The codes come first, as the checks of single rows need their tally."""

    def __init__(self, work: Workspace, size: int, codes_apart: bool) -> None:
        keep_freed_memory()
        self.work, self.size, self.codes_apart = work, size, codes_apart
        # Each batch is read in as many pieces as there are ranges, so very long tables take longer batches.
        self.batch = max(LINES_AT_ONCE, size // 1_000)
        self.people = Numbering()
        hashes = work.frame("select sure_hash(person_id) from all_person order by origin")
        self.people.add(hashes.to_series().to_numpy())
        self.attached = self._ranges(ATTACHED)

    def _ranges(self, fields: Mapping[str, str], by_person: bool = True) -> Ranges:
        count = 1 << (2 * self.size // LINES_AT_ONCE).bit_length()
        return Ranges(self.work.new_folder() / "records", fields, count, by_person, len(self.people.keys))

    def read_codes(self, codes: ListedCodes) -> None:
        def attach(named: dict[str, Runs]) -> None:
            if self.codes_apart:
                self.attached.add(attached_runs(named))

        _behind(attach, codes.read(2 * self.batch))

    def screen(self, origins: Origins, codes: ListedCodes) -> Dealt:
        work, timeline = self.work, Timeline(self.work, self.people)
        if codes.leave_out():  # An invalid code is not looked for among the claims.
            self._deal_codes_again(codes, by_person=True)
        with part(0, 0.75):
            lines = self._deal_lines(timeline)
        # An id that stands for everyone unidentified can have more lines than memory should hold.
        if lines.rows.max() > _MOST_IN_A_RANGE * LINES_AT_ONCE:
            work.discard(lines.path.parent)
            self._deal_codes_again(codes, by_person=False)
            with part(0.75, 0.75):
                lines = self._deal_lines(timeline)
        with part(0.75, 1):
            _judge(work, lines, self.attached, origins)
        return Dealt(lines, self.people, codes_apart=self.attached.size > 0)

    def _deal_codes_again(self, codes: ListedCodes, by_person: bool) -> None:
        self.work.discard(self.attached.path.parent)
        self.attached = self._ranges(ATTACHED, by_person)
        for records in codes.attached() if self.codes_apart else ():
            self.attached.add(records)

    def _deal_lines(self, timeline: Timeline) -> Ranges:
        """The lines, and the rows other than codes that name them, in the way that the codes were dealt."""
        work, lines = self.work, self._ranges(LINE, self.attached.by_person)
        others = work.value("select count(*) from all_attachment")
        weight = others / max(1, 2 * self.size + others)
        with part(0, weight):
            _deal(attached_batches(work, self.people, 2 * self.batch), self.attached, others)
        with part(weight, 1):
            _deal(line_batches(work, timeline, self.batch), lines, self.size)
        return lines


def _judge(work: Workspace, lines: Ranges, attached: Ranges, origins: Origins) -> None:
    names = list(dict.fromkeys(file.table for file in origins.files))
    table_of_file = np.array([names.index(file.table) for file in origins.files], np.intp)
    whole = Screened()
    task, chunks = partial(screen_ranges, lines, attached, table_of_file), lines.chunks()
    with spread(task, chunks, min(_MOST_HELPERS, work.threads() - 1, lines.count // RANGES_FOR_A_HELPER)) as results:
        for _, screened in reported(results, len(chunks)):
            whole.update(screened)
            if whole.rows() > 5 * LINES_AT_ONCE:
                _store(work, whole)
    _store(work, whole)
    _record(work, whole.counts, names)
    files = [(name, origins.files[file].label, 1) for name, file in whole.files]
    work.insert("tally", pl.DataFrame(files, ["name", "key", "value"], orient="row"))


def _deal(batches: Iterable[Columns], ranges: Ranges, rows: int) -> None:
    def counted() -> Iterator[Columns]:
        done = 0
        for batch in batches:
            yield batch
            done += int(batch["rows"].sum()) if "rows" in batch else len(batch["key"])
            reach(done / max(rows, done))

    _behind(ranges.add, counted())


def _behind(task: Callable[[T], None], batches: Iterable[T]) -> None:
    """In order, on a thread of its own, so that the scan need not wait for it."""
    deque(threaded(task, batches, 1), maxlen=0)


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
    for key in counts.rows.keys() | counts.money.keys():
        money = Decimal(counts.money[key]).scaleb(-4) if key in counts.money else None
        findings.record(work, key[0], names[key[1]], counts.rows[key], money)
    kinds = [setting if setting in ("professional", "pharmacy") else "facility" for setting in SETTINGS]
    tallies = [
        (name, f"{kinds[setting]} {names[table]}", value)
        for (name, setting, table), value in counts.tallies.items()
        if value
    ]
    tallies.append(("rows", "claim", sum(rows for (check, _), rows in counts.rows.items() if check == "rows_kept")))
    first = date(1970, 1, 1) + timedelta(FIRST_DAY)
    for day in np.flatnonzero(counts.covered).tolist():
        tallies.append(("claims", str(first + timedelta(day)), int(counts.covered[day])))
    work.insert("tally", pl.DataFrame(tallies, ["name", "key", "value"], orient="row"))
