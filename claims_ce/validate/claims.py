"""Creates the tables of some people's claims and codes, and what dates their services."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.support.workspace import Workspace
from claims_ce.validate.assembly import Dealt, assemble_ranges
from claims_ce.validate.groups import Columns, Keys
from claims_ce.validate.lines import joined
from claims_ce.validate.listed_codes import ListedCodes
from claims_ce.validate.screening import over_ranges

CLAIMS_AT_ONCE = 500_000


def create_claims(work: Workspace, dealt: Dealt, with_ids: bool) -> None:
    """For the people in `scope`, known by its numbers and the hashes of their claims; or for everyone, `with_ids`."""
    scope = np.ones(len(dealt.people), np.int32) if with_ids else _numbers_in_scope(work, dealt.people)
    task = partial(assemble_ranges, dealt, np.append(np.int32(0), scope), with_ids)  # The first place is nobody's.
    work.step("validate/assembled")
    table = "unnamed_claim" if with_ids else "claim"
    with over_ranges(work, task, dealt.lines.count) as results:
        for number, claims in enumerate(_gathered(results)):
            with work.lent(claims) as relation:
                start = f"insert into {table}" if number else f"create table {table} as"
                work.execute(f"{start} from typed('{relation}')")
    if with_ids:
        work.step("validate/claim_ids")
    work.step("validate/services", any_split=bool(work.rows("from claim where split limit 1")))


def create_chosen_codes(work: Workspace, listed: ListedCodes, spellings: str) -> None:
    work.execute(
        f"""create table chosen_code (
            person integer, claim ubigint, spelling integer, position integer, service_date date, shared boolean);
        insert into chosen_code from chosen_cells('{spellings}')"""
    )
    for codes in _gathered(listed.in_scope(spellings)):
        with work.lent(codes) as relation:
            work.execute(f"insert into chosen_code from chosen_listed('{spellings}', '{relation}')")


def _numbers_in_scope(work: Workspace, people: Keys) -> NDArray[np.int32]:
    scope = work.frame("select sure_hash(person_id) as hash, person from scope semi join person using (person_id)")
    placed = pl.DataFrame({"hash": people}).join(scope, on="hash", how="left", maintain_order="left")
    return placed["person"].fill_null(0).to_numpy()


def _gathered(results: Iterable[Columns]) -> Iterator[pl.DataFrame]:
    pieces: list[Columns] = []
    for columns in results:
        if sum(len(next(iter(each.values()))) for each in pieces) > CLAIMS_AT_ONCE:
            yield pl.DataFrame(joined(pieces))
            pieces = []
        pieces.append(columns)
    if pieces:
        yield pl.DataFrame(joined(pieces))
