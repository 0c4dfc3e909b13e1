"""Creates the tables of some people's claims and codes, and what dates their services."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.ingest.code_columns import cells_in_scope
from claims_ce.ingest.layouts import CodeColumn
from claims_ce.support.helpers import threaded
from claims_ce.support.memory import return_freed_memory
from claims_ce.support.progress import reported
from claims_ce.support.workspace import Workspace
from claims_ce.validate.assembly import Dealt, assemble_ranges
from claims_ce.validate.groups import Columns
from claims_ce.validate.lines import joined
from claims_ce.validate.listed_codes import ListedCodes
from claims_ce.validate.numbering import Numbering

CLAIMS_AT_ONCE = 500_000


def create_claims(work: Workspace, dealt: Dealt, with_ids: bool) -> None:
    """For the people in `scope`, known by its numbers and the hashes of their claims; or for everyone, `with_ids`."""
    scope = np.ones(len(dealt.people.keys) + 1, np.int32) if with_ids else _numbers_in_scope(work, dealt.people)
    task = partial(assemble_ranges, dealt, scope, with_ids)
    work.step("validate/assembled")
    table = "unnamed_claim" if with_ids else "claim"
    chunks = dealt.lines.chunks()
    assembled = reported(threaded(task, chunks, work.threads()), len(chunks))
    for number, claims in enumerate(_gathered(assembled)):
        with work.lent(claims) as relation:
            start = f"insert into {table}" if number else f"create table {table} as"
            work.execute(f"{start} from typed('{relation}')")
    return_freed_memory()
    if with_ids:
        work.step("validate/claim_ids")
    work.step("validate/services", any_split=bool(work.rows("from claim where split limit 1")))


def create_chosen_codes(
    work: Workspace, columns: Mapping[int, CodeColumn], listed: ListedCodes, spellings: str
) -> None:
    work.step("validate/chosen_codes", spellings=spellings)
    cells = cells_in_scope(work, columns, "wanted_cell")
    work.execute(f"insert into chosen_code with cells as ({cells}) from chosen_cells('cells', '{spellings}')")
    for codes in _gathered(listed.of_people(_numbers_in_scope(work, listed.people), spellings)):
        with work.lent(codes) as relation:
            work.execute(f"insert into chosen_code from chosen_listed('{spellings}', '{relation}')")


def _numbers_in_scope(work: Workspace, people: Numbering) -> NDArray[np.int32]:
    """By place, with 0 for those outside it."""
    scope = work.frame("select sure_hash(person_id) as hash, person from scope")
    numbers = np.zeros(len(people.keys) + 1, np.int32)
    numbers[people.find(scope["hash"].to_numpy())] = scope["person"].to_numpy()
    numbers[0] = 0
    return numbers


def _gathered(results: Iterable[Columns]) -> Iterator[pl.DataFrame]:
    pieces: list[Columns] = []
    for columns in results:
        if sum(len(next(iter(each.values()))) for each in pieces) > CLAIMS_AT_ONCE:
            yield pl.DataFrame(joined(pieces))
            pieces = []
        pieces.append(columns)
    if pieces:
        yield pl.DataFrame(joined(pieces))
