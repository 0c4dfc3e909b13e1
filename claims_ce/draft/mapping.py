"""Drafts a mapping: gives each table its part, and says why any is left out."""

from dataclasses import replace

import polars as pl

from claims_ce.draft import coverage
from claims_ce.draft.claims import Claims, claim_id_of, date_keys, draft_claims
from claims_ce.draft.codes import code_keys
from claims_ce.draft.copies import COPY_NAME, without_copies
from claims_ce.draft.keys import Choice, Keys, percent, whole_section
from claims_ce.draft.links import add_codes, with_header
from claims_ce.draft.money import amounts_of, is_payment, is_plain_amount
from claims_ce.draft.people import People, death_keys, find_people, person_keys
from claims_ce.draft.repeats import doubt_table, without_repeats
from claims_ce.draft.sections import Draft, offer_to_skip
from claims_ce.draft.sighting import FIRST_YEAR, SAMPLE, Table, share
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.values.typist import CONVENTIONS
from claims_ce.study.choices import SKIP
from claims_ce.support.database import identifier

CLAIMS_NAME = r"claim|clm|medical|pharm|\brx\b|inpat|outpat|carrier|profession|facility|institution|encounter|fills"
_OTHER_MONEY = (
    r"premium|auth|summary|totals?\b|budget|risk|quote|estimate|appoint|accumul|invoice|enrol|elig|member ?month"
)
_NO_ROWS = pl.DataFrame(schema={"person": pl.String, "claim": pl.String, "start": pl.Date, "paid": pl.Float64})
_EXAMPLES = {
    "mdy": "03/04/2021 is 4 March",
    "dmy": "03/04/2021 is 3 April",
    ".": "1,234 is over a thousand",
    ",": "1,234 is just over one",
}


def draft_mapping(inventory: Inventory, tables: list[Table]) -> Draft:
    draft = Draft(inventory)
    people = find_people(tables)
    if people is None:
        cause = "no table has one column of ids with a birth or an age. Map by hand; `select` can join two columns."
        draft.source.offer("person", cause)
        return draft
    tables = [people.table, *(table for table in tables if table.files[0] not in people.table.files)]
    linked = _linked(draft, tables, people)
    claims = without_repeats(draft, _claims(draft, linked))
    _add_people(draft, people, linked, claims)
    if not claims:
        cause = "no table looks like claims, with the people's ids, a date and an amount. Describe it by hand."
        draft.source.offer("claim", cause)
        return draft
    _add_coverage(draft, linked, claims)
    for each in claims:
        if not claims[1:]:
            _must_be_read(each.keys)
        draft.add("[[source.claim]]", each.table, each.keys)
    taken = {file.item.label for table, _ in draft.used for file in table.files}
    for table in (each for each in tables if each.files[0].item.label not in taken):
        add_codes(draft, table, people, claims)
    _add_conventions(draft)
    for table, _ in draft.used:
        for file in table.files:
            draft.left_out.pop(file.item.label, None)
    return draft


def _must_be_read(keys: Keys) -> None:
    """Takes from the only table of claims each candidate that would leave it out."""
    for key, value in keys.values.items():
        if isinstance(value, Choice):
            left = tuple(each for each in value.candidates if SKIP not in each.values)
            if key == "from" and len(left) == 1:
                keys.set(key, left[0].values[key])
            else:
                keys.values[key] = Choice(left)


def _add_people(draft: Draft, people: People, linked: dict[Table, Keys], claims: list[Claims]) -> None:
    rows = pl.concat([_NO_ROWS, *(each.rows for each in claims)])
    paying = [file for each in claims for file in each.table.files]

    def keys_of(each: People) -> Keys:
        keys = draft.place(each.table) | person_keys(each, any(f in each.table.files for f in paying), rows["start"])
        reach = percent(share(rows["person"].is_in(each.ids.implode())))
        return replace(keys, note=f"{len(each.ids):,} people, who have {reach} of claims")

    keys = keys_of(people)
    if people.rivals:
        rivals = [people, *people.rivals]
        candidates = [keys_of(each) for each in rivals]
        needed = [
            {key: value for key, value in each.values.items() if key not in ("from", "columns")} for each in candidates
        ]
        if all(each == needed[0] for each in needed):
            table = replace(people.table, files=tuple(file for each in rivals for file in each.table.files))
            count = pl.concat(each.ids for each in rivals).n_unique()
            candidates.insert(0, draft.place(table) | Keys(values=needed[0], note=f"all of them: {count:,} people"))
        doubt = "each of these tables has people whom the others lack"
        draft.sections.append(replace(whole_section(doubt, candidates), title="[source.person]"))
        draft.used += [(each.table, keys_of(each)) for each in rivals]
    else:
        draft.add("[source.person]", people.table, keys)
    for table, link in linked.items() if "death_date" not in keys.values else ():
        if link.column("person_id") and (deaths := death_keys(table)).values:
            draft.add("[source.death]", table, link | deaths)
            break


def _linked(draft: Draft, tables: list[Table], people: People) -> dict[Table, Keys]:
    """Returns the tables that have a column of people, each sampled by that, and lines joined to their claims."""
    links = {table: link for table in tables if (link := people.link(table))}
    one_in = min(max(table.rows for table in tables) // SAMPLE, len(people.ids) // 200) + 1
    samples = {table: table.sampled(link.column("person_id") or "", one_in) for table, link in links.items()}
    samples = {table: sample if sample.frame.height else table for table, sample in samples.items()}
    linked = {samples[table]: link for table, link in links.items()}
    sure = {samples[table]: link for table, link in links.items() if not people.is_guess(table, link)}
    for lines in tables:
        if samples.get(lines) in sure or not any(map(is_payment, amounts_of(lines, set()))):
            continue
        if joined := with_header(draft, lines, sure):
            linked.pop(samples.get(lines, lines), None)
            linked[joined[0]] = joined[1]
        elif lines in links or date_keys(lines).values:
            keys = links.get(lines, Keys())
            if not keys.values:
                keys.offer("person_id", f"{lines.label} has payments, and no column with the people's ids.")
            linked[samples.get(lines, lines)] = keys
    return linked


def _claims(draft: Draft, linked: dict[Table, Keys]) -> list[Claims]:
    found = []
    for table, link in linked.items():
        amounts = amounts_of(table, set())
        is_care = says(table.name, "claim|clm") or (
            says(table.name, "invoice") and code_keys(table, set(), None).values
        )
        if not amounts or (says(table.name, _OTHER_MONEY) and not is_care):
            if amounts:
                draft.leave(table, "by its name, its money is not that of claims")
            continue
        overlap = False
        if len(table.files) > 1 and not table.select:
            sifted = without_copies(table.work, table.files)
            draft.left_out |= sifted.copies
            table, overlap = replace(table, files=tuple(sifted.kept)) if sifted.copies else table, sifted.overlap
        keys = draft.place(table) | link
        if isinstance(link.values["person_id"], Choice):
            offer_to_skip(keys, "person_id", "")
        if (each := draft_claims(table, keys)) is None:
            if any(map(is_payment, amounts)) and says(table.name, CLAIMS_NAME) and not says(table.name, COPY_NAME):
                keys.offer("start_date", f"{table.label} has payments and no dates that can be read.")
                offer_to_skip(keys, "start_date", "")
                found.append(Claims(table, keys, _NO_ROWS))
            continue
        paid, named = each.keys.column("paid_amount") or "", says(table.name, CLAIMS_NAME)
        has_parts = "codes" in keys.values or says(keys.column("claim_id") or "", "claim|clm")
        if not (named or is_payment(paid) or (has_parts and is_plain_amount(paid))):
            draft.leave(table, "none of its amounts is a payment")
            continue
        if "from" in keys.values and overlap and not keys.column("claim_id"):
            keys.values.pop("claim_id", None)
            keys.set("from", _overlapping(draft, table), "these files share some rows, and have no claim id.")
        elif "from" in keys.values and not (named or has_parts):
            doubt_table(each, "it has payments, but no claim id and no codes", "")
        found.append(each)
    return [each for each in found if each.rows.height or not _is_lines_of(each.table, each.keys, found)]


def _overlapping(draft: Draft, table: Table) -> Choice:
    """Returns the ways to read files that share rows: each row once, every row, or one file alone."""
    query = " union by name ".join(f"select * from {identifier(draft.name_of(file))}" for file in table.files)
    distinct = table.work.value(f"select count(*) from (select distinct * from ({table.query}))")
    whole = draft.place(table)
    alone = (replace(table, files=(file,)) for file in table.files[:4])
    return Choice(
        (
            Keys(values={"select": query}, note=f"equal rows count once: {distinct:,} rows", reads=whole.reads),
            replace(whole, note=f"every row counts: {table.rows:,} rows"),
            *(replace(draft.place(each), note=f"{each.rows:,} rows") for each in alone),
        )
    )


def _is_lines_of(table: Table, link: Keys, claims: list[Claims]) -> bool:
    """Whether the table's money is that of claims in another table. It can then give them their codes."""
    person = link.column("person_id")
    claim, paid = (
        claim_id_of(table, person),
        [each for name, each in amounts_of(table, set()).items() if is_payment(name)],
    )
    if not (person and claim):
        return False
    lines = pl.DataFrame({"person": table.frame[person], "claim": table.frame[claim], "line": paid[0]})
    totals = lines.group_by("person", "claim").agg(pl.col("line").sum())
    joined = (totals.join(each.rows, on=["person", "claim"], how="left") for each in claims)
    return any(share(((each["line"] - each["paid"]).abs() < 0.021).fill_null(False)) > 0.99 for each in joined)


def _add_coverage(draft: Draft, linked: dict[Table, Keys], claims: list[Claims]) -> None:
    rows = pl.concat(each.rows for each in claims)
    found: list[coverage.Coverage] = []
    paying = {file.item.label for each in claims for file in each.table.files}
    paying |= {label for label in draft.left_out if not says(label, coverage.COVERAGE)}
    alike: dict[object, list[Table]] = {}
    for table, link in linked.items():
        if link.column("person_id") and not table.select:
            named = says(table.name, coverage.COVERAGE) and not says(table.name, f"{COPY_NAME}|{coverage.OTHER_SPANS}")
            alike.setdefault(frozenset(table.frame.columns) if named else table, []).append(table)
    for first, *others in alike.values():
        table = (
            replace(first, files=tuple(file for each in (first, *others) for file in each.files)) if others else first
        )
        link = draft.place(table) | linked[first]
        found += coverage.candidates(table, link, rows, table.files[0].item.label in paying)
    found += coverage.across_tables(found, rows)
    offered, keys = coverage.decide(found, rows)
    for each in found:
        if each.table.files[0].item.label not in draft.left_out and not each.is_named and not each.is_care:
            draft.leave(each.table, "its spans are not named as coverage")
    draft.sections.append(replace(keys, title="[source.enrollment]"))
    draft.used += [(each.table, each.keys) for each in offered]


def _add_conventions(draft: Draft) -> None:
    """What one table leaves open about dates and decimals, the others may settle."""
    for setting, kind in (("date_order", "dates"), ("decimal", "numbers")):
        needs = []
        for table, keys in draft.used:
            names = {keys.column(key) for key in keys.values if key not in ("person_id", "claim_id")}
            readings = [each for name, each in getattr(table, kind).items() if name in names and table.files[0].is_text]
            needs.append({each.needs for each in readings} - {None})
            if any(each.short_years for each in readings):
                draft.source.set(
                    "two_digit_years_from", FIRST_YEAR, "years have two digits; this is the earliest that they mean"
                )
        if {"either"} in needs:
            usual, other, doubt = CONVENTIONS[setting]
            ways = [way for name, way in (("usual", usual), ("other", other)) if any(name in each for each in needs)]
            if len(ways) == 1:
                draft.source.set(setting, ways[0], "as other tables show")
            else:
                draft.source.offer(setting, doubt, [(way, _EXAMPLES[way]) for way in (usual, other)])
