"""A run's cautions, from its diagnostics and its findings about the data, and the verdict that they add up to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import polars as pl

from claims_ce.support import findings
from claims_ce.support.tables import Tables

FAILED = "failed"
_FAILURE_ALARM = "THE RUN FAILED A CHECK: do not use these figures"


@dataclass(frozen=True)
class Caution:
    name: str
    message: str
    is_accepted: bool
    is_fatal: bool  # It fails the run.

    def __str__(self) -> str:
        kind = "Failed" if self.is_fatal else "Accepted" if self.is_accepted else "Warning"
        return f"{kind} ({self.name}): {self.message}"


def with_accepted(table: pl.DataFrame, accepted: Collection[str]) -> pl.DataFrame:
    """Return the diagnostics or the findings, with those marked that the study names under [accept]."""
    return table.with_columns(accepted=pl.nth(0).is_in(list(accepted)))


def cautions_of(tables: Mapping[str, pl.DataFrame]) -> list[Caution]:
    """Return a run's cautions: first those that fail it, and last those that the study accepts."""
    is_strict, found = bool(tables["runs"]["strict"][0]), []
    for row in tables["diagnostics"].filter(pl.col("status") != "pass").to_dicts():
        is_fatal = (row["status"] == "fail" or is_strict) and not row["accepted"]
        found.append(Caution(row["name"], row["message"], row["accepted"], is_fatal))
    for (name, is_accepted), rows in tables["data_quality"].group_by("check_name", "accepted", maintain_order=True):
        found += [Caution(name, each, is_accepted, is_strict and not is_accepted) for each in findings.warnings(rows)]
    return sorted(found, key=lambda each: (not each.is_fatal, each.is_accepted))


def verdict_of(cautions: list[Caution]) -> str:
    if any(caution.is_fatal for caution in cautions):
        return FAILED
    return "cautions" if cautions else "ok"


def with_verdict(tables: Mapping[str, pl.DataFrame]) -> Tables:
    """Return a run's tables, with its verdict and its cautions in the table of runs. Its subgroups fail with it."""
    cautions, marked = cautions_of(tables), dict(tables)
    verdict, in_words = verdict_of(cautions), "\n".join(map(str, cautions)) or None
    marked["runs"] = tables["runs"].with_columns(verdict=pl.lit(verdict), cautions=pl.lit(in_words, pl.String))
    if verdict == FAILED and "subgroups" in tables:
        marked["subgroups"] = tables["subgroups"].with_columns(pl.col("verdict").replace(["ok", "cautions"], FAILED))
    return marked


def failure_of(tables: Mapping[str, pl.DataFrame], in_study: bool = True) -> list[str]:
    """Return the sentences that stand in place of a failed run's estimate, and none for any other run."""
    if not (fatal := [each for each in cautions_of(tables) if each.is_fatal]):
        return []
    names = dict.fromkeys(each.name for each in fatal)
    remedy = f"write {' and '.join(f'{name} = true' for name in names)} under [accept] in the study"
    if not in_study:
        remedy = f"pass accept={list(names)}".replace("'", '"')
    return [*map(str, fatal), f"If you have reason to rely on the estimate all the same, {remedy}."]


def alarms_of(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    """Return the few words that must stand beside any estimate of this run."""
    has_failed = tables["runs"]["verdict"][0] == FAILED
    return findings.alarms(tables["data_quality"]) or ([_FAILURE_ALARM] if has_failed else [])
