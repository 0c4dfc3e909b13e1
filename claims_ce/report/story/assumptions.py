"""What a lifetime assumes, and the assumptions and scenarios under which the verdict would be another."""

from collections.abc import Iterator

import polars as pl

from claims_ce.report.view import MOST_LINES, RunView, listed
from claims_ce.study.lifetime import EFFECT_ENDS, EFFECT_LASTS, HORIZON, STATED, lasting

ASSUMPTIONS = {
    HORIZON: "Only the years that were seen",
    EFFECT_ENDS: "The effect ends at the horizon",
    EFFECT_LASTS: "The effect lasts for life",
    STATED: "As the study assumes",
}


def on_lifetime(view: RunView) -> Iterator[str]:
    rows = view.tables["lifetime"].filter(assumption=STATED, arm=(view.arms or [view.reference])[0])
    for row in rows.drop_nulls("extrapolated_share").to_dicts():
        what = "the cost" if view.is_cost_only else "the time alive"
        if not view.is_one_group:
            what = f"the difference in {'cost' if view.is_cost_only else 'health'}"
        yield f"Of {what}, {view.chance(row['extrapolated_share'])} is modelled, past the years that were seen."
    if rows.height and not view.is_one_group:
        years = view.settings["lifetime"]
        yield (
            "The study assumes that the effect on survival then "
            f"{lasting(years['effect_years'])}, and that the running cost {lasting(years['cost_years'])}."
        )


def _best_of(rows: pl.DataFrame) -> set[str]:
    """Return the arm with the highest net benefit among these comparisons, or those that rounding leaves tied."""
    benefits = {rows["reference"][0]: 0.0} | dict(rows.select("arm", "nmb").iter_rows())
    return {arm for arm, benefit in benefits.items() if benefit == max(benefits.values())}


def reversals(view: RunView) -> Iterator[str]:
    """Yield the scenarios, and the assumptions about a lifetime, under which another arm is the best."""
    if view.best is None:
        return
    has_verdict = (pl.col("wtp") > 0) | (pl.col("effect_unit") == view.run["effect_unit"])
    scenarios = view.tables["scenarios"].filter("is_primary", has_verdict, pl.col("changes").is_not_null())
    variants = {}  # by the words that open a sentence on each
    for (name,), rows in scenarios.group_by("scenario", maintain_order=True):
        failure = ", which failed a check," if rows["verdict"][0] == "failed" else ""
        variants[f'in the scenario "{name}"{failure}'] = rows
    for (name,), rows in view.tables["lifetime"].group_by("assumption", maintain_order=True):
        if name != STATED:
            variants[f"{'over' if name == HORIZON else 'if'} {ASSUMPTIONS[name].lower()},"] = rows
    judged = {
        name: _best_of(rows)
        for name, rows in variants.items()
        if not rows["nmb"].null_count() and view.best in (*rows["arm"], *rows["reference"])
    }
    changed = [name for name, best in judged.items() if view.best not in best]
    tied = [name for name, best in judged.items() if view.best in best and len(best) > 1]
    sentences = [f"{name} {listed(sorted(judged[name]), 'or')} is the best instead." for name in changed]
    sentences += [f"{name} it is too close to call." for name in tied]
    yield from (sentence[0].upper() + sentence[1:] for sentence in sentences[:MOST_LINES])
    if len(sentences) > MOST_LINES:
        yield f"The verdict is changed or left open in {len(sentences) - MOST_LINES} more, which the appendix has."
    elif judged and not sentences:
        yield "The verdict holds under every other assumption that was tried."
    if unknown := len(variants) - len(judged):
        yield f"Of the scenarios, {unknown} gave no answer that can be set beside this one."
