"""What the gate lets out, and what it keeps in."""

import lzma
from datetime import date
from itertools import combinations, pairwise
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
import small
from hypothesis import given, settings
from hypothesis import strategies as st
from reader import Reader
from support import claim, frames, merged, patient, query, slow, write_study
from tiny import STUDY

import claims_ce as ce
from claims_ce import sharing
from claims_ce.sharing import counts
from claims_ce.sharing.gate import Gate
from claims_ce.sharing.support import Ledger
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import NAMES, PERSON_LEVEL, conform, described


def shared_of(results, min_cell=None):
    return sharing.shareable(results.tables, results._estimated or (results.frame, results.periods), min_cell)


def trial(size=60, **columns):
    costs = np.random.default_rng(0).gamma(2, 5_000, size).round(2)
    return pl.DataFrame({"arm": np.arange(size) % 2, "cost": costs, "score": np.sin(np.arange(size))} | columns)


def estimated(people, **options):
    options = {"effect": "score", "wtp": [0, 1e5], "bootstrap": 40, "jobs": 1} | options
    return ce.estimate(people, arm="arm", reference=0, cost="cost", **options)


def test_every_result_column_has_one_stated_protection():
    policy = read_yaml("schemas/sharing")
    assert set(policy) == set(NAMES) - set(PERSON_LEVEL)
    for name, kinds in policy.items():
        assert sorted(column for listed in kinds.values() for column in listed) == sorted(described(name)["columns"])
        assert set(kinds) <= set(sharing.PROTECTIONS)
        assert bool(set(kinds) & set(sharing.BY_RULE)) == (name in sharing.RULES), name


def test_a_new_table_or_column_stays_in():
    results = estimated(trial())
    tables = results.tables | {"ced": results.ced.with_columns(largest=1.5), "extremes": pl.DataFrame({"cost": [1.5]})}
    shared = sharing.shareable(tables, results._estimated)
    assert "extremes" not in shared and "largest" not in shared["ced"].columns and shared["ced"]["estimate"].count()


def test_a_large_study_keeps_every_digit_and_zero_turns_the_gate_off():
    large, tiny = estimated(trial(600)), estimated(trial(8))
    assert shared_of(large)["nmb"].drop("suppressed").equals(large.nmb)
    assert shared_of(tiny)["nmb"]["estimate"].count() == 0
    assert all(
        table.drop("suppressed", strict=False).equals(tiny.tables[name])
        for name, table in shared_of(tiny, 0).items()
        if name != "runs"
    )
    assert [shared_of(tiny, limit)["arms"]["people"].to_list() for limit in (4, 5)] == [[4, 4], [None, None]]


def test_percentiles_rest_on_enough_people():
    assert shared_of(estimated(trial(60)))["net_benefits"].is_empty()
    people = trial(400)
    rows = shared_of(estimated(people))["net_benefits"].filter(arm="0", wtp=0)
    costs, gaps = people.filter(arm=0)["cost"].to_numpy(), rows["percentile"].diff().drop_nulls()
    assert (
        gaps.min() * 2 >= 11
        and rows["percentile"].min() * 2 > 11
        and not np.isin(-rows["net_benefit"].to_numpy(), costs).any()
    )
    assert rows["net_benefit"].to_numpy() == pytest.approx(
        np.percentile(-costs, rows["percentile"].to_list()), rel=0.06
    )


@pytest.mark.parametrize("cost", [[0.0] * 55 + [900.0, 800, 700, 600, 500], [9e6, *range(59)], [1e3] * 59 + [1_234.5]])
def test_a_cost_that_is_a_few_peoples_is_withheld(cost, tmp_path):
    results = estimated(trial(cost=pl.Series(cost, dtype=pl.Float64)))
    assert shared_of(results)["increments"]["delta_cost"].to_list() == [None]
    results.write_report("page.html")
    assert "rests on too few people" in Path("page.html").read_text()


def test_few_events_leave_the_comparison_of_cost():
    shared = shared_of(estimated(trial(400, score=(np.arange(400) < 9) * 1)))
    assert shared["nmb"]["estimate"].is_null().to_list() == [False, True]
    assert shared["arms"].select("people", "mean_effect").rows() == [(200, None)] * 2


def test_propensities_do_not_give_away_a_withheld_cell():
    hiv = np.isin(np.arange(300), [*range(0, 6, 2), *range(1, 25, 2)]) * 1
    results = estimated(trial(300, hiv=hiv), covariates=["hiv"], method="weighting")
    shared = shared_of(results)
    assert np.isclose(results.overlap["chance"], 12 / 15, atol=1e-4).any()
    assert shared["overlap"].is_empty() and not shared["coefficients"]["estimate"].count()
    assert shared["baseline"].filter(level="1")["people"].to_list() == [None, 12]


def test_a_small_subgroup_takes_the_others_with_it():
    people = trial(400, site=np.where(np.arange(400) < 20, "small", "large"), sex=np.arange(400) // 2 % 2)
    shared = shared_of(estimated(people, subgroups=["sex", "site"]))
    for name in ("subgroups", "subgroup_differences"):
        assert shared[name].drop_nulls("nmb")["covariate"].unique().to_list() == ["sex"]


def test_entries_of_a_few_people_are_a_few_people():
    def visits(arm, n):
        return [claim(day, 100 + n + day, ["INDEX", "A"][: 1 + arm]) for day in range(0, 1_500, 400)]

    patients = {f"{arm}-{n}": patient(*visits(arm, n), index=None) for arm in (0, 1) for n in range(30 - 25 * arm)}
    results = ce.run(merged(STUDY, cohort={"entry": "every"}, analysis={"bootstrap": 0}), source=frames(patients))
    assert results.arms["people"].to_list() == [120, 20]
    assert shared_of(results)["arms"].select("people", pl.col("mean_cost").is_null()).rows() == [
        (120, False),
        (None, True),
    ]


def test_nbs_does_not_count_the_dead_where_one_arm_always_costs_more():
    died = np.arange(400) < 14
    people = trial(400, died=died, time=np.where(died, np.arange(1, 401) / 20, 1.0))
    options = {"effect": "time", "event": "died", "horizon": 1, "method": "nonparametric"}
    apart = estimated(people.with_columns(pl.col("cost") + 1e5 * pl.col("arm")), **options)
    assert apart.curves["nbs_at_infinity"][0] * 200 == pytest.approx(7, abs=0.3)
    assert [shared_of(each)["curves"]["nbs_at_infinity"].count() for each in (apart, estimated(people, **options))] == [
        0,
        1,
    ]


def test_table_one_gives_nobodys_earlier_cost():
    usual, first = np.random.default_rng(1).gamma(1, 600, 800), np.arange(800) == 0
    people = trial(
        800, usual=usual, every=usual + 6e4 * first + 90 * (np.arange(800) % 16 == 1), far=usual[::-1] + 4e5 * first
    )
    rows = shared_of(estimated(people, covariates=["usual", "every", "far"]))["baseline"].filter(arm="0")
    assert rows.select(pl.col("mean", "sd").is_null()).rows() == [(False, False), (True, True), (False, True)]


def test_two_outcomes_and_their_union_do_not_give_their_overlap():
    n = np.arange(800) // 2
    people = trial(800, stroke=n < 64, infarct=(n >= 61) & (n < 128), either=n < 128)
    outcomes = shared_of(estimated(people, outcomes=["stroke", "infarct", "either"]))["outcomes"]
    assert outcomes.filter(pl.col("mean").is_null())["outcome"].unique().to_list() == ["either"]


def test_scenarios_do_not_give_away_a_merged_step_a_level_or_a_setting():
    def one(n):
        claims = [claim(1, 100 + n), claim(2, 50 + n % 7, setting="professional"), *[claim(0, codes=["A"])] * (n % 2)]
        claims += [claim(3, 48_211, setting="pharmacy")] * (n == 11)
        stage = "III" if n in range(10, 14) else ("I", "II")[n // 2 % 2]
        spans = [(-20 if n >= 180 else -99, None)]
        return patient(*claims, born=date(2010 if n < 3 else 1950, 1, 1), spans=spans, stage=stage)

    scenarios = {
        "step": {"cohort.baseline_days": 10},
        "level": {"cohort.require": [{"column": "stage", "values": ["II"]}], "covariates": {}},
        "setting": {"cost.settings": ["professional"]},
        "harmless": {"analysis.method": "weighting"},
    }
    changes = {"cohort": {"min_age": 18}, "covariates": {"stage": {"kind": "column"}}, "scenarios": scenarios}
    study = merged(STUDY, analysis={"bootstrap": 0, "wtp": [0]}, **changes)
    patients = {f"p{n}": one(n) for n in range(220)} | {
        "late": patient(claim(1, 9e4), claim(0, codes=["A"]), stage="I")
    }
    results = ce.run(study, source=frames(patients))
    assert results.scenarios["nbs"].count() == 4
    assert shared_of(results)["scenarios"].drop_nulls("nbs")["scenario"].to_list() == ["harmless"]


def test_the_id_of_someone_with_many_entries_is_masked():
    def visits(n):
        return [claim(day, 100 + n + day, ["INDEX", "A"][: 1 + n % 2]) for day in range(0, 12 if n == 0 else 2)]

    patients = {
        f"p{n}": patient(*visits(n), index=None, site="PX0001" if n == 0 else "ab"[n // 2 % 2]) for n in range(90)
    }
    study = merged(STUDY, cohort={"entry": "every"}, covariates={"site": {"kind": "column"}}, analysis={"bootstrap": 0})
    shared = shared_of(ce.run(study, source=frames(patients)))
    assert "(rare 1, like AA9999)" in shared["baseline"]["level"] and "PX0001" not in str(
        [each.rows() for each in shared.values()]
    )


@settings(max_examples=60)
@given(st.lists(st.integers(0, 14) | st.integers(0, 80), min_size=2, max_size=5).filter(lambda sizes: sum(sizes) > 10))
def test_a_withheld_part_is_not_the_rest_of_the_whole(sizes):
    level = np.repeat(range(len(sizes)), sizes)
    shown = Ledger(np.arange(sum(sizes)), 11).admit_parts("count", [level == each for each in range(len(sizes))])
    hidden = [size for size, is_shown in zip(sizes, shown, strict=True) if not is_shown]
    assert bool(hidden) == any(0 < size < 11 for size in sizes)
    assert not hidden or (sum(hidden) > 10 and len(hidden) > 1)


@settings(max_examples=60)
@given(st.lists(st.integers(0, 14) | st.integers(0, 80), max_size=6), st.integers(1, 30))
def test_no_two_steps_of_the_attrition_differ_by_a_few(removed, treated):
    left = [50 + treated + sum(removed[n:]) for n in range(len(removed) + 1)]
    steps = [{"rule": str(n), "removed": each, "remaining": left[n]} for n, each in enumerate([0, *removed])]
    arms = conform("arms", pl.DataFrame({"arm": ["a", "b"], "people": [50, treated]}))
    known = [{"people": 50}, {"people": treated if treated > 10 else None}]
    counts.attrition(Gate({"arms": arms}, None, 11, {"arms": known}), steps)
    values = [sum(each["people"] or 0 for each in known), *filter(None, (step["remaining"] for step in steps))]
    values += [
        step["remaining"] - after["removed"]
        for step, after in pairwise(steps)
        if step["remaining"] and after["removed"]
    ]
    assert not [pair for pair in combinations(values, 2) if 0 < abs(pair[0] - pair[1]) < 11]


def test_the_shareable_export_hides_the_thirteen_deaths(revascularization, cli, tmp_path):
    cli("export", "--db", revascularization, "--out", "all")
    assert pl.read_parquet("all/cohort.parquet").height == 764
    assert "person-level" in cli("export", "--db", revascularization, "--out", "all", "--shareable", code=2).err
    cli("export", "--db", revascularization, "--out", "shared", "--shareable")
    tables = {path.stem: pl.read_parquet(path) for path in (tmp_path / "shared").iterdir()}
    assert not [name for name, table in tables.items() if {"person_id", "record"} & set(table.columns)]
    assert tables["arms"].select("people", "deaths", "suppressed").rows() == [(551, None, True), (213, None, True)]
    assert not tables["survival"].filter(pl.col("deaths") > 0).height and tables["ced"]["estimate"].null_count() == 0
    assert tables["diagnostics"].filter(name="deaths_per_parameter")["value"].item() is None


@pytest.mark.parametrize("lost", ["", "drop table ce.cohort_test", "drop table ce.cohort_test; delete from ce.cohort"])
@pytest.mark.slow
def test_the_first_format_gets_the_same_protection(lost, cli):
    Path("results.duckdb").write_bytes(
        lzma.decompress((Path(__file__).parents[1] / "fixtures/format-1.duckdb.xz").read_bytes())
    )
    people = ce.load("results.duckdb").frame
    with duckdb.connect("results.duckdb") as connection:
        connection.execute(lost or "select 1")
    cli("export", "--out", "open", "--shareable", "--min-cell", 0)
    said = cli("export", "--out", "shared", "--shareable").err
    reader = Reader("shared", people, ())
    assert Reader("open", people, ()).findings() and not reader.findings()
    assert reader.values("ced", "estimate") and ("people are gone" in said) == ("delete" in lost)
    cli("export", "--out", "book", "--format", "xlsx")
    assert Path("book/test.xlsx").exists()


def swapped(text, one, other):
    header, rest = text.split("\n", 1)
    names = header.split(",")
    names[one], names[other] = names[other], names[one]
    return ",".join(names) + "\n" + rest


@pytest.mark.parametrize("name", ["enrollment.csv", *map(slow, ("person.csv", "claim.csv", "claim_code.csv"))])
@pytest.mark.parametrize("prefix", ["MBR0", slow("90817"), slow("quxq")])
def test_no_message_quotes_an_id_from_another_column(name, prefix, cli):
    ends = "wxyz" if prefix.isalpha() else "1234"
    files = dict(small.FILES)
    for file, (number, end) in ((file, pair) for file in files for pair in enumerate(ends, 1)):
        files[file] = files[file].replace(f"\n10{number},", f"\n{prefix}{end},")
    write_study(Path("study.toml"), small.STUDY | {"source": {"path": "data"}, "analysis": {"bootstrap": 0}})
    spoiled = [swapped(files[name], 0, other) for other in range(1, files[name].split("\n")[0].count(",") + 1)]
    for text in (*spoiled, files[name].split("\n", 1)[1]):
        small.write(files | {name: text})
        said = cli("run", "study.toml", code=3)
        assert prefix.lower() not in (said.out + said.err).lower()
    assert prefix.lower() not in str(query("results.duckdb", "select error from ce.runs")).lower()


@pytest.mark.parametrize("options", [{"subgroups": ["site"]}, {"covariates": ["site", "twin"]}, {"arm": "site"}])
def test_no_refusal_quotes_an_id_that_became_a_level(options):
    people = trial(site=["MBR001", *"AABB" * 14, *"AAB"]).with_columns(twin=pl.col("site") == "MBR001")
    with pytest.raises(ce.ClaimsCEError, match="AAA999") as refusal:
        ce.estimate(people, **{"arm": "arm", "reference": 0, "cost": "cost", "method": "weighting"} | options)
    assert "MBR001" not in str(refusal.value)
