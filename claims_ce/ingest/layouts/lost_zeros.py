"""Joins the ids that have lost or gained leading zeros, as in a spreadsheet, to the people whom they stand for."""

from claims_ce.ingest.layouts.tables import Layout
from claims_ce.support.database import Database


def restore_ids(db: Database, layout: Layout) -> None:
    """Change each id of nobody, in every raw table, to that of the one person whose id is the same number."""
    people, *others = layout.tables
    if not people.person or not db.rows("from id_tally where starts_with(person_id, '0') limit 1"):
        return
    db.execute(f"create view known_id as select distinct {people.person} as person_id from raw.{people.name}")
    db.step("layouts/lost_zeros")
    for table in (each for each in others if each.person) if db.rows("from restored_id limit 1") else ():
        own, name = f"raw.{table.name}_as_written", f"raw.{table.name}"
        joined = f"{own} as own left join restored_id on restored_id.written = own.{table.person}"
        db.execute(f"alter view {name} rename to {table.name}_as_written")
        restored = f"coalesce(restored, own.{table.person}) as {table.person}"
        db.execute(f"create view {name} as select own.* replace ({restored}) from {joined}")
        db.execute(f"insert into finding select 'id_repaired', ?, count(restored), null from {joined}", table.name)
