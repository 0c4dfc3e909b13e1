"""Small generated studies, of every design and method, against the reader of reader.py."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from reader import Reader
from support import claim, frames, merged, patient, slow
from tiny import STUDY

import claims_ce as ce

METHODS = ("nonparametric", "augmented", "weighting", "standardization", "doubly_robust")
OF_SURVIVAL = METHODS[3:]  # They serve no other effect, and no stopping.
PLANTED = (7_654.32, 9_876.54)
OUTCOMES = {
    "event": {"kind": "flag", "codes": "c"},
    "event_or_rare": {"kind": "flag", "codes": ["c", "b"]},
    "free": {"kind": "time", "codes": "c"},
    "usual_cost": {"kind": "cost", "setting": ["outpatient", "inpatient"]},
}
DESIGNS = {
    "landmark": {"treatment": {"window": [0, 5]}},
    "on treatment": {"follow_up": {"censor": ["stop"]}, "analysis": {"effect": "free"}},
    "episodes": {"cohort": {"entry": "every"}, "analysis": {"effect": "event"}},
    "cost alone": {"analysis": {"effect": "none"}},
}


def generated(design, method, seed):
    """Few of everything, and sometimes just enough."""
    rng = np.random.default_rng([seed, METHODS.index(method), list(DESIGNS).index(design)])

    def some(size, *counts):
        return rng.permutation(size) < min(rng.choice(counts), size // 2)

    patients = {}
    for arm, size in enumerate(rng.choice([7, 30, 30, 60, 60, 150], 2)):
        died, left, stops = some(size, 0, 3, 8, 25), some(size, 0, 2, 20), some(size, 3, 20)
        ill, rare, event, extra = (
            some(size, 4, 10, 10, 25),
            some(size, 3, 10, 12),
            some(size, 4, 14, 28),
            some(size, 0, 2),
        )
        if method == "nonparametric":
            left = stops = np.zeros(size, bool)
        young, again, stages = some(size, 0, 2, 12), some(size, 2, 15), rng.choice(3, size, p=[0.5, 0.43, 0.07]) + 1
        for n in range(size):
            end = int(rng.integers(20, 330))
            days = [0, *rng.integers(1, 280, 3)]
            claims = [claim(int(day), round(rng.gamma(2, 600)) + 0.13) for day in days]
            claims += [claim(0, codes=["A"])] * arm + [claim(-9, codes=["C1"])] * int(ill[n])
            claims += [claim(-9, codes=["B1"])] * int(rare[n]) + [claim(12, codes=["B1"])] * int(extra[n])
            claims += [claim(int(rng.integers(6, 300)), codes=["C1"])] * int(event[n])
            claims += [claim(end, codes=["STOP"])] * int(stops[n])
            claims += [claim(1, codes=["INDEX", "A"][: 1 + arm])] * int(again[n] and design == "episodes")
            if n == 0:
                claims += [claim(2, PLANTED[0], setting="other"), claim(340, PLANTED[1])] * arm
                died[0] = left[0] = False
            patients[f"MBR{arm}{n:03}"] = patient(
                *(each for each in claims if each["start"] <= end or not (died[n] or left[n])),
                died=end if died[n] else None,
                spans=[(-1_000, end if left[n] else None)],
                stage=int(stages[n]),
                young=str(int(young[n])),
                group="MBR0000" if n == arm == 0 else "xy"[n % 2],
            )
    covariates = [
        {"rare": {"kind": "flag", "codes": "b"}},
        {"stage": {"kind": "column"}, "ill": {"kind": "flag", "codes": "c"}},
        {"ill": {"kind": "flag", "codes": "c"}, "ill_or_rare": {"kind": "flag", "codes": ["b", "c"]}},
        {"stage": {"kind": "column"}, "group": {"kind": "column"}},
    ][rng.integers(4)]
    young_people = [{"column": "young", "values": ["1"]}]
    scenarios = {
        "no_other": {"cost.settings": ["outpatient", "inpatient"]},
        "shorter": {"follow_up.horizon_days": 300},
        "older": {"cohort.exclude": young_people},
        "nobody": {"cohort.require": young_people, "cohort.exclude": young_people},
    }
    analysis = {"method": method, "wtp": [0, 1e4, 1e9], "jobs": 1, "cross_check": seed == 20}
    analysis |= {"bootstrap": 70 if method == "nonparametric" else 6}
    analysis |= {"subgroups": [list(covariates)[-1]]} if rng.random() < 0.4 else {}
    study = merged(STUDY, codes={"stop": {"icd10dx": ["STOP"]}}, follow_up={"horizon_days": 360, "period_days": 60})
    study = merged(study, covariates=covariates, outcomes=OUTCOMES, scenarios=scenarios, analysis=analysis)
    study = merged(study, **DESIGNS[design])
    if method in OF_SURVIVAL and design == "episodes":
        del study["analysis"]["effect"]
    return study, frames(patients)


def first_that_runs(design, method, seed):
    for attempt in range(20):
        study, source = generated(design, method, 20 * seed + attempt)
        try:
            return ce.run(study, source=source)
        except (ce.EstimationError, ce.DataError) as refusal:
            assert "MBR" not in str(refusal)
    pytest.fail("no generated study could be estimated")


def findings(cli, results, *options):
    cli("export", "--out", "shared", "--shareable", *options)
    return Reader("shared", results.frame, PLANTED).findings()


QUICK = [("landmark", "nonparametric", 0), ("on treatment", "augmented", 0)]
SERVED = [
    (design, method)
    for design, method in product(DESIGNS, METHODS)
    if design != "on treatment" or method not in OF_SURVIVAL
]
EVERY = [slow(*pair, 1) for pair in SERVED]


@pytest.mark.parametrize(("design", "method", "seed"), QUICK + EVERY)
def test_nothing_small_can_be_recovered(design, method, seed, cli):
    assert not findings(cli, first_that_runs(design, method, seed))


@pytest.mark.slow
def test_every_route_succeeds_without_the_gate(cli):
    wanted = {name for name in dir(Reader) if name.startswith("by_")} - {"by_finding_an_id"}
    for seed, method in product(range(30), ("nonparametric", "weighting")):
        wanted -= findings(cli, first_that_runs("landmark", method, seed), "--min-cell", 0)
        if not wanted:
            break
    assert not wanted


@pytest.mark.parametrize("design", [*map(slow, DESIGNS)])
def test_the_page_and_the_workbook_hold_only_what_the_export_does(design, cli):
    results = first_that_runs(design, "augmented", 5)
    cli("export", "--out", "shared", "--shareable")
    cli("export", "--out", "book.xlsx", "--format", "xlsx")
    results.write_report("page.html")
    tables = Reader("shared", None, ()).tables.values()
    numbers = {
        float(each) for table in tables for values in table if values.dtype.is_numeric() for each in values.drop_nulls()
    }
    book = CalamineWorkbook.from_path("book.xlsx")
    sheets = [book.get_sheet_by_name(name).to_python() for name in book.sheet_names if name != "CHEERS 2022"]
    cells = [cell for sheet in sheets for row in sheet for cell in row]
    assert {float(f"{cell:.12g}") for cell in cells if isinstance(cell, float)} <= {
        float(f"{each:.12g}") for each in numbers
    }

    page = Path("page.html").read_text()
    assert "MBR" not in re.sub(r'src="data:.*?"', "", page) + str(cells)
    slides = re.findall(r'id="slides".*?>(.*?)</script>', page)
    shown = re.findall(r"<td>([^<]*)</td>", page[page.index('id="outcomes"') : page.index('id="cohort"')])
    shown += [
        text
        for each in slides
        for slide in json.loads(each)
        for said in slide["comparisons"]
        for name, text in said.items()
        if not name.endswith("sentence")
    ]
    for text, percent in re.findall(r"(?<![\w.])(-?\d[\d,]*\.?\d*)(%?)", " ".join(shown)):
        value, places, scale = float(text.replace(",", "")), len(text.partition(".")[2]), 100 if percent else 1
        assert any(abs(value - scale * each) <= 0.5001 * 10**-places for each in numbers), text + percent
