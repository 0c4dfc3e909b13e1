"""Generated patients and studies, and the comparison of a cohort with tests/rules.py."""

from collections import Counter
from datetime import date

import numpy as np
import pytest
from hypothesis import strategies as st
from rules import row_of
from support import claim, day, line, merged, patient
from tiny import STUDY

import claims_ce as ce

SERVICES = {"start": {"hcpcs": ["OPERATION"]}, "a": {"hcpcs": ["DOSE*"]}, "c": {"hcpcs": ["CHECK"]}}
CODES = ["INDEX", "A", "A7", "B1", "B12", "C1", "C10", "C21"]

# Everything happens within a few days, so that boundary days are the rule.
claims = st.builds(
    lambda start, length, *rest: claim(start, *rest, end=start + length),
    st.integers(-6, 14),
    st.integers(0, 5),
    st.integers(-20, 99),
    st.lists(st.sampled_from(CODES), max_size=3),
    st.sampled_from(["inpatient", "pharmacy"]),
)
spans = st.builds(
    lambda start, length: (start, length and start + length - 1), st.integers(-8, 10), st.none() | st.integers(1, 12)
)
patients = st.builds(
    lambda claims, first, spans, **rest: patient(*claims, spans=[(-9, first), *spans], **rest),
    st.lists(claims, min_size=3, max_size=9),
    st.integers(-4, 16),
    st.lists(spans, max_size=3),
    born=st.dates(date(1949, 12, 30), date(1950, 1, 3)) | st.dates(date(1948, 12, 30), date(1949, 1, 4)),
    died=st.none() | st.integers(0, 16),
    index=st.integers(-1, 3),
)


@st.composite
def studies(draw):
    zero = draw(st.integers(0, 3))
    window = st.lists(st.integers(-5, zero), min_size=2, max_size=2).map(sorted)
    narrowing = {"window": window, "setting": st.just("inpatient"), "position": st.integers(1, 2)}

    def rule(kind=None, **more):
        keys = draw(st.fixed_dictionaries({"codes": st.sampled_from("abc")}, optional=narrowing | more))
        return keys | ({"kind": kind} if kind else {})

    return merged(
        STUDY,
        codes={name: systems | SERVICES.get(name, {}) for name, systems in STUDY["codes"].items()},
        cohort={
            "index_period": [day(draw(st.integers(-2, 0))), day(draw(st.integers(2, 9)))],
            "baseline_days": draw(st.integers(1, 4)),
            "max_gap_days": draw(st.integers(0, 3)),
            "min_age": draw(st.integers(64, 65)),
            "max_age": draw(st.integers(65, 66)),
            "require": [rule()] * draw(st.sampled_from([0, 0, 0, 1])),
            "exclude": [rule(min_days=st.just(2))],
        },
        treatment={
            "codes": ["b", "a"],
            "window": [draw(st.integers(-2, zero)), zero],
            "compare": ["a"],
            "other_arms": draw(st.sampled_from(["keep", "exclude"])),
        },
        covariates={
            "age": {"kind": "age"},
            "f": rule("flag", min_days=st.just(2)),
            "n": rule("count"),
            "paid": {"kind": "cost"},
            "related": rule("cost"),
            "fills": {"kind": "count", "setting": "pharmacy"},
            "often": {"kind": "flag", "setting": "pharmacy", "min_days": 2},
        },
        time_varying={
            "recent": {"kind": "cost", "window": [-3, -1]},
            "seen": {"kind": "flag", "codes": "a", "window": [-5, -2]},
            "treated_for": {"kind": "cost", "codes": "c", "window": [-4, -1]},
            "claims": {"kind": "count", "window": [-3, -1]},
        },
        follow_up={
            "horizon_days": draw(st.integers(1, 10)),
            "data_end": day(draw(st.integers(4, 15))),
            "period_days": draw(st.integers(1, 4)),
        },
        cost={
            "allocation": draw(st.sampled_from(["start", "prorate"])),
            "settings": draw(st.sampled_from([["inpatient"], ["inpatient", "pharmacy"]])),
        },
    )


def patients_with_lines(seed, count):
    """Bills of several days, whose lines have dates inside them, outside them or none."""
    rng = np.random.default_rng(seed)

    def whole(low, high):
        return int(rng.integers(low, high + 1))

    def bill():
        start, length, lines = whole(-8, 10), whole(0, 8), []
        for _ in range(whole(0, 4)):
            first = start + whole(-1, length + 1)
            code = rng.choice([None, None, "OPERATION", "DOSE1", "DOSE2", "CHECK", "CHECKS"])
            lines.append(
                line(None, whole(0, 99), code)
                if rng.random() < 0.2
                else line(first, whole(-9, 99), code, first + whole(-1, 2))
            )
        # Lines that net to nothing are a reversal, which has tests of its own.
        lines += [line(start, 1)] * (bool(lines) and not sum(each["paid"] for each in lines))
        setting = "inpatient" if rng.random() < 0.3 else "pharmacy"
        return claim(
            start, whole(-9, 99), rng.choice(CODES, whole(0, 3)).tolist(), setting, start + length, lines=lines
        )

    return {
        f"p{number:03}": patient(
            *(bill() for _ in range(whole(2, 5))),
            born=date(1950, 1, 1) if rng.random() < 0.9 else date(1948, 1, 1),
            died=whole(0, 16) if rng.random() < 0.3 else None,
            spans=[(-12, whole(0, 30)), (whole(5, 20), None)],
            index=whole(-1, 3) if rng.random() < 0.5 else None,
        )
        for number in range(count)
    }


def assert_follows_the_rules(build, study, people):
    """`build` gives the cohort. Says whether there is one."""
    expected = {who: row_of(each, study) for who, each in people.items()}
    members = {who: rows for who, rows in expected.items() if not isinstance(rows, int)}
    if not {"none", "a"} <= {row["arm"] for row, _ in members.values()}:
        with pytest.raises(ce.DataError, match=r"is empty|nobody is in the arm"):
            build()
        return False
    cohort = build()
    assert cohort.frame["person_id"].to_list() == list(members)
    for row in cohort.frame.to_dicts():
        wanted, periods = members[row["person_id"]]
        assert row == wanted | {"person_id": row["person_id"], "cost": pytest.approx(wanted["cost"], abs=1e-6)}
        ours = cohort.periods.filter(person_id=row["person_id"]).select("cost", *study["time_varying"]).to_dicts()
        assert ours == [pytest.approx(period, abs=1e-6) for period in periods]
    removed = Counter(step for step in expected.values() if isinstance(step, int))
    assert cohort.attrition["removed"].to_list() == [removed[step] for step in cohort.attrition["step"]]
    return True
