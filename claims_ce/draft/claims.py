"""Find which of the tables that have people and money hold claims, and draft the keys of each."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from claims_ce.draft.claim_columns import claim_id_of, date_keys, last_days, setting_key
from claims_ce.draft.codes import code_columns, code_keys, kind_of_code
from claims_ce.draft.files import find_copies
from claims_ce.draft.keys import Choice, Keys
from claims_ce.draft.lines import add_line_keys, offer_replacements
from claims_ce.draft.money import amounts_of, is_payment, is_plain_amount, money_keys, payments_of
from claims_ce.draft.names import COPY, TABLE_OF_CLAIMS
from claims_ce.draft.sections import Draft
from claims_ce.draft.statuses import statuses_of
from claims_ce.draft.tables import TWO_CENTS, Table, percent, share
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.support.database import identifier

NO_ROWS = pl.DataFrame(schema={"person": pl.String, "claim": pl.String, "start": pl.Date, "paid": pl.Float64})
_KEY_ORDER = (
    "from select person_id claim_id line version versions amounts start_date end_date admission_date line_date "
    "line_end_date setting paid_amount allowed_amount days_supply denied reversal codes icd_version icd10_from"
)
_OTHER_MONEY = (
    r"premium|auth|summary|totals?\b|budget|risk|quote|estimate|appoint|accumul|invoice|enrol|elig|member ?month"
)


@dataclass(frozen=True, eq=False)
class ClaimTable:
    table: Table
    keys: Keys
    rows: pl.DataFrame  # the sample's rows that count, with the columns of NO_ROWS
    spans: pl.DataFrame | None = None  # person, start, end, and a list of every amount, if rows have an end

    @property
    def details(self) -> set[str]:
        """What the table says of its claims apart from people, days and money, in words."""
        found = {kind_of_code(system) for system in self.keys.values.get("codes", ())}
        if self.keys.values.get("setting") not in (None, {"value": "other"}):
            found.add("settings")
        if "days_supply" in self.keys:
            found.add("days of supply")
        return found

    def offer_to_skip(self, doubt: str) -> None:
        """Leave it to the user whether the table is read."""
        details = ", ".join(sorted(self.details)) or "no codes and no settings"
        contents = f"{self.table.total_in_words(self.rows['paid'])}, with {details}"
        self.keys.offer_to_skip("select" if "select" in self.keys else "from", doubt, contents)


def rows_of(tables: Iterable[ClaimTable]) -> pl.DataFrame:
    return pl.concat([NO_ROWS, *(each.rows for each in tables)])


def draft_claims(table: Table, keys: Keys) -> ClaimTable | None:
    """Add the table's other keys to `keys`, which has its person_id. Return None if it has no date or no money."""
    keys.update(date_keys(table))
    person, start, end = (keys.column(key) for key in ("person_id", "start_date", "end_date"))
    if not start:
        return None
    claim = claim_id_of(table, person)
    # A whole amount can pass for a date.
    taken = {person, claim, *(name for name in table.dates if not matches(name, "am|paid$"))}
    keys.update(code_keys(table, taken, last_days(table, keys)))
    codes = keys.values.get("codes", {})
    coded = code_columns(table, codes)
    amounts = amounts_of(table, taken.union(coded))
    ids = table.sample[claim] if claim else pl.Series([None] * table.sample.height, dtype=pl.String)
    people = table.sample[person] if person else ids
    keys.update(money_keys(table, amounts, people + "|" + ids if claim else None))
    if not (paid := keys.column("paid_amount")):
        return None
    days = table.dates[start].values
    rows = pl.DataFrame({"person": people, "claim": ids, "start": days, "paid": amounts[paid].fill_null(0)})
    statuses = statuses_of(table, rows)
    keys.update(statuses.keys | setting_key(table, codes))
    if claim:
        claims_per_row = rows.select("person", "claim").n_unique() / rows.height
        keys.set("claim_id", claim, f"{percent(claims_per_row)} as many as rows")
        counts = add_line_keys(keys, table, rows, statuses, [start, *coded])
        offer_replacements(keys, table, rows, statuses)
    else:
        counts = statuses.counts
        _draft_without_claim_id(keys, table, rows.filter(counts))
    if supply := table.named_numbers(r"days? ?(of)? ?sup|supply"):
        keys.set("days_supply", supply[0])
    keys.values = {key: keys.values[key] for key in _KEY_ORDER.split() if key in keys}
    counted, spans = rows.filter(counts), None
    if keys.values.get("amounts") == "header":
        counted = counted.unique(["person", "claim"], keep="first", maintain_order=True)
    if end:
        listed = pl.concat_list(each.fill_null(0) for each in amounts.values())
        spans = rows.select("person", "start", end=table.dates[end].values, amounts=listed).filter(counts)
    return ClaimTable(table, keys, counted, spans)


def _draft_without_claim_id(keys: Keys, table: Table, rows: pl.DataFrame) -> None:
    """Drop the keys of lines, and ask for an id if many payments look like repeats."""
    keys.values = {key: value for key, value in keys.values.items() if not key.startswith("line")}
    payments = rows.filter(pl.col("paid") > 0)
    repeats = 1 - payments.n_unique() / payments.height if payments.height else 0
    if repeats > 0.05:
        doubt = f"no column looks like a claim id, and {percent(repeats)} of rows repeat a person, day and amount."
        options = [(None, f"every row counts, {table.total_in_words(payments['paid'])}")]
        keys.offer("claim_id", f"{doubt} If a column is the id, name it and set `amounts`", options)


def find_claim_tables(draft: Draft, links: dict[Table, Keys]) -> list[ClaimTable]:
    """Return the tables of claims, and note in the draft why other tables with money are left out."""
    found = []
    for table, link in links.items():
        if not amounts_of(table):
            continue
        is_care = matches(table.name, "claim|clm") or (matches(table.name, "invoice") and code_keys(table).values)
        if matches(table.name, _OTHER_MONEY) and not is_care:
            draft.leave_out(table, "by its name, its money is not that of claims")
        elif claims := _as_claims(draft, table, link):
            found.append(claims)
    return [each for each in found if each.rows.height or not _holds_lines_of(each, found)]


def _as_claims(draft: Draft, table: Table, link: Keys) -> ClaimTable | None:
    """Return the table drafted as claims, without any file that is a copy, or None if it does not hold claims."""
    has_payments, files_overlap = bool(payments_of(table)), False
    if not table.select:
        copies, files_overlap = find_copies(table.work, table.files)
        if copies:
            draft.left_out |= copies
            table = replace(table, files=tuple(file for file in table.files if file.label not in copies))
    keys = draft.from_key(table) | link
    if keys.is_open("person_id"):
        keys.offer_to_skip("person_id")
    is_named = matches(table.name, TABLE_OF_CLAIMS)
    claims = draft_claims(table, keys)
    if claims is None:
        if not (has_payments and is_named) or matches(table.name, COPY):
            return None
        keys.offer("start_date", f"{table.label} has payments and no dates that can be read.")
        keys.offer_to_skip("start_date")
        return ClaimTable(table, keys, NO_ROWS)
    paid = keys.column("paid_amount")
    has_codes_or_id = "codes" in keys or matches(keys.column("claim_id"), "claim|clm")
    if not (is_named or is_payment(paid) or (has_codes_or_id and is_plain_amount(paid))):
        draft.leave_out(table, "none of its amounts is a payment")
        return None
    if "from" in keys and files_overlap and not keys.column("claim_id"):
        keys.values.pop("claim_id", None)
        keys.set("from", _ways_to_read_overlap(draft, table), "these files share some rows, and have no claim id.")
    elif "from" in keys and not (is_named or has_codes_or_id):
        claims.offer_to_skip("it has payments, but no claim id and no codes.")
    return claims


def _ways_to_read_overlap(draft: Draft, table: Table) -> Choice:
    """Return the ways to read files that share rows: each row once, every row, or one file alone."""
    query = " union by name ".join(f"select * from {identifier(draft.names_of([file])[0])}" for file in table.files)
    distinct = table.work.value(f"select count(*) from (select distinct * from ({table.query}))")
    whole = draft.from_key(table)
    once = Keys(values={"select": query}, note=f"equal rows count once: {distinct:,} rows", reads=whole.reads)
    every_row = replace(whole, note=f"every row counts: {table.rows:,} rows")
    alone = [Table(table.work, (file,)) for file in table.files[:4]]
    return Choice((once, every_row, *(replace(draft.from_key(each), note=f"{each.rows:,} rows") for each in alone)))


def _holds_lines_of(lines: ClaimTable, claims: list[ClaimTable]) -> bool:
    """Return whether a table's payments add up to the claims of another, to which it can then give codes."""
    table, person = lines.table, lines.keys.column("person_id")
    claim = claim_id_of(table, person)
    if not (person and claim and payments_of(table)):
        return False
    rows = pl.DataFrame({"person": table.sample[person], "claim": table.sample[claim], "total": payments_of(table)[0]})
    totals = rows.group_by("person", "claim").sum()
    joined = (totals.join(each.rows, on=["person", "claim"], how="left") for each in claims)
    return any(share(((each["total"] - each["paid"]).abs() < TWO_CENTS).fill_null(False)) > 0.99 for each in joined)
