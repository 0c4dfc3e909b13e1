"""The coarse forms of Table 1, and of the tables that compare the arms' covariates and codes."""

import math
from collections.abc import Iterator

import polars as pl

from claims_ce.sharing.floors import Floors, Stratum, compared_arms
from claims_ce.sharing.rounding import Row, step_over, to_step

_FINEST_DIFFERENCE = 0.001  # of a standardized one
_LIMIT_OF_BALANCE = 0.1


def _rounded_share(floors: Floors, count: int, arm: str) -> float | None:
    part, whole = floors.counts.rounded(count), floors.counts.rounded(floors.sizes[arm])
    return part / whole if part and whole else None


def _without_absences(rows: list[Row]) -> list[Row]:
    """Return the rows without the 0 of each flag, whose count would round the flag's a second time, and narrow it."""
    others = {row["covariate"] for row in rows if row["level"] not in ("0", "1")}
    return [row for row in rows if row["level"] != "0" or row["covariate"] in others]


def table_one(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield Table 1. A level's share comes from rounded counts, and a mean or SD is an estimate like any other."""
    for row in _without_absences(rows):
        if row["level"] is not None:
            yield row | {"mean": _rounded_share(floors, row["people"], row["arm"])}
            continue
        mean_reach = floors.reach([Stratum(row["arm"])], "covariate", row["covariate"])
        var_reach = floors.reach([Stratum(row["arm"])], "variance", row["covariate"])
        sd_step = step_over(max(mean_reach, var_reach / row["sd"] / 2)) if mean_reach and var_reach else None
        # An SD that rounds to 0 would say that everyone is alike.
        yield row | {"mean": to_step(row["mean"], step_over(mean_reach)), "sd": to_step(row["sd"], sd_step) or None}


def _difference(value: float | None, reach: float) -> float | None:
    """Return a standardized difference, rounded. A 0 that could stand for over 0.1 claims a balance, so is withheld."""
    rounded = to_step(value, step_over(max(reach, _FINEST_DIFFERENCE)))
    return None if rounded == 0 and reach > 2 * _LIMIT_OF_BALANCE else rounded


def _standardized(floors: Floors, row: Row, shares: list[float | None]) -> Row:
    """Return the differences in a level or a code, from the rounded shares of the arm and of the reference."""
    one, other = shares
    few = floors.share_of_few([Stratum(row["arm"]), Stratum(row["reference"])])
    if one is None or other is None or few is None or one == other == 1:
        return {"unweighted": None, "weighted": None}
    sd = math.sqrt((one * (1 - one) + other * (1 - other)) / 2)
    return {"unweighted": round((one - other) / sd, 3), "weighted": _difference(row["weighted"], few / sd)}


def balance(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield the standardized differences, each only if Table 1 shows its covariate for both arms."""
    shown = table_one(floors, floors.tables["baseline"].to_dicts())
    cells = {(cell["covariate"], cell["level"], cell["arm"]): cell for cell in shown}
    for row in (row for row in rows if (row["covariate"], row["level"], row["arm"]) in cells):
        strata = [Stratum(row["arm"]), Stratum(row["reference"])]
        both = [cells[row["covariate"], row["level"], stratum.arm] for stratum in strata]
        if row["level"] is not None:
            yield row | _standardized(floors, row, [cell["mean"] for cell in both])
            continue
        reach, sds = floors.reach(strata, "covariate", row["covariate"]), [cell["sd"] for cell in both]
        yield row | {
            column: _difference(row[column], reach / max(sds)) if reach and all(sds) else None
            for column in ("unweighted", "weighted")
        }


def code_balance(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield the codes that enough people of both arms have, and enough lack."""

    def shown(share: float, arm: str) -> float | None:
        size, few = floors.sizes[arm], floors.share_of_few([Stratum(arm)])
        if few is None:
            return None
        count, entries_per_person = round(share * size), round(few * size / floors.counts.unit, 3)
        is_small = floors.counts.is_small(min(count, size - count) / entries_per_person)
        return None if is_small else _rounded_share(floors, count, arm)

    for row in rows:
        shares = [shown(row["share"], row["arm"]), shown(row["reference_share"], row["reference"])]
        if None not in shares:
            yield row | {"share": shares[0], "reference_share": shares[1]} | _standardized(floors, row, shares)


def with_small_cells(floors: Floors) -> set[str]:
    """Return the covariates of which some level is small in a compared arm."""
    cells = floors.tables["baseline"].filter(pl.col("arm").is_in(compared_arms(floors.tables)))
    return set(cells.filter(pl.col("level").is_not_null(), pl.col("people") < floors.counts.floor)["covariate"])


def covariate_strength(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Return the strengths, withheld for a category with a small count, since they are functions of its counts."""
    shares = ("arm_share", "outcome_share", "confounder_arm_share", "confounder_outcome_share")
    small, withheld = with_small_cells(floors), dict.fromkeys((*shares, "bias"))
    return (row | withheld if row["covariate"] in small else row for row in rows)
