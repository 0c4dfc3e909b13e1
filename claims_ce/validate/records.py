"""Gives a layout's records one shape, whatever it leaves out: the views all_person, all_claim and so on."""

from claims_ce.study.source import Source
from claims_ce.support.database import Database, identifier, literal

_TYPES = {
    **dict.fromkeys(("paid_amount", "allowed_amount"), "decimal(18, 4)"),
    **dict.fromkeys(("days_supply", "as_of"), "integer"),
    **dict.fromkeys(("start_date", "end_date", "service_date", "service_end"), "date"),
    **dict.fromkeys(("repeats_total", "reversal", "sums_claim", "own_dates", "drug"), "boolean"),
    "origin": "bigint",
    "plans": "varchar[]",
}
_KEYS = ("origin", "person_id", "claim_id")
_DATED = ("service_date", "service_end")
# The columns that a layout may leave out. They are null, unless _DEFAULTS has a value.
_OPTIONAL = {
    "person": ("as_of",),
    "enrollment": ("set_aside", "plans"),
    "claim": ("line", "repeats_total", "reversal", "sums_claim", "own_dates", "set_aside", "days_supply", *_DATED),
    "claim_part": (*_KEYS, *_DATED, "line_number", "paid_amount", "allowed_amount"),
    "attachment": (*_KEYS, "service_date"),
    "benefit": ("origin", "person_id", "start_date", "end_date", "plans", "drug"),
    "concept_ancestor": ("ancestor_concept_id", "descendant_concept_id"),
}
_DEFAULTS = {"as_of": "0", "line": "0"} | dict.fromkeys(
    ("repeats_total", "reversal", "sums_claim", "own_dates"), "false"
)


def create_records(db: Database, source: Source) -> None:
    made = db.tables("layout")
    db.execute(f"create macro own_day(day) as {'null' if source.service_dates == 'claim' else 'day'}::date")
    for table, optional in _OPTIONAL.items():
        given = db.columns(f"layout.{table}") if table in made else {}
        columns = {name: identifier(name) for name in given}
        columns |= {name: _DEFAULTS.get(name, "null") for name in optional if name not in given}
        if source.service_dates == "claim":
            columns |= {name: _DEFAULTS.get(name, "null") for name in (*_DATED, "own_dates") if name in optional}
        for name, value in columns.items():
            # A person table has the user's own columns too, under any names.
            if (name not in given and name != "line") or (name in _TYPES and table != "person"):
                columns[name] = f"{value}::{_TYPES.get(name, 'varchar')}"
        # The fallback keeps filters from reaching the files, so it is there only when it is needed.
        if table == "claim" and not db.rows("from layout.claim where start_date is null limit 1"):
            columns["no_start"] = "false"
        elif table == "claim":
            last = "if(end_date < date '2200-01-01', end_date, null)"
            columns["start_date"] = f"coalesce(start_date::date, {columns['service_date']}, {last})"
            columns["no_start"] = "start_date is null"
        if table == "enrollment" and source.plans:
            names = ", ".join(f"lower({literal(plan)})" for plan in source.plans)
            chosen = f"list_has_any([lower(plan) for plan in {columns['plans']}], [{names}])"
            columns["set_aside"] = f"coalesce({columns['set_aside']}, if({chosen}, null, 'other_plan'))"
        listed = ", ".join(f"{value} as {identifier(name)}" for name, value in columns.items())
        db.execute(f"create view all_{table} as select {listed} {f'from layout.{table}' if given else 'where false'}")
