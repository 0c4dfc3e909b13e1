"""Data-quality findings. schemas/checks.yaml names every check, with its action and its rule."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import polars as pl

from claims_ce.support.database import Database
from claims_ce.support.resources import read_yaml

_FILES_ONE_BY_ONE = 3
_OF_THE_SCOPE = " This counts only the people with an index code."


@cache
def all_checks() -> dict[str, dict[str, Any]]:
    """Return the check for any name that a finding can have, here or in a database of an earlier version."""
    checks = read_yaml("schemas/checks")
    return checks | {old: checks[new] for old, new in merged_names().items()} | read_yaml("schemas/retired_checks")


@cache
def merged_names() -> dict[str, str]:
    return {old: name for name, check in read_yaml("schemas/checks").items() for old in check.get("merges", ())}


def record(db: Database, check: str, table: str, rows: int, amount: object = None) -> None:
    db.execute("insert into finding values (?, ?, ?, ?)", check, table, rows, amount)


def record_once(db: Database, check: str, file: str, rows: int = 1) -> None:
    """Record a finding about a file once, though several tables may read that file."""
    db.execute("delete from finding where check_name = ? and table_name = ?", check, file)
    record(db, check, file, rows)


def tally_of(tallies: pl.DataFrame, name: str) -> dict[str, int]:
    """Return the sum for each key of the tally of this name."""
    sums: dict[str, int] = {}
    for _, key, value in tallies.filter(tallies["name"] == name).iter_rows():  # Most have a few rows, or none.
        sums[key] = sums.get(key, 0) + (value or 0)
    return sums


def rows_of(findings: pl.DataFrame, check: str) -> int:
    return int(findings.filter(check_name=check)["rows"].sum())


def data_quality(findings: pl.DataFrame) -> pl.DataFrame:
    """Return one row per check and table. Findings add up, so any split of the people gives the same rows."""
    checks = all_checks()
    name, amount = pl.col("check_name"), pl.col("amount")
    usual = name.replace_strict(
        {key: each.get("counted_in", "source") for key, each in checks.items()}, return_dtype=pl.String
    )
    columns = {old: column for each in checks.values() for old, column in each.get("columns", {}).items()}
    column = name.replace_strict(columns, default=None, return_dtype=pl.String)
    table = pl.concat_str("table_name", column, separator=".", ignore_nulls=True)
    return with_messages(
        findings.group_by(name.replace(merged_names()), table, pl.coalesce("counted_in", usual))
        .agg(pl.col("rows").sum(), pl.when(amount.is_not_null().any()).then(amount.sum()))
        .filter((pl.col("rows") > 0) | pl.col("check_name").is_in(["rows_read", "rows_kept", "code_set_unmatched"]))
        .with_columns(
            amount.cast(pl.Decimal(38, 4)),
            action=name.replace_strict({key: check["action"] for key, check in checks.items()}, return_dtype=pl.String),
        )
        .sort(
            name.replace_strict({key: order for order, key in enumerate(checks)}, return_dtype=pl.Int64),
            "table_name",
            "counted_in",
        )
        .select("check_name", "table_name", "rows", "amount", "action", "counted_in")
    )


def with_messages(quality: pl.DataFrame) -> pl.DataFrame:
    """Return the findings, each with how serious it is and what it means. None of them is accepted yet."""
    checks = [all_checks()[name] for name in quality["check_name"]]
    severities = ["fail" if "alarm" in check else "warn" if "warning" in check else "info" for check in checks]
    return quality.with_columns(
        severity=pl.Series(severities, dtype=pl.String),
        message=pl.Series([message_of(row) for row in quality.to_dicts()], dtype=pl.String),
        accepted=False,
    )


def message_of(finding: Mapping[str, Any]) -> str:
    """Return a finding's warning, or its rule if it has none. Its count of rows may have been withheld."""
    check = all_checks()[finding["check_name"]]
    if "warning" not in check:
        return str(check["rule"])
    warning = check["warning"] + (_OF_THE_SCOPE if finding.get("counted_in") == "scope" else "")
    if finding["rows"] is None:
        return _without_count(warning).format(table=finding["table_name"])
    return str(warning.format(table=finding["table_name"], rows=f"{finding['rows']:,}"))


def warnings(quality: pl.DataFrame) -> list[str]:
    """Return a sentence for each finding that could change the result."""
    sentences = []
    for (name,), found in quality.filter(pl.col("severity") != "info").group_by("check_name", maintain_order=True):
        check, tables = all_checks()[name], found["table_name"]
        is_of_a_file = check.get("counts") == "files" and check.get("warning", "").startswith("{table} ")
        if is_of_a_file and len(tables) > _FILES_ONE_BY_ONE:
            sentences.append(check["warning"].format(table=f"Each of {len(tables):,} files ({', '.join(tables)})"))
        else:
            sentences += found["message"].to_list()
    return sentences


def _without_count(warning: str) -> str:
    """Return a warning's template for a reader from whom its count is withheld."""
    warning = re.sub(r"\b([Aa]ll) \{rows\}", r"\1", warning)
    return re.sub(r"^\{rows\}", "Some", warning).replace("{rows}", "some")


def alarms(quality: pl.DataFrame) -> list[str]:
    """Return the few words that must stand beside any cost of these data."""
    checks = all_checks()
    return [checks[name]["alarm"] for name in quality["check_name"].unique().sort() if "alarm" in checks[name]]
