"""Data-quality findings. schemas/checks.yaml names every check, with its action and its rule."""

import re

import polars as pl

from claims_ce.support.database import Database
from claims_ce.support.resources import read_yaml

_FILES_ONE_BY_ONE = 3


def record(db: Database, check: str, table: str, rows: int, amount: object = None) -> None:
    db.execute("insert into finding values (?, ?, ?, ?)", check, table, rows, amount)


def record_once(db: Database, check: str, file: str, rows: int = 1) -> None:
    """For a finding about a file, which several tables may read."""
    db.execute("delete from finding where check_name = ? and table_name = ?", check, file)
    record(db, check, file, rows)


def tally_of(tallies: pl.DataFrame, name: str) -> dict[str, int]:
    return dict(tallies.filter(pl.col("name") == name).group_by("key").agg(pl.col("value").sum()).iter_rows())


def data_quality(findings: pl.DataFrame) -> pl.DataFrame:
    """One row per check and table. Findings add up, so those of any split of the people give the same table."""
    checks = read_yaml("schemas/checks")
    name, amount = pl.col("check_name"), pl.col("amount")
    return (
        findings.group_by("check_name", "table_name")
        .agg(pl.col("rows").sum(), pl.when(amount.is_not_null().any()).then(amount.sum()))
        .filter((pl.col("rows") > 0) | pl.col("check_name").is_in(["rows_read", "rows_kept", "code_set_unmatched"]))
        .with_columns(
            amount.cast(pl.Decimal(38, 4)),
            action=name.replace_strict({key: check["action"] for key, check in checks.items()}, return_dtype=pl.String),
        )
        .sort(
            name.replace_strict({key: order for order, key in enumerate(checks)}, return_dtype=pl.Int64), "table_name"
        )
    )


def warnings(quality: pl.DataFrame) -> list[str]:
    """A sentence for each finding that could change the result."""
    checks = read_yaml("schemas/checks")
    sentences = []
    for (name,), found in quality.group_by("check_name", maintain_order=True):
        warning, tables = checks[name].get("warning"), found["table_name"]
        if (
            warning
            and len(tables) > _FILES_ONE_BY_ONE
            and checks[name].get("counts") == "files"
            and warning.startswith("{table} ")
        ):
            sentences.append(warning.format(table=f"Each of {len(tables):,} files ({', '.join(tables)})"))
            continue
        for row in found.iter_rows(named=True) if warning else ():
            if row["rows"] is None:
                sentences.append(_without_count(warning).format(table=row["table_name"]))
            else:
                sentences.append(warning.format(table=row["table_name"], rows=f"{row['rows']:,}"))
    return sentences


def _without_count(warning: str) -> str:
    """Return a warning's template for a reader from whom its count is withheld."""
    warning = re.sub(r"\b([Aa]ll) \{rows\}", r"\1", warning)
    return re.sub(r"^\{rows\}", "Some", warning).replace("{rows}", "some")


def alarms(quality: pl.DataFrame) -> list[str]:
    """The few words that must stand beside any cost of these data."""
    checks = read_yaml("schemas/checks")
    return [checks[name]["alarm"] for name in quality["check_name"].unique().sort() if "alarm" in checks[name]]


def diagnostics(quality: pl.DataFrame) -> pl.DataFrame:
    """Repeated totals fail a run as a bad estimate does, so that `--strict` and `ce.summary` show them."""
    excess, kept = (
        abs(float(quality.filter(check_name=name)["amount"].sum())) for name in ("totals_on_lines", "rows_kept")
    )
    check = read_yaml("schemas/diagnostics")["repeated_totals"]
    row = {"name": "repeated_totals", "value": excess / max(kept, excess, 1), "threshold": 0.0, "status": "fail"}
    return pl.DataFrame([row | {"message": f"{check['problem']} {check['advice']}"}]).head(int(excess > 0))
