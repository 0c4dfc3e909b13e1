"""Draft a mapping: find the tables of people, claims, deaths, enrolment and codes, in that order."""

from dataclasses import replace

import polars as pl

from claims_ce.draft.claims import ClaimTable, find_claim_tables, rows_of
from claims_ce.draft.coverage import add_enrolment
from claims_ce.draft.keys import Choice, Keys, undecided_section
from claims_ce.draft.links import add_code_table, link_to_people
from claims_ce.draft.people import PersonTable, death_keys, find_people, person_keys
from claims_ce.draft.repeats import without_repeats
from claims_ce.draft.sections import Draft
from claims_ce.draft.tables import FIRST_YEAR, Table, percent, share_among, stacked
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.values.text_parser import CONVENTIONS

_EXAMPLES = {
    "date_order": ("03/04/2021 is 4 March", "03/04/2021 is 3 April"),
    "decimal": ("1,234 is over a thousand", "1,234 is just over one"),
}


def draft_mapping(inventory: Inventory, tables: list[Table]) -> Draft:
    draft = Draft(inventory, "mapped")
    people = find_people(tables)
    if people is None:
        doubt = "no table has one column of ids with a birth or an age. Map by hand; `select` can join two columns."
        draft.source.offer("person", doubt)
        return draft
    tables = [people.table, *(table for table in tables if table.files[0] not in people.table.files)]
    links = link_to_people(draft, tables, people)
    claims = without_repeats(draft, find_claim_tables(draft, links))
    if "death_date" not in _add_people(draft, people, claims):
        for table, link in links.items():
            if link.column("person_id") and (deaths := death_keys(table)).values:
                draft.add_section("[source.death]", table, link | deaths)
                break
    if not claims:
        doubt = "no table looks like claims, with the people's ids, a date and an amount. Describe it by hand."
        draft.source.offer("claim", doubt)
        return draft
    add_enrolment(draft, links, claims)
    if len(claims) == 1:
        _forbid_skipping(claims[0].keys)
    for each in claims:
        draft.add_section("[[source.claim]]", each.table, each.keys)
    for table in tables:
        if table.labels[0] not in draft.used_labels:
            add_code_table(draft, table, people, claims)
    _add_convention(draft, "date_order")
    _add_convention(draft, "decimal")
    for label in draft.used_labels:
        draft.left_out.pop(label, None)
    return draft


def _forbid_skipping(keys: Keys) -> None:
    """Remove each candidate that would leave out the only table of claims."""
    for key, choice in keys.choices().items():
        candidates = choice.without_skipping()
        if key == "from" and len(candidates) == 1:
            keys.set(key, candidates[0].values[key])
        else:
            keys.values[key] = Choice(candidates)


def _add_people(draft: Draft, people: PersonTable, claims: list[ClaimTable]) -> Keys:
    """Add [source.person], as a choice if the table has rivals, and return the keys of the likeliest table."""
    tables, rows, candidates = [people, *people.rivals], rows_of(claims), []
    for each in tables:
        has_claims = any(file in each.table.files for other in claims for file in other.table.files)
        keys = draft.from_key(each.table) | person_keys(each, has_claims, rows["start"])
        keys.note = f"{len(each.ids):,} people, who have {percent(share_among(rows['person'], each.ids))} of claims"
        candidates.append(keys)
    likeliest = candidates[0]
    if not people.rivals:
        draft.add_section("[source.person]", people.table, likeliest)
        return likeliest
    draft.used += [(each.table, keys) for each, keys in zip(tables, candidates, strict=True)]
    needed = [{key: each.values[key] for key in each.values if key not in ("from", "columns")} for each in candidates]
    if all(each == needed[0] for each in needed):
        count = pl.concat(each.ids for each in tables).n_unique()
        together = draft.from_key(stacked([each.table for each in tables]))
        candidates.insert(0, together | Keys(values=needed[0], note=f"all of them: {count:,} people"))
    section = undecided_section("each of these tables has people whom the others lack", candidates)
    draft.sections.append(replace(section, title="[source.person]"))
    return likeliest


def _add_convention(draft: Draft, setting: str) -> None:
    """Set date_order or decimal if some table parses either way. The other tables may show which is meant."""
    by_table = []
    for table, keys in draft.used:
        if table.files[0].is_text:
            names = {keys.column(key) for key in keys.values if key not in ("person_id", "claim_id")}  # Ids stay text.
            parsed = table.dates if setting == "date_order" else table.numbers
            columns = [parsed[name] for name in names if name in parsed]
            by_table.append({column.convention for column in columns if column.convention})
            if any(column.has_two_digit_years for column in columns):
                evidence = "years have two digits; this is the earliest that they mean"
                draft.source.set("two_digit_years_from", FIRST_YEAR, evidence)
    if {"either"} not in by_table:
        return
    usual, other, doubt = CONVENTIONS[setting]
    shown = set().union(*by_table) - {"either"}
    if len(shown) == 1:
        draft.source.set(setting, usual if "usual" in shown else other, "as other tables show")
    else:
        draft.source.offer(setting, doubt, zip((usual, other), _EXAMPLES[setting], strict=True))
