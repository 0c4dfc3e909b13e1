"""Estimates: out if they rest on enough people, and with all their digits only if no small count is at stake."""

from collections.abc import Mapping, Sequence

import polars as pl

from claims_ce.sharing.gate import Gate
from claims_ce.sharing.people import COUNT
from claims_ce.sharing.support import supports

KINDS = ("cost", "effect", "arm_effect", "benefit", "chance")
_ACROSS_ARMS = ("decisions", "dominance")


def protected(gate: Gate, name: str, frame: pl.DataFrame, kinds: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    """`kinds` has the table's columns by their protection."""
    cost, effect = _allowed(gate, name, frame, "cost"), _allowed(gate, name, frame, "effect")
    both = effect | (cost & (pl.col("wtp") == 0)) if "wtp" in frame.columns else effect
    allowed = dict(zip(KINDS, (cost, effect, effect & gate.all_have("events"), both, both), strict=True))
    columns, flags = [], [pl.col("suppressed")]
    for kind in (kind for kind in KINDS if kind in kinds):
        for column in kinds[kind]:
            value = pl.col(column)
            if frame.schema[column].is_float() and (name == "scenarios" or not gate.is_ample):
                displayed = pl.when(value.abs() < 1_000).then(value.round_sig_figs(3)).otherwise(value.round())
                value = value.round(3) if kind == "chance" else displayed
            columns.append(pl.when(allowed[kind]).then(value).alias(column))
            flags.append(~allowed[kind] & pl.col(column).is_not_null().any())
    return frame.with_columns(*columns, suppressed=pl.any_horizontal(flags))


def _allowed(gate: Gate, name: str, frame: pl.DataFrame, what: str) -> pl.Expr:
    if name == "scenarios":
        return pl.col(f"{what}_support").fill_null(gate.min_cell) >= gate.min_cell
    if name in _ACROSS_ARMS:
        return pl.lit(gate.all_have(what))
    arms = [arm for arm in gate.arms if gate.has(arm, what)]
    allowed = [pl.col(side).is_in(arms) for side in ("arm", "reference", "comparator") if side in frame.columns]
    if "covariate" in frame.columns:
        allowed.append(pl.col("covariate").is_in([each for each, least in gate.subgroups.items() if what in least]))
    return pl.all_horizontal(allowed)


def judge_subgroups(gate: Gate) -> None:
    """The levels of a covariate add up to the whole, so they go or stay together."""
    people = gate.people
    for name in gate.tables["subgroups"]["covariate"].unique(maintain_order=True):
        allowed = gate.subgroups[name] = {"cost", "effect"} if name in people.levels else set()
        for level in people.levels[name].unique().sort() if allowed else ():
            inside = (people.levels[name] == level).to_numpy()
            members = {arm: inside[people.rows[arm]] for arm in gate.compared}
            found = supports(people, {arm: people.rows[arm][own] for arm, own in members.items()})
            for arm, own in members.items():
                ledger, rows = gate.ledgers[arm], people.rows[arm]
                if found[arm].cost < gate.min_cell or not (
                    ledger.admit(COUNT, own) and ledger.admit(people.cost.unit, own * people.cost.values[rows])
                ):
                    allowed.clear()
                is_counted = people.effect is not None and people.effect.unit == COUNT
                if found[arm].effect < gate.min_cell or (
                    people.effect and is_counted and not ledger.admit(COUNT, own * people.effect.values[rows])
                ):
                    allowed.discard("effect")
