"""The cohort rules in plain Python, one patient at a time: to be checked against docs/reference/cohort-rules.md."""

from collections import Counter
from fractions import Fraction
from itertools import count

from events import covered_days, days_counted, lines_of, listed, passes_test, picked
from support import DAY_0, day


def _window(study):
    return study.get("treatment", {}).get("window", (0, 0))


def _has_grace(study):
    return study.get("treatment", {}).get("timing") == "grace"


def _time_zero(study, index):
    return index + _window(study)[0 if _has_grace(study) else 1]


def amounts(patient, study, rule, index, first, last, prorate=False, skipped=()):
    """What a count, a number of days or a cost gains on each day of a window."""
    found, gains = [each for each in picked(patient, study, rule) if each not in skipped], Counter()
    if rule["kind"] == "count":
        inside = [(each.name, when) for each in found for when in days_counted(each, rule, first, last)]
        gains.update(min(when for own, when in inside if own == name) for name in dict(inside))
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
    return index + max(_window(study)[0], 0)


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
        is_given = when >= index + _window(study)[0] and any(each["first"] == when for each in lines_of(service, study))
        days += [when] * (
            holds and is_given and claim["start"] < min(when, _cost_start(study, index)) and when <= claim["end"]
        )
    return min(days, default=None)


def day_met(patient, study, rule, first, last, skipped=()):
    """When a flag goes up in a window, if it does."""
    found = [each for each in picked(patient, study, rule) if each not in skipped]
    days = sorted({when for each in found for when in days_counted(each, rule, first, last)})
    return next(iter(days[rule.get("min_days", 1) - 1 :]), None)


def measure(patient, study, rule, index, origin=None):
    origin = index if origin is None else origin
    if "column" in rule:
        return passes_test(patient, rule)
    first, last = (origin + each for each in rule.get("window", (-study["cohort"]["baseline_days"], -1)))
    if rule.get("kind") == "score":
        flags = {name: day_met(patient, study, rule | {"codes": name}, first, last) for name in rule["points"]}
        return sum(points for name, points in rule["points"].items() if flags[name] is not None)
    if rule.get("kind") == "days_since":
        days = [index - each.first for each in picked(patient, study, rule) if first <= each.first <= last]
        return (min if rule.get("occurrence") == "last" else max)(days, default=None)
    if rule.get("kind", "flag") == "flag":
        return int(day_met(patient, study, rule, first, last) is not None)
    return float(sum(amounts(patient, study, rule, index, first, last).values()))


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


def _arm(patient, study, index):
    """The patient's arm, and the columns of the cohort that say how they came to be in it."""
    if "treatment" not in study:
        return "all", {}
    if column := study["treatment"].get("column"):
        return str(patient["columns"][column] or "none"), {}
    given = {name: int(bool(_treatments(patient, study, index, name))) for name in study["treatment"]["codes"]}
    arm = "+".join(name for name in given if given[name]) or "none"
    started = None if arm == "none" else _start(patient, study, index) - index
    return arm, given | ({"treatment_day": started} if _has_grace(study) else {})


def _entry(patient, study, index):
    rules, treatment, born = study["cohort"], study.get("treatment", {}), patient["born"]
    age = day(index).year - born.year - ((day(index).month, day(index).day) < (born.month, born.day))
    zero, data_end = _time_zero(study, index), (study["follow_up"]["data_end"] - DAY_0).days
    covered, death = covered_days(patient, rules["max_gap_days"]), patient["died"]
    arm, given = _arm(patient, study, index)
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
        name: _stop(patient, study, name, index)
        for name in (censor.get(arm, []) if isinstance(censor, dict) else censor)
    }
    if treatment.get("other_arms") == "exclude" and not _has_grace(study):
        if "compare" in treatment:
            passes.append(arm in (treatment["reference"], *treatment["compare"]))
        elif treatment["reference"] != "none":
            passes.append(arm != "none")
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


def _treatments(patient, study, index, name=None):
    """Those in the window. In a grace period, only those of the first such day, if the patient is still followed."""
    first, last = (index + each for each in _window(study))
    if not (codes := study.get("treatment", {}).get("codes")):
        return []
    if _has_grace(study):
        covered = covered_days(patient, study["cohort"]["max_gap_days"])
        followed = next(each for each in count(first) if each not in covered) - 1
        ends = [last, followed, patient["died"], (study["follow_up"]["data_end"] - DAY_0).days]
        ends.append(day_met(patient, study, {"codes": codes}, first, last))
        last = min(each for each in ends if each is not None)
    return [each for each in picked(patient, study, {"codes": name or codes}) if first <= each.first <= last]


def _stop(patient, study, name, index):
    """The first such event after the treatment starts. For the untreated, it waits for a grace period to end."""
    stop = _first_after(patient, study, name, _start(patient, study, index))
    is_waiting = _has_grace(study) and not _treatments(patient, study, index)
    return max(stop, index + _window(study)[1] + 1) if stop is not None and is_waiting else stop


def _start(patient, study, index):
    """The day of the first treatment, or for the untreated the first day of the window."""
    return min((each.first for each in _treatments(patient, study, index)), default=index + _window(study)[0])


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
        usual = (index + _window(study)[0] if rule["kind"] == "cost" else zero, horizon)
        first, last = (
            (horizon if each == "end" else index + each for each in rule["window"]) if "window" in rule else usual
        )
        planned = last
        skips = "window" not in rule and rule["kind"] in ("time", "flag", "count")
        skipped = _entry_services(patient, study, index, rule) if skips else ()
        is_stop = study.get("events", {}).get(rule.get("until"), {}).get("at") == "end"
        if until := rule.get("until"):
            closing = _stop(patient, study, until, index) if is_stop else _first_after(patient, study, until, zero)
            last = last if closing is None else min(last, closing - 1)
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
    for name, other in ((name, rule["minus"]) for name, rule in study.get("outcomes", {}).items() if "minus" in rule):
        for values in (each for each in (row, *periods) if name in each):
            values[name] -= values[other]
        row[f"{name}_complete"] &= row[f"{other}_complete"]
        row[f"{name}_last_day"] = max(row[f"{name}_last_day"], row[f"{other}_last_day"])
    return row, periods
