"""Finds the table of people, and in every other table the column that holds their ids."""

import re
from dataclasses import dataclass, replace

import polars as pl

from claims_ce.draft.keys import Keys, is_open, percent
from claims_ce.draft.sighting import NO_DATE, Table, counts_up, share
from claims_ce.ingest.layouts.column_names import ALLOWED, PAID, instead_of_paid, says
from claims_ce.support.database import identifier

BIRTH, DEATH = r"birth|\bdob\b|dob$|brth|\bborn|\bbday|\bbdate|\byob\b|dobyr", r"death|\bdod\b|dod$|\bdth|died|deceas"
PERSON = (
    r"member|patient|person|\bbene|enrol+ee|enrol ?id|mbr|\bpat ?(id|key|no|num)|\bpt ?(id|key|no|num)|\bmem ?(id|no)"
    r"|indiv|client|insured|recip|subject|\bmrn\b|\bpid\b|customer|claimant|participant|\bempi\b"
)
_NO_PERSON = (
    r"provider|\bprov|npi|physician|doctor|facility|hospital|pharmacy|prescrib|claim(?!ant)|clm|\bline|plan|group|zip|state"
    r"|\bage\b|sex|gender|name|date|\bdt\b|month|year|\byr\b|paid|amt|amount|days|qty|quantity|code|type|status|seq|\bcount"
)
_NOT_PEOPLE = r"provider|physician|doctor|practitioner|staff|prescriber|npi"
_IDENTIFYING = (
    r"name|address|street|phone|mail|ssn|social|zip|postal|city|"
    r"licen|passport|birth|death|deceas|died|(?<!medica)id$|mrn|num(ber)?$|key$"
)
_AN_ID = r"(?<!pa)(?<!medica)id$|\bid\b|key|\bno\b|no$|num|nbr|\bref|acc(oun)?t"
_CLAIM_DAY = r"serv|svc|\bdos\b|from|start|fill|visit|admi"


@dataclass(frozen=True)
class People:
    table: Table
    id: str
    ids: pl.Series
    rivals: tuple["People", ...] = ()

    def link(self, table: Table) -> Keys | None:
        """The key person_id for another table, if it has a column that could be that."""
        found = []
        for name in table.columns:
            joined, rank = share(table.frame[name].is_in(self.ids.implode())), _rank(name, self.id)
            if rank < 3 and table.frame[name].n_unique() < min(table.frame.height, len(self.ids), 200) / 4:
                continue
            own = table is self.table and name == self.id
            if own or (
                table.filled(name) > 0.5 and ((rank and joined > 0.5) or (rank == 3 and says(name, "id|key|n[ou]")))
            ):
                is_chance = not own and self._by_chance(table, name)
                rank = 0 if is_chance else rank + (name == self.id and rank == 3)
                if not is_chance or says(name, _AN_ID):
                    found.append((own, joined > 0.5, rank, joined, name))
        if not found:
            return None
        (own, _, rank, joined, name), *others = sorted(found, reverse=True)
        tied = [each[4] for each in others if each[2] == rank and each[3] > joined - 0.02 and not own]
        tied = [each for each in tied if not table.frame[each].equals(table.frame[name], check_names=False)]
        keys, evidence = Keys(), f"{percent(joined)} of its rows have a person of {self.table.label}"
        is_chance = not own and not rank
        if not (tied or joined < 0.9 or is_chance):
            keys.set("person_id", name, evidence)
            return keys
        doubt = "several columns have the people's ids" if tied else evidence
        doubt += ", but small numbers can fall among them by chance" * is_chance
        shares = {each[4]: each[3] for each in found}
        options = [
            (each, f"{percent(shares[each])} of rows have a person; {table.frame[each].n_unique():,} different values")
            for each in (name, *tied)
        ]
        keys.offer("person_id", doubt, options)
        return keys

    def is_guess(self, table: Table, link: Keys) -> bool:
        """Returns whether nothing but a likeness of small numbers speaks for this link."""
        return is_open(link.values["person_id"]) and self._by_chance(table, link.column("person_id") or "")

    def _by_chance(self, table: Table, name: str) -> bool:
        """Returns whether the column is not named as a person's id, and has numbers that any counter could have."""
        values = table.frame[name]
        if name == self.id:  # A bare "id" that is new on each row of payments numbers those rows.
            is_named = name != "id" or not (table.named(PAID) and values.is_unique().all())
        else:
            is_named = _rank(name) == 3 and (says(name, _AN_ID) or not says(name, r"\w \w"))
        return not is_named and counts_up(values) and share(values.str.len_chars() <= 4) > 0.5


def _rank(name: str, person_id: str = "") -> int:
    """How much the name sounds like a person's id."""
    if says(name, f"{_NO_PERSON}|{PAID}|{ALLOWED}") or instead_of_paid(name):
        return 0
    if says(name, PERSON):
        return 3
    return 1 if says(name, "subscr|family|household|policy|contract|^(row |record )?id$") and name != person_id else 2


def _birth(table: Table) -> Keys | None:
    keys, named = Keys(), table.named(BIRTH, but="place|country|state|city|weight|spouse|subscr")
    years = [
        name
        for name in named
        if name in table.numbers and share(table.numbers[name].values.is_between(1880, 2100)) > 0.9
    ]
    ages = [
        name
        for name in table.named(r"\bage\b|^(patient|member|pat)age|^age(at|in|on|y)", but="group|band|grp|cat")
        if name in table.numbers
    ]
    if dated := [name for name in named if name in table.dates and not table.dates[name].months]:
        keys.set("birth_date", dated[0], _span(table, dated[0]))
    elif years:
        keys.set("birth_year", years[0], "taken as 1 July")
    elif ages:
        keys.set("age", ages[0], "the data have no birth dates")
        days = [name for name in table.named(f"as ?of|{_CLAIM_DAY}", but="cover|enrol|elig") if name in table.dates]
        year = re.findall(r"(?:19|20)\d\d", ages[0])
        if year or (columns := table.named(r"^(\w+ )?(year|yr)$")):
            keys.set("age_in", int(year[0]) if year else columns[0])
        elif days and (table.named(PAID) or says(days[0], "as ?of")):
            keys.set("age_on", days[0], "each row's age is taken as that on its own date")
        else:
            keys.offer("age_on", "on which day was the age true? It can be any date, or a column of dates")
    return keys if keys.values else None


def _span(table: Table, column: str) -> str:
    years = table.dates[column].values.dt.year()
    return f"years {years.min()!s} to {years.max()!s}"


def find_people(tables: list[Table]) -> People | None:
    """The table with births or ages whose ids most rows of the tables with payments have."""
    paying = [table for table in tables if table.named(PAID + "|amount|amt|cost")] or tables
    found = []
    for table in tables:
        birth = None if says(table.name, _NOT_PEOPLE) else _birth(table)
        if birth is None:
            continue
        alike = [other for other in tables if set(other.files[0].columns) == set(table.files[0].columns)]
        if table is not alike[0]:
            continue
        whole = replace(table, files=tuple(file for each in alike for file in each.files)) if alike[1:] else table
        born = next(iter(birth.values.values()))
        for name in table.columns:
            rank = 3 if name == "id" and table not in paying else _rank(name)
            if not rank or table.filled(name) < 0.9 or name == born or (name in table.dates and rank < 3):
                continue
            variety = table.frame.group_by(name).agg(pl.col(born).n_unique().alias("`"))["`"]
            if share(variety > (12 if "age" in birth.values else 1)) > 0.05:  # Several people share this value.
                continue
            ids = whole.work.frame(f"select distinct {identifier(name)} from ({whole.query})").to_series().drop_nulls()
            people = People(whole, name, ids)
            links = [(other, link.column("person_id")) for other in paying if (link := people.link(other))]
            joined = sum(
                other.rows * share(other.frame[column].is_in(ids.implode())) for other, column in links if column
            )
            reach = round(joined / sum(other.rows for other in paying), 2)
            found.append(
                ((table not in paying, reach, rank, len(ids), "birth_date" in birth.values, -table.rows), people)
            )
    # A table of people alone is preferred to a flat one, unless it lacks many who have claims.
    best = max((score[1] for score, _ in found), default=0)
    found = sorted((each for each in found if each[0][1] >= 0.9 * best), key=lambda each: each[0], reverse=True)
    if not found:
        return None
    first = found[0][1]
    rivals = [
        each
        for score, each in found
        if score[:3] == found[0][0][:3] and each.table.files != first.table.files
        if 0 < share(each.ids.is_in(first.ids.implode())) < 1
    ]
    return replace(first, rivals=tuple(rivals))


def death_keys(table: Table) -> Keys:
    """An empty column of deaths is still the column of deaths."""
    keys, named = Keys(), [name for name in table.frame.columns if says(name, DEATH)]
    dated = [name for name in named if name in table.dates]
    unread = [name for name in named if says(name, r"date|\bdt\b|dod") and not says(name, "flag|ind|valid|sw")]
    if dated or unread:
        name = max(dated, key=table.filled) if dated else unread[0]
        text = table.frame[name].drop_nulls()
        blanks = dict.fromkeys(text.filter(text.str.contains(NO_DATE)).unique().sort(), "")
        count = table.dates[name].values.count() if dated else 0
        evidence = f"filled in {percent(count / max(1, table.frame.height))} of rows"
        keys.set("death_date", {"column": name, "values": blanks} if blanks else name, evidence)
    return keys


def person_keys(people: People, is_flat: bool, days: pl.Series) -> Keys:
    """Returns the keys of [source.person]. `days` are those of the claims, which suggest when an age was true."""
    table, keys = people.table, Keys()
    keys.set("person_id", people.id, f"{len(people.ids):,} people")
    keys.update(_birth(table) or Keys())
    if is_open(keys.values.get("age_on")) and days.count():
        options = [(days.max(), "the day of the last claim"), (days.min(), "the day of the first claim")]
        keys.offer("age_on", keys.evidence["age_on"], options)
    if sexes := table.named(r"sex|gender|gndr|\bgdr\b"):
        levels = table.levels(sexes[0])
        keys.set("sex", sexes[0], f"values {', '.join(filter(None, levels))}" if len(levels) < 6 else "")
    keys.update(death_keys(table))
    used = {keys.column(key) for key in keys.values}
    others = [
        name
        for name in table.columns
        if name not in used and name not in table.dates and not says(name, _IDENTIFYING) and not is_flat
        if table.frame[name].n_unique() <= min(60, max(3, len(people.ids) / 3))
    ]
    if others:
        keys.set("columns", {name: name for name in others[:30]}, "for covariates")
    return keys
