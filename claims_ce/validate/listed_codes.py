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

from claims_ce.support.database import digits
from claims_ce.support.helpers import threaded
from claims_ce.support.progress import reach
from claims_ce.support.workspace import Workspace
from claims_ce.validate.groups import Columns, Keys
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.runs import Places, Runs, counted_from
from claims_ce.validate.scans import attached_runs, naming_columns, naming_runs

T = TypeVar("T")
_MOST_THREADS = 4
_CELL = ["system", "written", "position", "inferred"]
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


@dataclass(frozen=True)
class _Batch:
    cells: _Stored
    runs: dict[str, tuple[_Stored, _Stored]]  # values, and a bit for each row that opens a run

    def column(self, name: str, stream: BinaryIO) -> Runs:
        values, opens = (each.read(stream) for each in self.runs[name])
        return Runs(values, np.unpackbits(opens, count=self.cells.size).view(bool))


class ListedCodes:
    """The rows of layout.listed_code. A row's `cell` is its number in the table `listed_cell`, which has each distinct
    system, spelling and position."""

    def __init__(self, work: Workspace) -> None:
        work.step("validate/listed_codes")
        self.work, self.path = work, work.new_folder() / "codes"
        self.size = int(work.value("select count(*) from layout.listed_code"))
        self.batches: list[_Batch] = []
        self.rows = np.zeros(1, np.int64)  # by cell

    def read(self, rows: int) -> Iterator[dict[str, Runs]]:
        """Scan the source. On the way it gives what each batch of `rows` names."""
        numbering, described, done = Numbering(), [], 0
        naming = naming_columns(self.work, "numbered_code")
        with self.path.open("wb") as stream:
            for batch in self.work.stream(f"select {', '.join([*naming, 'cell', *_CELL])} from numbered_code", rows):
                cells, new = numbering.add(digits(batch["cell"]))
                if len(new):  # Polars' own text would keep the whole batch in memory.
                    described.append(pl.DataFrame(batch.select(_CELL))[new].to_arrow())
                earlier, self.rows = self.rows, np.bincount(cells, minlength=len(numbering.keys) + 1)
                self.rows[: len(earlier)] += earlier
                named = naming_runs({name: digits(batch[name]) for name in naming})
                self._store(stream, cells.astype(np.min_scalar_type(len(numbering.keys))), named)
                yield named
                done += len(cells)
                reach(done / max(done, self.size))
        if described:
            self.work.insert("listed_cell", pl.concat(map(pl.DataFrame, described)).with_row_index("cell", offset=1))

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
        if not self.batches or not self.work.rows("from codeless_row limit 1"):
            return False
        origins = Runs.of(np.sort(self.work.frame("from codeless_row")["origin"].to_numpy())).values
        before = self.rows[_GONE]
        with self.path.open("r+b") as stream:
            for batch in self.batches:
                if len(rows := _rows_among(batch.column("shift", stream), origins)):
                    cells = batch.cells.read(stream)
                    np.subtract.at(self.rows, cells.take(rows), 1)
                    self.rows[_GONE] += len(rows)
                    cells[rows] = _GONE
                    stream.seek(batch.cells.place)
                    stream.write(cells.data)
        return bool(self.rows[_GONE] > before)

    def attached(self) -> Iterator[Columns]:
        """The rows that are not left out, as records of the kind ATTACHED."""
        with self.path.open("rb") as stream:
            for batch in self.batches:
                if (kept := batch.cells.read(stream) != _GONE).any():
                    yield attached_runs({name: batch.column(name, stream) for name in batch.runs}, kept)

    def people_with(self, spellings: str) -> Keys:
        """The hashes of the people with any code whose `system` and `written` are in this table."""

        def owners(stream: BinaryIO, batch: _Batch, rows: Places, _: NDArray[Any]) -> Keys:
            return Runs.of(batch.column("person", stream).at(rows)).values

        people = Numbering()
        for hashes in self._over_rows_with(spellings, owners):
            people.add(hashes)
        return people.keys

    def in_scope(self, spellings: str) -> Iterator[Columns]:
        """The rows with any such code of the people in `scope`, under their numbers there."""
        if not self.batches:
            return iter(())
        scope = self.work.frame("select sure_hash(person_id) as hash, person from scope")
        numbering, numbers = Numbering(scope["hash"].to_numpy()), scope["person"].to_numpy()

        def chosen(stream: BinaryIO, batch: _Batch, rows: Places, cells: NDArray[Any]) -> Columns:
            owners = batch.column("person", stream)
            if len(owners.values) < len(rows):
                places = Runs(numbering.find(owners.values), owners.opens).at(rows)
            else:
                places = numbering.find(owners.at(rows))
            rows, people = rows.compress(places > 0), numbers.take(places.compress(places > 0) - 1)
            own = {name: batch.column(name, stream).at(rows) for name in ("claim", "day")}
            return own | {"person": people, "cell": cells.take(rows).astype(np.int32)}

        return self._over_rows_with(spellings, chosen)

    def _over_rows_with(
        self, spellings: str, task: Callable[[BinaryIO, _Batch, Places, NDArray[Any]], T]
    ) -> Iterator[T]:
        """What the task makes of each batch, the rows of it that have such a code, and the cells of all its rows."""
        found = self.work.frame(f"select cell from listed_cell semi join {spellings} using (system, written)")
        wanted = np.zeros(len(self.rows), bool)
        wanted[found["cell"].to_numpy()] = True

        def of_batch(batch: _Batch) -> T:
            with self.path.open("rb") as stream:
                cells = batch.cells.read(stream)
                return task(stream, batch, np.flatnonzero(wanted.take(cells, mode="clip")), cells)

        return threaded(of_batch, self.batches if found.height else (), min(_MOST_THREADS, self.work.threads()))


def _rows_among(shifts: Runs, origins: NDArray[np.int64]) -> Places:
    """The rows that have one of these origins, which are distinct and in order."""
    firsts = shifts.values + shifts.starts
    low = origins.searchsorted(firsts)
    counts = origins.searchsorted(firsts + shifts.lengths) - low
    return origins.take(counted_from(low, counts)) - shifts.values.repeat(counts)
