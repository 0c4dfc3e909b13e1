"""The cohort rules in plain Python, one patient at a time: slow, and easy to check against docs/cohort-rules.md."""

from fractions import Fraction
from itertools import pairwise

from support import DAY_0, day


def lines_of(claim, study):
    """Each line with its first and last day. A stay is one thing, and a date outside its claim is not believed."""
    by_line = claim["setting"] != "inpatient" and study.get("source", {}).get("service_dates") != "claim"
    for each in claim["lines"] or [{"day": None, "paid": claim["paid"], "code": None}]:
        first, last = claim["start"], claim["end"]
        if by_line and each["day"] is not None and first <= each["day"] <= last:
            first, last = each["day"], each["end"] if each["day"] <= each["end"] <= last else each["day"]
        yield each | {"first": first, "last": last}


def matches(code, patterns):
    return any(code.startswith(each[:-1]) if each.endswith("*") else code == each for each in patterns)


def code_days(claim, study, code_sets, position=None):
    """A line's own code falls on its day, and the claim's diagnoses on that of its first line."""
    lines, sets = list(lines_of(claim, study)), [study["codes"][name] for name in code_sets]
    diagnoses, services = (
        [code for each in sets for code in each.get(name, ())] for name in (claim["system"], "hcpcs")
    )
    days = {each["first"] for each in lines if each["code"] and matches(each["code"], services)}
    if any(matches(code, diagnoses) for code in claim["codes"][:position]):
        days.add(min(each["first"] for each in lines))
    return days


def measure(patient, study, rule, origin):
    first, last = (origin + each for each in rule.get("window", (-study["cohort"]["baseline_days"], -1)))
    days, count, cost = set(), 0, 0
    for claim in patient["claims"]:
        if claim["setting"] == rule.get("setting", claim["setting"]):
            lines = list(lines_of(claim, study))
            seen = {each["first"] for each in lines}
            if "codes" in rule:
                seen = code_days(claim, study, [rule["codes"]], rule.get("position"))
            inside = {each for each in seen if first <= each <= last}
            days, count = days | inside, count + bool(inside)
            if any(each <= last for each in seen):
                cost += sum(each["paid"] for each in lines if first <= each["first"] <= last)
    return {"flag": int(len(days) >= rule.get("min_days", 1)), "count": count, "cost": cost}[rule.get("kind", "flag")]


def covered_days(patient, max_gap):
    days = sorted({each for start, end in patient["spans"] for each in range(start, 1 + (500 if end is None else end))})
    gaps = [range(one + 1, two) for one, two in pairwise(days) if two - one - 1 <= max_gap]
    return set(days).union(*gaps)


def row_of(patient, study):
    """The patient's cohort row and periods, or the number of the attrition step that removes them."""
    rules, treatment, follow_up = study["cohort"], study["treatment"], study["follow_up"]
    earliest, latest = rules["index_period"]
    indexes = [
        each
        for claim in patient["claims"]
        for each in code_days(claim, study, rules["index"])
        if earliest <= day(each) <= latest
    ]
    if not indexes:
        return 1
    index, born = min(indexes), patient["born"]
    age = day(index).year - born.year - ((day(index).month, day(index).day) < (born.month, born.day))
    zero, data_end = index + treatment["window"][1], (follow_up["data_end"] - DAY_0).days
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
        treatment["other_arms"] == "keep" or arm in (treatment["reference"], *treatment["compare"]),
    ]
    if not all(passes):
        return 2 + list(map(bool, passes)).index(False)

    end = zero
    while end not in (death, data_end) and end + 1 in covered:
        end += 1
    last, length = min(end, zero + follow_up["horizon_days"] - 1), follow_up["period_days"]
    costs = [Fraction(0)] * ((last - zero) // length + 1)
    for claim in patient["claims"]:
        for line in lines_of(claim, study):
            days = range(line["first"], 1 + line["last" if study["cost"]["allocation"] == "prorate" else "first"])
            for each in days:
                if index + treatment["window"][0] <= each <= last and claim["setting"] in study["cost"]["settings"]:
                    costs[max(each - zero, 0) // length] += Fraction(line["paid"], len(days))
    periods = [
        {"cost": float(cost * (sum(costs) >= 0))}
        | {name: measure(patient, study, rule, zero + number * length) for name, rule in study["time_varying"].items()}
        for number, cost in enumerate(costs)
    ]
    row = {
        "arm": arm,
        "index_date": day(index),
        "time_zero": day(zero),
        "follow_up_days": end - zero + 1,
        "died": end == death,
        "censor_reason": None if end == death else "data_end" if end == data_end else "disenrolled",
        "cost": float(max(sum(costs), 0)),
        "cost_complete": end == death or end - zero + 1 >= follow_up["horizon_days"],
    }
    covariates = {
        name: age if rule["kind"] == "age" else measure(patient, study, rule, index)
        for name, rule in study["covariates"].items()
    }
    return row | given | covariates, periods
