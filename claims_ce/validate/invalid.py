"""What happens to invalid rows: they stop the run, or are stored with their reasons."""

import polars as pl

from claims_ce.errors import DataError
from claims_ce.ingest import Ingested
from claims_ce.ingest.values import QUARANTINE_REMEDY
from claims_ce.study.source import Source
from claims_ce.support.origins import Origins
from claims_ce.support.workspace import Workspace

MAX_QUARANTINED = 1_000_000


def stop_on_conflicts(work: Workspace, source: Source, origins: Origins) -> None:
    conflicts = work.rows(
        "select reason, count(*), min(origin) from removed where reason is not null group by reason order by reason"
    )
    if conflicts and source.on_invalid == "stop":
        lines = [
            f"{origins.place(first)}: this is the first of {rows:,} rows that {reason}."
            for reason, rows, first in conflicts
        ]
        if source.layout in ("canonical", "mapped") and any("claim_id" in reason for reason, _, _ in conflicts):
            lines.append('If they are the lines of a claim, use layout = "mapped" with `line` or `amounts`.')
        raise DataError("\n".join([*lines, QUARANTINE_REMEDY]))


def quarantine_invalid(work: Workspace, ingested: Ingested) -> None:
    count = work.value("select count(*) from removed where reason is not null")
    if count > MAX_QUARANTINED:
        [(reason, origin)] = work.rows(
            "select reason, min(origin) from removed where reason is not null group by 1 order by count(*) desc limit 1"
        )
        raise DataError(
            f"{count:,} rows are invalid, and the limit of the quarantine is {MAX_QUARANTINED:,}. Correct the "
            f"commonest fault ({ingested.origins.place(origin)}: {reason})."
        )
    if not count:
        return
    origins = ingested.origins
    lines = origins.lines(row[0] for row in work.rows("select origin from removed where reason is not null"))
    places = pl.DataFrame({"origin": list(lines), "place": [f"{origins.file(at).label}, {lines[at]}" for at in lines]})
    with work.lent(places) as relation:
        for table in ingested.layout.tables:
            work.execute(
                f"""insert into quarantine
                select ?, place, check_name, reason, json_merge_patch(to_json(record), '{{"origin": null}}')
                from (select origin, each as record from written.{table.name} as each)
                join removed using (origin) join {relation} using (origin)""",
                table.name,
            )
