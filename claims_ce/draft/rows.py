"""What a row of a table of claims is: a claim, a line or a version; paid, denied or a reversal."""

import re

import polars as pl

from claims_ce.draft.sighting import Table, share
from claims_ce.draft.writing import Keys, choose, percent
from claims_ce.ingest.layouts.column_names import PAPERWORK, says
from claims_ce.ingest.layouts.mapped_people import NO, YES

_STATUS = (
    r"stat(?!e\b)|\bsts\b|\bstts|dispos|outcome|decision|result|(adj\w*|trans\w*|record|rec|action) ?(type|code|cd|ind)"
)
_NOT_STATUS = (
    r"disch|dschrg|patient|ptnt|marital|network|member|mbr|employ|enrol|elig|admi|provider|formulary|auth|station"
)
_STRUCK = r"\bden(y|ied|ial)|isdenied|void|reject|delet|cancel|duplicate|supersed"
_STANDS = r"final|current|latest|\bvalid\b|\bactive\b|paid (flag|ind)|is ?paid"
_PAID = (
    r"P|PD|A|F|O|(PART\w* |FULLY )?PAID.*|APPROVED|ACCEPTED|FINAL\w*|CLOSED|COMPLETED?|PROCESSED|ORIG\w*|PARTIAL\w*"
    r"|SETTLED|ACTIVE|ADJUDICATED|ADJUST\w*|ADJ|OK|B1"
)
_DENIED = r"D|DN|DEN|DENY|DENI\w+.*|REJ\w*|DECLINED|DUP\w*|DELETED|NOT PAID|UNPAID|SUPERSEDED|REPLACED"
_UNDONE = r"R|RV|V|REV|REVERS\w+|VOID\w*|CANCEL\w*|B2|BACKOUT|RECOUP\w*"
_LINE = r"line|\bln\b|\bseq|detail|\bdtl|\bitem"
_VERSION = r"version|\bver\b|vrsn|revision|(adj\w*|amend\w*) ?(seq|no|num|nbr|count)|iteration"


def status_keys(table: Table, rows: pl.DataFrame) -> tuple[Keys, pl.Series]:
    """The keys denied and reversal, and the rows that neither marks. `rows` has person, claim and paid."""
    keys, denied, evidence, doubts = Keys(), [], [], []
    stands = pl.Series([True] * rows.height)
    for name in table.named(f"{_STATUS}|{_STRUCK}|{_STANDS}|revers", but=f"{_NOT_STATUS}|amt|amount|reason|rsn|date"):
        levels, values = table.levels(name), table.upper(name)
        if not 0 < len(levels) <= 12 or name in table.dates:
            continue
        rare = table.unsampled_levels(name)
        if len(levels := levels + rare) == 1:
            continue
        meanings = {level: _meaning(name, level, levels) for level in levels}
        live = rows.filter(values.is_in([level for level in levels if meanings[level] == "paid"]))
        marked: dict[str, list[str]] = {"denied": [], "reversal": [], "paid": [], "unknown": []}
        for level, meaning in meanings.items():
            if level not in rare:
                meaning = _by_money(meaning, rows.filter(values == level), live, level == levels[0])
            marked.get(meaning, marked["unknown"]).append(level)
        if marked["unknown"]:
            doubts.append((name, marked["denied"], marked["unknown"]))
        elif marked["denied"]:
            denied.append({"column": name, "values": marked["denied"]})
            evidence.append(f"{percent(share(values.is_in(marked['denied'])))} of rows")
        if marked["reversal"]:
            marker = {"column": name, "values": marked["reversal"]}
            if "reversal" not in keys.values:
                keys.set("reversal", marker, "these rows cancel others, or are negative")
            elif (rows.filter(values.is_in(marked["reversal"]) & stands)["paid"] > 0).any():
                keys.set("reversal", choose(keys.values["reversal"], marker), "two columns mark reversals.")
        stands &= ~values.is_in(marked["denied"] + marked["reversal"])
    if doubts:
        name, known, unknown = doubts[0]
        options = [[*denied, {"column": name, "values": each}] for each in (known + unknown, known) if each]
        rest = " If they cancel other rows, they are a `reversal`." + " If all were paid, remove this key." * (
            not known
        )
        listed = ", ".join(f'"{each}"' for each in unknown)
        keys.set("denied", choose(*options), f"rows with {listed} in {name} have money. Were they paid?{rest}")
    elif denied:
        keys.set("denied", denied if denied[1:] else denied[0], " and ".join(evidence))
    return keys, stands


def _meaning(column: str, level: str, levels: list[str]) -> str:
    if set(levels) <= {*YES, *NO} and set(levels) & set(YES):
        if says(column, f"{_STRUCK}|revers"):
            return "paid" if level in NO else "undone" if says(column, "revers|void|cancel") else "denied"
        if says(column, _STANDS):
            return "denied" if level in ("0", "N", "NO", "FALSE") or (level == "F" and "T" in levels) else "paid"
    for meaning, pattern in {"denied": _DENIED, "undone": _UNDONE, "paid": _PAID}.items():
        if re.fullmatch(pattern, level):
            return "unknown" if level == "P" and "A" in levels else meaning  # paid, or pending
    return "unknown"


def _by_money(meaning: str, rows: pl.DataFrame, live: pl.DataFrame, is_commonest: bool) -> str:
    """What the amounts make of a status's name."""
    paying = rows.filter(pl.col("paid") != 0)
    if meaning == "paid" or (meaning == "unknown" and (is_commonest or paying.is_empty())):
        return "paid"
    negative = share(paying["paid"] < 0)
    if negative > 0.9:
        return "reversal"
    if meaning != "undone" or paying.is_empty():
        return "denied" if meaning == "undone" else meaning
    same_amount = paying.with_row_index().join(live.filter(pl.col("paid") > 0), on=["person", "paid"], how="semi")
    same_claim = paying.with_row_index().join(live, on=["person", "claim"], how="semi")
    matched = len({*same_amount["index"], *same_claim["index"]}) / paying.height
    return "reversal" if matched > 0.9 else "denied" if matched < 0.2 and not negative else "unknown"


def line_keys(table: Table, rows: pl.DataFrame, stands: pl.Series, paid_name: str, services: list[str]) -> Keys:
    """The keys version, line and amounts. `services` are the columns of dates and codes."""
    keys, claim = Keys(), ["`person", "`claim"]
    whole = [name for name, each in table.numbers.items() if share(each.values % 1 == 0) == 1]
    frame = table.frame.hstack(rows.rename(lambda name: f"`{name}"))
    small = [name for name in whole if share(table.numbers[name].values < 1_000) == 1 and table.filled(name) > 0.99]
    for name in (each for each in small if says(each, _VERSION) and not says(each, "icd|dx|diag|dgns|drg|code|proc")):
        if frame.select((pl.col(name).n_unique().over(claim) > 1).any()).item():
            keys.set("version", name, "only a claim's highest version counts")
            frame = frame.with_columns(table.numbers[name].values.alias("`version"))
            stands &= frame.select(pl.col("`version") == pl.col("`version").max().over(claim)).to_series()
            break
    frame = frame.filter(stands).unique(maintain_order=True)
    several = frame.filter(pl.len().over(claim) > 1)
    lines = table.named(_LINE, but=f"{_VERSION}|date|amt|amount|paid|count|business|status")
    numbering = [name for name in lines if name in small or says(name, r"line ?(id|n[oub])")]
    if several.is_empty():
        if numbering and frame.height != rows.height:  # A line that is set aside shares its claim's id.
            keys.set("line", numbering[0])
        elif rows.select("person", "claim").n_unique() < table.frame.n_unique() and "version" not in keys.values:
            keys.set("amounts", "line", "a claim can have a denied or reversed row beside its own")
        return keys
    positive = several.filter(pl.col("`paid") > 0)
    telling = [name for name in numbering if not several.select(*claim, name).is_duplicated().any()]
    if telling:
        keys.set("line", telling[0], "with it, each of a claim's rows is unique")
    amounts = positive.group_by(claim).agg(pl.len(), equal=pl.col("`paid").n_unique() == 1).filter(pl.col("len") > 1)
    equal = share(amounts["equal"])
    evidence = f"{percent(equal)} of {amounts.height:,} claims with several rows have one amount on each"
    paperwork = [name for name in table.dates if says(name, PAPERWORK)]
    same = [*claim, *numbering[:1], *services]
    resent = positive.filter(pl.struct(same).is_duplicated() & (pl.col("`paid").min().over(claim) > 0))
    resent = resent.join(several.filter(pl.col("`paid") < 0), on=claim, how="anti")
    if not telling and resent.height > positive.height / 2 and (numbering or paperwork or equal < 0.95):
        doubt = (
            "rows of one claim repeat its dates and codes. If they are versions of it, add `version`, or keep the last"
        )
        keys.set("amounts", choose("line", "header"), f"{doubt}; {evidence}.")
    elif (
        equal >= 0.95
        and (amounts.height >= 10 or says(paid_name, "claim|clm|total|header"))
        and not says(paid_name, _LINE)
    ):
        keys.set("amounts", "header", evidence)
    elif equal > 0.5 and not says(paid_name, _LINE):
        keys.set("amounts", choose("line", "header"), f'{evidence}. "line" adds them, and "header" counts it once.')
    else:
        keys.set("amounts", "line", evidence)
    return keys
