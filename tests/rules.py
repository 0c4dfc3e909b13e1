"""The cohort rules in plain Python, one patient at a time: slow, and easy to check against docs/cohort-rules.md."""

from fractions import Fraction
from itertools import pairwise

from support import DAY_0, day


def matches(claim, study, code_sets, position=None):
    patterns = [pattern for name in code_sets for pattern in study["codes"][name].get(claim["system"], ())]
    return any(
        code.startswith(pattern[:-1]) if pattern.endswith("*") else code == pattern
        for code in claim["codes"][:position]
        for pattern in patterns
    )


def selected(patient, study, rule, origin):
    first, last = rule.get("window", (-study["cohort"]["baseline_days"], -1))
    return [
        claim
        for claim in patient["claims"]
        if origin + first <= claim["start"] <= origin + last
        and claim["setting"] == rule.get("setting", claim["setting"])
        and ("codes" not in rule or matches(claim, study, [rule["codes"]], rule.get("position")))
    ]


def measure(patient, study, rule, origin):
    claims = selected(patient, study, rule, origin)
    flag = len({claim["start"] for claim in claims}) >= rule.get("min_days", 1)
    return {"flag": int(flag), "count": len(claims), "cost": sum(claim["paid"] for claim in claims)}[
        rule.get("kind", "flag")
    ]


def covered_days(patient, max_gap):
    days = sorted({each for start, end in patient["spans"] for each in range(start, 1 + (500 if end is None else end))})
    gaps = [range(one + 1, two) for one, two in pairwise(days) if two - one - 1 <= max_gap]
    return set(days).union(*gaps)


def row_of(patient, study):
    """The patient's cohort row and periods, or the number of the attrition step that removes them."""
    rules, treatment, follow_up = study["cohort"], study["treatment"], study["follow_up"]
    earliest, latest = rules["index_period"]
    indexes = [
        claim["start"]
        for claim in patient["claims"]
        if matches(claim, study, rules["index"]) and earliest <= day(claim["start"]) <= latest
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
        days = range(claim["start"], 1 + claim["end" if study["cost"]["allocation"] == "prorate" else "start"])
        for each in days:
            if index + treatment["window"][0] <= each <= last and claim["setting"] in study["cost"]["settings"]:
                costs[max(each - zero, 0) // length] += Fraction(claim["paid"], len(days))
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
