"""The question of a study: who, how many in each arm, for how long, and data through which day."""

from collections.abc import Iterator, Mapping
from typing import Any

from claims_ce.report.view import RunView, listed
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.words import counted

_MOST_RULES, _MOST_COUNTS = 3, 5


def sentences(view: RunView) -> Iterator[str]:
    if cohort := view.settings.get("cohort"):
        yield _who(view, cohort)
    yield _how_many(view)
    if view.run["horizon_days"]:
        yield from _how_long(view)
        end = view.run["data_end"]
        yield f"The claims run through {end.day} {end:%B %Y}."


def _ages(youngest: int | None, oldest: int | None) -> str:
    if youngest:
        return f" aged {youngest} to {oldest}" if oldest else f" aged {youngest} or older"
    return f" aged {oldest} or younger" if oldest else ""


def _who(view: RunView, cohort: Mapping[str, Any]) -> str:
    def names(rule: Mapping[str, Any]) -> str:
        codes = listed([view.named(name) for name in rule.get("codes") or ()], "or")
        return codes or f"{listed(rule['setting'], 'or')} care"

    ages, years = _ages(cohort["min_age"], cohort["max_age"]), ""
    first, last = (day[:4] for day in cohort["index_period"])
    if first != "0001":  # The study has an index period.
        years = f" in {first}" if first == last else f" from {first} to {last}"
    rules = [(word, rule) for word, part in (("", "require"), ("no ", "exclude")) for rule in cohort[part]]
    shown = [word + names(rule) for word, rule in rules if not rule.get("column")][:_MOST_RULES]
    having = f", who had {listed(shown)}" if shown else ""
    others = ", and who met further rules" if len(shown) < len(rules) else ""
    return f"The study is of people{ages} with {names({'codes': cohort['index']})}{years}{having}{others}."


def _how_many(view: RunView) -> str:
    tables = view.tables
    compared = {view.reference, *tables["increments"]["arm"]}
    rows = [row for row in tables["arms"].to_dicts() if row["arm"] in compared]
    unit = "episodes" if (view.settings.get("cohort") or {}).get("entry") == "every" else "patients"

    def count(people: int | None) -> str:
        return f"fewer than {view.counts.floor}" if people is None else f"{view.about}{people:,}"

    if view.is_one_group:
        return f"It follows {count(rows[0]['people'])} {unit} as one group, with no comparison."
    others = [f"{count(row['people'])} on {row['arm']}" for row in rows[1:_MOST_COUNTS]]
    if len(rows) > _MOST_COUNTS:
        others.append(f"{len(rows) - _MOST_COUNTS} more arms")
    return f"It compares {count(rows[0]['people'])} {unit} on {rows[0]['arm']} with {listed(others)}."


def _span(days: int) -> str:
    """Return a number of days in words, as years if it is within three days, and one more a year, of whole ones."""
    years = round(days / DAYS_IN_YEAR)
    if years and abs(days - years * DAYS_IN_YEAR) < 3 + years:
        return counted(years, "year")
    return counted(days, "day") if days < 1_000 else f"{days / DAYS_IN_YEAR:.1f} years"


def _how_long(view: RunView) -> Iterator[str]:
    settings, span = view.settings, _span(view.run["horizon_days"])
    staying = ", as if everyone had stayed on treatment" if settings["follow_up"].get("censor") else ""
    if view.tables["lifetime"].height:
        yield f"The results are for the rest of life{staying}: seen for {span}, and modelled after that."
    elif settings["analysis"].get("life_years") == "lifetime":
        yield f"Life-years are for a lifetime, and cost is for {span}{staying}."
    else:
        yield f"The results are for {span}{staying}."
    first, last = settings["treatment"]["window"]
    if view.has_grace:
        yield f"Each arm is a plan to start its treatment, or none, within {_span(last - first + 1)}."
    elif last > 0:
        yield f"They are for those who lived through the first {_span(last)}, in which the arms were set."
    if (target := settings["analysis"].get("target", "everyone")) != "everyone":
        like = "those who were treated" if target == "treated" else "those who might have had any arm"
        yield f"They are for patients like {like}."
