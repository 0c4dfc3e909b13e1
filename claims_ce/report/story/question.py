"""The question of a study: who, how many in each arm, for how long, and data through which day."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from claims_ce.report.story.telling import Telling, listed
from claims_ce.study.question import has_grace
from claims_ce.study.sections import DAYS_IN_YEAR

_MOST_RULES, _MOST_COUNTS = 3, 5


def sentences(telling: Telling) -> Iterator[str]:
    if cohort := telling.settings.get("cohort"):
        yield _who(telling, cohort)
    yield _how_many(telling)
    if telling.run["horizon_days"]:
        yield from _how_long(telling)
        yield f"The claims run through {_day(telling.run['data_end'])}."


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _who(telling: Telling, cohort: Mapping[str, Any]) -> str:
    def names(rule: Mapping[str, Any]) -> str:
        codes = listed([telling.named(name) for name in rule.get("codes") or ()], "or")
        return codes or ("" if rule.get("column") else f"{listed(rule['setting'], 'or')} care")

    youngest, oldest = cohort["min_age"], cohort["max_age"]
    ages = f" aged {youngest} to {oldest}" if youngest and oldest else f" aged {youngest} or older" if youngest else ""
    ages = ages or (f" aged {oldest} or younger" if oldest else "")
    first, last = (day[:4] for day in cohort["index_period"])
    years = "" if first == "0001" else f" in {first}" if first == last else f" from {first} to {last}"
    rules = [(word, names(rule)) for word, part in (("", "require"), ("no ", "exclude")) for rule in cohort[part]]
    told = [word + name for word, name in rules if name][:_MOST_RULES]
    having = f", who had {listed(told)}" if told else ""
    others = ", and who met further rules" if len(told) < len(rules) else ""
    return f"The study is of people{ages} with {names({'codes': cohort['index']})}{years}{having}{others}."


def _how_many(telling: Telling) -> str:
    tables = telling.tables
    compared = {telling.reference, *tables["increments"]["arm"]}
    rows = [row for row in tables["arms"].to_dicts() if row["arm"] in compared]
    unit = "episodes" if (telling.settings.get("cohort") or {}).get("entry") == "every" else "patients"

    def count(people: int | None) -> str:
        return f"fewer than {telling.counts.floor}" if people is None else f"{telling.about}{people:,}"

    if telling.is_one_group:
        return f"It follows {count(rows[0]['people'])} {unit} as one group, with no comparison."
    arms = [f"{count(row['people'])}{f' {unit}' * (row is rows[0])} on {row['arm']}" for row in rows[:_MOST_COUNTS]]
    arms += [f"{len(rows) - _MOST_COUNTS} more arms"] * (len(rows) > _MOST_COUNTS)
    return f"It compares {arms[0]} with {listed(arms[1:])}."


def span_in_words(days: int) -> str:
    """Return a number of days as years, if it is near a whole number of them."""
    years = round(days / DAYS_IN_YEAR)
    if years and abs(days - years * DAYS_IN_YEAR) < 3 + years:
        return f"{years} year{'s' * (years > 1)}"
    return f"{days:,} day{'s' * (days > 1)}" if days < 1_000 else f"{days / DAYS_IN_YEAR:.1f} years"


def _how_long(telling: Telling) -> Iterator[str]:
    settings, span = telling.settings, span_in_words(telling.run["horizon_days"])
    staying = ", as if everyone had stayed on treatment" if settings["follow_up"].get("censor") else ""
    if telling.tables["lifetime"].height:
        yield f"The results are for the rest of life{staying}: seen for {span}, and modelled after that."
    elif settings["analysis"].get("life_years") == "lifetime":
        yield f"Life-years are for a lifetime, and cost is for {span}{staying}."
    else:
        yield f"The results are for {span}{staying}."
    first, last = settings["treatment"]["window"]
    if has_grace(telling.run):
        yield f"Each arm is a plan to start its treatment, or none, within {span_in_words(last - first + 1)}."
    elif last > 0:
        yield f"They are for those who lived through the first {span_in_words(last)}, in which the arms were set."
    if (target := settings["analysis"].get("target", "everyone")) != "everyone":
        like = "those who were treated" if target == "treated" else "those who might have had any arm"
        yield f"They are for patients like {like}."
