"""Drafts one table of claims."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from claims_ce.draft.codes import code_keys
from claims_ce.draft.keys import Keys, percent
from claims_ce.draft.money import amounts_of, money_keys
from claims_ce.draft.people import BIRTH, DEATH
from claims_ce.draft.rows import line_keys
from claims_ce.draft.sighting import Table, share
from claims_ce.draft.statuses import Statuses, statuses_of
from claims_ce.ingest.layouts.column_names import PAPERWORK, SETTING_WORDS, says, setting_named
from claims_ce.support.database import identifier, literal

START = r"start|from|begin|\bbeg|first|\bfst|\b1 st|\beff"
END = (
    r"\bend|end ?(date|dt|$)|thru|through|\bto\b|to(date|dt)|(elig|cov|cover(age|ed)|enrol\w*|date|dt|dos|svc|service"
    r"|valid|effective|period)to\b|last|\blst|stop|disch|dschrg|\bterm|expir|until"
)
COVERAGE = r"cover|cvrg|\bcov\b|enrol|\benr\b|elig|\beff|\bterm|member ?(ship|month|mth)|policy|insur"
_CARE = r"serv|svc|srvc|\bdos\b|fill|dispens|incurred|visit|encounter|treat|\bcare|claim|clm"
_ADMISSION = r"admi(t|ss)|\badms?n|\badmt?\b|\badm(date|dt)"
_ID = r"\bid\b|(?<!pa)(?<!medica)(?<!vo)id$|\bno\b|no$|num|nbr|key|\bref|control"
CLAIM = r"claim(?!ant)|clm|\b[itd]cn\b|\bpde"
_EVENT = r"encounter|\benc\b|visit|fill|\brx|script|trans|bill|invoice|event|admission|stay|record|^id$"
_NO_CLAIM = r"prov|npi|subscr|group|plan|policy|auth|episode|case|check|batch|product|drug|row"
_EARLIER = r"orig|replac|prior|prev|parent|adjust|related|former"
_SETTING = r"type|typ\b|setting|place|\bpos\b|categ|class|source|\btob\b|\bform\b|\bkind"
_NO_SETTING = r"prov|admi|plan|netw|ntwk|\bnw\b|\bpar\b|relation|adj"  # There, I and O need not be settings.
_ORDER = (
    "from select person_id claim_id line version versions amounts start_date end_date admission_date line_date "
    "line_end_date setting paid_amount allowed_amount days_supply denied reversal codes icd_version icd10_from"
)


@dataclass(frozen=True, eq=False)
class Claims:
    table: Table
    keys: Keys
    rows: pl.DataFrame  # person, claim, start and paid, of the sample's rows that count
    spans: pl.DataFrame | None = None  # person, start, end, and a list of every amount, if rows have an end


def claim_id_of(table: Table, person: str | None) -> str | None:
    """A claim's id belongs to one person, and there are about as many ids as rows."""
    others = f"{_EARLIER}|line|\\bseq|type|stat|date|amt|amount|\\bcount|version|member|patient|provider|refill|days"
    named = [
        name for name in table.named(CLAIM, but=others) if says(name, _ID) or name in ("claim", "icn", "tcn", "dcn")
    ]
    named += [name for name in table.named(_EVENT, but=others) if says(name, _ID)]
    named += [name for name in table.named(_ID, but=f"{others}|{_NO_CLAIM}") if _is_one_event(table, name, person)]
    for name in named:
        is_key = (
            name != person and table.filled(name) > 0.99 and table.frame[name].n_unique() > table.frame.height / 100
        )
        # A prescription's number comes back with each refill.
        if is_key and (says(name, CLAIM) or not says(name, r"\brx|script") or table.frame[name].is_unique().all()):
            return name
    return None


def _is_one_event(table: Table, name: str, person: str | None) -> bool:
    """Each of the column's values has one person, and lies within a short time."""
    if person in (None, name) or not table.dates:
        return False
    day = next(iter(table.dates.values())).values
    rows = pl.DataFrame({"id": table.frame[name], "person": table.frame[person], "day": day})
    ids = rows.group_by("id").agg(
        pl.col("person").n_unique(), days=(pl.col("day").max() - pl.col("day").min()).dt.total_days()
    )
    return ids.height > rows["person"].n_unique() and share((ids["person"] == 1) & (ids["days"] <= 62)) > 0.98


def date_keys(table: Table) -> Keys:
    keys = Keys()
    days = {
        name: each.values
        for name, each in table.dates.items()
        if not each.months and not says(name, f"{BIRTH}|{DEATH}")
    }
    days = {name: values for name, values in days.items() if not (says(name, _ID) and name in table.numbers)}
    care = [name for name in days if not says(name, f"{PAPERWORK}|{COVERAGE}")]
    ends = [name for name in care if says(name, END) and not says(name, START)]

    def rank(name: str) -> tuple[object, ...]:
        return table.filled(name) > 0.98, not says(name, r"line|\bln\b"), says(name, START), says(name, f"{_CARE}|admi")

    starts = sorted([name for name in care if name not in ends] or ends, key=rank, reverse=True)
    if not starts:
        if days:
            likely = [name for name in days if not says(name, COVERAGE)] or days
            keys.offer("start_date", "no column is named as the day of the care", _with_ranges(table, likely))
        return keys
    tied = [name for name in starts if rank(name) == rank(starts[0])]
    first = [name for name in tied if all(share(days[name] <= days[other]) >= 0.98 for other in tied)]
    start = first[0] if first else tied[0]
    evidence = (
        f"{days[start].min()!s} to {days[start].max()!s}"
        + f"; not after {', '.join(set(tied) - {start})}" * bool(tied[1:])
    )
    if first:
        keys.set("start_date", start, evidence)
    else:
        keys.offer("start_date", "each could be the day of the care", _with_ranges(table, tied))
    later = sorted(
        (name for name in ends if name != start and share(days[name] >= days[start]) >= 0.98), key=rank, reverse=True
    )
    if later:
        keys.set("end_date", later[0], f"not before {start} in {percent(share(days[later[0]] >= days[start]))} of rows")
        inside = [
            name
            for name in starts
            if name != start and share(days[name].is_between(days[start], days[later[0]])) > 0.95
        ]
        if lines := [
            name for name in inside if says(name, f"line|\\bln\\b|{_CARE}") and (days[name] != days[start]).any()
        ]:
            keys.set("line_date", lines[0], "it lies within the claim's dates")
            if last := [name for name in later[1:] if says(name, r"line|\bln\b")]:
                keys.set("line_end_date", last[0])
    last_day = days[later[0]].fill_null(days[start]) if later else days[start]
    for name in (each for each in care if says(each, _ADMISSION) and each != start):
        fits = share((days[name] <= last_day) & ((days[start] - days[name]).dt.total_days() <= 366))
        if fits >= 0.9 and "admission_date" not in keys.values:
            keys.set("admission_date", name, f"{percent(fits)} fall in the claim or the year before it")
    return keys


def _with_ranges(table: Table, names: Iterable[str]) -> list[tuple[str, str]]:
    days = {name: table.dates[name].values for name in names}
    return [
        (name, f"{each.min()!s} to {each.max()!s}, on {percent(table.filled(name))} of rows")
        for name, each in days.items()
    ]


def _setting_keys(table: Table, codes: dict[str, list[str] | str]) -> Keys:
    keys, found = Keys(), []
    coded = {kind: table.frame[each[0]].is_not_null() for kind, each in codes.items() if isinstance(each, list)}
    for name in table.named(_SETTING, but=_NO_SETTING):
        meanings = {level: _setting(name, level) for level in table.levels(name)}
        known = share(table.upper(name).is_in([level for level, meaning in meanings.items() if meaning]))
        for level in (level for level, meaning in meanings.items() if not meaning):
            rows = table.upper(name) == level
            by_codes = (
                each
                for kind, each in {"ndc": "pharmacy", "drg": "inpatient"}.items()
                if kind in coded and share(coded[kind].filter(rows)) > 0.9
            )
            meanings[level] = next(by_codes, "professional" if level == "P" else None)
        if known > 0.2:
            meanings |= {level: _setting(name, level) for level in table.unsampled_levels(name)}
            found.append((known + (not says(name, r"place|\bpos\b")) / 2, name, meanings))
    words = [
        setting
        for setting in SETTING_WORDS
        for word in re.split(r"[\W_\d]+", table.name)
        if len(word) > 1 and setting_named(word) == setting
    ]
    words += [setting for setting in SETTING_WORDS if setting in table.name.lower()]
    if len(set(words)) == 1:
        keys.set("setting", {"value": words[0]}, "by the table's name")
    elif found:
        _, name, meanings = max(found, key=lambda each: each[0])
        values = {level: meaning for level, meaning in sorted(meanings.items()) if meaning}
        rest = [f'"{level}"' for level, meaning in meanings.items() if not meaning]
        evidence = f'{", ".join(rest[:8])} became "other": check them' if rest else "every value is known"
        keys.set("setting", {"column": name, "values": values | {"*": "other"}}, evidence)
    elif set(codes) == {"ndc"} or ("drg" in coded and share(coded["drg"]) > 0.9):
        keys.set("setting", {"value": "inpatient" if "drg" in coded else "pharmacy"}, "by its codes")
    else:
        keys.set("setting", {"value": "other"}, "nothing shows it: or inpatient, outpatient, professional, pharmacy")
    return keys


def _setting(column: str, level: str) -> str | None:
    if not level.isdigit():
        return setting_named(level)
    if says(column, r"bill|\btob\b"):
        return {"11": "inpatient", "12": "inpatient", "13": "outpatient", "85": "outpatient"}.get(level.lstrip("0")[:2])
    places = r"1|11|19|2[1-4]" if says(column, r"place|\bpos\b") else r"40|6[01]|7[12]"  # or Medicare's claim types
    return (setting_named(level) or "pharmacy") if re.fullmatch(places, level.lstrip("0")) else None


def draft_claims(table: Table, keys: Keys) -> Claims | None:
    """`keys` has its person_id. None if the table has no date or no money."""
    person = keys.column("person_id")
    keys.update(date_keys(table))
    if not (start := keys.column("start_date")):
        return None
    claim = claim_id_of(table, person)
    taken = {name for name in (person, claim, *(each for each in table.dates if not says(each, "am|paid$"))) if name}
    days = table.dates[start].values
    end = keys.column("end_date")
    keys.update(code_keys(table, taken, table.dates[end].values.fill_null(days) if end else days))
    codes = keys.values.get("codes", {})
    coded = [
        name
        for name in table.columns
        if any(name in each or (isinstance(each, str) and _in_series(name, each)) for each in codes.values())
    ]
    ids = table.frame[claim] if claim else pl.Series([None] * len(days), dtype=pl.String)
    people = table.frame[person] if person else ids
    keys.update(money_keys(table, taken | set(coded), people + "|" + ids if claim else None))
    if not (paid := keys.column("paid_amount")):
        return None
    money = table.numbers[paid].values.fill_null(0) / (100 if says(paid, "cents") else 1)
    rows = pl.DataFrame({"person": people, "claim": ids, "start": days, "paid": money})
    statuses = statuses_of(table, rows)
    stands = statuses.stands
    keys.update(statuses.keys | _setting_keys(table, codes))
    if claim:
        keys.set(
            "claim_id", claim, f"{percent(rows.select('person', 'claim').n_unique() / rows.height)} as many as rows"
        )
        lines, stands = line_keys(table, rows, statuses, keys, [start, *coded])
        keys.update(lines)
        _offer_replacements(table, keys, rows, statuses)
    else:
        keys.values = {key: value for key, value in keys.values.items() if not key.startswith("line")}
        paying = rows.filter(stands & (money > 0))
        if (repeats := 1 - paying.n_unique() / max(1, paying.height)) > 0.05 and paying.height:
            doubt = f"no column looks like a claim id, and {percent(repeats)} of rows repeat a person, day and amount."
            options = [(None, f"every row counts, {table.total(paying['paid'])}")]
            keys.offer("claim_id", f"{doubt} If a column is the id, name it and set `amounts`", options)
    if supply := [name for name in table.named(r"days? ?(of)? ?sup|supply") if name in table.numbers]:
        keys.set("days_supply", supply[0])
    keys.values = {key: keys.values[key] for key in _ORDER.split() if key in keys.values}
    counted = rows.filter(stands)
    if keys.values.get("amounts") == "header":
        counted = counted.unique(["person", "claim"], keep="first", maintain_order=True)
    spans = None
    if end:
        amounts = pl.concat_list(each.fill_null(0) for each in amounts_of(table, taken | set(coded)).values())
        spans = rows.select("person", "start", end=table.dates[end].values, amounts=amounts).filter(stands)
    return Claims(table, keys, counted, spans)


def _offer_replacements(table: Table, keys: Keys, rows: pl.DataFrame, statuses: Statuses) -> None:
    """Opens a choice if claims seem to replace earlier ones that have other ids, and nothing cancels those."""
    ids, stands = rows["claim"], statuses.stands
    claim, person, day = (identifier(keys.column(key) or "") for key in ("claim_id", "person_id", "start_date"))
    cancelled = rows.filter(~stands).with_columns(pl.col("paid").abs())
    found = []  # the doubt, the rows that would go, and SQL for the rows that replace one of `claim`
    for name in table.named(_EARLIER) if not (rows["paid"] < 0).any() else ():
        names = table.frame[name].filter((table.frame[name] != ids) & stands & (rows["paid"] > 0))
        test = f"later.{identifier(name)} = claim.{claim} and later.{claim} <> claim.{claim}"
        found.append((f"{name} names earlier claims", ids.is_in(names.implode()), test))
    if statuses.replacements and "version" not in keys.values and keys.column("person_id"):
        name, levels = statuses.replacements
        is_later, visits = table.upper(name).is_in(levels), rows.select(pl.struct("person", "start")).to_series()
        listed = f"in ({', '.join(map(literal, levels))})"
        test = (
            f"later.{person} = claim.{person} and later.{day} = claim.{day} "
            f"and upper(later.{identifier(name)}::varchar) {listed} "
            f"and (upper(claim.{identifier(name)}::varchar) {listed}) is not true"
        )
        gone = visits.is_in(visits.filter(is_later).implode()) & ~is_later
        found.append((f"{name} marks replacements, on the days of other claims", gone, test))
    for doubt, gone, test in found:
        replaced = rows.filter(gone & stands).join(cancelled, on=["person", "start", "paid"], how="anti")
        if replaced.is_empty():
            continue
        effect = f"{replaced.height:,} earlier rows, with {table.total(replaced['paid'])}"
        if isinstance(place := keys.values.get("from"), str | list):
            files = [place] if isinstance(place, str) else place
            whole = " union all by name ".join(f"select * from {identifier(each)}" for each in files)
            relation = identifier(place) if isinstance(place, str) else f"({whole})"
            query = f"select claim.* from {relation} as claim anti join {relation} as later on {test}"
            del keys.values["from"]
            keys.offer("select", doubt, [(query, f"leaves out {effect}"), (whole, "every claim counts")])
        else:
            options = [(keys.column("claim_id"), f"every claim counts, and so do {effect}")]
            keys.offer("claim_id", f"{doubt}. If they are replaced, leave them out in `select`", options)
        return


def _in_series(name: str, series: str) -> bool:
    return re.sub(r"\d+", "#", name) == re.sub(r"\d+", "#", series.split("..")[0])
