import shutil
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from conftest import require
from playwright.sync_api import sync_playwright
from population import STUDY, canonical
from python_calamine import CalamineWorkbook
from support import merged, slow

import claims_ce as ce
from claims_ce.report.figures import FIGURES

QUIET = """--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
--disable-sync"""
HTML = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def opened():
    """Opens a report, and checks that it asks for nothing and logs nothing."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(path, "Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET.split())

        def open_page(file, width=1_280):
            page, events, address = (
                browser.new_page(viewport={"width": width, "height": 800}),
                [],
                Path(file).absolute().as_uri(),
            )
            for kind in ("console", "pageerror", "dialog"):
                page.on(kind, lambda event: events.append(event))
            page.on("request", lambda request: request.url.startswith((address, "data:")) or events.append(request))
            page.goto(address)
            assert not events
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            return page

        yield open_page


@pytest.fixture(scope="module")
def everything_db(tmp_path_factory):
    return tmp_path_factory.mktemp("everything") / "results.duckdb"


@pytest.fixture(scope="module")
def everything(everything_db):
    """A run with every further analysis, and HTML for names."""
    analysis = {
        "cross_check": True,
        "subgroups": "sex",
        "confounder": {"prevalence": {"none": 0.1, HTML: 0.4}, "survival_ratio": [1, 2]},
    }
    valuation = {
        "utility": 0.8,
        "discount_costs": 0.03,
        "discount_effects": 0.03,
        "states": {"ill": {"codes": "scan", "utility": 0.5, "days": 60}},
    }
    changes = {
        "outcomes": {"visits": {"kind": "count"}, "scanned": {"kind": "flag", "codes": "scan", "control": True}},
        "covariates": {"history": {"kind": "auto"}},
        "codes": {HTML: STUDY["codes"]["drug"]},
        "treatment": {"codes": [HTML]},
        "time_varying": {"recent": {"kind": "count"}},
        "scenarios": {HTML: {"cost.settings": ["inpatient"]}, "=1+1": {"cohort.min_age": 140}},
        "report": {
            "labels": {"none": "<r>=No drug</r>", "sex = M": "Men", "diabetes": "Diabetes", "visits": "@Visits"}
        },
    }
    study = merged(STUDY, name=HTML, analysis=analysis, valuation=valuation, **changes)
    return ce.run(study, everything_db, source=canonical(), verify=True)


@pytest.mark.parametrize("name", ["demo", "revascularization"])
def test_the_report_answers_on_its_first_screen_and_the_slider_works(name, request, opened, cli):
    db = request.getfixturevalue(name)
    db = db / "results.duckdb" if name == "demo" else db
    cli("report", "--db", db, "--out", "report.html")
    results = ce.load(db)
    for width in (1_280, 390):
        page = opened("report.html", width)
        assert page.locator("[data-field=nmb_sentence]").first.bounding_box()["y"] < 800
        for wtp in (100_000, 0):
            page.locator("#slider").fill(str(wtp // 5_000))
            summary = results.summary(wtp)
            assert page.locator("[data-field=nbs]").all_inner_texts() == [f"{each:.3f}" for each in summary["nbs"]]
            assert page.locator("[data-field=nmb]").all_inner_texts() == [f"{each:,.0f}" for each in summary["nmb"]]
    assert page.pdf().startswith(b"%PDF")


def test_html_in_a_name_appears_as_text(everything, opened):
    everything.write_report("report.html")
    page = opened("report.html")
    assert page.inner_text("h1") == HTML
    assert page.inner_text(".answer h3") == f"{HTML} against <r>=No drug</r>"
    assert {"Other methods", "Subgroups", "Unmeasured confounding"} < set(page.locator("h2").all_inner_texts())
    assert page.locator("nav a").all_inner_texts() == page.locator("h2").all_inner_texts()
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert page.locator(".checklist tbody tr").count() == 28
    text = page.inner_text("body")
    assert all(said in text for said in ("Men", "@Visits", "We discounted costs 3%", "could not be estimated: =1+1"))
    assert "sex = M" not in text and "diabetes = 1" not in text
    assert "USD per QALY" in page.inner_text(".wtp") and HTML not in everything._repr_html_()
    assert everything.diagnostics.filter(name="verification")["status"].item() == "pass"


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(everything, everything_db, cli):
    cli("export", "--db", everything_db, "--out", "book.xlsx", "--format", "xlsx")
    book = CalamineWorkbook.from_path("book.xlsx")
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    summary, truth = dict(zip(*sheets["Summary"][3:5], strict=True)), everything.summary().row(0, named=True)
    assert (summary["Arm"], summary["Reference"]) == (HTML, "<r>=No drug</r>")
    assert (summary["NBS"], summary["NMB (USD)"]) == (round(truth["nbs"], 3), pytest.approx(truth["nmb"], abs=0.5))
    assert [row[0] for row in sheets["Scenarios"][4:]] == [HTML, "=1+1"] and len(sheets["CHEERS 2022"]) == 4 + 28
    assert {"Men", "Diabetes"} < {row[0] for row in sheets["Table 1"]}
    with zipfile.ZipFile("book.xlsx") as parts:
        assert not [name for name in parts.namelist() if b"<f>" in parts.read(name) or b"hyperlink" in parts.read(name)]


@pytest.mark.parametrize(
    ("labels", "message"), [({"diabetis": "D"}, 'Did you mean "diabetes"'), ({"none": "x", "drug": "x"}, "two things")]
)
def test_a_misspelt_or_repeated_label_is_refused(labels, message):
    with pytest.raises(ce.StudyError, match=message):
        ce.run(merged(STUDY, report={"labels": labels}), source=canonical())


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_draws_on_the_given_axes(name, everything):
    everything = ce.run(STUDY, source=canonical()) if name == "robustness" else everything
    figure, ax = plt.subplots()
    assert getattr(everything, f"plot_{name}")(*["visits"] * (name == "outcome"), ax) is ax
    assert ax.texts if name == "attrition" else "(" in ax.get_xlabel() or ax.get_xlabel().startswith("Years")
    plt.close(figure)


def test_the_ced_figure_is_bold_over_the_primary_range(demo):
    results = ce.load(demo / "results.duckdb")
    bold = next(line for line in results.plot_ced().lines if line.get_linewidth() > 2)
    assert list(bold.get_ydata()) == results.ced.filter(arm="rt")["estimate"].to_list()[10:25]


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), slow("svg", b"<?xml"), slow("pdf", b"%PDF")])
@pytest.mark.slow
def test_figures_as_files(kind, start, revascularization, cli):
    cli("report", "--db", revascularization, "--out", "report.html", "--figures", "figures", "--format", kind)
    assert [path.read_bytes().startswith(start) for path in Path("figures").iterdir()] == [True] * 14
