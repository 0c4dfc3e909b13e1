"""Small helpers for writing studies and patients."""

import subprocess
import sys
from datetime import date, timedelta

import duckdb
import polars as pl
import pytest
import tomlkit

import claims_ce as ce
from claims_ce.support.resources import read_yaml

DAY_0 = date(2015, 1, 1)
SCHEMAS = {
    "person": {"person_id": str, "birth_date": date, "sex": str, "death_date": date},
    "enrollment": {"person_id": str, "start_date": date, "end_date": date},
    "claim": {
        "person_id": str,
        "claim_id": str,
        "start_date": date,
        "end_date": date,
        "setting": str,
        "paid_amount": float,
        "days_supply": pl.Int32,
    },
    "claim_code": {"person_id": str, "claim_id": str, "system": str, "code": str, "position": pl.Int32},
}
# A date and a count. DuckDB's own hash gives some of these the same value.
DATED_IDS = [f"2015010{day}0000000{count}" for day in range(10) for count in "0123456789ABCDEFabcdef"]
# For a test of a rule on data that are made to be odd. tests/validate/test_stops.py tests what stops a run.
KNOWINGLY = {name: True for name, check in read_yaml("schemas/checks").items() if "doubts" in check}


def ids_hashed_alike():
    pairs = "select list(id order by id) as ids from unnest(?) as each (id) group by hash(id) having count(*) > 1"
    return duckdb.execute(f"{pairs} order by ids", [DATED_IDS]).fetchone()[0][:2]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def day(number):
    return None if number is None else DAY_0 + timedelta(days=number)


def claim(start, paid=0, codes=(), setting="outpatient", end=None, system="icd10dx", lines=(), supply=None):
    return {
        "start": start,
        "end": start if end is None else end,
        "paid": paid,
        "codes": codes,
        "setting": setting,
        "system": system,
        "lines": lines,
        "supply": supply,
    }


def line(day, paid=0, code=None, end=None):
    """A claim with lines has their money in place of its own. Only `line_frames` writes them."""
    return {"day": day, "end": day if end is None else end, "paid": paid, "code": code}


def patient(*claims, born=date(1950, 1, 1), died=None, spans=((-1_000, None),), index=0, **columns):
    """Days count from DAY_0. The patient has an index claim on day `index`. A column named *_on holds a day."""
    first = [] if index is None else [claim(index, codes=["INDEX"])]
    return {"claims": [*first, *claims], "born": born, "died": died, "spans": spans, "columns": columns}


def frames(patients):
    rows = {name: [] for name in SCHEMAS}
    for name, each in patients.items():
        rows["person"].append((name, each["born"], "F", day(each["died"])))
        rows["enrollment"] += [(name, day(start), day(end)) for start, end in each["spans"]]
        for number, one in enumerate(each["claims"]):
            header = (name, str(number), day(one["start"]), day(one["end"]), one["setting"])
            rows["claim"].append((*header, one["paid"], one["supply"]))
            rows["claim_code"] += [
                (name, str(number), one["system"], code, at) for at, code in enumerate(one["codes"], 1)
            ]
    tables = {name: pl.DataFrame(rows[name], SCHEMAS[name], orient="row") for name in SCHEMAS}
    for name in dict.fromkeys(name for each in patients.values() for name in each["columns"]):
        values = [each["columns"].get(name) for each in patients.values()]
        tables["person"] = tables["person"].with_columns(
            pl.Series(name, map(day, values) if name.endswith("_on") else values)
        )
    return tables


LINES = {
    "layout": "mapped",
    "person": {"from": "person"},
    "enrollment": {"from": "enrollment"},
    "claim": {
        "from": "lines",
        "line": "line",
        "line_date": "served",
        "line_end_date": "served_to",
        "codes": {"icd10dx": "dx1..dx3", "hcpcs": "hcpcs"},
    },
}


def line_frames(patients):
    """The tables of the mapping LINES, with the lines in no order."""
    rows = []
    for name, each in patients.items():
        for number, one in enumerate(each["claims"]):
            header = (name, str(number), day(one["start"]), day(one["end"]), one["setting"])
            diagnoses = [*one["codes"], None, None, None][:3]
            for at, part in enumerate(one["lines"] or [line(None, one["paid"])], 1):
                rows.append(
                    (
                        *header,
                        part["paid"],
                        part.get("supply", one["supply"]),
                        at,
                        day(part["day"]),
                        day(part["end"]),
                        part["code"],
                        *diagnoses,
                    )
                )
    schema = SCHEMAS["claim"] | {"line": int, "served": date, "served_to": date}
    lines = pl.DataFrame(rows, schema | dict.fromkeys(("hcpcs", "dx1", "dx2", "dx3"), str), orient="row")
    tables = frames(patients)
    return {
        "person": tables["person"],
        "enrollment": tables["enrollment"],
        "lines": lines.sample(fraction=1, shuffle=True, seed=0),
    }


def merged(study, **changes):
    return study | {
        name: study.get(name, {}) | keys if isinstance(keys, dict) else keys for name, keys in changes.items()
    }


def write_study(path, study):
    path.write_text(tomlkit.dumps(study), encoding="utf-8")
    return path


def query(db, sql):
    with duckdb.connect(db, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def found(cohort, check, table=None):
    """A check's rows and money, in one table or in all."""
    rows = cohort.data_quality.filter(check_name=check, **{"table_name": table} if table else {})
    return rows["rows"].sum(), float(rows["amount"].sum())


def start(*arguments, **options):
    """The command line in a process of its own."""
    command = [sys.executable, "-m", "claims_ce", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def results_of(study, *arguments, **options):
    """A run's results, whatever its verdict."""
    try:
        return ce.run(study, *arguments, **options)
    except ce.DiagnosticError as failure:
        return failure.results


def diagnostic(results, name):
    return results.diagnostics.filter(name=name).row(0, named=True)
