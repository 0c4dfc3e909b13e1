"""Find which rows of a table of claims were paid, denied, cancelled or replaced."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, product

import polars as pl

from claims_ce.draft.keys import Choice, Keys
from claims_ce.draft.tables import Table, percent, share
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.ingest.layouts.mapped_people import NO, YES

_FREQUENCY = r"(claim|clm|bill) ?freq|freq\w* ?(code|cd)"
_ADJUSTMENT_TYPE = r"clm ?adjsmt ?type"
_ACTION = rf"(adj(?!ud)\w*|trans\w*|txn|record|rec|action|entry) ?(type|typ|code|cd|ind)|{_FREQUENCY}"
_STATUS = rf"stat(?!e\b)|\bsts\b|\bstts|dispos|outcome|decision|result|adjud\w* ?(type|code|cd|ind)|{_ACTION}"
_NOT_STATUS = (
    r"disch|dschrg|patient|ptnt|marital|network|member|mbr|employ|enrol|elig|admi|provider|formulary|auth|station"
    r"|amt|amount|reason|rsn|date|dos(e|ing|age)"
)
_UNPAID_FLAG = r"\bden(y|ied|ial)|isdenied|void|reject|delet|cancel|duplicate|supersed"
_PAID_FLAG = r"final|current|latest|\bvalid\b|\bactive\b|paid (flag|ind)|is ?paid"
_WORDS = {  # "void" is a reversal or a denial, which only its amounts tell apart.
    "denied": r"D|DN|DEN|DENY|DENI\w+.*|REJ\w*|DECLINED|DUP\w*|DELETED|NOT PAID|UNPAID|SUPERSEDED|REPLACED",
    "void": r"R|RV|V|REV|REVERS\w+|VOID\w*|CANCEL\w*|B2|BACKOUT|RECOUP\w*",
    "replacement": r"REPLACEMENT|CORRECT(ED|ION)|RESUBMI\w+",
    "paid": r"P|PD|A|F|O|(PART\w* |FULLY )?PAID.*|APPROVED|ACCEPTED|FINAL\w*|CLOSED|COMPLETED?|PROCESSED|ORIG\w*"
    r"|PARTIAL\w*|SETTLED|ACTIVE|ADJUDICATED|ADJUST\w*|ADJ|OK|B1",
}
# Medicare's adjustment type, and the frequency code of a bill.
_CODINGS = {
    _ADJUSTMENT_TYPE: {"0": "paid", "1": "reversal", "2": "paid"},
    _FREQUENCY: dict.fromkeys(["", *"0123459"], "paid") | {"7": "replacement", "8": "void"},
}
PAYMENT = ["person", "start", "paid"]


@dataclass(frozen=True)
class Statuses:
    keys: Keys  # denied and reversal
    counts: pl.Series  # the rows that neither marks
    replacements: tuple[str, list[str]] | None  # a column, and its values for a row that replaces an earlier one


def statuses_of(table: Table, rows: pl.DataFrame) -> Statuses:
    """Return what the table's columns of status say. `rows` has person, claim, start and paid."""
    keys, denied, evidence, unknown, replacements = Keys(), {}, [], [], None
    counts = pl.Series([True] * rows.height)
    for name in table.named(f"{_STATUS}|{_UNPAID_FLAG}|{_PAID_FLAG}|revers", but=_NOT_STATUS):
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
            elif (rows.filter(found & counts)["paid"] > 0).any() and isinstance(keys.values["reversal"], dict):
                first = keys.values["reversal"], keys.evidence["reversal"]
                keys.offer("reversal", "two columns mark reversals", [first, (marker, note)])
        counts &= ~values.is_in(marked["denied"] + marked["reversal"])
    if unknown:
        listed = ", ".join(f'{name} "{level}"' for name, level in unknown)
        candidates = _candidates(table, rows, denied, unknown, "reversal" not in keys.values)
        keys.set("denied", Choice(candidates), f"rows with {listed} have money. Were they paid?")
    elif denied:
        keys.set("denied", _markers(denied), " and ".join(evidence))
    return Statuses(keys, counts, replacements)


def _markers(levels: dict[str, list[str]]) -> object:
    markers = [{"column": name, "values": values} for name, values in levels.items()]
    return markers if len(markers) > 1 else markers[0]


def _levels_by_meaning(table: Table, name: str, rows: pl.DataFrame) -> dict[str, list[str]]:
    """Return a column's values under "denied", "reversal", "replacement", "paid" and "unknown"."""
    marked: dict[str, list[str]] = defaultdict(list)
    sampled, values = table.levels(name), table.upper(name)
    if not 0 < len(sampled) <= 12 or name in table.dates or len(levels := sampled + table.unsampled_levels(name)) == 1:
        return marked
    # A dose has a frequency too. That of a bill adds nothing where Medicare has already marked the adjustments.
    if matches(name, _FREQUENCY) and (table.named(_ADJUSTMENT_TYPE) or max(map(len, levels)) > 1):
        return marked
    meanings = {level: _meaning_by_name(name, level, levels) for level in levels}
    if meanings[levels[0]] == "unknown":  # The commonest value is taken to mean paid.
        meanings[levels[0]] = "paid"
    paid_rows = rows.filter(values.is_in([level for level in levels if meanings[level] in ("paid", "replacement")]))
    for level in sampled:
        meanings[level] = _meaning_by_amounts(meanings[level], rows.filter(values == level), paid_rows)
    if matches(name, _ACTION):
        meanings |= _actions(rows, values, meanings, paid_rows)
    for level, meaning in meanings.items():
        marked["unknown" if meaning == "void" else meaning].append(level)
    return marked


def _meaning_by_name(column: str, level: str, levels: list[str]) -> str:
    for pattern, coding in _CODINGS.items():
        if matches(column, pattern) and level in coding:
            return coding[level]
    if set(levels) <= {*YES, *NO} and set(levels) & set(YES):
        if matches(column, f"{_UNPAID_FLAG}|revers"):
            unpaid = "void" if matches(column, "revers|void|cancel") else "denied"
            return "paid" if level in NO else unpaid
        if matches(column, _PAID_FLAG):
            return "denied" if level in ("0", "N", "NO", "FALSE") or (level == "F" and "T" in levels) else "paid"
    for meaning, pattern in _WORDS.items():
        if re.fullmatch(pattern, level):
            return "unknown" if level == "P" and "A" in levels else meaning  # That P may be "pending".
    return "unknown"


def _meaning_by_amounts(meaning: str, rows: pl.DataFrame, paid_rows: pl.DataFrame) -> str:
    """Return the meaning of a status once its rows' amounts are weighed. A void that repeats a payment reverses it."""
    nonzero = rows.filter(pl.col("paid") != 0).with_row_index()
    if meaning in ("paid", "replacement", "reversal"):
        return meaning
    if nonzero.is_empty():
        return "paid" if meaning == "unknown" else "denied"
    negative = share(nonzero["paid"] < 0)
    if negative > 0.9:
        return "reversal"
    if meaning != "void":
        return meaning
    same_amount = nonzero.join(paid_rows.filter(pl.col("paid") > 0), on=["person", "paid"], how="semi")
    same_claim = nonzero.join(paid_rows, on=["person", "claim"], how="semi")
    matched = len({*same_amount["index"], *same_claim["index"]}) / nonzero.height
    if matched > 0.9:
        return "reversal"
    return "denied" if matched < 0.2 and not negative else "unknown"


def _share_repeating(rows: pl.DataFrame, others: pl.DataFrame, on: list[str] = PAYMENT) -> float:
    nonzero = rows.filter(pl.col("paid") != 0)
    return nonzero.join(others, on=on, how="semi").height / max(1, nonzero.height)


def _actions(rows: pl.DataFrame, values: pl.Series, meanings: dict[str, str], paid: pl.DataFrame) -> dict[str, str]:
    """Return the meanings of actions: the one whose rows repeat payments cancels them, and any that follows repays."""
    unknown = {level: rows.filter(values == level) for level, meaning in meanings.items() if meaning == "unknown"}
    repeats = [level for level, some in unknown.items() if some.height >= 3 and _share_repeating(some, paid) > 0.95]
    cancels = [level for level, meaning in meanings.items() if meaning == "reversal"]
    if not cancels and len(repeats) == 1:
        cancels = repeats
    cancelled = rows.filter(values.is_in(cancels))
    repays = [level for level, some in unknown.items() if _share_repeating(some, cancelled, ["person", "start"]) > 0.95]
    return dict.fromkeys(repays, "paid") | dict.fromkeys(cancels, "reversal")


def _candidates(
    table: Table, rows: pl.DataFrame, denied: dict[str, list[str]], unknown: list[tuple[str, str]], may_reverse: bool
) -> tuple[Keys, ...]:
    """Return the ways to read the unknown values: each was paid, was not, or cancels the payment that it repeats."""
    masks = {each: table.upper(each[0]) == each[1] for each in unknown}
    repeats = {each: _share_repeating(rows.filter(mask), rows.filter(~mask)) for each, mask in masks.items()}
    reversals = [None, *[each for each in unknown if may_reverse and repeats[each] >= 0.2][:2]]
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
            total = table.total_in_words(aside["paid"])
            notes.append(f"sets aside {percent(aside.height / rows.height)} of rows, with {total}")
        if levels:
            keys.set("denied", _markers(levels))
        if reversal:
            keys.set("reversal", {"column": reversal[0], "values": [reversal[1]]})
            notes.append(f'{percent(repeats[reversal])} of the rows with "{reversal[1]}" repeat a payment')
        keys.note = "; ".join(notes) or "all those rows count as paid"
        found.append(keys)
    return tuple(found)
