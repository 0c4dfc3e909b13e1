"""Turn counts of what is in doubt into shares: of an arm where the person is known, and otherwise of the source."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from claims_ce.support.findings import all_checks, rows_of, tally_of
from claims_ce.validate.gate import Doubt

# A table with fewer of the source's claims than this is weighed as if it had so many, or one row could stop a run.
LEAST_WEIGHT = 0.05
_Sizes = dict[tuple[str, str | None], dict[str | None, float]]  # by kind and arm, and then by setting


def doubts_of_arms(counts: pl.DataFrame, quality: pl.DataFrame, counts_deaths: bool) -> Iterator[Doubt]:
    """Yield the share of each arm that each check leaves in doubt, from the `counts` of sql/cohort/doubts.sql.

    Deaths in doubt are a share of the arm's deaths if the effect `counts_deaths`, and otherwise of its people.
    """
    reported = set(quality.select("check_name", "table_name").iter_rows())
    sizes: dict[Any, _Sizes] = defaultdict(lambda: defaultdict(lambda: defaultdict(float)))
    for check, table, kind, arm, setting, size in counts.filter(pl.col("kind") != "rows").iter_rows():
        if table is None or (check, table) in reported:
            sizes[check][kind, arm][setting] += size or 0
    wholes = sizes.pop(None, {})  # The rows with no check count everything, in doubt or not.
    for check, of_check in sizes.items():
        for (kind, arm), by_setting in of_check.items():
            measure = "people" if kind == "deaths" and not counts_deaths else kind
            share = share_of(sum(by_setting.values()), sum(wholes.get((measure, arm), {}).values()))
            of_everyone = "who could enter" if measure == "people" else "of the source"
            whose = f'of the arm "{arm}"' if arm else of_everyone
            yield Doubt(check, share, f"the {measure} {whose}")
            # A few claims with no amount can be the dear ones. They then count at the mean of their settings.
            if kind == "claims" and arm and (of_cost := _share_at_mean_cost(by_setting, wholes, arm)) > 2 * share:
                yield Doubt(check, of_cost, f"the dollars {whose}")


def share_of(part: float, whole: float) -> float:
    """Return part / whole, held between 0 and 1."""
    return part / max(part, whole) if part > 0 else 0.0


def _share_at_mean_cost(unknown: Mapping[str | None, float], wholes: _Sizes, arm: str) -> float:
    """Return the share of the arm's cost that its claims of unknown amount would have, at their settings' means."""
    claims, dollars = (wholes.get((kind, arm), {}) for kind in ("claims", "dollars"))
    lost = sum(count * dollars.get(each, 0) / max(claims.get(each, 0) - count, 1) for each, count in unknown.items())
    return share_of(lost, lost + sum(dollars.values()))


def of_rows(counts: pl.DataFrame, quality: pl.DataFrame, tallies: pl.DataFrame) -> Iterator[Doubt]:
    """Yield the shares of a table's rows, and of all dollars, whose people are not known."""
    sizes = TableSizes(quality, tallies)
    checks = [name for name, check in all_checks().items() if "rows" in check.get("doubts", ())]
    unknown = quality.filter(pl.col("check_name").is_in(checks)).to_dicts()
    unknown += counts.filter(kind="rows").rename({"size": "rows"}).to_dicts()
    rows: dict[tuple[str, str], float] = defaultdict(float)
    dollars: dict[str, float] = defaultdict(float)
    for each in unknown:
        seen = sizes.in_scope if each.get("counted_in") == "scope" else 1  # A count of the scope is scaled up.
        rows[each["check_name"], sizes.table_of(each["table_name"])] += each["rows"] / seen
        dollars[each["check_name"]] += abs(float(each.get("amount") or 0)) / seen
    for (check, table), count in rows.items():
        yield Doubt(check, share_of(count, sizes.rows(table)), f"the rows of {table}")
    for check, amount in dollars.items():
        yield Doubt(check, share_of(amount, sizes.dollars), "the dollars of the source")


class TableSizes:
    """This gives the rows and the money of the source's tables, against which a doubt is measured."""

    def __init__(self, quality: pl.DataFrame, tallies: pl.DataFrame) -> None:
        read = quality.filter(check_name="rows_read")
        self._rows = tally_of(tallies, "rows") | dict(read.select("table_name", "rows").iter_rows())
        self._of_claims = read.filter(pl.col("amount").is_not_null())
        self._of_file = {label: table for table, label in map(json.loads, tally_of(tallies, "rows in file"))}
        self.dollars = abs(float(self._of_claims["amount"].sum()))
        inside, outside = (rows_of(quality, name) for name in ("rows_in_scope", "outside_scope"))
        self.in_scope = share_of(inside, inside + outside) or 1.0

    def table_of(self, label: str) -> str:
        """Return the table of a finding that names a table, one of its files or one of its columns."""
        return self._of_file.get(label) or label.split(".")[0]

    def rows(self, table: str) -> float:
        """Return the rows of a table, with a small table of claims raised to its least weight."""
        claims = float(self._of_claims["rows"].sum())
        rows = self._rows.get(table, claims)
        return max(rows, LEAST_WEIGHT * claims) if table in self._of_claims["table_name"] else rows
