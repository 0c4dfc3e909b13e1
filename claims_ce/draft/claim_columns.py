"""Find the columns of a table of claims that give its id, its dates and its care setting."""

import re
from itertools import chain

import polars as pl

from claims_ce.draft.keys import Keys, decided, undecided
from claims_ce.draft.names import BIRTH_OR_DEATH, CLAIM, COVERAGE, EARLIER_CLAIM, END, ID, START
from claims_ce.draft.tables import Table, percent, share
from claims_ce.ingest.layouts.column_names import PAPERWORK, SETTING_WORDS, matches, setting_named

_EVENT = r"encounter|\benc\b|visit|fill|\brx|script|trans|bill|invoice|event|admission|stay|record|^id$"
_NO_ID = rf"{EARLIER_CLAIM}|line|\bseq|type|stat|date|amt|amount|\bcount|version|member|patient|provider|refill|days"
_OTHER_IDS = r"prov|npi|subscr|group|plan|policy|auth|episode|case|check|batch|product|drug|row"
_MOST_ROWS_A_CLAIM = 100  # on average
_LONGEST_CLAIM_DAYS = 62
_CARE = r"serv|svc|srvc|\bdos\b|fill|dispens|incurred|visit|encounter|treat|\bcare|claim|clm"
_ADMISSION = r"admi(t|ss)|\badms?n|\badmt?\b|\badm(date|dt)"
_LINE = r"line|\bln\b"
_NEARLY_ALL = 0.98
_SETTING = r"type|typ\b|setting|place|\bpos\b|categ|class|source|\btob\b|\bform\b|\bkind"
_NO_SETTING = r"prov|admi|plan|netw|ntwk|\bnw\b|\bpar\b|relation|adj"  # In these, I and O need not be settings.
_PLACE_OF_SERVICE = r"place|\bpos\b"
_BILL_TYPES = {"11": "inpatient", "12": "inpatient", "13": "outpatient", "85": "outpatient"}
_PLACES_OF_SERVICE = r"1|11|19|2[1-4]"
_MEDICARE_CLAIM_TYPES = r"40|6[01]|7[12]"
_SETTING_OF_SYSTEM = {"ndc": "pharmacy", "drg": "inpatient"}


def claim_id_of(table: Table, person: str = "") -> str:
    """Return the column of claim ids, or "" if there is none. `person` is the column of people, if that is known."""
    # The candidates are named as a claim's id, then as an event's, and then only behave as an event's.
    bare = ("claim", "icn", "tcn", "dcn")
    named = [name for name in table.named(CLAIM, but=_NO_ID) if matches(name, ID) or name in bare]
    named += [name for name in table.named(_EVENT, but=_NO_ID) if matches(name, ID)]
    others = (name for name in table.named(ID, but=f"{_NO_ID}|{_OTHER_IDS}") if _is_event_id(table, name, person))
    for name in chain(named, others):
        ids = table.sample[name]
        if name == person or table.share_filled(name) <= 0.99 or ids.n_unique() <= len(ids) / _MOST_ROWS_A_CLAIM:
            continue
        # A prescription's number comes back with each refill.
        if matches(name, CLAIM) or not matches(name, r"\brx|script") or ids.is_unique().all():
            return name
    return ""


def _is_event_id(table: Table, name: str, person: str) -> bool:
    """Return whether there are more values than people, and nearly each has one person and lasts a short time."""
    if person in ("", name) or not table.dates:
        return False
    day = next(iter(table.dates.values())).values
    rows = pl.DataFrame({"id": table.sample[name], "person": table.sample[person], "day": day})
    ids = rows.group_by("id").agg(people=pl.n_unique("person"), days=(pl.max("day") - pl.min("day")).dt.total_days())
    is_one_event = (ids["people"] == 1) & (ids["days"] <= _LONGEST_CLAIM_DAYS)
    return ids.height > rows["person"].n_unique() and share(is_one_event) > 0.98


def date_keys(table: Table) -> Keys:
    """Return start_date, and whichever of end_date, line_date, line_end_date and admission_date the table has."""
    dated = [name for name, each in table.dates.items() if not (each.is_months or matches(name, BIRTH_OR_DEATH))]
    dated = [name for name in dated if not (matches(name, ID) and name in table.numbers)]  # An id can pass for a date.
    days = {name: table.dates[name].values for name in dated if not matches(name, f"{PAPERWORK}|{COVERAGE}")}
    if not days:
        likely = [name for name in dated if not matches(name, COVERAGE)] or dated
        return _offer_start(table, likely, "no column is named as the day of the care") if likely else Keys()
    ranked = sorted(days, key=lambda name: _date_rank(table, name), reverse=True)
    ends = [name for name in ranked if matches(name, END) and not matches(name, START)]
    starts = [name for name in ranked if name not in ends] or ends
    keys = _start_key(table, [name for name in starts if _date_rank(table, name) == _date_rank(table, starts[0])])
    start = keys.column("start_date")
    ends = [name for name in ends if name != start and share(days[name] >= days[start]) >= _NEARLY_ALL]
    if ends:
        in_order = percent(share(days[ends[0]] >= days[start]))
        keys.set("end_date", ends[0], f"not before {start} in {in_order} of rows")
        _add_line_dates(keys, days, starts, ends[1:])
    last = last_days(table, keys)
    for name, day in days.items():
        if matches(name, _ADMISSION) and name != start:
            fits = share((day <= last) & ((days[start] - day).dt.total_days() <= 366))
            if fits >= 0.9:
                keys.set("admission_date", name, f"{percent(fits)} fall in the claim or the year before it")
                break
    return keys


def last_days(table: Table, keys: Keys) -> pl.Series:
    """Return each sampled row's end date, or its start date where it has no end."""
    starts, end = table.dates[keys.column("start_date")].values, keys.column("end_date")
    return table.dates[end].values.fill_null(starts) if end else starts


def _date_rank(table: Table, name: str) -> tuple[bool, ...]:
    """Return a sort key that is highest for the column most likely to date a whole claim."""
    is_filled = table.share_filled(name) > _NEARLY_ALL
    return is_filled, not matches(name, _LINE), matches(name, START), matches(name, f"{_CARE}|admi")


def _start_key(table: Table, tied: list[str]) -> Keys:
    """Return start_date as the column that is never after the others, or else as a choice of them all."""
    days = {name: table.dates[name].values for name in tied}
    for name, day in days.items():
        if all(share(day <= other) >= _NEARLY_ALL for other in days.values()):
            span, others = f"{day.min()!s} to {day.max()!s}", ", ".join(other for other in tied if other != name)
            return decided("start_date", name, f"{span}; not after {others}" if others else span)
    return _offer_start(table, tied, "each could be the day of the care")


def _offer_start(table: Table, names: list[str], doubt: str) -> Keys:
    options = []
    for name in names:
        days = table.dates[name].values
        options.append((name, f"{days.min()!s} to {days.max()!s}, on {percent(table.share_filled(name))} of rows"))
    return undecided("start_date", doubt, options)


def _add_line_dates(keys: Keys, days: dict[str, pl.Series], starts: list[str], other_ends: list[str]) -> None:
    """Set line_date, and line_end_date if there is one, where a further date varies within the claim's dates."""
    first, last = days[keys.column("start_date")], days[keys.column("end_date")]
    for name in starts:
        is_within = share(days[name].is_between(first, last)) > 0.95
        if matches(name, f"{_LINE}|{_CARE}") and is_within and (days[name] != first).any():
            keys.set("line_date", name, "it lies within the claim's dates")
            if line_ends := [end for end in other_ends if matches(end, _LINE)]:
                keys.set("line_end_date", line_ends[0])
            return


def setting_key(table: Table, codes: dict[str, list[str] | str]) -> Keys:
    """Return the key setting, from the table's name, or else from a column, or else from its systems of codes."""
    named = {setting_named(word) for word in re.split(r"[\W_\d]+", table.name) if len(word) > 1} - {None}
    named |= {setting for setting in SETTING_WORDS if setting in table.name.lower()}
    if len(named) == 1:
        return decided("setting", {"value": named.pop()}, "by the table's name")
    has_code = {system: table.sample[each[0]].is_not_null() for system, each in codes.items() if isinstance(each, list)}
    if column := _setting_column(table):
        return _settings_of_column(table, column, has_code)
    if set(codes) == {"ndc"}:
        return decided("setting", {"value": "pharmacy"}, "by its codes")
    if "drg" in has_code and share(has_code["drg"]) > 0.9:
        return decided("setting", {"value": "inpatient"}, "by its codes")
    return decided("setting", {"value": "other"}, "nothing shows it: or inpatient, outpatient, professional, pharmacy")


def _setting_column(table: Table) -> str | None:
    """Return the column whose values most often name a setting. A type of claim is preferred to a place of service."""
    scores = {}
    for name in table.named(_SETTING, but=_NO_SETTING):
        known = share(table.upper(name).is_in([level for level in table.levels(name) if _setting_of(name, level)]))
        if known > 0.2:
            scores[name] = known if matches(name, _PLACE_OF_SERVICE) else known + 0.5
    return max(scores, key=scores.__getitem__, default=None)


def _settings_of_column(table: Table, column: str, has_code: dict[str, pl.Series]) -> Keys:
    """Return the key that translates a column. The codes on the rows of an unknown value may show its setting."""
    values, settings = table.upper(column), {}
    for level in table.levels(column):
        usual_codes = [system for system, has in has_code.items() if share(has.filter(values == level)) > 0.9]
        guesses = (setting for system, setting in _SETTING_OF_SYSTEM.items() if system in usual_codes)
        settings[level] = _setting_of(column, level) or next(guesses, "professional" if level == "P" else None)
    settings |= {level: _setting_of(column, level) for level in table.unsampled_levels(column)}
    known = {level: setting for level, setting in sorted(settings.items()) if setting}
    unknown = [f'"{level}"' for level in settings if level not in known]
    evidence = f'{", ".join(unknown[:8])} became "other": check them' if unknown else "every value is known"
    return decided("setting", {"column": column, "values": known | {"*": "other"}}, evidence)


def _setting_of(column: str, level: str) -> str | None:
    """Return the setting that a value names. What a number means depends on its column."""
    if not level.isdigit():
        return setting_named(level)
    if matches(column, r"bill|\btob\b"):
        return _BILL_TYPES.get(level.lstrip("0")[:2])
    known = _PLACES_OF_SERVICE if matches(column, _PLACE_OF_SERVICE) else _MEDICARE_CLAIM_TYPES
    setting = setting_named(level) or "pharmacy"  # Place of service 01 is a pharmacy.
    return setting if re.fullmatch(known, level.lstrip("0")) else None
