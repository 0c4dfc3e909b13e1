"""A study's selections, events, covariates, outcomes and prices in words that a clinician can check."""

from datetime import date

from claims_ce.study.life_table import US
from claims_ce.study.lifetime import Lifetime, lasting
from claims_ce.study.prices import Budget, Price
from claims_ce.study.sections import Study
from claims_ce.study.selections import (
    END,
    INDICES,
    OVERLAP,
    SUPPLY,
    ClaimFilter,
    Covariate,
    Criterion,
    Event,
    Outcome,
    Selection,
)
from claims_ce.study.source import SETTINGS

ENTRIES = "Their index events, each an entry; the steps from here count entries"
_INDICES = {
    "charlson1987": "Charlson index from Quan's 2005 codes with Charlson's 1987 weights",
    "quan2011": "Charlson index from Quan's 2005 codes with Quan's 2011 weights",
    "van_walraven": "Elixhauser index from Quan's 2005 codes with van Walraven's weights",
}
_WITHOUT_EVENTS = {
    "age": "years at the index date",
    "column": "as recorded",
    "index_year": "year of the index date",
    "index_date": "the index date, in years",
}


def written(value: str | float | date) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _narrowing(claim_filter: ClaimFilter) -> list[str]:
    words = [] if claim_filter.setting == SETTINGS else [f"({' or '.join(claim_filter.setting)})"]
    if claim_filter.position:
        words.append(
            "as principal code" if claim_filter.position == 1 else f"in positions 1 to {claim_filter.position}"
        )
    return words


def picked(claim_filter: ClaimFilter) -> str:
    return " ".join([" or ".join(claim_filter.codes) or "any claim", *_narrowing(claim_filter)])


def _days(study: Study, selection: Selection) -> str:
    first, last = study.window(selection)
    if last == END:
        return "on its last day" if first == END else f"from day {first} to its last day"
    return f"in days {first} to {last}"


def _range(criterion: Criterion) -> str:
    low, high = (None if limit is None else written(limit) for limit in (criterion.min, criterion.max))
    if low and high:
        return f"from {low} to {high}"
    return f"of at least {low}" if low else f"of at most {high}"


def describe(study: Study, selection: Selection) -> str:
    if isinstance(selection, Criterion) and selection.column:
        return f"{selection.column} {' or '.join(map(written, selection.values)) or _range(selection)}"
    often = f" on {selection.min_days} or more days" if selection.min_days > 1 else ""
    if selection.spans == OVERLAP:
        often = f" in force{often or ' on any day'}"
    return f"{picked(selection)}{often} {_days(study, selection)}"


def event_in_words(study: Study, event: Event) -> str:
    words = [f"The person's {event.column}." if event.column else f"Each occurrence of {picked(event)}."]
    if event.every_days:
        words = [f"One covered day in every {event.every_days:,}, at a phase that is drawn for each person."]
    if event.days:
        words.append("It lasts for its days' supply." if event.days == SUPPLY else f"It lasts {event.days} days.")
    if event.stockpile:
        words.append("One that starts inside earlier supply waits until that has run out.")
    if event.gap_days is not None:
        apart = f"are at most {event.gap_days} days apart" if event.gap_days else "touch"
        words.append(f"Those that overlap or {apart} are one.")
    if event.conditions:
        required = " and ".join(describe(study, condition) for condition in event.require)
        excluded = " and ".join(f"without {describe(study, condition)}" for condition in event.exclude)
        needs = filter(None, (required and f"with {required}", excluded))
        words.append(f"With its first day as day 0, it counts only {', and '.join(needs)}.")
    if event.is_one_day:
        shift = event.offset_days or 0
        moved = f"{counted(abs(shift), 'day')} {'after' if shift > 0 else 'before'}" if shift else "on"
        words.append(f"It is dated {moved} its {'last' if event.at == END else 'first'} day.")
    if event.period:
        words.append("It counts only from {} to {}.".format(*event.period))
    return " ".join(words)


def covariate_in_words(study: Study, covariate: Covariate) -> str:
    where = " ".join([*_narrowing(covariate), _days(study, covariate)])
    if covariate.kind in INDICES:
        without = f", without {', '.join(covariate.ignore)}" if covariate.ignore else ""
        text = f"{_INDICES[covariate.weighting]}{without}, {where}"
    elif covariate.kind == "auto":
        text = f"every diagnosis, procedure and drug code, its group, and measures of use {where}"
        if left_out := ", ".join([*study.treatment.codes, *covariate.ignore]):
            text += f", without {left_out}"
    elif covariate.kind == "score":
        points = ", ".join(f"{points:g} for {name}" for name, points in covariate.points.items())
        text = f"points: {points}, {where}"
    elif covariate.kind == "days_since":
        text = f"days from the {covariate.occurrence or 'first'} {describe(study, covariate)} to the index date"
    else:
        text = _WITHOUT_EVENTS.get(covariate.kind) or f"{covariate.kind} of {describe(study, covariate)}"
    if covariate.keeps_missing:
        text += "; if missing, a level of its own, or for a number the median and an indicator"
    return text


def outcome_in_words(study: Study, outcome: Outcome) -> str:
    what = describe(study, outcome)
    if outcome.until:
        since = "the treatment starts" if study.is_a_stop(outcome.until) else "time zero"
        what += f", up to the day before the first {outcome.until} after {since}"
    text = {
        "time": f"Years from time zero until death, the horizon or the first {what}",
        "flag": f"Whether {'a person is alive at the end without' if outcome.absent else 'there is'} {what}",
        "count": f"The number of occurrences of {what}",
        "days": f"The days spent within {what}",
        "cost": f"The cost of {what}",
    }[outcome.kind]
    text += f", less the same person's {outcome.minus}" if outcome.minus else ""
    text += f", per {outcome.per_days:g} days alive." if outcome.per_days else "."
    if outcome.skips_entry:
        text += " The service that let a person in, or set their arm, does not count."
    return f"{text} It is a negative control, which the treatment should not affect." if outcome.control else text


def price_in_words(price: Price) -> str:
    if price.add is None:
        return f"The amounts paid for {picked(price)}, times {price.multiple:.10g}."
    unit = f"{price.per_days:g} days within" if price.per_days else "occurrence of"
    return f"A fee of {price.add:,.10g} for each {unit} {picked(price)}."


def lifetime_in_words(lifetime: Lifetime, compares: bool) -> str:
    shipped = "the life table of the United States for 2023, by the National Center for Health Statistics"
    table = shipped if lifetime.life_table == US else lifetime.life_table
    text = f"Past the horizon, survival and cost are modelled, on {table}."
    if not compares:
        return text
    return (
        f"{text} There an arm's effect on mortality and quality of life {lasting(lifetime.effect_years)}, and its own "
        f"running cost {lasting(lifetime.cost_years)}."
    )


def budget_in_words(budget: Budget) -> str:
    def listed(values: tuple[float, ...]) -> str:
        return ", then ".join(f"{each:,.10g}" for each in values)

    when = "evenly through the year" if budget.starts == "evenly" else "on the year's first day"
    members = f" The plan has {listed(budget.members)} members." if budget.members else ""
    return (
        f"Each year {listed(budget.eligible)} people face the choice. A share of {listed(budget.uptake)} of them start "
        f"the arm in place of the reference, {when}. Costs are not discounted.{members}"
    )
