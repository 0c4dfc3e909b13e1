"""Finds the claims to which a table of lines or of codes belongs, though two kinds of claim may be numbered alike."""

from dataclasses import dataclass

import polars as pl

from claims_ce.draft.claims import CLAIM, Claims, claim_id_of, date_keys
from claims_ce.draft.codes import listed_code_keys
from claims_ce.draft.copies import COPY_NAME
from claims_ce.draft.keys import Choice, Keys, is_open, percent
from claims_ce.draft.people import People
from claims_ce.draft.sections import Draft
from claims_ce.draft.sighting import Table, counts_up, share
from claims_ce.ingest.layouts.column_names import says
from claims_ce.support.database import identifier


@dataclass(frozen=True)
class _Match:
    rows: pl.Series  # whether each sampled row has a claim of the other table
    rank: tuple[float, ...]  # the higher, the likelier


def _match(table: Table, ours: list[str], owner: Table, theirs: list[str]) -> _Match | None:
    """Joins by a claim id, and a person if there is one. Small numbers count only if days or names bear them out."""
    ids = ", ".join(f"{identifier(other)} as {identifier(one)}" for one, other in zip(ours, theirs, strict=True))
    with table.work.lent(table.frame.select(ours)) as sample:
        on = ", ".join(map(identifier, ours))
        found = table.work.frame(
            f"select distinct * from (select {ids} from ({owner.query})) semi join {sample} using ({on})"
        )
    marked = found.with_columns(pl.lit(True).alias("`found"))
    rows = table.frame.select(ours).join(marked, on=ours, how="left", maintain_order="left")["`found"].is_not_null()
    near = _near_in_time(table, ours, owner, theirs)
    is_named = says(ours[0], CLAIM) or (ours[0] == theirs[0] and ours[0] != "id")
    if counts_up(table.frame[ours[0]]) and not (near >= 0.8 if near is not None else is_named or ours[1:]):
        return None
    sampled = owner.frame[theirs[0]].drop_nulls()
    reach = share(sampled.is_in(found[ours[0]].implode()))
    same_kind = bool(table.named(r"\bndc")) == bool(owner.named(r"\bndc"))
    return _Match(rows, (round(share(rows), 1), ours[0] == theirs[0], same_kind, round(reach, 1)))


def _near_in_time(table: Table, ours: list[str], owner: Table, theirs: list[str]) -> float | None:
    """Returns the share of joined rows that lie within a month of their claim, or None if either has no dates."""
    sides = []
    for each, names in ((table, ours), (owner, theirs)):
        keys = date_keys(each)
        if not isinstance(start := keys.values.get("start_date"), str):
            return None
        first, last = (each.dates[name].values for name in (start, keys.column("end_date") or start))
        ids = {f"id{number}": each.frame[name] for number, name in enumerate(names)}
        sides.append(pl.DataFrame(ids | {"first": first, "last": last.fill_null(first)}).drop_nulls())
    spans = sides[1].group_by(list(ids)).agg(pl.col("first").min(), pl.col("last").max())
    both = sides[0].join(spans, on=list(ids))
    before, after = (both["first_right"] - both["first"]), (both["first"] - both["last_right"])
    return share((before.dt.total_days() <= 31) & (after.dt.total_days() <= 31)) if both.height else None


def with_header(draft: Draft, lines: Table, linked: dict[Table, Keys]) -> tuple[Table, Keys] | None:
    """Returns lines with money joined to the one table of their claims that has the people, and its key person_id."""
    ours, found = claim_id_of(lines, None), []
    for header, link in linked.items():
        theirs = claim_id_of(header, link.column("person_id"))
        if not (ours and theirs) or header.select or header.files == lines.files:
            continue
        match = _match(lines, [ours], header, [theirs]) if header.frame[theirs].is_unique().all() else None
        if match and share(match.rows) >= 0.9:
            found.append(((*match.rank, not says(header.name, COPY_NAME)), header, theirs, link))
    found.sort(key=lambda each: each[0], reverse=True)
    if not (ours and found) or (found[1:] and found[0][0] == found[1][0] and counts_up(lines.frame[ours])):
        return None
    _, header, theirs, link = found[0]
    names = [draft.place(table).values["from"] for table in (lines, header)]
    if not all(isinstance(name, str) for name in names):
        return None
    added = [name for name in header.frame.columns if name not in lines.frame.columns and name != theirs]
    if link.column("person_id") not in added:
        return None
    listed = ", ".join(f"header.{identifier(name)}" for name in added)
    on = f"header.{identifier(theirs)} = line.{identifier(ours)}"
    first, second = map(identifier, names)
    select = f"select line.*, {listed} from {first} as line left join {second} as header on {on}"
    with lines.work.lent(header.frame) as sample:
        rows = lines.work.frame(f"select line.*, {listed} from ({lines.query}) as line join {sample} as header on {on}")
    return Table(lines.work, (*lines.files, *header.files), select=select, given=rows), link


def add_codes(draft: Draft, table: Table, people: People, claims: list[Claims]) -> None:
    """Adds the table as codes, if it has some of systems that the claims with its ids lack."""
    link = people.link(table)
    person = link.column("person_id") if link and not people.is_guess(table, link) else None
    if not (claim := claim_id_of(table, person)) or says(table.name, COPY_NAME):
        return
    if not {"codes", "code"} & set(listed_code_keys(table, {claim, person or ""}).values):
        return
    found = []
    for number, each in enumerate(claims, 1):
        theirs = [each.keys.column(key) or "" for key in ("claim_id", "person_id")[: 1 + bool(person)]]
        if all(theirs) and not each.table.select:
            match = _match(table, [claim, *filter(None, [person])], each.table, theirs)
            found += [(match, number, each)] if match and share(match.rows) >= 0.1 else []
    placed = pl.Series([False] * table.frame.height)
    is_chance = counts_up(table.frame[claim])
    for match, number, each in sorted(found, key=lambda each: each[0].rank, reverse=True):
        if is_chance and share(placed.filter(match.rows)) > 0.5:  # These rows have found likelier claims.
            continue
        placed |= match.rows
        keys = Keys()
        keys.set(*(("person_id", person) if person else ("has_person", False)))
        keys.set("claim_id", claim, f"{percent(share(match.rows))} of its rows have a claim of {each.table.label}")
        tied = [
            Keys(values={"claim_table": other}, note=f"{percent(share(rival.rows))} have an id of {owner.table.label}")
            for rival, other, owner in found
            if is_chance and not person and rival.rank == match.rank and share(rival.rows.filter(match.rows)) > 0.5
        ]
        if tied[1:]:
            keys.set("claim_table", Choice(tuple(tied)), "several tables of claims have these ids")
        elif number > 1:
            keys.set("claim_table", number)
        codes = _new_codes(draft, table, {claim, person or ""}, each)
        if (day := date_keys(table).values.get("start_date")) and not is_open(day):
            codes.set("service_date", day)
        if codes.values.get("codes") or "code" in codes.values:
            draft.add("[[source.claim_code]]", table, keys | codes)


def _new_codes(draft: Draft, table: Table, taken: set[str], owner: Claims) -> Keys:
    """Returns the table's keys for codes. One that repeats the claims adds only the systems that they lack."""
    codes = listed_code_keys(table, taken)
    if "codes" in codes.values and table.files[0].item.label in draft.left_out:
        known = {system[-2:] for system in owner.keys.values.get("codes", ())}
        codes.values["codes"] = {name: each for name, each in codes.values["codes"].items() if name[-2:] not in known}
    return codes
