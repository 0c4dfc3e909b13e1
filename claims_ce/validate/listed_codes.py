"""Reads the codes that stand one to a row, in a single scan, and keeps them on disk as numbers.

Their tally, the check that each has a claim, the search for the index people and the choice of those people's codes
then cost a pass over a few bytes a row, where the source would have to decode its text again for each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.study.codes import SYSTEMS
from claims_ce.support.helpers import threaded
from claims_ce.support.progress import reach
from claims_ce.support.workspace import Workspace
from claims_ce.validate.groups import Columns, Keys
from claims_ce.validate.lines import claims_of
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.runs import Places, Runs, changes, counted_from
from claims_ce.validate.scans import attached_runs, naming_columns, naming_runs

T = TypeVar("T")
_GONE = 0  # the cell of a row that is left out


@dataclass(frozen=True)
class _Stored:
    """An array in a file."""

    place: int
    kind: np.dtype[Any]
    size: int

    @classmethod
    def write(cls, stream: BinaryIO, values: NDArray[Any]) -> "_Stored":
        place = stream.tell()
        stream.write(values.data)
        return cls(place, values.dtype, len(values))

    def read(self, stream: BinaryIO) -> NDArray[Any]:
        values = np.empty(self.size, self.kind)
        stream.seek(self.place)
        if stream.readinto(values.data) < values.nbytes:  # type: ignore[attr-defined]
            raise OSError(f"{stream.name} was cut short")
        return values


@dataclass
class _Batch:
    stored_cells: _Stored
    runs: dict[str, tuple[_Stored, _Stored]]  # values, and a bit for each row that opens a run
    gone: NDArray[np.uint8] | None = None  # a bit for each row that is left out

    def cells(self, stream: BinaryIO) -> NDArray[Any]:
        cells = self.stored_cells.read(stream)
        if self.gone is not None:
            cells *= np.unpackbits(~self.gone, count=len(cells))
        return cells

    def column(self, name: str, stream: BinaryIO) -> Runs:
        values, opens = (each.read(stream) for each in self.runs[name])
        return Runs(values, np.unpackbits(opens, count=self.stored_cells.size).view(bool))


class ListedCodes:
    """The rows of layout.listed_code. A row's `cell` is its number in the table `listed_cell`, which has each distinct
    system, spelling and position."""

    def __init__(self, work: Workspace, people: Numbering) -> None:
        work.step("validate/listed_codes", systems=list(SYSTEMS))
        self.work, self.people, self.path = work, people, work.new_folder() / "codes"
        self.size = int(work.value("select count(*) from layout.listed_code"))
        self.batches: list[_Batch] = []
        self.rows = np.zeros(1, np.int64)  # by cell

    def read(self, rows: int) -> Iterator[dict[str, Runs]]:
        """Scan the source. On the way it gives what each batch of `rows` names."""
        numbering, examples, done = Numbering(), [np.empty(0, np.int64)], 0
        naming = naming_columns(self.work, "numbered_code")
        with self.path.open("wb") as stream:
            for batch in self.work.arrays(f"select {', '.join(naming)}, cell from numbered_code", rows):
                cells, new = numbering.add(batch["cell"])
                examples.append(batch["origin"].take(new))
                earlier, self.rows = self.rows, np.bincount(cells, minlength=len(numbering.keys) + 1)
                self.rows[: len(earlier)] += earlier
                named = naming_runs(batch, self.people)
                self._store(stream, cells.astype(np.min_scalar_type(len(numbering.keys))), named)
                yield named
                done += len(cells)
                reach(done / max(done, self.size))
        origins = np.concatenate(examples)
        numbered = pl.DataFrame({"hash": numbering.keys, "origin": origins}).with_row_index("cell", 1)
        with self.work.lent(numbered) as relation:
            self.work.step("validate/listed_cells", examples=relation, last_origin=int(origins.max(initial=0)))

    def _store(self, stream: BinaryIO, cells: NDArray[Any], named: dict[str, Runs]) -> None:
        runs = {
            name: (_Stored.write(stream, each.values), _Stored.write(stream, np.packbits(each.opens)))
            for name, each in named.items()
        }
        self.batches.append(_Batch(_Stored.write(stream, cells), runs))

    def tally(self) -> pl.DataFrame:
        return pl.DataFrame({"rows": self.rows}).with_row_index("cell")

    def leave_out(self) -> bool:
        """The rows in `codeless_row` lose their cells. Says whether any had one."""
        if not self.batches:
            return False
        origins = np.sort(self.work.frame("from codeless_row")["origin"].to_numpy())
        origins = origins.compress(changes(origins))

        def lost_cells(batch: _Batch) -> NDArray[Any]:
            with self.path.open("rb") as stream:
                if not len(rows := _rows_among(batch.column("shift", stream), origins)):
                    return rows
                cells = batch.cells(stream)
                lost, cells[rows] = cells.take(rows), _GONE
                batch.gone = np.packbits(cells == _GONE)
                return lost

        before = self.rows.sum()
        for lost in threaded(lost_cells, self.batches if len(origins) else (), self.work.threads()):
            np.subtract.at(self.rows, lost.compress(lost != _GONE), 1)
        return bool(self.rows.sum() < before)

    def attached(self) -> Iterator[Columns]:
        """The rows that are not left out, as records of the kind ATTACHED."""
        with self.path.open("rb") as stream:
            for batch in self.batches:
                if (kept := batch.cells(stream) != _GONE).any():
                    yield attached_runs({name: batch.column(name, stream) for name in batch.runs}, kept)

    def people_with(self, spellings: str) -> Keys:
        """The hashes of the people with any code whose `system` and `written` are in this table."""
        found = np.zeros(len(self.people.keys) + 1, bool)
        for places in self._over_rows_with(spellings, lambda _, rows, column: column("person").at(rows)):
            found[places] = True
        return self.people.keys.compress(found[1:])

    def of_people(self, scope: NDArray[np.int32], spellings: str) -> Iterator[Columns]:
        """The rows with any such code of the people whose places have a number in `scope`, under those numbers."""

        def chosen(cells: NDArray[Any], rows: Places, column: Callable[[str], Runs]) -> Columns:
            places = column("person").at(rows)
            wanted = np.flatnonzero(scope.take(places))
            rows, places = rows.take(wanted), places.take(wanted)
            return {
                "person": scope.take(places),
                "claim": claims_of(column("key").at(rows), self.people.keys, places),
                "cell": cells.take(rows).astype(np.int32),
                "day": column("day").at(rows),
            }

        return self._over_rows_with(spellings, chosen)

    def _over_rows_with(
        self, spellings: str, task: Callable[[NDArray[Any], Places, Callable[[str], Runs]], T]
    ) -> Iterator[T]:
        """What the task makes of each batch's cells, its rows with such a code, and its other columns by name."""
        found = self.work.frame(f"select cell from listed_cell semi join {spellings} using (system, written)")
        wanted = np.zeros(len(self.rows), bool)
        wanted[found["cell"].to_numpy()] = True

        def of_batch(batch: _Batch) -> T:
            with self.path.open("rb") as stream:
                cells = batch.cells(stream)
                rows = np.flatnonzero(wanted.take(cells, mode="clip"))
                return task(cells, rows, lambda name: batch.column(name, stream))

        return threaded(of_batch, self.batches if found.height else (), self.work.threads())


def _rows_among(shifts: Runs, origins: NDArray[np.int64]) -> Places:
    """The rows that have one of these origins, which are distinct and in order."""
    firsts = shifts.values + shifts.starts
    low = origins.searchsorted(firsts)
    counts = origins.searchsorted(firsts + shifts.lengths) - low
    return origins.take(counted_from(low, counts)) - shifts.values.repeat(counts)
