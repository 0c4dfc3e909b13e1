"""An attacker adds and subtracts what is shown, and must never arrive at a count from 1 to 10."""

from itertools import combinations, product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import claims_ce as ce
from claims_ce.report.suppression import shareable
from claims_ce.support.tables import NAMES, conform

counts = st.integers(0, 14) | st.integers(0, 120)


def shown(min_cell=11, **given):
    tables = {name: conform(name, pl.DataFrame(given[name]) if name in given else None) for name in NAMES}
    return {name: table.to_dicts() for name, table in shareable(tables, min_cell).items()}


def assert_safe(values):
    """Neither a value nor the difference of two is small."""
    values = [0, *(value for value in values if value is not None)]
    assert not [pair for pair in combinations(values, 2) if 0 < abs(pair[0] - pair[1]) < 11]


def assert_parts_safe(parts, truth, total):
    """No part is small, and a withheld small part is not what is left of the total."""
    for part in parts:
        assert_safe([part])
    hidden = [true for part, true in zip(parts, truth, strict=True) if part is None]
    if total is not None and any(0 < each < 11 for each in hidden):
        assert len(hidden) > 1 and (len(hidden) == len(parts) or total - sum(filter(None, parts)) > 11)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(counts, counts, counts).filter(sum), min_size=2, max_size=4),
    st.lists(counts, max_size=6),
    st.data(),
)
def test_no_small_count_can_be_recovered(groups, removed, data):
    """Each arm is its dead, its other complete costs and its censored."""
    arms = [
        {"arm": str(n), "people": sum(each), "deaths": each[0], "complete_costs": each[0] + each[1]}
        for n, each in enumerate(groups)
    ]
    total, removed = sum(map(sum, groups)), [0, *removed]
    attrition = [
        {"step": n, "rule": str(n), "removed": each, "remaining": total + sum(removed[n + 1 :])}
        for n, each in enumerate(removed)
    ]
    baseline, survival = [], []
    for arm in arms:
        cuts = sorted(data.draw(st.lists(st.integers(0, arm["people"]), min_size=2, max_size=2)))
        for level, people in zip("abc", (cuts[0], cuts[1] - cuts[0], arm["people"] - cuts[1]), strict=True):
            baseline.append(
                {"covariate": "x", "level": level, "arm": arm["arm"], "people": people, "mean": people / arm["people"]}
            )
        for time, deaths in enumerate(sorted(data.draw(st.lists(st.integers(0, arm["deaths"]), max_size=5)))):
            survival.append(
                {"arm": arm["arm"], "time": time, "deaths": deaths, "kaplan_meier": 1 - deaths / arm["people"]}
            )
    tables = shown(arms=arms, attrition=attrition, baseline=baseline, survival=survival)

    assert_safe([step["remaining"] for step in tables["attrition"]])
    for step in tables["attrition"]:
        assert_safe([step["removed"]])
    assert_parts_safe(
        [row["people"] for row in tables["arms"]], [arm["people"] for arm in arms], tables["attrition"][-1]["remaining"]
    )
    for row in tables["arms"]:
        curve = [point for point in tables["survival"] if point["arm"] == row["arm"]]
        assert_safe([row["people"], row["deaths"], row["complete_costs"], *(point["deaths"] for point in curve)])
        assert all((point["deaths"] is None) == (point["kaplan_meier"] is None) for point in curve)
        levels, truth = (
            [each for each in rows if each["arm"] == row["arm"]] for rows in (tables["baseline"], baseline)
        )
        assert_parts_safe([each["people"] for each in levels], [each["people"] for each in truth], row["people"])
        assert all((each["people"] is None) == (each["mean"] is None) == each["suppressed"] for each in levels)


def test_rows_set_aside_cannot_be_worked_out_from_rows_read():
    for denied, duplicate in product((3, 50), repeat=2):
        checks = [
            ("rows_read", "read", 900 + denied + duplicate),
            ("rows_kept", "kept", 900),
            ("denied_line", "set aside", denied),
            ("exact_duplicate", "set aside", duplicate),
        ]
        rows = [
            {"check_name": name, "table_name": "claim", "action": action, "rows": count, "amount": 7 * count}
            for name, action, count in checks
        ]
        read, *parts = shown(data_quality=rows)["data_quality"]
        assert [part["amount"] is None for part in parts] == [False, denied == 3, duplicate == 3]
        assert (read["rows"] is None) == (read["amount"] is None) == (3 in (denied, duplicate))


def test_shares_do_not_give_away_a_withheld_count():
    arms = [
        {"arm": name, "people": n, "deaths": 0, "complete_costs": n}
        for name, n in zip("abc", (900, 300, 6), strict=True)
    ]
    overlap = [{"chance_of": arm["arm"], "arm": "a", "chance": arm["people"] / 1_206} for arm in arms]
    assert [row["chance_of"] for row in shown(arms=arms, overlap=overlap)["overlap"]] == ["a"]
    events = [{"arm": name, "people": 900, "complete_costs": 900, "mean_effect": 3 / 900} for name in "ab"]
    assert [row["people"] for row in shown(arms=events)["arms"]] == [None, None]


def test_the_threshold_is_a_setting():
    arms = [{"arm": "a", "people": 500, "deaths": 15, "complete_costs": 200}]
    assert [shown(limit, arms=arms)["arms"][0]["deaths"] for limit in (0, 15, 16)] == [15, 15, None]


def test_the_shareable_export_hides_the_thirteen_deaths(revascularization, cli, tmp_path):
    cli("export", "--db", revascularization, "--out", "all")
    assert pl.read_parquet("all/cohort.parquet").height == 764
    assert "person-level" in cli("export", "--db", revascularization, "--out", "all", "--shareable", code=2).err
    cli("export", "--db", revascularization, "--out", "shared", "--shareable")
    tables = {path.stem: pl.read_parquet(path) for path in (tmp_path / "shared").iterdir()}
    assert not [name for name, table in tables.items() if {"person_id", "record"} & set(table.columns)]
    assert tables["arms"].select("people", "deaths", "suppressed").rows() == [(551, None, True), (213, None, True)]
    assert tables["survival"]["kaplan_meier"].count() == 0
    assert tables["diagnostics"].filter(name="deaths_per_parameter")["value"].item() is None


def test_shared_percentiles_are_nobodys_own_cost():
    rng = np.random.default_rng(0)
    trial = pl.DataFrame({"a": np.arange(60) % 2, "z": 1, "y": rng.gamma(2, 5_000, 60)})
    tables = ce.estimate(trial, arm="a", reference=0, cost="y", effect="z", wtp=0, bootstrap=0).tables
    private, shared = (-each["net_benefits"]["net_benefit"].to_numpy() for each in (tables, shareable(tables, 11)))
    assert np.isin(private, trial["y"]).all() and not np.isin(shared, trial["y"]).any()
    assert shared.max() < np.sort(trial["y"])[-2] and np.median(shared) == pytest.approx(np.median(private), rel=0.15)
