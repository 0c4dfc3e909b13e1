"""One self-contained HTML report. It sees only what may be shared."""

import base64
import json
import math
from hashlib import sha256
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from claims_ce.publish.derived import is_one_group, shown_hazard_ratios, shown_outcomes
from claims_ce.report import methods, wording
from claims_ce.report.files import REPORT
from claims_ce.report.forests import MOST_SCENARIOS
from claims_ce.report.pictures import curved_outcomes, pictures_of
from claims_ce.report.release import Release
from claims_ce.report.story import Story, story_of
from claims_ce.report.story.assumptions import ASSUMPTIONS
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.labels import Labels
from claims_ce.study.question import has_grace
from claims_ce.study.words import ENTRIES
from claims_ce.support import findings
from claims_ce.support.cautions import alarms_of, cautions_of
from claims_ce.support.destinations import write_files
from claims_ce.support.display import cell, hazard_ratio_rows, interval, number, outcome_rows
from claims_ce.support.trade_off import icer_in_words

_HERE = Path(__file__).parent
_LINES_OF_A_SHEET, _LETTERS_OF_A_LINE, _LINES_BESIDES = 56, 105, 27  # The last are headings, figures and small print.
_LIMITS_OF_TIMES = {"lower": "times_lower", "upper": "times_upper"}


def write_report(release: Release, path: Path) -> None:
    shared, run = release.tables, release.run
    answers, cost_only = wording.answers(shared), run["effect_unit"] == NO_EFFECT
    grid = list(answers)
    marked = [run[name] for name in ("wtp_low", "primary_wtp", "wtp_high")] if run["has_wtp"] else []
    shown = sorted({min(grid, key=lambda wtp: abs(wtp - mark)) for mark in marked})
    sections, is_control = methods.sections_of(shared), pl.col("is_control").fill_null(False)
    story, break_even = story_of(shared), pl.concat([shared["break_even"], shared["break_even_pairs"]])
    script = (_HERE / "report.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"number": number, "interval": interval, "cell": cell}
    values: dict[str, Any] = {
        "run_id": release.run_id,
        "run": run,
        "tables": {
            name: frame.to_dicts()
            for name, frame in shared.items()
            if name not in ("replicates", "net_benefits", "code_balance")
        },
        "cost_only": cost_only,
        "title": Labels.of(run)(release.study),
        "story": story,
        "printed_size": _printed_size(story, shared["protocol"].filter(item="Note")["text"].to_list()),
        "assumptions": ASSUMPTIONS,
        "break_even": break_even.filter(wtp=run["primary_wtp"]).rename(_LIMITS_OF_TIMES).to_dicts(),
        "outcome_rows": outcome_rows(shown_outcomes(shared).filter(~is_control)),
        "control_rows": outcome_rows(shared["outcomes"].filter(is_control)),
        "curved": curved_outcomes(shared),
        "entries": any(rule.startswith(ENTRIES) for rule in shared["attrition"]["rule"]),
        "answers": answers,
        "slides": list(answers.values()),
        "place": grid.index(run["primary_wtp"]) if grid else None,
        "one_group": is_one_group(shared),
        "has_grace": has_grace(run),
        "hazard_ratios": hazard_ratio_rows(shown_hazard_ratios(shared)),
        "shown": shown,
        "table_one": wording.table_one(shared, release.counts),
        "counts": release.counts,
        "on_sharing": wording.on_sharing(release.counts),
        "extent_of": wording.extent_of,
        "alarms": alarms_of(shared),
        "cautions": cautions_of(shared),
        "icer_in_words": icer_in_words,
        "checks": findings.all_checks(),
        "versions": json.loads(run["versions"]),
        "sections": sections,
        "methods": methods.paragraphs(shared),
        "checklist": methods.checklist(sections),
        "leading_codes": wording.leading_codes(shared),
        "robustness": wording.robustness(shared),
        "most_scenarios": MOST_SCENARIOS,
        "pictures": {name: base64.b64encode(content).decode() for name, content in pictures_of(release, "svg").items()},
        "script": script,
        "script_hash": base64.b64encode(sha256(script.encode()).digest()).decode(),
    }
    page = environment.get_template("report.html").render(values)
    write_files({path: page.encode()}, REPORT)


def _printed_size(story: Story, notes: list[str]) -> float:
    """Return the scale at which the first page fits on one sheet, which is 1 unless the story is long."""

    def lines_of(table: pl.DataFrame, share_of_width: float) -> float:
        widest = sum(max(map(len, column)) + 3 for column in zip(table.columns, *table.rows(), strict=True))
        return (table.height + 1) * (math.ceil(widest / share_of_width / _LETTERS_OF_A_LINE) + 0.3) + 2 * bool(widest)

    texts = [" ".join(each) for each in (story.question, story.patients, story.assumptions, notes) if each]
    lines = sum(len(text) // _LETTERS_OF_A_LINE + 1.0 for text in (*texts, *story.verdict, *story.cautions))
    if story.costs.width < 4:  # The two tables stand side by side.
        lines += max(lines_of(story.gains, 0.5), lines_of(story.costs, 0.5))
    else:
        lines += lines_of(story.gains, 1) + lines_of(story.costs, 1)
    lines += lines_of(story.budget, 1) + _LINES_BESIDES
    return round(min(1.0, _LINES_OF_A_SHEET / lines) ** 0.75, 2)  # Smaller lines hold more.
