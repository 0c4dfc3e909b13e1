"""Prices, break-even prices and budgets, against plain arithmetic day by day and against a run at the other price."""

import json
from collections import Counter
from functools import cache
from math import prod

import numpy as np
import polars as pl
import pytest
from support import LINES, claim, found, frames, line, line_frames, merged, patient, query, results_of, slow
from tiny import STUDY as TINY
from tiny import cohort_of, column

import claims_ce as ce

HORIZON, WTP = 800, 40_000
PRICES = {
    "rebate": {"codes": "drug", "times": 0.7},
    "bundle": {"codes": "c", "times": 0.9},
    "fee": {"codes": "enrolled", "add": 260, "per_days": 30},
    "dispensing": {"codes": "drug", "add": 15},
}
STUDY = merged(
    TINY,
    source=LINES,
    codes={"drug": {"hcpcs": ["J0001"]}},
    events={"enrolled": {"codes": "a", "days": 400}},
    follow_up={"horizon_days": HORIZON},
    analysis={"wtp": [0, WTP, 2 * WTP], "bootstrap": 79, "jobs": 1},
    report={"wtp": WTP},
    prices=PRICES,
    budget={"eligible": 1_200, "uptake": [0.1, 0.3], "members": 50_000},
)


@cache
def people(size=160, is_censored=False):
    """Half get `a`, and with it a drug on one line of some claims. Some claims also have the diagnosis `c`."""
    rng, patients = np.random.default_rng(3), {}
    for number in range(size):
        is_treated, risk = number % 2, rng.normal()
        died = int(rng.exponential(900 * np.exp(is_treated - 0.3 * risk))) + 20
        left = int(rng.exponential(2_000)) + 20 if is_censored else died
        claims = [claim(0, 100, ["A"])] * is_treated
        for start in map(int, rng.integers(-20, 900, 6)):
            lines = [line(start, round(rng.gamma(2, 300) * np.exp(risk / 2), 2), end=start + 40)]
            lines += [line(start + 3, 2_000, "J0001", end=start + 12)] * (rng.random() < 0.1 + 0.6 * is_treated)
            if start + 40 < min(died, left):
                claims.append(claim(start, codes=["C1"] * (rng.random() < 0.3), end=start + 40, lines=lines))
        spans = [(-1_000, left if left < died else None)]
        patients[f"p{number}"] = patient(*claims, died=died if died <= left else None, spans=spans, risk=risk)
    return patients


def source(*arguments):
    return line_frames(people(*arguments))


def daily_costs(person, prices, prorate=False, cap=None):
    """What one person costs on each day from the index date, while they are followed."""
    days, last = Counter(), min(person["died"], HORIZON - 1)
    for each in person["claims"]:
        for part in each["lines"] or [line(each["start"], each["paid"])]:
            applies = {"rebate": part["code"], "bundle": "C1" in each["codes"]}
            amount = part["paid"] * prod(prices[name]["times"] for name in applies if applies[name] and name in prices)
            spread = range(part["day"], (part["end"] if prorate else part["day"]) + 1)
            days.update(dict.fromkeys(spread, amount / len(spread)))
            if part["code"] and "dispensing" in prices:
                days[part["day"]] += prices["dispensing"]["add"]
        if "A" in each["codes"] and "fee" in prices:
            days.update(dict.fromkeys(range(400), prices["fee"]["add"] / 30))
    costs = np.array([days[day] * (day <= last) for day in range(HORIZON)])
    return np.diff(np.minimum(costs.cumsum(), cap or np.inf), prepend=0)


def extra_by_day(prices, **options):
    costs = np.array([daily_costs(each, prices, **options) for each in people().values()])
    return costs[1::2].mean(axis=0) - costs[::2].mean(axis=0)


def at_multiple(name, multiple, prices=PRICES):
    price = prices[name]
    return prices | {name: price | ({"times": multiple} if "times" in price else {"add": price["add"] * multiple})}


@pytest.mark.parametrize("allocation", ["start", "prorate"])
@pytest.mark.parametrize(("cap", "rate"), [(None, 0), (None, 0.05), (9_000, 0)])
def test_each_persons_cost_is_the_plain_sum_at_the_prices(allocation, cap, rate):
    study = merged(STUDY, cost={"allocation": allocation, "cap": cap}, valuation={"discount_costs": rate})
    cohort, discount = ce.build_cohort(study, source=source()), (1 + rate) ** -(np.arange(HORIZON) / 365.25)
    expected = {
        who: daily_costs(each, PRICES, allocation == "prorate", cap) @ discount for who, each in people().items()
    }
    assert dict(cohort.frame.select("person_id", "cost").rows()) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("starts", ["evenly", "first_day"])
@pytest.mark.parametrize("cost", [{}, {"allocation": "prorate", "cap": 9_000}])
def test_a_budget_is_the_plain_sum_over_each_day_on_which_people_start(starts, cost):
    study = merged(STUDY, budget={"starts": starts}, cost=cost, valuation={"discount_costs": 0.05})
    budget = results_of(study, source=source()).budget
    extra, calendar = extra_by_day(PRICES, prorate=bool(cost), cap=cost.get("cap")), np.zeros(2_000)
    first_days = range(365 if starts == "evenly" else 1)
    for year, starters in enumerate((120, 360)):
        for first in (365 * year + day for day in first_days):
            calendar[first : first + HORIZON] += starters / len(first_days) * extra
    expected = calendar[:730].reshape(2, 365).sum(axis=1)
    assert budget["starters"].to_list() == pytest.approx([120, 360])
    assert budget["extra_cost"].to_numpy() == pytest.approx(expected)
    assert budget["per_member_month"].to_numpy() == pytest.approx(expected / 50_000 / 12)
    assert (budget["lower"] < budget["extra_cost"]).all() and (budget["extra_cost"] < budget["upper"]).all()


def test_a_break_even_price_is_where_the_plain_net_benefit_is_zero():
    results = results_of(STUDY, source=source())
    gain = results.increments["delta_effect"].item()
    for name, wtp, multiple in results.break_even.select("price", "wtp", "times").rows():
        free = wtp * gain - extra_by_day(at_multiple(name, 0)).sum()
        slope = extra_by_day(at_multiple(name, 1)).sum() - extra_by_day(at_multiple(name, 0)).sum()
        assert multiple == (pytest.approx(free / slope) if free / slope >= 0 else None), (name, wtp)
    assert results.break_even["times"].null_count() and results.break_even["times"].count() > 4


def at_wtp(wtp):
    """Under a cap no price uses up a large benefit."""
    return {"analysis": {"wtp": [0, wtp]}, "report": {"wtp": wtp}}


CASES = {
    "default": {},
    "a cap": {"cost": {"cap": 25_000}, **at_wtp(20_000)},
    "an outcome": {"outcomes": {"care": {"kind": "cost", "codes": ["drug", "c"]}}, "analysis": {"cost": "care"}},
    "every code": {"covariates": {"history": {"kind": "auto"}}},
    "on treatment": {"follow_up": {"censor": ["c"]}, "budget": {"uptake": [0.1]}},
    "a grace period": {"treatment": {"window": [0, 10], "timing": "grace"}},
    "weighting": {"analysis": {"method": "weighting"}},
    "standardization": {"analysis": {"method": "standardization"}},
    "doubly robust": {"analysis": {"method": "doubly_robust", "cost_model": "lognormal"}},
    "a lifetime": {"lifetime": {"effect_years": 2, "cost_years": 4}},
    "a lifetime with a cap": {"lifetime": {"effect_years": "life"}, "cost": {"cap": 25_000}, **at_wtp(6_000)},
}
QUICK = ("a lifetime with a cap",)


@pytest.mark.parametrize("case", [each if each in QUICK else slow(each) for each in CASES])
def test_a_run_at_the_break_even_price_has_no_net_benefit(case):
    mapping = LINES | {"person": {"from": "person", "columns": {"risk": "risk"}}}
    study = merged(STUDY, source=mapping, covariates={"risk": {"kind": "column"}}, analysis={"bootstrap": 0})
    study, claims = merged(study, **CASES[case]), source(600, True)
    wtp = study["report"]["wtp"]
    multiple = results_of(study, source=claims).break_even.filter(price="rebate", wtp=wtp)["times"].item()
    rerun = results_of(study | {"prices": at_multiple("rebate", multiple)}, source=claims)
    assert multiple > 0.8 and rerun.nmb.filter(wtp=wtp)["estimate"].item() == pytest.approx(0, abs=0.05)


def test_a_refund_breaks_even_though_nobodys_cost_falls_below_zero():
    refund = {"refund": {"codes": "a", "add": -9_000}}
    study = merged(STUDY, analysis={"effect": "none", "bootstrap": 0}) | {"prices": refund}
    multiple = results_of(study, source=source()).break_even["times"].item()
    rerun = results_of(study | {"prices": at_multiple("refund", multiple, refund)}, source=source())
    assert (
        rerun.increments["delta_cost"].item() == pytest.approx(0, abs=1e-3) and found(rerun, "negative_total_cost")[0]
    )


def test_a_break_even_is_found_though_a_far_higher_price_would_put_everyone_at_the_cap():
    """Two fifths of the untreated die, so pills gain 0.4 × 265 days. They cost 500, and 200 more of the priced care."""
    treated, dies = [claim(0, 500, ["A"]), claim(9, 300, ["B1"])], [99, 99, None, None, None]
    patients = {f"t{n}": patient(*treated) for n in range(20)}
    patients |= {f"u{n}": patient(claim(9, 100, ["B1"]), died=dies[n % 5]) for n in range(20)}
    changes = {"prices": {"care": {"codes": "b", "times": 1}}, "cost": {"cap": 10_000}}
    results = results_of(merged(TINY, analysis={"wtp": [5_000], "bootstrap": 0}, **changes), source=frames(patients))
    assert results.break_even["times"].item() == pytest.approx((5_000 * 0.4 * 265 / 365.25 - 500) / 200)


def test_a_fee_by_the_month_on_one_day_services_stops_the_run():
    with pytest.raises(ce.DataError, match=r"each occurrence of b lasts one\. Name an event whose `days`"):
        cohort_of({"p": patient(claim(5, 10, ["B1"]))}, prices={"fee": {"codes": "b", "add": 260, "per_days": 30}})


@pytest.mark.slow
def test_diff_shows_the_budget_and_the_break_even_prices(cli):
    for uptake in (0.1, 0.3):
        study = merged(STUDY, budget={"uptake": [uptake]}, analysis={"bootstrap": 0})
        results_of(study, "results.duckdb", source=source())
    rows = {row["measure"]: row for row in json.loads(cli("diff", "--json").out)["estimates"]}
    assert rows["budget of year 1"]["after"] == pytest.approx(3 * rows["budget of year 1"]["before"])
    assert rows["break-even of rebate"]["change"] == 0


def test_the_macro_gives_what_a_run_at_that_price_does():
    claims = source(600, True)
    first = results_of(STUDY, "first.duckdb", source=claims)
    for name, multiple in (("rebate", 0.25), ("fee", 3)):
        results_of(STUDY | {"prices": at_multiple(name, multiple)}, "second.duckdb", source=claims)
        columns = "estimate, lower, upper, acceptability"
        [ours] = query("first.duckdb", f"select {columns} from ce.nmb_at_price('rules', 12345, '{name}', {multiple})")
        assert ours == pytest.approx(query("second.duckdb", f"select {columns} from ce.nmb_at('rules', 12345)")[0])
    row = first.break_even.filter(price="rebate", wtp=WTP).row(0, named=True)
    for limit, column_name in (("times", "estimate"), ("lower", "lower"), ("upper", "upper")):
        [(nmb,)] = query(
            "first.duckdb", f"select {column_name} from ce.nmb_at_price('rules', {WTP}, 'rebate', {row[limit]})"
        )
        assert nmb == pytest.approx(0, abs=1e-3)
    assert query("first.duckdb", "select estimate, lower from ce.nmb_at_price('rules', 1, 'fee', -1)") == [(None, None)]
    with pytest.raises(Exception, match=r'no price "rebat". Choose from: bundle, dispensing, fee, rebate'):
        query("first.duckdb", "from ce.nmb_at_price('rules', 1, 'rebat', 1)")
    with pytest.raises(Exception, match='no successful run of the study "rule"'):
        query("first.duckdb", "from ce.nmb_at_price('rule', 1, 'rebate', 1)")


@pytest.mark.parametrize("case", [slow("default"), "an outcome", slow("on treatment"), slow("a cap")])
@pytest.mark.slow
def test_no_price_moves_a_covariate_or_a_weight(case):
    study = merged(STUDY, covariates={"spent": {"kind": "cost"}, "history": {"kind": "auto"}})
    study, claims = merged(study, **CASES[case]), source(600, True)
    priced, paid = (results_of(study | {"prices": prices}, source=claims) for prices in (PRICES, {}))
    kept = [name for name in paid.frame.columns if "weight" in name or name == "spent"]
    assert len(kept) > 2 and priced.frame[kept].equals(paid.frame[kept])
    assert priced.increments["delta_cost"].item() != paid.increments["delta_cost"].item()


def test_prices_reach_every_outcome_of_cost_from_the_first_day_of_cost():
    outcomes = {
        "before": {"kind": "cost", "window": [-30, -1]},
        "of_b": {"kind": "cost", "codes": "b"},
        "all_of_it": {"kind": "cost"},
    }
    prices = {"half": {"codes": "b", "times": 0.5}, "visit": {"codes": "b", "add": 7}}
    patients = {"p": patient(claim(-5, 1_000, ["B1"]), claim(5, 200, ["B1"]), claim(6, 30))}
    cohort = cohort_of(patients, outcomes=outcomes, prices=prices)
    found_costs = [column(cohort, name)["p"] for name in ("cost", *outcomes)]
    assert found_costs == [100 + 30 + 7, 1_000, 100, 100 + 30 + 7]
    assert (found(cohort, "price_applied", "half"), found(cohort, "price_applied", "visit")) == ((1, -100), (1, 7))


def test_a_fee_counts_whatever_the_settings_and_is_not_restated():
    changes = {
        "cost": {"settings": ["inpatient"]},
        "valuation": {"price_year": 2016, "price_index": {"2015": 50, "2016": 100}},
        "prices": {"fee": {"codes": "b", "add": 7}, "stays": {"setting": "inpatient", "times": 0.5}},
    }
    cohort = cohort_of({"p": patient(claim(5, 200, ["B1"]), claim(9, 1_000, setting="inpatient"))}, **changes)
    assert column(cohort, "cost") == {"p": 7 + 1_000 * 0.5 * 2}


def test_cost_before_time_zero_falls_in_a_budgets_first_year():
    changes = {
        "treatment": {"window": [0, 20]},
        "cost": {"allocation": "prorate"},
        "budget": {"eligible": 1, "uptake": [1]},
    }
    periods = cohort_of({"p": patient(claim(10, 1_200, end=21))}, **changes).periods.filter(person_id="p")
    assert periods["period_budget_year_1"].sum() == pytest.approx(1_100 + 100 * 364 / 365)


@pytest.mark.parametrize("claims", [[], [claim(-5, 10, ["B1"])], [claim(400, 10, ["B1"])]])
def test_a_price_that_matches_nothing_in_the_cost_stops_the_run(claims):
    with pytest.raises(ce.DataError, match=r"prices.rebate: b matches nothing in the cost that is compared"):
        cohort_of({"p": patient(*claims)}, prices={"rebate": {"codes": "b", "times": 0.5}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prices": {"x": {"codes": "a"}}}, "prices.x: a price needs either times"),
        ({"prices": {"x": {"codes": "a", "times": 1, "add": 1}}}, "prices.x: a price needs either times"),
        ({"prices": {"x": {"times": 1}}}, "prices.x.codes: missing"),
        ({"prices": {"x": {"codes": "drugs", "times": 1}}}, 'Did you mean "drug"'),
        ({"prices": {"x": {"codes": "a", "times": -1}}}, "prices.x.times: found -1"),
        ({"prices": {"x": {"codes": "a", "times": 1, "per_days": 30}}}, "only a fee is paid by the day"),
        ({"budget": {"uptake": [10, 20]}}, "such as 0.2 for 20%"),
        ({"budget": {"uptake": [0.1] * 3}}, r"year 3 ends after the horizon of 800 days.* add \[lifetime\]"),
        ({"budget": {"eligible": [1, 2, 3]}}, "budget.eligible: uptake has 2 years"),
        ({"scenarios": {"x": {"budget.eligible": 5}}}, "a scenario gives the main estimates alone"),
    ],
)
def test_a_fault_in_a_price_or_a_budget_is_named(changes, message):
    with pytest.raises(ce.StudyError, match=message):
        ce.run(merged(STUDY, **changes), source=source())


@pytest.mark.slow
def test_a_scenario_can_change_a_price_and_shorten_the_horizon_under_a_budget():
    scenarios = {"list": {"prices.rebate.times": 1}, "short": {"follow_up.horizon_days": 300}}
    rows = results_of(merged(STUDY, scenarios=scenarios), source=source()).scenarios.filter("is_primary")
    expected = [
        extra_by_day(PRICES).sum(),
        extra_by_day(at_multiple("rebate", 1)).sum(),
        extra_by_day(PRICES)[:300].sum(),
    ]
    assert rows["delta_cost"].to_list() == pytest.approx(expected)


@pytest.mark.slow
def test_a_scenario_may_leave_a_price_nothing_to_match_unless_it_sets_that_price():
    scenarios = {"no claims": {"cost.settings": ["inpatient"]}, "misspelt": {"prices.rebate.codes": "b"}}
    rows = results_of(merged(STUDY, scenarios=scenarios), source=source()).scenarios.filter("is_primary")
    assert rows["refusal"][1] is None and "prices.rebate: b matches nothing" in rows["refusal"][2]


def test_a_shared_price_or_budget_is_rounded_and_one_of_a_few_people_is_withheld(cli):
    patients = people(600, True) | {"rare": patient(claim(0, 1, ["A"]), claim(9, 777.77, ["B1"]), risk=0.0)}
    exact = results_of(merged(STUDY, prices={"rare": {"codes": "b", "times": 0.5}}), source=line_frames(patients))
    cli("export", "--out", "shared", "--shareable")
    prices, budget = (pl.read_parquet(f"shared/{name}.parquet") for name in ("break_even", "budget"))
    assert set(prices["wtp"]) == {WTP} and prices.filter(price="rare")["times", "suppressed"].row(0) == (None, True)
    rebate, true = (each.filter(price="rebate", wtp=WTP).row(0, named=True) for each in (prices, exact.break_even))
    assert rebate["lower"] < true["lower"] < true["upper"] < rebate["upper"] and rebate["times"] != true["times"]
    assert (budget["extra_cost"] % 10_000 == 0).all() and (budget["lower"] < exact.budget["lower"]).all()
    assert budget["per_member_month"].to_numpy() == pytest.approx(budget["extra_cost"] / 600_000, rel=0.01)
