import base64
import json
import re
import shutil
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import polars as pl
import pytest
from conftest import require
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from playwright.sync_api import sync_playwright
from population import STUDY, canonical
from python_calamine import CalamineWorkbook
from support import merged, results_of, slow

import claims_ce as ce
from claims_ce.report import lettering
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
        "method": "standardization",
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
        "prices": {HTML + "!": {"codes": HTML, "times": 0.5}},
        "budget": {"eligible": 100, "uptake": [0.5], "members": 1_000},
        "scenarios": {HTML: {"cost.settings": ["inpatient"]}, "=1+1": {"cohort.min_age": 140}},
        "report": {
            "labels": {"none": "<r>=No drug</r>", "sex = M": "Men", "diabetes": "Diabetes", "visits": "@Visits"}
        },
    }
    study = merged(STUDY, name=HTML, analysis=analysis, valuation=valuation, **changes)
    return ce.run(study, everything_db, source=canonical(), verify=True)


@pytest.mark.parametrize("name", ["demo", "revascularization"])
def test_the_report_has_its_verdict_on_the_first_screen_and_the_slider_works(name, request, opened, cli):
    db = request.getfixturevalue(name)
    db = db / "results.duckdb" if name == "demo" else db
    cli("report", "--db", db, "--out", "report.html")
    cli("export", "--db", db, "--out", "shared", "--shareable")
    pairs = pl.read_parquet("shared/pairs.parquet")
    for width in (1_280, 390):
        page = opened("report.html", width)
        assert page.locator(".headline").bounding_box()["y"] < 800
        assert "Rounded for sharing" in page.inner_text("section") and "ot for sharing" not in page.content()
        for wtp in (100_000, 0):
            page.locator("#slider").fill(str(wtp // 5_000))
            shared = pairs.filter(wtp=wtp, comparator=pairs["comparator"][0])
            assert page.locator("[data-field=nbs]").all_inner_texts() == [f"{each:g}" for each in shared["nbs"]]
            assert page.locator("[data-field=nmb]").all_inner_texts() == [f"{each:,.0f}" for each in shared["nmb"]]
    assert page.pdf().startswith(b"%PDF")


LABELS = {"test": "A drug", "none": "Nothing", "drug": "Pills", "surgery": "an operation", "hiv": "an infection"}
FIRST_PAGES = {
    "cost alone": {"analysis": {"effect": "none"}},
    "one group": {"treatment": None},
    "failed": {"lifetime": {"effect_years": 3}},
    "everything": {
        "lifetime": {"effect_years": 3},
        "valuation": {"utility": 0.8},
        "prices": {"rebate": {"codes": "drug", "times": 0.7}, "fee": {"codes": "scan", "add": 90}},
        "budget": {"eligible": 9_000, "uptake": [0.1] * 6, "members": 1e6},
        "outcomes": {f"{name}_count": {"kind": "count", "codes": name} for name in ("scan", "diabetes")},
        "scenarios": {f"dear {n}": {"prices.rebate.times": 100 * n} for n in range(4)},
        "accept": {"lifetime_follow_up": True},
    },
}
SPELT_OUT = {
    "USD": "United States dollars",
    "QALY": "quality-adjusted life-year",
    "CED": "cost-effectiveness determination",
    "NBS": "et benefit separation",
    "NMB": "et monetary benefit",
    "WTP": "illingness to pay",
}


@pytest.mark.parametrize("name", ["demo", "everything", "failed", *map(slow, ("new-user", "cost alone", "one group"))])
def test_the_first_page_prints_on_one_sheet_with_labels_and_no_bare_abbreviation(name, request, opened, cli):
    if name == "demo":
        results = ce.load(request.getfixturevalue(name) / "results.duckdb")
    elif name == "new-user":
        cli("demo", "--design", name)
        results = ce.load("results.duckdb")
    else:
        study = merged(STUDY, report={"labels": LABELS}, **FIRST_PAGES[name])
        results = results_of(study, source=canonical())
    results.write_report("report.html")
    page = opened("report.html", 390)
    drawn = [
        base64.b64decode(each.get_attribute("src").split(",")[1]).decode() for each in page.locator("#top img").all()
    ]
    text = " ".join([page.inner_text("#top"), *re.findall(r"<text[^>]*>([^<]*)", "".join(drawn))])
    labels = json.loads(results.runs["settings"][0])["report"]["labels"]
    for label in sorted(labels.values(), key=len, reverse=True):
        text = text.replace(label, "").replace(label.capitalize(), "")
    said = text.replace(results.protocol.filter(item="Note")["text"].str.join().item(), "")
    assert not [each for each in set(labels) - {"age"} if re.search(rf"\b{each}\b", said)]
    assert all(SPELT_OUT[each] in text for each in re.findall(r"\b[A-Z]{2,}", said))
    assert page.locator("#top .cautions li").count() <= 3
    assert len(drawn) == (2 if name in ("demo", "new-user", "everything") else 0)
    page.evaluate("[...document.body.children].filter(each => each.id != 'top').forEach(each => each.remove())")
    assert [len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=size))) for size in ("Letter", "A4")] == [1, 1]


def test_html_in_a_name_appears_as_text(everything, opened):
    everything.write_report("report.html")
    page = opened("report.html")
    assert page.inner_text("h1") == HTML
    assert page.inner_text(".answer td") == f"{HTML} against <r>=No drug</r>"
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
    cli("export", "--db", everything_db, "--out", "shared", "--shareable")
    summary = dict(zip(*sheets["Summary"][3:5], strict=True))
    assert (summary["Arm"], summary["Reference"]) == (HTML, "<r>=No drug</r>")
    assert (summary["NBS"], summary["NMB (USD)"]) == pl.read_parquet("shared/summary.parquet")["nbs", "nmb"].row(0)
    assert sheets["Survival"][4][2] == "<15" and sheets["Survival"][-1][2] % 10 == 0
    assert [row[0] for row in sheets["Scenarios"][4:]] == ["base case", HTML, "=1+1"]
    assert sheets["Budget"][4][4] == pl.read_parquet("shared/budget.parquet")["extra_cost"].item()
    assert sheets["Break-even prices"][4][0] == HTML + "!"
    assert len(sheets["CHEERS 2022"]) == 4 + 28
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
    assert [path.read_bytes().startswith(start) for path in Path("figures").iterdir()] == [True] * 15


def svgs_of(file):
    return [base64.b64decode(each).decode() for each in re.findall(r"base64,([\w+/=]+)", Path(file).read_text())]


def test_exact_output_says_on_its_face_that_it_is_not_for_sharing(everything, everything_db, opened, cli):
    cli("report", "--db", everything_db, "--out", "report.html", "--min-cell", 0)
    page, exact = opened("report.html"), everything.summary().row(0, named=True)
    assert page.inner_text(".alert").startswith("Not for sharing") and page.title().startswith("Not for sharing")
    assert page.inner_text("[data-field=nmb]") == f"{exact['nmb']:,.0f}"
    assert all("not for sharing" in each for each in svgs_of("report.html"))
    cli("export", "--db", everything_db, "--out", "book.xlsx", "--format", "xlsx", "--min-cell", 0)
    book = CalamineWorkbook.from_path("book.xlsx")
    assert all("not for sharing" in book.get_sheet_by_name(name).to_python()[1][0] for name in book.sheet_names)
    assert "not for sharing" in cli("export", "--db", everything_db, "--out", "out", "--shareable", "--min-cell", 0).out


def font_with(letters, path):
    """A font that draws each of these letters as a triangle."""
    builder, pen = FontBuilder(1_000), TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((400, 800)), pen.lineTo((800, 0)), pen.closePath()
    names = [".notdef", "triangle"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(Path(path).absolute())


@pytest.mark.slow
def test_figures_draw_labels_in_any_script_or_name_the_letters_that_no_font_has(opened, cli, monkeypatch):
    monkeypatch.setattr(lettering, "_system_fonts", lambda: [font_with("手術のみ", "triangles.ttf")])
    labels = {"none": "手術のみ", "drug": "방사선 <b>&"}
    source = canonical()
    source["person"] = source["person"].with_columns(pl.col("sex") + "\x01x")
    results = ce.run(merged(STUDY, report={"labels": labels}, analysis={"bootstrap": 0}), source=source)
    said = cli("report", "--out", "report.html", "--figures", "figures").err
    assert "No installed font has the letters 방 사 선, " in said and said.count("No installed font") == 1
    assert any("방사선 &lt;b&gt;&amp;" in each for each in svgs_of("report.html"))
    opened("report.html")
    fonts = {text.get_text(): text.get_fontfamily() for text in results.plot_cumulative_cost().get_legend().get_texts()}
    plt.close()
    assert "Triangles" in fonts["手術のみ"]


@pytest.mark.slow
def test_a_printed_result_promises_intervals_only_if_it_has_them():
    without, replicated = (ce.run(merged(STUDY, analysis={"bootstrap": n}), source=canonical()) for n in (0, 50))
    assert "with no intervals" in repr(without) and "with 95% intervals" in repr(replicated)
