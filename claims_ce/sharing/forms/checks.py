"""The coarse forms of the attrition, the findings about the data, and the diagnostics."""

import re
from collections.abc import Iterator

from claims_ce.sharing.floors import Floors
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.support.findings import all_checks, message_of
from claims_ce.support.resources import read_yaml

_NOT_OF_PEOPLE = ("files", "days", "months", "patterns", "keys")


def attrition(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield each step with its removal as the difference of two rounded counts, withheld if that is small."""
    before = None
    for row in rows:
        after = floors.counts.rounded(row["remaining"])
        yield row | {"removed": floors.counts.rounded(before - after) if before and after else None}
        before = after


def findings(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield each finding as its name and a share, which is worked out from rounded counts that do not leave."""
    checks, steps = all_checks(), floors.tables["attrition"]["remaining"]
    read = {row["table_name"]: row["rows"] for row in rows if row["action"] == "read"}
    in_scope = {row["table_name"]: row["rows"] for row in rows if row["check_name"] == "rows_in_scope"}
    for row in (row for row in rows if row["action"] != "read"):
        unit, table = checks[row["check_name"]].get("counts", "rows"), row["table_name"].split(".")[0]
        share_of, whole = "rows read", read.get(table) if unit == "rows" else None
        if unit == "rows" and row["counted_in"] == "scope" and row["check_name"] != "rows_in_scope":
            share_of, whole = "rows in scope", in_scope.get(table)
        if unit == "people":
            share_of, whole = ("the cohort", steps[-1]) if table == "cohort" else ("people in the data", steps[0])
        part, whole = floors.counts.rounded(row["rows"]), floors.counts.rounded(whole)
        share = to_digits(part / whole, 2) if part and whole else None
        # A message keeps its number of files, days and the like, which are nobody's.
        row = row | {"message": row["message"] if unit in _NOT_OF_PEOPLE else message_of(row | {"rows": None})}
        yield row | {"share": share, "share_of": share_of if whole else None, "suppressed": bool(whole) and not part}


def diagnostics(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield each diagnostic. Its value leaves if it counts people, or has `digits` and the estimates can leave."""
    checks, wtp = read_yaml("schemas/diagnostics"), floors.tables["runs"]["wtp_high"][0]
    has_estimates = floors.benefit_reach(floors.compared, wtp) is not None
    for row in rows:
        check, value, threshold = checks[row["name"]], row["value"], row["threshold"]
        shown: Row = {"value": to_digits(value, check["digits"]) if has_estimates and "digits" in check else None}
        if threshold not in (check.get("warn"), check.get("fail")):  # It then follows from the sizes of the arms.
            shown["threshold"] = to_digits(threshold, 1) if has_estimates else None
        if check.get("counts_people") and value is not None:
            shown["value"] = floors.counts.rounded(value)
            # Where enough people have a complete cost, a small weighted number of them is no count.
            is_count = not check.get("weighted") or floors.benefit_reach(floors.compared, 0) is None
            if floors.counts.is_small(value) and is_count:
                shown |= _verdict_on_few(check, value, floors.counts.floor)
        if "{size}" in check["problem"]:
            shown["message"] = re.sub(r" \(by about [^()]*\)", "", row["message"])
        yield row | shown


def cautions(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield each scenario or level without the cautions that would bound a count, or say where one person is."""
    checks = read_yaml("schemas/diagnostics")
    personal = {name for name, check in checks.items() if check.get("counts_people") or "{size}" in check["problem"]}
    for row in rows:
        names = [name for name in (row["cautions"] or "").split(", ") if name not in personal]
        yield row | {"cautions": ", ".join(names)}


def levels(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Return the levels, a refused one marked as withheld. Their limits differ, so the reason would bound a count."""
    return (row | {"suppressed": row["refusal"] is not None} for row in cautions(floors, rows))


def level_differences(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Return the differences of levels that are not withheld, since a refused level has no rows here either."""
    return (row for row in rows if floors.benefit_reach(floors.strata_of(row), 0) is not None)


def _verdict_on_few(check: Row, count: float, floor: int) -> Row:
    """Return the verdict as if a small count but 0 were 1, with no arm named. The true one would tell 9 from 10."""
    status = "fail" if min(count, 1) < check.get("fail", 0) else "warn"
    problem = re.sub(r'the arm "\{where\}"', "an arm", check["problem"], flags=re.IGNORECASE)
    message = f"{problem[0].upper()}{problem[1:]} {check['advice']}"
    return {"status": status, "threshold": max(floor, check["warn"]), "message": message}
