"""What happens to rows that are invalid or contradict one another: they stop the run, or are stored with reasons."""

import polars as pl

from claims_ce.errors import DataError
from claims_ce.ingest import Ingested
from claims_ce.ingest.values.typist import QUARANTINE_REMEDY
from claims_ce.study.source import Source
from claims_ce.support.workspace import Workspace

MAX_QUARANTINED = 1_000_000
_OF_THE_SOURCE = "(select *, null::varchar as person_id from removed where reason is not null)"
_OF_THE_SCOPE = "(select origin, check_name, reason, person_id from conflict join scope using (person))"


def settle_invalid_rows(work: Workspace, source: Source, ingested: Ingested) -> None:
    _settle(work, source, ingested, _OF_THE_SOURCE)


def must_stop(work: Workspace, source: Source) -> bool:
    """Tell whether `settle_conflicts` will stop the run. The other batches are judged first, for its counts."""
    tables = ["line_without_version", *["conflict"] * (source.on_invalid == "stop")]
    return any(work.rows(f"from {table} limit 1") for table in tables)


def settle_conflicts(work: Workspace, source: Source, ingested: Ingested) -> None:
    [(lines, first)] = work.rows("select count(*), min(origin) from line_without_version")
    if lines:
        raise DataError(
            f"{ingested.origins.place(first)}: this is the first of {lines:,} lines that the highest version of their "
            'claim lacks. In the mapping of this table, set versions = "claim" if each version replaces the whole '
            'claim, or versions = "line" if it replaces only the lines that it has.'
        )
    _settle(work, source, ingested, _OF_THE_SCOPE)


def _settle(work: Workspace, source: Source, ingested: Ingested, rows: str) -> None:
    """`rows` is a relation with the origin, the check, the reason and any person of each."""
    origins = ingested.origins
    faults = work.rows(f"select reason, count(*), min(origin) from {rows} group by reason order by reason")
    if faults and source.on_invalid == "stop":
        lines = [
            f"{origins.place(at)}: this is the first of {count:,} rows that {reason}." for reason, count, at in faults
        ]
        if source.layout in ("canonical", "mapped") and any("claim_id" in reason for reason, _, _ in faults):
            lines.append('If they are the lines of a claim, use layout = "mapped" with `line` or `amounts`.')
        raise DataError("\n".join([*lines, QUARANTINE_REMEDY]))
    if (count := sum(count for _, count, _ in faults)) > MAX_QUARANTINED:
        reason, _, origin = max(faults, key=lambda fault: fault[1])
        raise DataError(
            f"{count:,} rows are invalid, and the limit of the quarantine is {MAX_QUARANTINED:,}. Correct the "
            f"commonest fault ({origins.place(origin)}: {reason})."
        )
    if faults:
        _quarantine(work, ingested, rows)


def _quarantine(work: Workspace, ingested: Ingested, rows: str) -> None:
    origins = ingested.origins
    lines = origins.lines(row[0] for row in work.rows(f"select origin from {rows}"))
    places = pl.DataFrame({"origin": list(lines), "place": [f"{origins.file(at).label}, {lines[at]}" for at in lines]})
    with work.lent(places) as relation:
        for table in ingested.layout.tables:
            work.execute(
                f"""insert into quarantine
                select ?, place, check_name, reason, json_merge_patch(to_json(record), '{{"origin": null}}'), person_id
                from (select origin, each as record from written.{table.name} as each)
                join {rows} using (origin) join {relation} using (origin)""",
                table.name,
            )
