"""The coarse forms of the attrition, the findings about the data, and the diagnostics."""

import re
from collections.abc import Iterator

from claims_ce.sharing.floors import Floors
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.support.resources import read_yaml


def attrition(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """A removal is the difference of two rounded counts. It is withheld if that is small."""
    before = None
    for row in rows:
        after = floors.counts.rounded(row["remaining"])
        yield row | {"removed": floors.counts.rounded(before - after) if before and after else None}
        before = after


def findings(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """A finding leaves as its name and a share, which is worked out from rounded counts that do not leave."""
    checks, steps = read_yaml("schemas/checks"), floors.tables["attrition"]["remaining"]
    read = {row["table_name"]: row["rows"] for row in rows if row["action"] == "read"}
    for row in (row for row in rows if row["action"] != "read"):
        unit, table = checks[row["check_name"]].get("counts", "rows"), row["table_name"]
        share_of, whole = "rows read", read.get(table) if unit == "rows" else None
        if unit == "people":
            share_of, whole = ("the cohort", steps[-1]) if table == "cohort" else ("people in the data", steps[0])
        part, whole = floors.counts.rounded(row["rows"]), floors.counts.rounded(whole)
        share = to_digits(part / whole, 2) if part and whole else None
        yield row | {"share": share, "share_of": share_of if whole else None, "suppressed": bool(whole) and not part}


def diagnostics(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """A value leaves if it is a count of people, or if its check gives `digits` and the estimates can leave."""
    checks, wtp = read_yaml("schemas/diagnostics"), floors.tables["runs"]["wtp_high"][0]
    has_estimates = floors.benefit_reach(floors.compared, wtp) is not None
    for row in rows:
        check, value, threshold = checks[row["name"]], row["value"], row["threshold"]
        shown: Row = {"value": to_digits(value, check["digits"]) if has_estimates and "digits" in check else None}
        if threshold not in (check.get("warn"), check.get("fail")):  # It then follows from the sizes of the arms.
            shown["threshold"] = to_digits(threshold, 1) if has_estimates else None
        if check.get("counts_people") and value is not None:
            shown["value"] = floors.counts.rounded(value)
            if floors.counts.is_small(value):
                shown |= _verdict_on_few(check, value, floors.counts.floor)
        yield row | shown


def _verdict_on_few(check: Row, count: float, floor: int) -> Row:
    """Judge every small count but 0 as if it were 1, and name no arm. The true verdict would tell 9 from 10."""
    status = "fail" if min(count, 1) < check.get("fail", 0) else "warn"
    problem = re.sub(r'the arm "\{where\}"', "an arm", check["problem"], flags=re.IGNORECASE)
    message = f"{problem[0].upper()}{problem[1:]} {check['advice']}"
    return {"status": status, "threshold": max(floor, check["warn"]), "message": message}
