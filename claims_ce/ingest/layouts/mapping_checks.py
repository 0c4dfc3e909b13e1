"""Write SQL that looks for the usual mistakes of a mapping: the wrong amount or date, or a lost setting."""

import json
from collections.abc import Iterator

from claims_ce.ingest.layouts.column_names import PAPERWORK, SETTING_WORDS, UNPAID_STATUS, instead_of_paid, matches
from claims_ce.ingest.layouts.mapped_table import MappedTable, is_among
from claims_ce.study.source import ClaimMap, Marker
from claims_ce.support.database import literal


def _finding(check: str, subject: str, rows: str) -> str:
    return f"insert into finding select '{check}', {literal(subject)}, count(*), null from {rows}"


def marker_tallies(table: MappedTable, key: str, *markers: Marker | None) -> Iterator[str]:
    """Yield SQL that tallies the commonest values of each marker's column, to compare with those that it lists."""
    for marker in filter(None, markers):
        named = literal(json.dumps([key, marker.column, marker.values]))
        value = table.column(marker.column, "text")
        yield f"""insert into tally select 'marked column', to_json([{named}, value]), rows
            from (select coalesce({value}, '') as value, count(*) as rows from raw.{table.name} group by 1)
            order by {is_among("value", marker.values)} desc, rows desc, value limit 100"""


def claim_checks(table: MappedTable, mapping: ClaimMap, claim_id: str) -> Iterator[str]:
    name, raw, markers = table.name, f"raw.{table.name}", (*mapping.denied, mapping.reversal)
    yield from marker_tallies(table, "denied", *mapping.denied)
    yield from marker_tallies(table, "reversal", mapping.reversal)
    # Count the paid rows whose status reads like a denial or a reversal, and is not listed as one.
    for column in dict.fromkeys(each.column for each in markers if each):
        is_unpaid = f"regexp_full_match(lower({table.column(column, 'text')}), '{UNPAID_STATUS}')"
        rows = f"{raw} where {is_unpaid} and not {table.is_marked(*markers)} and {table.amount('paid_amount')} > 0"
        yield _finding("value_doubtful", f"{name}.{column}", rows)
    paid = [each.column for each in mapping.paid_amount if each.column and each.times > 0]
    if paid and all(map(instead_of_paid, paid)):
        yield _finding("paid_amount_doubtful", f"{name}.{paid[0]}, {instead_of_paid(paid[0])}", raw)
    if mapping.start_date and matches(mapping.start_date.column or "", PAPERWORK):
        yield _finding("start_date_doubtful", f"{name}.{mapping.start_date.column}", raw)
    if mapping.setting and mapping.setting.column and mapping.setting.values:
        # Count the rows that are translated to "other", though their value names a setting.
        column, known = mapping.setting.column, literal("|".join(SETTING_WORDS.values()))
        yield rf"""insert into finding
            select 'value_doubtful', {literal(f"{name}.{column}")}, coalesce(sum(rows), 0), null from (
                select {table.column(column, "text")} as written, count(*) as rows from {raw}
                where lower({table.value("setting", "text")}) = 'other' group by written
            ) where regexp_matches(written, '\D\D') and regexp_full_match(lower(written), {known})"""
    if paid and all(each.times in (1, -1) for each in mapping.paid_amount):
        # Payments that are all whole numbers, and mostly large, may be in cents.
        payments = f"from mapped_{name} where paid_amount > 0 and setting <> 'inpatient'"
        yield f"""insert into tally select 'payments with cents', '{name}', 1
            {payments} and paid_amount % 1 <> 0 limit 1;
            insert into tally select if(paid_amount < 5000, 'small payments', 'large payments'), '{name}', count(*)
            {payments} and not exists (from tally where name = 'payments with cents' and key = '{name}') group by all"""
    if mapping.allowed_amount:
        yield f"""insert into tally
            select if(paid_amount > allowed_amount + 1, 'paid above allowed', 'paid within allowed'), '{name}', count(*)
            from mapped_{name} where paid_amount > 0 and allowed_amount > 0 group by all"""
    if claim_id in table.columns and table.columns[claim_id].or_row:
        yield from _rows_without_id(name, claim_id)


def _rows_without_id(name: str, claim_id: str) -> Iterator[str]:
    """Yield SQL that counts the rows of a table with no claim ids, and puts those that repeat another in doubt."""
    unnamed = f"raw.{name} where (select list_contains(names, '{claim_id}') from absent where table_name = '{name}')"
    content = f"hash(unpack(sure_hash(columns(* exclude (origin, {claim_id})))))"
    yield _finding("no_claim_id", name, unnamed)
    yield f"""create or replace table repeated_row as
        with hashed as materialized (
            select origin, {content} as content
            from {unnamed} and not list_contains(getvariable('copied_files'), file_of(origin))
        )
        select origin from hashed
        semi join (select content from hashed group by all having count(*) > 1) using (content)
        qualify row_number() over (partition by content order by origin) > 1;
        {_finding("repeated_line", name, "repeated_row")};
        insert into doubt by name
        select 'repeated_line' as check_name, '{name}' as table_name, 'dollars' as kind, person_id, setting,
            start_date as first_day, start_date as last_day, paid_amount as amount
        from mapped_{name} semi join repeated_row using (origin) where set_aside is null"""
