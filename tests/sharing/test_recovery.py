"""Small generated studies, of every design and method, against the reader of reader.py and census.py."""

import json
import re
from itertools import product
from pathlib import Path

import duckdb
import polars as pl
import pytest
from census import small_counts
from python_calamine import CalamineWorkbook
from reader import Reader
from studies import DESIGNS, METHODS, OF_SURVIVAL, PLANTED, first_that_runs, generated
from support import day, results_of, slow


def reader_of(cli, results, *options):
    cli("export", "--out", "shared", "--shareable", *options)
    return Reader("shared", results.frame, PLANTED)


def assert_nothing_is_found(reader):
    assert not reader.findings() and not reader.names_an_id()
    if not reader.people["person_id"].is_duplicated().any():  # The census counts people, and not entries.
        assert not small_counts(reader, knows_of_somebody=False)
        assert not [each for each in small_counts(reader, knows_of_somebody=True).values() if each.low == each.high]


QUICK = [("landmark", "nonparametric", 0), ("on treatment", "augmented", 0)]
SERVED = [
    (design, method)
    for design, method in product(DESIGNS, METHODS)
    if design != "on treatment" or method not in OF_SURVIVAL
]
EVERY = [slow(*pair, 1) for pair in SERVED]


@pytest.mark.parametrize(("design", "method", "seed"), QUICK + EVERY)
def test_nothing_small_can_be_recovered(design, method, seed, cli):
    assert_nothing_is_found(reader_of(cli, first_that_runs(design, method, seed)))


def test_every_route_succeeds_without_the_gate_and_none_with_it(cli):
    study, source = generated("landmark", "nonparametric", 0, sizes=(163, 66))
    results = results_of(study, source=source)
    reader = reader_of(cli, results, "--min-cell", 0)
    routes = {name for name in dir(Reader) if name.startswith("by_")}
    assert reader.findings() == routes - {"by_a_verdict"} and not reader.names_an_id()
    found = small_counts(reader, knows_of_somebody=False)
    assert found["age = 90 or over in a"] == (1, 1)  # an arm less two scenarios
    assert found["grade IV"] == (3, 3)  # a step of the attrition less a finding
    assert found["site = other in none"] == (3, 3)  # an arm less its common levels
    assert found["outcome = rare in a"] == (2, 2)  # one share less another

    shared = reader_of(cli, results)
    assert shared.values("increments", "delta_cost") and shared.values("scenarios", "delta_cost", scenario="no_other")
    assert_nothing_is_found(shared)

    with duckdb.connect("results.duckdb") as connection:  # As in a run from before format 5.
        connection.execute("delete from ce.support")
    earlier = reader_of(cli, results)
    assert_nothing_is_found(earlier)
    assert all(table.equals(shared.tables[name]) for name, table in earlier.tables.items() if name != "scenarios")
    assert earlier.values("scenarios", "delta_cost", scenario="no_other")


def test_a_verdict_gives_away_a_few_who_are_followed_only_without_the_gate(cli):
    study, source = generated("landmark", "augmented", 0, sizes=(60, 60))
    spans = source["enrollment"].with_row_index()
    ends = spans.select(pl.when(pl.col("index") % 12 > 0).then(day(290)).alias("early"))["early"]
    source["enrollment"] = source["enrollment"].with_columns(end_date=ends)
    results = results_of(study | {"scenarios": {}, "analysis": {"bootstrap": 0}}, source=source)
    assert "by_a_verdict" in reader_of(cli, results, "--min-cell", 0).findings()
    assert not reader_of(cli, results).findings()


@pytest.mark.parametrize("design", ["landmark", *map(slow, list(DESIGNS)[1:])])
def test_the_page_and_the_workbook_hold_only_what_the_export_does(design, cli):
    results = first_that_runs(design, "augmented", 5)
    cli("export", "--out", "shared", "--shareable")
    cli("export", "--out", "book.xlsx", "--format", "xlsx")
    results.write_report("page.html")
    tables = Reader("shared", None).tables.values()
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
    shown = re.findall(r"<td>([^<]*)</td>", page[page.index('id="outcomes"') : page.index('id="diagnostics"')])
    shown = [text for text in shown if not re.search("[A-Za-z]{3}", text.replace("withheld", ""))]  # not names
    shown = [text.replace("&lt;15", "") for text in shown]
    assert not re.search(r"\b[Ss]ome \d|\d people", " ".join(re.findall(r'<p class="alert">(.*?)</p>', page)))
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
