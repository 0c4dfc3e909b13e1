"""Four people, as text that a test can spoil. Two are treated, and each costs 1,000 and a later claim."""

import io
import zipfile
from datetime import date
from pathlib import Path

import polars as pl
from support import KNOWINGLY

import claims_ce as ce

FILES = {
    "person.csv": """person_id,birth_date,sex,death_date,stage
101,1950-02-03,F,,II
102,1948-11-30,M,2020-06-01,I
103,1961-07-14,F,,II
104,1955-01-25,M,,I
""",
    "enrollment.csv": "person_id,start_date,end_date\n" + "".join(f"10{n},2018-01-01,2020-12-31\n" for n in "1234"),
    "claim.csv": "person_id,claim_id,start_date,end_date,setting,paid_amount\n"
    + "".join(f"10{n},a{n},2019-03-15,2019-03-15,inpatient,1000\n" for n in "1234")
    + "".join(f"10{n},b{n},2019-04-14,2019-04-14,outpatient,{n}25.5\n" for n in "1234"),
    "claim_code.csv": "person_id,claim_id,system,code,position\n"
    + "".join(f"10{n},a{n},icd10dx,C541,1\n" for n in "1234")
    + "101,b1,hcpcs,77412,1\n102,b2,hcpcs,77412,1\n",
}
STUDY = {
    "name": "small",
    "codes": {"cancer": {"icd10dx": ["C54*"]}, "rt": {"hcpcs": ["77412"]}},
    "cohort": {"index": ["cancer"], "baseline_days": 90},
    "treatment": {"codes": ["rt"], "window": [0, 30], "reference": "none"},
    "covariates": {
        "age": {"kind": "age"},
        "stage": {"kind": "column"},
        "charlson": {"kind": "charlson", "window": [-90, 30]},
    },
    "follow_up": {"horizon_days": 365, "data_end": date(2020, 12, 31)},
    "accept": KNOWINGLY,
}
RIGHT = {"arm": ["rt", "rt", "none", "none"], "cost": [1125.5, 1225.5, 1325.5, 1425.5], "age": [69, 70, 57, 64]}


def write(files=(), folder="data"):
    """The usual files, with these in their place or beside them. None removes one."""
    for name, content in (FILES | dict(files)).items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)


def build(files=(), /, study=(), **source):
    write(files)
    return ce.build_cohort(STUDY | dict(study) | {"source": {"path": "data", **source}})


def changed(name, old, new):
    assert old in FILES[name]
    return {name: FILES[name].replace(old, new)}


def is_right(cohort):
    return cohort.frame.select(*RIGHT).to_dict(as_series=False) == RIGHT


def said(cohort):
    return "\n".join(cohort.warnings)


def named(cohort, check):
    return cohort.data_quality.filter(check_name=check)["table_name"].to_list()


def frame_of(name):
    return pl.read_csv(FILES[name].encode(), try_parse_dates=True)


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def parquet(frame):
    frame.write_parquet(stream := io.BytesIO())
    return stream.getvalue()
