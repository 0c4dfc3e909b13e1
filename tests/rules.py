"""The cohort rules in plain Python, one patient at a time: slow, and easy to check against docs/cohort-rules.md."""

from collections import Counter
from fractions import Fraction
from itertools import pairwise

from events import lines_of, listed, picked
from support import DAY_0, day


def amounts(patient, study, rule, index, first, last, prorate=False, skipped=()):
    """What a count, a number of days or a cost gains on each day of a window."""
    found, gains = [each for each in picked(patient, study, rule) if each not in skipped], Counter()
    if rule["kind"] == "count":
        inside = [each for each in found if first <= each.first <= last]
        gains.update(min(each.first for each in inside if each.name == name) for name in {one.name for one in inside})
    elif rule["kind"] == "days":
        gains.update({each for span in found for each in range(max(span.first, first), min(span.last, last) + 1)})
    else:
        for line in _paid_lines(patient, study, rule, index, last):
            days = range(line["first"], 1 + line["last" if prorate else "first"])
            gains.update({each: Fraction(line["paid"]) / len(days) for each in days if first <= each <= last})
    return gains


def _paid_lines(patient, study, rule, index, last):
    """A drug or a procedure costs its own lines, over the days of its service. A diagnosis costs its whole claim."""
    coded = [(each.first, number, line) for each in picked(patient, study, rule) for number, _, line in each.claims]
    whole = {number for when, number, line in coded if line is None and when <= rule.get("seen_until", last)}
    for number, own in {
        (number, line) for when, number, line in coded if when <= last and (line is None) == (number in whole)
    }:
        lines, held = list(lines_of(patient["claims"][number], study)), _service_held(patient, study, index, number)
        for line in (each for each in lines if own in (None, each["number"])):
            end = line["last"] if own is None else max(each["last"] for each in lines if each["first"] == line["first"])
            is_moved = held is not None and line["first"] < min(held, _cost_start(study, index)) and held <= end
            yield line | {"first": held if is_moved else line["first"], "last": end}


def _cost_start(study, index):
    return index + max(study["treatment"]["window"][0], 0)


def _deciding(patient, study, index):
    """The day and the claim of each service that lets the patient in or sets their arm."""
    found = [each for each in picked(patient, study, {"codes": study["cohort"]["index"]}) if each.first == index]
    return [(each.first, number) for each in found + _treatments(patient, study, index) for number, *_ in each.claims]


def _service_held(patient, study, index, number):
    """The day of the first such service in this claim, if it began before that service and before the cost."""
    claim, days = patient["claims"][number], []
    for when, other in _deciding(patient, study, index):
        service = patient["claims"][other]
        if claim["setting"] == "inpatient":
            holds = service["setting"] == "professional" or (service["setting"] == "outpatient" and when < claim["end"])
        else:
            holds = other == number and study["cost"]["allocation"] != "prorate"
        is_given = when >= index + study["treatment"]["window"][0] and any(
            each["first"] == when for each in lines_of(service, study)
        )
        days += [when] * (
            holds and is_given and claim["start"] < min(when, _cost_start(study, index)) and when <= claim["end"]
        )
    return min(days, default=None)


def day_met(patient, study, rule, first, last, skipped=()):
    """When a flag goes up in a window, if it does."""
    found = [each for each in picked(patient, study, rule) if each not in skipped]
    days = sorted({each.first for each in found if first <= each.first <= last})
    return next(iter(days[rule.get("min_days", 1) - 1 :]), None)


def measure(patient, study, rule, index, origin=None):
    origin = index if origin is None else origin
    if "column" in rule:
        value = patient["columns"][rule["column"]]
        if value is None or "values" in rule:
            return value in rule.get("values", ())
        return rule.get("min", value) <= value <= rule.get("max", value)
    first, last = (origin + each for each in rule.get("window", (-study["cohort"]["baseline_days"], -1)))
    if rule.get("kind") == "score":
        flags = {name: day_met(patient, study, rule | {"codes": name}, first, last) for name in rule["points"]}
        return sum(points for name, points in rule["points"].items() if flags[name] is not None)
    if rule.get("kind", "flag") == "flag":
        return int(day_met(patient, study, rule, first, last) is not None)
    return float(sum(amounts(patient, study, rule, index, first, last).values()))


def covered_days(patient, max_gap):
    days = sorted({each for start, end in patient["spans"] for each in range(start, 1 + (500 if end is None else end))})
    if (death := patient["died"]) is not None and (before := [each for each in days if each <= death]):
        days = sorted({*days, *range(before[-1], death + 1)}) if death - before[-1] <= 31 else days
    gaps = [range(one + 1, two) for one, two in pairwise(days) if two - one - 1 <= max_gap]
    return set(days).union(*gaps)


def entries_of(patient, study):
    """For each entry that is tried: its cohort row and periods, or the number of the rule that removes it, from 0."""
    rules = study["cohort"]
    earliest, latest = rules["index_period"]
    days = {each.first for each in picked(patient, study, {"codes": rules["index"]})}
    days, entry = sorted(each for each in days if earliest <= day(each) <= latest), rules.get("entry", "first")
    tried = [_entry(patient, study, index) for index in (days[:1] if entry == "first" else days)]
    if entry == "first_eligible" and tried:
        return [next((each for each in tried if not isinstance(each, int)), None) or max(tried)]
    return tried


def _entry(patient, study, index):
    rules, treatment, born = study["cohort"], study["treatment"], patient["born"]
    age = day(index).year - born.year - ((day(index).month, day(index).day) < (born.month, born.day))
    zero, data_end = index + treatment["window"][1], (study["follow_up"]["data_end"] - DAY_0).days
    covered, death = covered_days(patient, rules["max_gap_days"]), patient["died"]
    given = {
        name: measure(patient, study, {"codes": name, "window": treatment["window"]}, index)
        for name in treatment["codes"]
    }
    arm = "+".join(name for name in given if given[name]) or "none"
    passes = [
        age >= rules["min_age"],
        age <= rules["max_age"],
        death is None or death >= zero,
        zero <= data_end,
        covered >= set(range(index - rules["baseline_days"], zero + 1)),
        *(measure(patient, study, rule, index) for rule in rules["require"]),
        *(not measure(patient, study, rule, index) for rule in rules["exclude"]),
    ]
    censor = study["follow_up"].get("censor", [])
    stops = {
        name: _first_after(patient, study, name, _start(patient, study, index))
        for name in (censor.get(arm, []) if isinstance(censor, dict) else censor)
    }
    if treatment["other_arms"] == "exclude":
        passes.append(arm in (treatment["reference"], *treatment["compare"]))
    passes.append(all(stop is None or stop > zero for stop in stops.values()))
    if not all(passes):
        return list(map(bool, passes)).index(False)

    for end in range(zero, data_end + 1):
        reasons = (
            [None] * (end == death) + ["data_end"] * (end == data_end) + ["disenrolled"] * (end + 1 not in covered)
        )
        if reasons := reasons + [name for name, stop in stops.items() if stop == end + 1]:
            break
    row = {
        "arm": arm,
        "index_date": day(index),
        "time_zero": day(zero),
        "follow_up_days": end - zero + 1,
        "died": end == death,
        "censor_reason": reasons[0],
        "cost_complete": end == death or end - zero + 1 >= study["follow_up"]["horizon_days"],
    }
    covariates = {
        name: age if rule["kind"] == "age" else measure(patient, study, rule, index)
        for name, rule in study["covariates"].items()
    }
    outcomes, periods = _follow(patient, study, index, zero, end)
    return row | given | covariates | outcomes, periods


def _treatments(patient, study, index):
    first, last = (index + each for each in study["treatment"]["window"])
    found = picked(patient, study, {"codes": study["treatment"]["codes"]})
    return [each for each in found if first <= each.first <= last]


def _start(patient, study, index):
    """The day of the first treatment, or for the untreated the first day of the window."""
    return min(
        (each.first for each in _treatments(patient, study, index)), default=index + study["treatment"]["window"][0]
    )


def _entry_services(patient, study, index, rule):
    """The occurrences of an outcome that are the index or treatment service, or a stay that starts with it."""
    deciding = _deciding(patient, study, index)

    def is_one(own, other):
        ours, theirs = (patient["claims"][number]["setting"] for number in (own, other))
        return own == other or (ours == "inpatient" and theirs in ("inpatient", "professional"))

    def is_during_a_stay(own, day):
        claim, stays = patient["claims"][own], [(first, patient["claims"][number]) for first, number in deciding]
        is_inside = any(first <= day <= stay["end"] for first, stay in stays if stay["setting"] == "inpatient")
        return claim["start"] == day and is_inside and (claim["setting"] == "inpatient" or own in with_index_code)

    indexed = picked(patient, study, {"codes": study["cohort"]["index"]})
    found, with_index_code = picked(patient, study, rule), {number for each in indexed for number, *_ in each.claims}
    entries = {
        (each.name, each.first)
        for each in found
        for own, *_ in each.claims
        if is_during_a_stay(own, each.first) or any(day == each.first and is_one(own, other) for day, other in deciding)
    }
    return [each for each in found if (each.name, each.first) in entries]


def _first_after(patient, study, name, zero):
    return day_met(patient, study, {"codes": name}, zero + 1, 1_000_000)


def _follow(patient, study, index, zero, end):
    """The cost and the outcomes, in all and by period."""
    horizon, length, died = (
        zero + study["follow_up"]["horizon_days"] - 1,
        study["follow_up"]["period_days"],
        end == patient["died"],
    )
    starts = range(zero, min(end, horizon) + 1, length)
    periods = [
        {
            name: measure(patient, study, rule | {"seen_until": horizon}, index, start)
            for name, rule in study["time_varying"].items()
        }
        for start in starts
    ]
    row, total = {}, {"kind": "cost", "setting": listed(study["cost"]["settings"])}
    for name, rule in {"cost": total, **study.get("outcomes", {})}.items():
        usual = (index + study["treatment"]["window"][0] if rule["kind"] == "cost" else zero, horizon)
        first, last = (index + each for each in rule["window"]) if "window" in rule else usual
        planned = last
        skips = "window" not in rule and rule["kind"] in ("time", "flag", "count")
        skipped = _entry_services(patient, study, index, rule) if skips else ()
        is_stop = study.get("events", {}).get(rule.get("until"), {}).get("at") == "end"
        since = _start(patient, study, index) if is_stop else zero
        if "until" in rule and (closing := _first_after(patient, study, rule["until"], since)) is not None:
            last = min(last, closing - 1)
        seen, complete = min(last, end), died or end >= last
        if rule["kind"] in ("time", "flag"):
            met = day_met(patient, study, rule, first, seen, skipped)
            value = int(met is None and not (died and end < last)) if rule.get("absent") else int(met is not None)
            if met is not None:
                seen, complete = met, True
            elif rule["kind"] == "time":
                seen, complete = min(end, horizon), died or end >= horizon
            value = (seen - zero + 1) / 365.25 if rule["kind"] == "time" else value
        else:
            gains = amounts(
                patient,
                study,
                rule | {"seen_until": planned},
                index,
                first,
                seen,
                study["cost"]["allocation"] == "prorate",
                skipped,
            )
            gains = {} if name == "cost" and sum(gains.values()) < 0 else gains
            for number, period in enumerate(periods):
                period[name] = float(
                    sum(gain for each, gain in gains.items() if max(each - zero, 0) // length == number)
                )
            value = float(sum(gains.values()))
        row |= {name: value} | (
            {f"{name}_complete": complete, f"{name}_last_day": seen - index} if name != "cost" else {}
        )
    return row, periods
