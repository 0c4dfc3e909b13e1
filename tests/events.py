"""Events in plain Python, one patient at a time: slow, and easy to check against docs/reference/events.md."""

from dataclasses import dataclass, replace
from datetime import date
from hashlib import md5
from itertools import pairwise

from support import DAY_0, day


@dataclass(frozen=True)
class Occurrence:
    name: object  # Occurrences with one name count once: the services of a claim, or the same merged span.
    first: int
    last: int
    claims: frozenset  # of (the claim's number, the position of its code, the number of the code's own line or None)


USUAL_SUPPLY = 2  # tests/generated.py gives it to most fills of every code.


def listed(names):
    return [names] if isinstance(names, str) else list(names)


def lines_of(claim, study):
    """Each line with its first and last day. A stay is one thing, and a date outside its claim is not believed."""
    by_line = claim["setting"] != "inpatient" and study.get("source", {}).get("service_dates") != "claim"
    for number, each in enumerate(claim["lines"] or [{"day": None, "paid": claim["paid"], "code": None}]):
        first, last = claim["start"], claim["end"]
        if by_line and each["day"] is not None and first <= each["day"] <= last:
            first, last = each["day"], each["end"] if each["day"] <= each["end"] <= last else each["day"]
        yield {"supply": claim["supply"]} | each | {"number": number, "first": first, "last": last}


def matches(code, patterns):
    return any(code.startswith(each[:-1]) if each.endswith("*") else code == each for each in patterns)


def services(patient, study, code_set):
    """A line's own code falls on its day, and the claim's diagnoses on that of its first line."""
    for number, claim in enumerate(patient["claims"]):
        lines = list(lines_of(claim, study))
        found = [(each["first"], None, None) for each in lines]
        if code_set:
            own, shared = (code_set.get(system, ()) for system in ("hcpcs", claim["system"]))
            found = [
                (each["first"], 1, each["number"]) for each in lines if each["code"] and matches(each["code"], own)
            ]
            first = min(each["first"] for each in lines)
            found += [(first, at, None) for at, code in enumerate(claim["codes"], 1) if matches(code, shared)]
        for first, position, line in found:
            last = max(each["last"] for each in lines if each["first"] == first)
            yield Occurrence(number, first, last, frozenset([(number, position, line)]))


def picked(patient, study, rule):
    """The occurrences of a selection, whatever its window."""

    def fits(number, position, _):
        if "setting" in rule and patient["claims"][number]["setting"] not in listed(rule["setting"]):
            return False
        return "position" not in rule or position <= rule["position"]

    found = []
    for name in listed(rule.get("codes", [None])):
        named = name in study.get("events", {})
        for each in event(patient, study, name) if named else services(patient, study, study["codes"].get(name)):
            claims = frozenset(claim for claim in each.claims if fits(*claim))
            found += [replace(each, claims=claims)] * bool(claims or not each.claims)
    return found


def event(patient, study, name):
    keys = study["events"][name]
    if "column" in keys:
        when = patient["died"] if keys["column"] == "death_date" else patient["columns"][keys["column"]]
        spans = [] if when is None else [Occurrence(("day", when), when, when, frozenset())]
    elif "every_days" in keys:
        spans = [Occurrence(("day", each), each, each, frozenset()) for each in _sampled(patient, study, keys)]
    else:
        spans = _united(picked(patient, study, keys))
    if "days" in keys:
        spans = [replace(each, last=each.first + _length(patient, study, keys["days"], each) - 1) for each in spans]
    if keys.get("stockpile"):
        spans = list(_stockpiled(spans))
    if "gap_days" in keys:
        spans = _merged(spans, keys["gap_days"])
    spans = [
        each
        for each in spans
        if all(_meets(patient, study, each, rule) for rule in keys.get("require", ()))
        and not any(_meets(patient, study, each, rule) for rule in keys.get("exclude", ()))
    ]
    if "at" in keys or "offset_days" in keys:
        days = [(each.last if keys.get("at") == "end" else each.first) + keys.get("offset_days", 0) for each in spans]
        spans = [replace(each, first=when, last=when) for each, when in zip(spans, days, strict=True)]
    earliest, latest = keys.get("period", (date.min, date.max))
    return [each for each in spans if earliest <= day(each.first) <= latest]


def covered_days(patient, max_gap):
    days = sorted({each for start, end in patient["spans"] for each in range(start, 1 + (500 if end is None else end))})
    if (death := patient["died"]) is not None and (before := [each for each in days if each <= death]):
        days = sorted({*days, *range(before[-1], death + 1)}) if death - before[-1] <= 31 else days
    gaps = [range(one + 1, two) for one, two in pairwise(days) if two - one - 1 <= max_gap]
    return set(days).union(*gaps)


def _sampled(patient, study, keys):
    seed = study.get("analysis", {}).get("seed", 0)
    phase = int(md5(f"{seed}:{patient['id']}".encode()).hexdigest()[:12], 16) - (DAY_0 - date(1970, 1, 1)).days
    days = (each for each in covered_days(patient, 0) if day(each) <= study["follow_up"]["data_end"])
    return [each for each in days if (each - phase) % keys["every_days"] == 0]


def passes_test(patient, rule):
    value = patient["columns"][rule["column"]]
    if value is None or "values" in rule:
        return value in rule.get("values", ())
    return rule.get("min", value) <= value <= rule.get("max", value)


def days_counted(span, rule, first, last):
    """The days of a window on which a span counts: each of its own, or only its first."""
    end = span.last if rule.get("spans") == "overlap" else span.first
    return range(max(span.first, first), min(end, last) + 1)


def _united(spans):
    """What several names find of one claim on one day is one service."""
    found = {}
    for each in spans:
        same = found.get((each.name, each.first), each)
        found[each.name, each.first] = replace(each, last=max(each.last, same.last), claims=each.claims | same.claims)
    return list(found.values())


def _length(patient, study, days, span):
    """A drug has the supply of its own line, and a diagnosis the longest of its claim, or else the usual one."""

    def supply(number, position, line):
        lines = (each for each in lines_of(patient["claims"][number], study) if line in (None, each["number"]))
        return max(each["supply"] or 0 for each in lines) or (USUAL_SUPPLY if position else 1)

    return days if days != "supply" else max(supply(*each) for each in span.claims)


def _stockpiled(spans):
    free = -1_000_000
    for each in sorted(spans, key=lambda each: (each.first, each.last)):
        first = max(each.first, free)
        free = first + each.last - each.first + 1
        yield replace(each, first=first, last=free - 1)


def _merged(spans, gap):
    merged = []
    for each in sorted(spans, key=lambda each: each.first):
        if merged and each.first - merged[-1].last - 1 <= gap:
            before = merged.pop()
            each = replace(before, last=max(before.last, each.last), claims=before.claims | each.claims)
        merged.append(each)
    return [replace(each, name=(each.first, each.last)) for each in merged]


def _meets(patient, study, span, rule):
    if "column" in rule:
        return passes_test(patient, rule)
    window = rule.get("window", (-study["cohort"]["baseline_days"], -1))
    first, last = (span.last if end == "end" else span.first + end for end in window)
    days = {when for each in picked(patient, study, rule) for when in days_counted(each, rule, first, last)}
    return len(days) >= rule.get("min_days", 1)
