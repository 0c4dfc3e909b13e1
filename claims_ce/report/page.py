"""One self-contained HTML report. It sees only what may be shared."""

import base64
import json
import math
from hashlib import sha256
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from claims_ce.publish.derived import shown_hazard_ratios, shown_outcomes
from claims_ce.report import methods, wording
from claims_ce.report.files import REPORT
from claims_ce.report.forests import MOST_SCENARIOS
from claims_ce.report.pictures import curved_outcomes, pictures_of
from claims_ce.report.release import Release
from claims_ce.report.story import Story, story_of
from claims_ce.report.story.assumptions import ASSUMPTIONS
from claims_ce.study.words import ENTRIES
from claims_ce.support import findings
from claims_ce.support.cautions import cautions_of
from claims_ce.support.destinations import write_files
from claims_ce.support.display import cell, hazard_ratio_rows, interval, number, outcome_rows
from claims_ce.support.trade_off import icer_in_words

_HERE = Path(__file__).parent
_LINES_PER_SHEET, _LETTERS_PER_LINE = 56, 105  # when printed at full size, on Letter or A4
_FIXED_LINES = 27  # the first page's headings, figures and small print
_LARGE_TABLES = ("replicates", "net_benefits", "code_balance")  # The template reads none of them.


def write_report(release: Release, path: Path) -> None:
    shared, run, answers, story = release.tables, release.run, wording.answers(release), story_of(release)
    marked = [run[name] for name in ("wtp_low", "primary_wtp", "wtp_high")] if release.has_wtp else []
    sections, is_control = methods.sections_of(release), pl.col("is_control").fill_null(False)
    script = (_HERE / "report.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"number": number, "interval": interval, "cell": cell}
    values: dict[str, Any] = {
        "release": release,
        "run": run,
        "level": release.level,
        "tables": {name: frame.to_dicts() for name, frame in shared.items() if name not in _LARGE_TABLES},
        "cost_only": release.is_cost_only,
        "title": release.labels(release.study),
        "story": story,
        "printed_size": _print_scale(story, shared["protocol"].filter(item="Note")["text"].to_list()),
        "assumptions": ASSUMPTIONS,
        "outcome_rows": outcome_rows(shown_outcomes(shared).filter(~is_control)),
        "control_rows": outcome_rows(shared["outcomes"].filter(is_control)),
        "curved": curved_outcomes(release),
        "entries": any(rule.startswith(ENTRIES) for rule in shared["attrition"]["rule"]),
        "answers": answers,
        "one_group": release.is_one_group,
        "hazard_ratios": hazard_ratio_rows(shown_hazard_ratios(shared)),
        "shown_wtps": sorted({min(answers, key=lambda wtp: abs(wtp - mark)) for mark in marked}),
        "table_one": wording.table_one(shared, release.counts),
        "counts": release.counts,
        "on_sharing": wording.on_sharing(release.counts),
        "extent_of": wording.extent_of,
        "cautions": cautions_of(shared),
        "icer_in_words": icer_in_words,
        "checks": findings.all_checks(),
        "versions": json.loads(run["versions"]),
        "sections": sections,
        "methods": methods.paragraphs(release),
        "checklist": methods.checklist(sections),
        "leading_codes": wording.leading_codes(shared),
        "robustness": wording.robustness(release),
        "most_scenarios": MOST_SCENARIOS,
        "pictures": {name: base64.b64encode(content).decode() for name, content in pictures_of(release, "svg").items()},
        "script": script,
        "script_hash": base64.b64encode(sha256(script.encode()).digest()).decode(),
    }
    page = environment.get_template("report.html").render(values)
    write_files({path: page.encode()}, REPORT)


def _print_scale(story: Story, notes: list[str]) -> float:
    """Return the scale at which the first page fits on one sheet, which is 1 unless the story is long.

    CSS cannot shrink text to fit, so its lines are estimated from its letters. A test prints the page in Chromium.
    """

    def lines_of(table: pl.DataFrame, share_of_width: float) -> float:
        """Allow 3 letters between columns, 0.3 lines between rows, and 2 lines for a title."""
        letters = sum(max(map(len, column)) + 3 for column in zip(table.columns, *table.rows(), strict=True))
        lines_per_row = math.ceil(letters / share_of_width / _LETTERS_PER_LINE) + 0.3
        return (table.height + 1) * lines_per_row + (2 if letters else 0)

    paragraphs = [" ".join(part) for part in (story.question, story.patients, story.assumptions, notes) if part]
    lines = sum(len(text) // _LETTERS_PER_LINE + 1.0 for text in (*paragraphs, *story.verdict, *story.cautions))
    if story.costs.width < 4:  # The two tables stand side by side.
        lines += max(lines_of(story.gains, 0.5), lines_of(story.costs, 0.5))
    else:
        lines += lines_of(story.gains, 1) + lines_of(story.costs, 1)
    lines += lines_of(story.budget, 1) + _FIXED_LINES
    return round(min(1.0, _LINES_PER_SHEET / lines) ** 0.75, 2)  # The power is under 1, as smaller text wraps less.
