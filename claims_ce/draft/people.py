"""Find the table of people, and in every other table the column that holds their ids."""

import re
from dataclasses import dataclass, replace

import polars as pl

from claims_ce.draft.keys import Keys, decided, undecided
from claims_ce.draft.names import BIRTH, DEATH, PERSON
from claims_ce.draft.tables import NO_DATE, Table, looks_like_counter, percent, share, share_among, stacked
from claims_ce.ingest.layouts.column_names import ALLOWED, PAID, instead_of_paid, matches
from claims_ce.support.database import identifier

_NO_PERSON = (
    r"provider|\bprov|npi|physician|doctor|facility|hospital|pharmacy|prescrib|claim(?!ant)|clm|\bline|plan|group|zip|state"
    r"|\bage\b|sex|gender|name|date|\bdt\b|month|year|\byr\b|paid|amt|amount|days|qty|quantity|code|type|status|seq|\bcount"
)
_TABLE_OF_PROVIDERS = r"provider|physician|doctor|practitioner|staff|prescriber|npi"
_IDENTIFYING = (
    r"name|address|street|phone|mail|ssn|social|zip|postal|city|"
    r"licen|passport|birth|death|deceas|died|(?<!medica)id$|mrn|num(ber)?$|key$"
)
_AN_ID = r"(?<!pa)(?<!medica)id$|\bid\b|key|\bno\b|no$|num|nbr|\bref|acc(oun)?t"
_AGE = r"\bage\b|^(patient|member|pat)age|^age(at|in|on|y)"
_AGE_DATE = r"as ?of|serv|svc|\bdos\b|from|start|fill|visit|admi"
# These rank a column by how much its name sounds like a person's id.
_UNLIKELY, _HOUSEHOLD, _POSSIBLE, _LIKELY, _SAME_NAME = range(5)


@dataclass(frozen=True)
class PersonTable:
    table: Table
    id_column: str
    ids: pl.Series
    rivals: tuple["PersonTable", ...] = ()  # equally likely tables that have some of these people, and others

    def link(self, table: Table) -> Keys | None:
        """Return the key person_id for a table, if it has a column that could be that."""
        ranks = {name: rank for name in table.columns if (rank := self._rank(table, name)) is not None}
        matched = {name: share_among(table.sample[name], self.ids) for name in ranks}
        names = sorted(ranks, key=lambda name: (matched[name] > 0.5, ranks[name], matched[name], name), reverse=True)
        if not names:
            return None
        is_key = table is self.table and self.id_column in names
        best = self.id_column if is_key else names[0]
        close = [name for name in names if ranks[name] == ranks[best] and matched[name] > matched[best] - 0.02]
        tied = [name for name in close if not table.sample[name].equals(table.sample[best])]
        evidence = f"{percent(matched[best])} of its rows have a person of {self.table.label}"
        if is_key or (not tied and matched[best] >= 0.9 and ranks[best] != _UNLIKELY):
            return decided("person_id", best, evidence)
        doubt = "several columns have the people's ids" if tied else evidence
        if ranks[best] == _UNLIKELY:
            doubt += ", but small numbers can fall among them by chance"
        options = []
        for name in (best, *tied):
            distinct = table.sample[name].n_unique()
            options.append((name, f"{percent(matched[name])} of rows have a person; {distinct:,} different values"))
        return undecided("person_id", doubt, options)

    def _rank(self, table: Table, name: str) -> int | None:
        """Return how likely the column is to hold the people's ids, or None if it cannot."""
        values, rank = table.sample[name], _rank_of_name(name, self.id_column)
        if rank == _UNLIKELY or (rank < _LIKELY and values.n_unique() < min(len(values), len(self.ids), 200) / 4):
            return None
        if table is not self.table or name != self.id_column:
            is_named_id = rank == _LIKELY and matches(name, "id|key|n[ou]")
            if table.share_filled(name) <= 0.5 or not (is_named_id or share_among(values, self.ids) > 0.5):
                return None
            if self._matches_by_chance(table, name):
                return _UNLIKELY if matches(name, _AN_ID) else None
        return _SAME_NAME if rank == _LIKELY and name == self.id_column else rank

    def is_guess(self, table: Table, link: Keys) -> bool:
        """Return whether nothing but a likeness of small numbers speaks for this link."""
        return link.is_open("person_id") and self._matches_by_chance(table, link.column("person_id"))

    def _matches_by_chance(self, table: Table, name: str) -> bool:
        """Return whether the column is not named as a person's id, and has numbers that any counter could have."""
        values = table.sample[name]
        if name == self.id_column:  # A bare "id" that is new on each row of payments numbers those rows.
            is_named = name != "id" or not (table.named(PAID) and values.is_unique().all())
        else:
            is_named = _rank_of_name(name) == _LIKELY and (matches(name, _AN_ID) or not matches(name, r"\w \w"))
        return not is_named and share(values.str.len_chars() <= 4) > 0.5 and looks_like_counter(values)


def _rank_of_name(name: str, id_column: str = "") -> int:
    if matches(name, f"{_NO_PERSON}|{PAID}|{ALLOWED}") or instead_of_paid(name):
        return _UNLIKELY
    if matches(name, PERSON):
        return _LIKELY
    is_household = matches(name, "subscr|family|household|policy|contract|^(row |record )?id$")
    return _HOUSEHOLD if is_household and name != id_column else _POSSIBLE


def _birth_keys(table: Table) -> Keys | None:
    """Return the key for a date of birth, or else for a year of birth, or else for an age and when it was true."""
    births = table.named(BIRTH, but="place|country|state|city|weight|spouse|subscr")
    for name in births:
        if name in table.dates and not table.dates[name].is_months:
            years = table.dates[name].values.dt.year()
            return decided("birth_date", name, f"years {years.min()!s} to {years.max()!s}")
    for name in births:
        if name in table.numbers and table.share_between(name, 1880, 2100) > 0.9:
            return decided("birth_year", name, "taken as 1 July")
    ages = table.named_numbers(_AGE, but="group|band|grp|cat")
    if not ages:
        return None
    keys = decided("age", ages[0], "the data have no birth dates")
    days = [name for name in table.named(_AGE_DATE, but="cover|enrol|elig") if name in table.dates]
    if year := re.search(r"(19|20)\d\d", ages[0]):
        return keys | decided("age_in", int(year[0]))
    if columns := table.named(r"^(\w+ )?(year|yr)$"):
        return keys | decided("age_in", columns[0])
    if days and (table.named(PAID) or matches(days[0], "as ?of")):
        return keys | decided("age_on", days[0], "each row's age is taken as that on its own date")
    return keys | undecided("age_on", "on which day was the age true? It can be any date, or a column of dates")


def find_people(tables: list[Table]) -> PersonTable | None:
    """Return the table with births or ages whose ids most rows of the tables with payments have."""
    paying = [table for table in tables if table.named(f"{PAID}|amount|amt|cost")] or tables
    found = []
    for table in tables:
        alike = [other for other in tables if set(other.files[0].columns) == set(table.files[0].columns)]
        if table is not alike[0] or matches(table.name, _TABLE_OF_PROVIDERS) or not (birth := _birth_keys(table)):
            continue
        born, whole = next(iter(birth.values.values())), stacked(alike)
        for name in table.columns:
            rank = _LIKELY if name == "id" and table not in paying else _rank_of_name(name)
            is_date = rank < _LIKELY and name in table.dates
            if rank == _UNLIKELY or table.share_filled(name) < 0.9 or name == born or is_date:
                continue
            births = table.sample.group_by(name).agg(pl.col(born).n_unique())[born]
            if share(births > (12 if "age" in birth else 1)) > 0.05:  # Several people share a value of this column.
                continue
            ids = whole.work.frame(f"select distinct {identifier(name)} from ({whole.query})").to_series().drop_nulls()
            people = PersonTable(whole, name, ids)
            links = [(other, link.column("person_id")) for other in paying if (link := people.link(other))]
            matched_rows = sum(other.rows * share_among(other.sample[column], ids) for other, column in links)
            matched = round(matched_rows / sum(other.rows for other in paying), 2)
            found.append((matched, (table not in paying, matched, rank), ("birth_date" in birth, -table.rows), people))
    if not found:
        return None
    # A table of people alone is preferred to one that also has claims, unless it lacks many who have claims.
    most = max(matched for matched, *_ in found)
    scored = [(score, (len(each.ids), tie), each) for matched, score, tie, each in found if matched >= 0.9 * most]
    scored.sort(key=lambda entry: entry[:2], reverse=True)
    best_score, _, best = scored[0]
    others = [each for score, _, each in scored if score == best_score and each.table.files != best.table.files]
    return replace(best, rivals=tuple(each for each in others if 0 < share_among(each.ids, best.ids) < 1))


def death_keys(table: Table) -> Keys:
    """Return the key death_date, if the table has such a column. An empty one counts too."""
    named = [name for name in table.sample.columns if matches(name, DEATH)]
    dated = [name for name in named if name in table.dates]
    unparsed = [name for name in named if matches(name, r"date|\bdt\b|dod") and not matches(name, "flag|ind|valid|sw")]
    if not (dated or unparsed):
        return Keys()
    name = max(dated, key=table.share_filled) if dated else unparsed[0]
    blanks, deaths = table.as_blanks(name, NO_DATE), table.dates[name].values.count() if dated else 0
    evidence = f"filled in {percent(deaths / max(1, table.sample.height))} of rows"
    return decided("death_date", {"column": name, "values": blanks} if blanks else name, evidence)


def person_keys(people: PersonTable, has_claims: bool, claim_days: pl.Series) -> Keys:
    """Return the keys of [source.person]. The days of the claims suggest when an age was true."""
    table = people.table
    keys = decided("person_id", people.id_column, f"{len(people.ids):,} people") | (_birth_keys(table) or Keys())
    if keys.is_open("age_on") and claim_days.count():
        options = [(claim_days.max(), "the day of the last claim"), (claim_days.min(), "the day of the first claim")]
        keys |= undecided("age_on", keys.evidence["age_on"], options)
    if sexes := table.named(r"sex|gender|gndr|\bgdr\b"):
        levels = table.levels(sexes[0])
        keys.set("sex", sexes[0], f"values {', '.join(filter(None, levels))}" if len(levels) < 6 else "")
    keys |= death_keys(table)
    taken, most_levels = {*map(keys.column, keys.values), *table.dates}, min(60, max(3, len(people.ids) / 3))
    spare = [name for name in table.columns if name not in taken and not matches(name, _IDENTIFYING)]
    if not has_claims and (categories := [name for name in spare if table.sample[name].n_unique() <= most_levels]):
        keys.set("columns", {name: name for name in categories[:30]}, "for covariates")
    return keys
