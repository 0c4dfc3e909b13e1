"""Find the columns of a table of claims that give its id, its dates and its care setting."""

import re
from collections.abc import Iterator

import polars as pl

from claims_ce.draft.keys import Keys, decided
from claims_ce.draft.names import BIRTH_OR_DEATH, CLAIM, COVERAGE, EARLIER_CLAIM, END, ID, START
from claims_ce.draft.tables import Table, percent, share
from claims_ce.ingest.layouts.column_names import PAPERWORK, SETTING_WORDS, says, setting_named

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
    for name in _id_candidates(table, person):
        ids = table.sample[name]
        if name == person or table.share_filled(name) <= 0.99 or ids.n_unique() <= len(ids) / _MOST_ROWS_A_CLAIM:
            continue
        # A prescription's number comes back with each refill.
        if says(name, CLAIM) or not says(name, r"\brx|script") or ids.is_unique().all():
            return name
    return ""


def _id_candidates(table: Table, person: str) -> Iterator[str]:
    """Yield the ids that are named as a claim's, then as an event's, and then those that behave as an event's."""
    for name in table.named(CLAIM, but=_NO_ID):
        if says(name, ID) or name in ("claim", "icn", "tcn", "dcn"):
            yield name
    yield from (name for name in table.named(_EVENT, but=_NO_ID) if says(name, ID))
    yield from (name for name in table.named(ID, but=f"{_NO_ID}|{_OTHER_IDS}") if _is_event_id(table, name, person))


def _is_event_id(table: Table, name: str, person: str) -> bool:
    """Return whether there are more values than people, and nearly each has one person and lasts a short time."""
    if person in ("", name) or not table.dates:
        return False
    day = next(iter(table.dates.values())).values
    rows = pl.DataFrame({"id": table.sample[name], "person": table.sample[person], "day": day})
    ids = rows.group_by("id").agg(
        people=pl.col("person").n_unique(), days=(pl.col("day").max() - pl.col("day").min()).dt.total_days()
    )
    is_one_event = (ids["people"] == 1) & (ids["days"] <= _LONGEST_CLAIM_DAYS)
    return ids.height > rows["person"].n_unique() and share(is_one_event) > 0.98


def date_keys(table: Table) -> Keys:
    """Return start_date, and whichever of end_date, line_date, line_end_date and admission_date the table has."""
    keys = Keys()
    dated = [name for name in table.dates if _may_date_a_claim(table, name)]
    days = {name: table.dates[name].values for name in dated if not says(name, f"{PAPERWORK}|{COVERAGE}")}
    if not days:
        if dated:
            likely = [name for name in dated if not says(name, COVERAGE)] or dated
            keys.offer("start_date", "no column is named as the day of the care", _with_ranges(table, likely))
        return keys
    ranked = sorted(days, key=lambda name: _date_rank(table, name), reverse=True)
    ends = [name for name in ranked if says(name, END) and not says(name, START)]
    starts = [name for name in ranked if name not in ends] or ends
    _add_start(keys, table, [name for name in starts if _date_rank(table, name) == _date_rank(table, starts[0])])
    start = keys.column("start_date")
    ends = [name for name in ends if name != start and share(days[name] >= days[start]) >= _NEARLY_ALL]
    if ends:
        in_order = percent(share(days[ends[0]] >= days[start]))
        keys.set("end_date", ends[0], f"not before {start} in {in_order} of rows")
        _add_line_dates(keys, days, starts, ends[1:])
    last = last_days(table, keys)
    for name, day in days.items():
        if says(name, _ADMISSION) and name != start:
            fits = share((day <= last) & ((days[start] - day).dt.total_days() <= 366))
            if fits >= 0.9:
                keys.set("admission_date", name, f"{percent(fits)} fall in the claim or the year before it")
                break
    return keys


def last_days(table: Table, keys: Keys) -> pl.Series:
    """Return each sampled row's end date, or its start date where it has no end."""
    starts, end = table.dates[keys.column("start_date")].values, keys.column("end_date")
    return table.dates[end].values.fill_null(starts) if end else starts


def _may_date_a_claim(table: Table, name: str) -> bool:
    is_id = says(name, ID) and name in table.numbers  # An id of eight digits can pass for a date.
    return not (table.dates[name].is_months or says(name, BIRTH_OR_DEATH) or is_id)


def _date_rank(table: Table, name: str) -> tuple[bool, ...]:
    """Return a sort key that is highest for the column most likely to date a whole claim."""
    is_filled = table.share_filled(name) > _NEARLY_ALL
    return is_filled, not says(name, _LINE), says(name, START), says(name, f"{_CARE}|admi")


def _add_start(keys: Keys, table: Table, tied: list[str]) -> None:
    """Set start_date to the column that is never after the others, or else offer them all."""
    days = {name: table.dates[name].values for name in tied}
    for name, day in days.items():
        if all(share(day <= other) >= _NEARLY_ALL for other in days.values()):
            others = ", ".join(other for other in tied if other != name)
            keys.set("start_date", name, f"{_range(day)}; not after {others}" if others else _range(day))
            return
    keys.offer("start_date", "each could be the day of the care", _with_ranges(table, tied))


def _add_line_dates(keys: Keys, days: dict[str, pl.Series], starts: list[str], other_ends: list[str]) -> None:
    """Set line_date, and line_end_date if there is one, where a further date varies within the claim's dates."""
    first, last = days[keys.column("start_date")], days[keys.column("end_date")]
    for name in starts:
        is_within = share(days[name].is_between(first, last)) > 0.95
        if says(name, f"{_LINE}|{_CARE}") and is_within and (days[name] != first).any():
            keys.set("line_date", name, "it lies within the claim's dates")
            if line_ends := [end for end in other_ends if says(end, _LINE)]:
                keys.set("line_end_date", line_ends[0])
            return


def _range(days: pl.Series) -> str:
    return f"{days.min()!s} to {days.max()!s}"


def _with_ranges(table: Table, names: list[str]) -> list[tuple[str, str]]:
    filled = {name: percent(table.share_filled(name)) for name in names}
    return [(name, f"{_range(table.dates[name].values)}, on {filled[name]} of rows") for name in names]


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
            scores[name] = known if says(name, _PLACE_OF_SERVICE) else known + 0.5
    return max(scores, key=scores.__getitem__, default=None)


def _settings_of_column(table: Table, column: str, has_code: dict[str, pl.Series]) -> Keys:
    values = table.upper(column)
    settings = {
        level: _setting_of(column, level) or _guess_setting(level, values == level, has_code)
        for level in table.levels(column)
    }
    settings |= {level: _setting_of(column, level) for level in table.unsampled_levels(column)}
    known = {level: setting for level, setting in sorted(settings.items()) if setting}
    unknown = [f'"{level}"' for level in settings if level not in known]
    evidence = f'{", ".join(unknown[:8])} became "other": check them' if unknown else "every value is known"
    return decided("setting", {"column": column, "values": known | {"*": "other"}}, evidence)


def _guess_setting(level: str, rows: pl.Series, has_code: dict[str, pl.Series]) -> str | None:
    """Return the setting of an unknown value by the codes of its rows. "P" without drug codes is professional."""
    for system, setting in _SETTING_OF_SYSTEM.items():
        if system in has_code and share(has_code[system].filter(rows)) > 0.9:
            return setting
    return "professional" if level == "P" else None


def _setting_of(column: str, level: str) -> str | None:
    """Return the setting that a value names. What a number means depends on its column."""
    if not level.isdigit():
        return setting_named(level)
    if says(column, r"bill|\btob\b"):
        return _BILL_TYPES.get(level.lstrip("0")[:2])
    known = _PLACES_OF_SERVICE if says(column, _PLACE_OF_SERVICE) else _MEDICARE_CLAIM_TYPES
    if not re.fullmatch(known, level.lstrip("0")):
        return None
    return setting_named(level) or "pharmacy"  # Place of service 01 is a pharmacy.
