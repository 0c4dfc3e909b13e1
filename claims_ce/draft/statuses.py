"""Which rows of a table of claims were paid, denied, cancelled or replaced."""

import re
from dataclasses import dataclass
from itertools import combinations, product

import polars as pl

from claims_ce.draft.keys import Choice, Keys, percent
from claims_ce.draft.sighting import Table, share
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.layouts.mapped_people import NO, YES

_FREQUENCY = r"(claim|clm|bill) ?freq|freq\w* ?(code|cd)"
_ADJUSTMENT_TYPE = r"clm ?adjsmt ?type"
_ACTION = rf"(adj(?!ud)\w*|trans\w*|txn|record|rec|action|entry) ?(type|typ|code|cd|ind)|{_FREQUENCY}"
_STATUS = rf"stat(?!e\b)|\bsts\b|\bstts|dispos|outcome|decision|result|adjud\w* ?(type|code|cd|ind)|{_ACTION}"
_NOT_STATUS = (
    r"disch|dschrg|patient|ptnt|marital|network|member|mbr|employ|enrol|elig|admi|provider|formulary|auth|station"
    r"|amt|amount|reason|rsn|date|dos(e|ing|age)"
)
_STRUCK = r"\bden(y|ied|ial)|isdenied|void|reject|delet|cancel|duplicate|supersed"
_STANDS = r"final|current|latest|\bvalid\b|\bactive\b|paid (flag|ind)|is ?paid"
_WORDS = {
    "denied": r"D|DN|DEN|DENY|DENI\w+.*|REJ\w*|DECLINED|DUP\w*|DELETED|NOT PAID|UNPAID|SUPERSEDED|REPLACED",
    "undone": r"R|RV|V|REV|REVERS\w+|VOID\w*|CANCEL\w*|B2|BACKOUT|RECOUP\w*",
    "replacement": r"REPLACEMENT|CORRECT(ED|ION)|RESUBMI\w+",
    "paid": r"P|PD|A|F|O|(PART\w* |FULLY )?PAID.*|APPROVED|ACCEPTED|FINAL\w*|CLOSED|COMPLETED?|PROCESSED|ORIG\w*"
    r"|PARTIAL\w*|SETTLED|ACTIVE|ADJUDICATED|ADJUST\w*|ADJ|OK|B1",
}
# Medicare's adjustment type, and the frequency code of a bill.
_CODINGS = {
    _ADJUSTMENT_TYPE: {"0": "paid", "1": "reversal", "2": "paid"},
    _FREQUENCY: dict.fromkeys(["", *"0123459"], "paid") | {"7": "replacement", "8": "undone"},
}
_PAYMENT = ["person", "start", "paid"]


@dataclass(frozen=True)
class Statuses:
    keys: Keys  # denied and reversal
    stands: pl.Series  # the rows that neither marks
    replacements: tuple[str, list[str]] | None  # a column, and its values for a row that replaces an earlier one


def statuses_of(table: Table, rows: pl.DataFrame) -> Statuses:
    """Returns what the table's columns of status say. `rows` has person, claim, start and paid."""
    keys, denied, evidence, unknown, replacements = Keys(), {}, [], [], None
    stands = pl.Series([True] * rows.height)
    for name in table.named(f"{_STATUS}|{_STRUCK}|{_STANDS}|revers", but=_NOT_STATUS):
        marked, values = _levels_by_meaning(table, name, rows), table.upper(name)
        unknown += [(name, level) for level in marked["unknown"]]
        if marked["denied"]:
            denied[name] = marked["denied"]
            evidence.append(f"{percent(share(values.is_in(marked['denied'])))} of rows")
        if marked["replacement"]:
            replacements = name, marked["replacement"]
        if marked["reversal"]:
            marker, found = {"column": name, "values": marked["reversal"]}, values.is_in(marked["reversal"])
            note = f"{percent(share(found))} of rows, which cancel others or are negative"
            if "reversal" not in keys.values:
                keys.set("reversal", marker, note)
            elif (rows.filter(found & stands)["paid"] > 0).any() and isinstance(keys.values["reversal"], dict):
                first = keys.values["reversal"], keys.evidence["reversal"]
                keys.offer("reversal", "two columns mark reversals", [first, (marker, note)])
        stands &= ~values.is_in(marked["denied"] + marked["reversal"])
    if unknown:
        listed = ", ".join(f'{name} "{level}"' for name, level in unknown)
        candidates = _candidates(table, rows, denied, unknown, "reversal" not in keys.values)
        keys.set("denied", Choice(candidates), f"rows with {listed} have money. Were they paid?")
    elif denied:
        keys.set("denied", _markers(denied), " and ".join(evidence))
    return Statuses(keys, stands, replacements)


def _markers(levels: dict[str, list[str]]) -> object:
    markers = [{"column": name, "values": values} for name, values in levels.items()]
    return markers if markers[1:] else markers[0]


def _levels_by_meaning(table: Table, name: str, rows: pl.DataFrame) -> dict[str, list[str]]:
    marked: dict[str, list[str]] = {each: [] for each in ("denied", "reversal", "replacement", "paid", "unknown")}
    seen, values = table.levels(name), table.upper(name)
    if not 0 < len(seen) <= 12 or name in table.dates or len(levels := seen + table.unsampled_levels(name)) == 1:
        return marked
    # A dose has a frequency too. That of a bill adds nothing where Medicare has already marked the adjustments.
    if says(name, _FREQUENCY) and (table.named(_ADJUSTMENT_TYPE) or max(map(len, levels)) > 1):
        return marked
    meanings = {level: _meaning(name, level, levels) for level in levels}
    if meanings[levels[0]] == "unknown":  # the commonest
        meanings[levels[0]] = "paid"
    live = rows.filter(values.is_in([level for level in levels if meanings[level] in ("paid", "replacement")]))
    for level in seen:
        meanings[level] = _by_money(meanings[level], rows.filter(values == level), live)
    if says(name, _ACTION):
        meanings |= _by_sequence(rows, values, meanings, live)
    for level, meaning in meanings.items():
        marked.get(meaning, marked["unknown"]).append(level)
    return marked


def _meaning(column: str, level: str, levels: list[str]) -> str:
    for pattern, coding in _CODINGS.items():
        if says(column, pattern) and level in coding:
            return coding[level]
    if set(levels) <= {*YES, *NO} and set(levels) & set(YES):
        if says(column, f"{_STRUCK}|revers"):
            return "paid" if level in NO else "undone" if says(column, "revers|void|cancel") else "denied"
        if says(column, _STANDS):
            return "denied" if level in ("0", "N", "NO", "FALSE") or (level == "F" and "T" in levels) else "paid"
    for meaning, pattern in _WORDS.items():
        if re.fullmatch(pattern, level):
            return "unknown" if level == "P" and "A" in levels else meaning  # paid, or pending
    return "unknown"


def _by_money(meaning: str, rows: pl.DataFrame, live: pl.DataFrame) -> str:
    """Returns what the amounts make of a status's name."""
    paying = rows.filter(pl.col("paid") != 0)
    if meaning in ("paid", "replacement", "reversal") or (meaning == "unknown" and paying.is_empty()):
        return "paid" if meaning == "unknown" else meaning
    negative = share(paying["paid"] < 0)
    if negative > 0.9:
        return "reversal"
    if meaning != "undone" or paying.is_empty():
        return "denied" if meaning == "undone" else meaning
    same_amount = paying.with_row_index().join(live.filter(pl.col("paid") > 0), on=["person", "paid"], how="semi")
    same_claim = paying.with_row_index().join(live, on=["person", "claim"], how="semi")
    matched = len({*same_amount["index"], *same_claim["index"]}) / paying.height
    return "reversal" if matched > 0.9 else "denied" if matched < 0.2 and not negative else "unknown"


def _mirrored(rows: pl.DataFrame, others: pl.DataFrame, on: list[str] = _PAYMENT) -> float:
    paying = rows.filter(pl.col("paid") != 0)
    return paying.join(others, on=on, how="semi").height / max(1, paying.height)


def _by_sequence(rows: pl.DataFrame, values: pl.Series, meanings: dict[str, str], live: pl.DataFrame) -> dict[str, str]:
    """Returns the meanings of a column of actions that its rows show.

    The one value whose rows each repeat a payment cancels it, and a value whose rows follow those pays it anew.
    """
    unknown = {level: rows.filter(values == level) for level, each in meanings.items() if each == "unknown"}
    mirrors = [level for level, some in unknown.items() if some.height >= 3 and _mirrored(some, live) > 0.95]
    cancels = [level for level, each in meanings.items() if each == "reversal"] or (mirrors if not mirrors[1:] else [])
    cancelled = rows.filter(values.is_in(cancels))
    anew = [level for level, some in unknown.items() if _mirrored(some, cancelled, ["person", "start"]) > 0.95]
    return dict.fromkeys(anew, "paid") | dict.fromkeys(cancels, "reversal")


def _candidates(
    table: Table, rows: pl.DataFrame, denied: dict[str, list[str]], unknown: list[tuple[str, str]], may_reverse: bool
) -> tuple[Keys, ...]:
    """Returns the ways to read the unknown values: each was paid, was not, or cancels the payment that it repeats."""
    masks = {each: table.upper(each[0]) == each[1] for each in unknown}
    mirrors = {each: _mirrored(rows.filter(mask), rows.filter(~mask)) for each, mask in masks.items()}
    reversals = [None, *[each for each in unknown if may_reverse and mirrors[each] >= 0.2][:2]]
    sizes = range(len(unknown), -1, -1) if len(unknown) <= 3 else (len(unknown), 1, 0)
    found = []
    for reversal, unpaid in product(reversals, [some for size in sizes for some in combinations(unknown, size)]):
        if reversal in unpaid:
            continue
        levels, keys = {name: list(values) for name, values in denied.items()}, Keys()
        for name, level in unpaid:
            levels.setdefault(name, []).append(level)
        notes = []
        if unpaid:
            aside = rows.filter(pl.any_horizontal(pl.lit(masks[each]) for each in unpaid))
            notes.append(f"sets aside {percent(aside.height / rows.height)} of rows, with {table.total(aside['paid'])}")
        if levels:
            keys.set("denied", _markers(levels))
        if reversal:
            keys.set("reversal", {"column": reversal[0], "values": [reversal[1]]})
            notes.append(f'{percent(mirrors[reversal])} of the rows with "{reversal[1]}" repeat a payment')
        keys.note = "; ".join(notes) or "all those rows count as paid"
        found.append(keys)
    return tuple(found)
