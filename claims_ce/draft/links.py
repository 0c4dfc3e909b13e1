"""Link tables to people, and tables of lines or codes to their claims. Two kinds of claim may be numbered alike."""

import polars as pl

from claims_ce.draft.claim_columns import claim_id_of, date_keys, last_days
from claims_ce.draft.claims import ClaimTable
from claims_ce.draft.codes import code_table_keys, kind_of_code
from claims_ce.draft.keys import Keys, decided, undecided
from claims_ce.draft.money import payments_of
from claims_ce.draft.names import CLAIM, COPY
from claims_ce.draft.people import PersonTable
from claims_ce.draft.sections import Draft
from claims_ce.draft.tables import SAMPLE_ROWS, Table, looks_like_counter, percent, share, share_among
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.support.database import identifier

_FEWEST_SAMPLED_PEOPLE = 200


def link_to_people(draft: Draft, tables: list[Table], people: PersonTable) -> dict[Table, Keys]:
    """Return the key person_id of each table, sampled by person. Lines that lack people are joined to their claims."""
    links = {table: link for table in tables if (link := people.link(table))}
    one_in = min(max(table.rows for table in tables) // SAMPLE_ROWS, len(people.ids) // _FEWEST_SAMPLED_PEOPLE) + 1
    sampled = {table: table.sampled_by(link.column("person_id"), one_in) for table, link in links.items()}
    linked = {sampled[table]: link for table, link in links.items()}
    certain = {sampled[table]: link for table, link in links.items() if not people.is_guess(table, link)}
    for table in tables:
        if sampled.get(table) in certain or not payments_of(table):
            continue
        if joined := _with_header(draft, table, certain):
            linked.pop(sampled.get(table, table), None)
            linked |= joined
        elif table not in links and date_keys(table).values:
            linked[table] = undecided("person_id", f"{table.label} has payments, and no column with the people's ids.")
    return linked


def _match(table: Table, ours: list[str], claims: Table, theirs: list[str]) -> tuple[pl.Series, tuple[float, ...]]:
    """Return whether each sampled row has one of the claims, and a score that is higher for a likelier match.

    The columns are a claim's id, and a person's if there is one. Small numbers count only if days or names agree.
    """
    renamed = ", ".join(f"{identifier(other)} as {identifier(one)}" for one, other in zip(ours, theirs, strict=True))
    ids, on = table.sample.select(ours), ", ".join(map(identifier, ours))
    with table.work.registered(ids) as sample:
        query = f"select distinct * from (select {renamed} from ({claims.query})) semi join {sample} using ({on})"
        found = table.work.frame(query)
    rows = ids.join(found, on=ours, how="left", maintain_order="left", coalesce=False)[f"{ours[0]}_right"].is_not_null()
    if looks_like_counter(ids[ours[0]]):
        near = _share_near_in_time(table, ours, claims, theirs)
        is_named = matches(ours[0], CLAIM) or ours[0] == theirs[0] != "id" or len(ours) > 1
        rows &= is_named if near is None else near >= 0.8
    with_rows = share_among(claims.sample[theirs[0]], found[ours[0]])
    same_kind = bool(table.named(r"\bndc")) == bool(claims.named(r"\bndc"))
    return rows, (round(share(rows), 1), ours[0] == theirs[0], same_kind, round(with_rows, 1))


def _share_near_in_time(table: Table, ours: list[str], claims: Table, theirs: list[str]) -> float | None:
    """Return the share of joined rows that lie within a month of their claim, or None if either has no dates."""
    sides = []
    for side, names in ((table, ours), (claims, theirs)):
        keys = date_keys(side)
        if "start_date" not in keys or keys.is_open("start_date"):
            return None
        days = {"first": side.dates[keys.column("start_date")].values, "last": last_days(side, keys)}
        ids = {f"id{index}": side.sample[name] for index, name in enumerate(names)}
        sides.append(pl.DataFrame(ids | days).drop_nulls())
    spans = sides[1].group_by(list(ids)).agg(start=pl.col("first").min(), end=pl.col("last").max())
    both = sides[0].join(spans, on=list(ids))
    before, after = both["start"] - both["first"], both["first"] - both["end"]
    return share((before.dt.total_days() <= 31) & (after.dt.total_days() <= 31)) if both.height else None


def _with_header(draft: Draft, lines: Table, links: dict[Table, Keys]) -> dict[Table, Keys]:
    """Return the lines joined to the one table that has their claims and people, with its link, or else nothing."""
    ours, found = claim_id_of(lines), []
    for header, link in links.items():
        theirs = claim_id_of(header, link.column("person_id"))
        if ours and theirs and header.files != lines.files and header.sample[theirs].is_unique().all():
            rows, score = _match(lines, [ours], header, [theirs])
            if share(rows) >= 0.9:
                found.append(((*score, not matches(header.name, COPY)), header, theirs))
    found.sort(key=lambda entry: entry[0], reverse=True)
    if not found or (len(found) > 1 and found[0][0] == found[1][0] and looks_like_counter(lines.sample[ours])):
        return {}
    _, header, theirs = found[0]
    names = [*draft.names_of(lines.files), *draft.names_of(header.files)]
    added = [name for name in header.sample.columns if name not in lines.sample.columns and name != theirs]
    if len(names) > 2 or links[header].column("person_id") not in added:
        return {}
    columns = "line.*, " + ", ".join(f"header.{identifier(name)}" for name in added)
    on = f"header.{identifier(theirs)} = line.{identifier(ours)}"
    select = f"select {columns} from {identifier(names[0])} as line left join {identifier(names[1])} as header on {on}"
    with lines.work.registered(header.sample) as sample:
        joined = lines.work.frame(f"select {columns} from ({lines.query}) as line join {sample} as header on {on}")
    return {Table(lines.work, lines.files + header.files, select=select, given_sample=joined): links[header]}


def add_code_table(draft: Draft, table: Table, people: PersonTable, claims: list[ClaimTable]) -> None:
    """Add [[source.claim_code]] for each table of claims to which this table's rows give further codes."""
    link = people.link(table)
    person = link.column("person_id") if link and not people.is_guess(table, link) else ""
    claim = claim_id_of(table, person)
    if not claim or matches(table.name, COPY):
        return
    codes = code_table_keys(table, {claim, person})
    if not codes.values:
        return
    if isinstance(day := date_keys(table).values.get("start_date"), str):
        codes.set("service_date", day)
    ours, joins = [claim, person] if person else [claim], []
    for number, owner in enumerate(claims, 1):
        theirs = [owner.keys.column("claim_id"), owner.keys.column("person_id")][: len(ours)]
        if all(theirs) and not owner.table.select:
            rows, score = _match(table, ours, owner.table, theirs)
            if share(rows) >= 0.1:
                joins.append((score, rows, number, owner))
    is_counter, assigned = looks_like_counter(table.sample[claim]), pl.repeat(False, table.sample.height, eager=True)
    for score, rows, number, owner in sorted(joins, key=lambda match: match[0], reverse=True):
        if is_counter and share(assigned.filter(rows)) > 0.5:  # These rows have found likelier claims.
            continue
        assigned |= rows
        keys = decided("person_id", person) if person else decided("has_person", False)
        keys.set("claim_id", claim, f"{percent(share(rows))} of its rows have a claim of {owner.table.label}")
        tied = [
            (rival_number, f"{percent(share(rival_rows))} have an id of {rival.table.label}")
            for rival_score, rival_rows, rival_number, rival in joins
            if rival_score == score and share(rival_rows.filter(rows)) > 0.5
        ]
        if is_counter and not person and len(tied) > 1:
            keys |= undecided("claim_table", "several tables of claims have these ids", tied)
        elif number > 1:
            keys.set("claim_table", number)
        keys |= codes
        if "codes" in keys and table.labels[0] in draft.left_out:  # It repeats the claims, so only new kinds count.
            listed = keys.values["codes"]
            keys.values["codes"] = {each: listed[each] for each in listed if kind_of_code(each) not in owner.details}
        if keys.values.get("codes") or "code" in keys:
            draft.add_section("[[source.claim_code]]", table, keys)
