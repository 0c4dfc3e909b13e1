"""Lists of codes as one sparse matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from claims_ce.errors import DataError
from claims_ce.estimation.inputs.data import Array

MAX_CODES = 50_000
FEWEST_PEOPLE = 11  # with a code, and without it


@dataclass(frozen=True)
class Codes:
    names: pl.DataFrame  # covariate and code
    x: sparse.csr_array  # person by code, 0 or 1
    offered: int  # how many there were before the limit


def read_codes(columns: Sequence[pl.Series], order: Array) -> Codes:
    """Return the codes, with the people in this `order`. Of codes that the same people have, only the first is kept."""
    names, blocks = [], []
    for lists in columns:
        if lists.has_nulls():
            raise DataError(f'covariates: "{lists.name}" is missing in {lists.null_count():,} rows. Give each a list.')
        lists = lists.cast(pl.List(pl.String)).list.drop_nulls()
        flat = lists.explode().drop_nulls()
        # A group's name ends in *, and comes after a code of the same people.
        codes = flat.unique().to_frame("code").sort(pl.col("code").str.ends_with("*"), "code")
        indices = flat.cast(pl.Enum(codes["code"])).to_physical().cast(pl.Int32).to_numpy(writable=True)
        ends = np.append(0, lists.list.len().to_numpy().cumsum()).astype(np.int32)
        block = sparse.csr_array((np.ones(len(indices), np.float32), indices, ends), (len(lists), codes.height))
        block.sum_duplicates()
        block.data[:] = 1
        names.append(codes.select(pl.lit(lists.name).alias("covariate"), "code"))
        blocks.append(block)
    x = sparse.hstack(blocks, "csr")[order]
    people = np.bincount(x.indices, minlength=x.shape[1])
    signature = np.random.default_rng(0).integers(2**30, size=x.shape[0]).astype(float) @ x
    distinct = np.sort(np.unique([people, signature], axis=1, return_index=True)[1]) if len(people) else people
    common = distinct[np.minimum(people, x.shape[0] - people)[distinct] >= FEWEST_PEOPLE]
    kept = np.sort(common[np.argsort(-people[common], kind="stable")[:MAX_CODES]])
    return Codes(pl.concat(names)[kept], x[:, kept], len(common))
