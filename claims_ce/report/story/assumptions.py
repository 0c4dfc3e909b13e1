"""What a lifetime assumes, and the assumptions and scenarios under which the verdict would be another."""

from collections.abc import Iterator

import polars as pl

from claims_ce.report.story.telling import MOST_LINES, Telling, listed
from claims_ce.study.lifetime import EFFECT_ENDS, EFFECT_LASTS, HORIZON, STATED, lasting

ASSUMPTIONS = {
    HORIZON: "Only the years that were seen",
    EFFECT_ENDS: "The effect ends at the horizon",
    EFFECT_LASTS: "The effect lasts for life",
    STATED: "As the study assumes",
}


def on_lifetime(telling: Telling) -> Iterator[str]:
    rows = telling.tables["lifetime"].filter(assumption=STATED, arm=(telling.arms or [telling.reference])[0])
    for row in rows.drop_nulls("extrapolated_share").to_dicts():
        what = "the cost" if telling.is_of_cost else "the time alive"
        if not telling.is_one_group:
            what = f"the difference in {'cost' if telling.is_of_cost else 'health'}"
        yield f"Of {what}, {telling.chance(row['extrapolated_share'])} is modelled, past the years that were seen."
    if rows.height and not telling.is_one_group:
        years = telling.settings["lifetime"]
        yield (
            "The study assumes that the effect on survival then "
            f"{lasting(years['effect_years'])}, and that the running cost {lasting(years['cost_years'])}."
        )


def _best_of(rows: pl.DataFrame) -> set[str]:
    """Return the arm with the highest net benefit among these comparisons, or those that rounding leaves level."""
    benefits = {rows["reference"][0]: 0.0} | dict(rows.select("arm", "nmb").iter_rows())
    return {arm for arm, benefit in benefits.items() if benefit == max(benefits.values())}


def reversals(telling: Telling) -> Iterator[str]:
    """Yield the scenarios, and the assumptions about a lifetime, under which another arm is the best."""
    if telling.best is None:
        return
    has_verdict = (pl.col("wtp") > 0) | (pl.col("effect_unit") == telling.run["effect_unit"])
    scenarios = telling.tables["scenarios"].filter("is_primary", has_verdict, pl.col("changes").is_not_null())
    variants = {
        f'in the scenario "{name}"' + ", which failed a check," * (rows["verdict"][0] == "failed"): rows
        for (name,), rows in scenarios.group_by("scenario", maintain_order=True)
    }
    for (name,), rows in telling.tables["lifetime"].group_by("assumption", maintain_order=True):
        if name != STATED:
            variants[f"{'over' if name == HORIZON else 'if'} {ASSUMPTIONS[name].lower()},"] = rows
    judged = {
        name: _best_of(rows)
        for name, rows in variants.items()
        if not rows["nmb"].null_count() and telling.best in (*rows["arm"], *rows["reference"])
    }
    changed = [name for name, best in judged.items() if telling.best not in best]
    level = [name for name, best in judged.items() if telling.best in best and len(best) > 1]
    said = [f"{name} {listed(sorted(judged[name]), 'or')} is the best instead." for name in changed]
    said += [f"{name} it is too close to call." for name in level]
    yield from (each[0].upper() + each[1:] for each in said[:MOST_LINES])
    if len(said) > MOST_LINES:
        yield f"The verdict is changed or left open in {len(said) - MOST_LINES} more, which the appendix has."
    elif judged and not said:
        yield "The verdict holds under every other assumption that was tried."
    if unknown := len(variants) - len(judged):
        yield f"Of the scenarios, {unknown} gave no answer that can be set beside this one."
