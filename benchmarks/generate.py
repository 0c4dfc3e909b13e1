"""Writes claims at any size: 50 claims a person, two codes a claim, and an index code for one person in five."""

import argparse
import tomllib
from datetime import date
from pathlib import Path
from typing import Any

import duckdb

STUDY = {
    "name": "scale",
    "codes": {
        "surgery": {"icd10px": ["0210*"]},
        "drug": {"hcpcs": ["J9045"]},
        "diabetes": {"icd10dx": ["E11*"]},
        "cancer": {"icd10dx": ["C78*"]},
    },
    "cohort": {"index": ["surgery"], "baseline_days": 365, "min_age": 65, "exclude": [{"codes": "cancer"}]},
    "treatment": {"codes": ["drug"], "window": [0, 90], "reference": "none"},
    "covariates": {
        "age": {"kind": "age"},
        "sex": {"kind": "column"},
        "charlson": {"kind": "charlson"},
        "diabetes": {"kind": "flag", "codes": "diabetes"},
        "admissions": {"kind": "count", "setting": "inpatient"},
        "prior_cost": {"kind": "cost"},
    },
    "follow_up": {"horizon_days": 730, "data_end": date(2022, 12, 31)},
    "accept": {"death_contradicted": True},  # Claims fall on any day, before a death or after it.
}
_SETUP = """
create macro pick(key, salt, size) as (hash(hash(key) // 7 + salt) % size)::integer;
create macro person_id(person) as printf('%012X', hash(person) >> 16);
create macro claim_id(claim) as (400000000000 + claim)::varchar;
create macro service_day(claim) as date '2017-01-01' + pick(claim, 1, 2190);
create view people as select range as person from range(getvariable('claims') // 50);
create view claims as select range as claim, range // 50 as person from range(getvariable('claims'));
"""
_TABLES = {
    "person": """select person_id(person) as person_id, date '1925-01-01' + pick(person, 2, 11000) as birth_date,
        if(person % 2 = 0, 'F', 'M') as sex,
        if(pick(person, 3, 5) = 0, date '2018-01-01' + pick(person, 4, 1800), null) as death_date from people""",
    "enrollment": """select person_id(person) as person_id, make_date(2017 + 3 * half, 1, 1) as start_date,
        make_date(2019 + 3 * half, 12, 31) - if(pick(person, 5 + half, 8) = 0, pick(person, 7, 900), 0) as end_date
        from people, (select range::integer as half from range(2))""",
    "claim": """select person_id(person) as person_id, claim_id(claim) as claim_id, service_day(claim) as start_date,
        start_date + if(pick(claim, 8, 20) = 0, 4, 0) as end_date,
        if(end_date > start_date, 'inpatient', ['outpatient', 'professional', 'pharmacy'][1 + pick(claim, 9, 3)])
            as setting,
        (pick(claim, 10, 200000) / 100)::decimal(18, 2) as paid_amount from claims""",
    "claim_code": """select person_id(person) as person_id, claim_id(claim) as claim_id,
        case when is_first then 'icd10dx' when is_surgery then 'icd10px' else 'hcpcs' end as system,
        case
            when is_first then chr(65 + pick(claim, 11, 20)) || lpad(pick(claim, 12, 1000)::varchar, 3, '0')
            when is_surgery then '0210093'
            when pick(claim, 13, 4) = 0 then 'J9045'
            else (90000 + pick(claim, 14, 5000))::varchar
        end as code,
        1 as position
        from (
            select range // 2 as claim, range // 100 as person, range % 2 = 0 as is_first,
                range % 500 = 1 as is_surgery
            from range(2 * getvariable('claims'))
        )""",
}

# One to three lines a claim, each with the claim's diagnosis and a service of its own.
_LINES = f"""select
        * exclude (claim, paid_amount), (paid_amount / line)::decimal(18, 2) as paid_amount,
        chr(65 + pick(claim, 11, 20)) || lpad(pick(claim, 12, 1000)::varchar, 3, '0') as dx1,
        null::varchar as dx2,
        if(claim % 250 = 0, '0210093', null) as px1,
        if(pick(claim, 13 + line, 8) = 0, 'J9045', (90000 + pick(claim, 17 + line, 5000))::varchar) as hcpcs
    from (
        select *, claim_id::bigint - 400000000000 as claim, unnest(range(1, 2 + pick(claim, 21, 3))) as line
        from ({_TABLES["claim"]})
    )"""
# The same lines. One person in five has atrial fibrillation and a course of up to a year of one of two drugs.
_FILLS = f"""select * exclude (claim, person, turn, first_day, fill, visit) replace (
        case when fill then first_day + 30 * turn::integer when visit then first_day - 40 * (turn::integer - 11)
            else start_date end as start_date,
        if(fill or visit, null, end_date) as end_date,
        case when fill then 'pharmacy' when visit then 'professional' else setting end as setting,
        if(visit, 'I480', dx1) as dx1
    ),
    if(fill, ['99999000101', '99999000201'][1 + pick(person, 22, 2)], null) as ndc, if(fill, 30, null) as supply
    from (
        select *, claim_id::bigint - 400000000000 as claim, claim // 50 as person, claim % 50 as turn,
            date '2018-01-01' + pick(person, 23, 1400) as first_day,
            person % 5 = 0 and turn < least(12, 1 + pick(person, 24, 24)) as fill,
            person % 5 = 0 and turn in (12, 13) as visit
        from ({_LINES})
    )"""
# The same lines. One claim in ten is reversed and paid again for less.
_ADJUSTED = f"""select * replace (unnest(
        if(hash(claim_id) % 10 = 0, [paid_amount, -paid_amount, round(paid_amount * 0.9, 2)], [paid_amount])
    )::decimal(18, 2) as paid_amount)
    from ({_LINES})"""
_MAPPING: dict[str, Any] = {
    "layout": "mapped",
    "person": {"from": "person"},
    "enrollment": {"from": "enrollment"},
    "claim": {
        "from": "claim",
        "line": "line",
        "icd10_from": date(2015, 10, 1),
        "codes": {"dx": "dx1..dx2", "px": "px1", "hcpcs": "hcpcs"},
    },
}
SHAPES = {
    "clean": _TABLES,
    "lines": {"person": _TABLES["person"], "enrollment": _TABLES["enrollment"], "claim": _LINES},
}
SHAPES["lines_with_fills"] = SHAPES["lines"] | {"claim": _FILLS}
_BY_DATE = "from ({}) order by start_date, hash(claim_id, line)"
SHAPES["lines_by_date"] = SHAPES["lines"] | {"claim": _BY_DATE.format(_LINES)}
# One person in 25 has the index code, in place of one in five.
SHAPES["lines_rare_index"] = SHAPES["lines"] | {"claim": _BY_DATE.format(_LINES.replace("claim % 250", "claim % 1250"))}
SHAPES["lines_adjusted"] = SHAPES["lines"] | {"claim": _BY_DATE.format(_ADJUSTED)}


def study_of(folder: Path, shape: str = "clean", everyone: bool = False) -> dict[str, Any]:
    if shape == "lines_with_fills":
        example = tomllib.loads((Path(__file__).parents[1] / "examples/published/anticoagulants.toml").read_text())
        claim = _MAPPING["claim"] | {"days_supply": "supply", "codes": _MAPPING["claim"]["codes"] | {"ndc": "ndc"}}
        return example | {"source": _MAPPING | {"path": folder, "claim": claim}}
    study: dict[str, Any] = STUDY | {"source": {"path": folder} | (_MAPPING if shape.startswith("lines") else {})}
    if everyone:  # Any diagnosis is an index code, and nobody is left out for age or cancer.
        study["codes"] = study["codes"] | {"surgery": {"icd10dx": ["*"]}}
        study["cohort"] = {
            "index": ["surgery"],
            "baseline_days": 365,
            "index_period": [date(2018, 1, 1), date(2022, 12, 31)],
        }
    return study


def generate(folder: Path, claims: int, kind: str = "parquet", shape: str = "clean") -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with duckdb.connect() as connection:
        connection.execute(f"set enable_progress_bar = false; set variable claims = {claims:d}; {_SETUP}")
        for name, query in SHAPES[shape].items():
            write = getattr(connection.sql(query), f"write_{kind}")
            write(str(folder / f"{name}.{kind}"))
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--claims", type=int, default=5_000_000)
    parser.add_argument("--format", choices=("parquet", "csv"), default="parquet")
    parser.add_argument("--shape", choices=SHAPES, default="clean")
    options = parser.parse_args()
    generate(options.folder, options.claims, options.format, options.shape)
