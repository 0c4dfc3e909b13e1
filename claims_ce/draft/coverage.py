"""Find the enrolment: of all that could be spans of time, those that cover the claims."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import product

import polars as pl

from claims_ce.draft.claims import ClaimTable, rows_of
from claims_ce.draft.keys import Keys, decided, undecided, undecided_section
from claims_ce.draft.names import BIRTH_OR_DEATH, CLAIM, COPY, COVERAGE, DEATH, JOINING, LEAVING
from claims_ce.draft.sections import Draft
from claims_ce.draft.spans import OPEN_END, Coverage, SpanReader, levels_in_words, share_covered
from claims_ce.draft.tables import Table, percent, share, stacked
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.ingest.layouts.mapped_people import NO, YES
from claims_ce.support.database import identifier

_OTHER_SPANS = (
    r"episode|visit|admi|auth|\bstay|program|address|resid|zip|\bpcp\b|provider|hospice|employ|dental|vision|pharm|\brx\b"
    r"|drug|part ?d\b|\bcase|care ?(plan|manag)|condition|referr|premium|\bcob\b|attribut|consent"
    r"|study|trial|hmo|risk|wellness"
)
_COVERED = r"MED(?!ICARE|ICAID)\w*|M|HEALTH.*|ACTIVE|ENROLLED|ELIGIBLE|COVERED|MEDICAL.*|" + "|".join(YES)
_KIND = rf"{COVERAGE}|medical|\bmed\b|stat(us|\b)|active|benefit|product|type|flag|plan|\blob\b|categ|\bind\b"
_VOID = r"void|cancel|delet|waive|inactive"
_NOT_MEDICAL = rf"dent|^den$|^dnt|vis|pharm|\brx\b|drug|\blife|{_VOID}|not |inelig"
_ENOUGH = 0.5  # Spans that cover a smaller share of claims are not the enrolment.


def add_enrolment(draft: Draft, links: dict[Table, Keys], claims: list[ClaimTable]) -> None:
    """Add [source.enrollment]. Tables that are named as coverage and have the same columns are read as one."""
    rows, found = rows_of(claims), []
    with_money = {label for each in claims for label in each.table.labels}
    with_money |= {label for label in draft.left_out if not matches(label, COVERAGE)}
    groups: dict[object, list[Table]] = {}
    for table, link in links.items():
        if link.column("person_id") and not table.select:
            is_named = matches(table.name, COVERAGE) and not matches(table.name, f"{COPY}|{_OTHER_SPANS}")
            groups.setdefault(frozenset(table.sample.columns) if is_named else table, []).append(table)
    for group in groups.values():
        table = stacked(group)
        for each in SpanReader(table, draft.from_key(table) | links[group[0]], rows).readings():
            if table.labels[0] not in with_money:
                found.append(each if each.lacks or "flags" in each.keys else _covered_only(each, rows))
            elif matches(each.columns, COVERAGE):
                found.append(each)
    found = [replace(each, covers=share_covered(each.spans, rows)) for each in (*found, *_across_tables(found))]
    found = [each for each in found if _is_named(each) or not _is_care(each)]
    for each in found:
        if each.table.labels[0] not in draft.left_out and not _is_named(each):
            draft.leave_out(each.table, "its spans are not named as coverage")
    offered, keys = _decide(found, rows)
    draft.sections.append(replace(keys, title="[source.enrollment]"))
    draft.used += [(each.table, each.keys) for each in offered]


def _is_named(coverage: Coverage) -> bool:
    names = f"{coverage.table.name} {coverage.columns}"
    return matches(names, rf"{COVERAGE}|\bplan|span|join|member since") and not matches(names, _OTHER_SPANS)


def _is_care(coverage: Coverage) -> bool:
    """Return whether the spans are those of claims or visits: they have a claim's id, or most are under a month."""
    days = (coverage.spans["end"] - coverage.spans["start"]).dt.total_days()
    return bool(coverage.table.named(CLAIM, but="first|last|count|total")) or share(days < 27) > 0.5


def _covered_months(spans: pl.DataFrame) -> pl.DataFrame:
    """Return the middles of the months that up to about 10,000 people have covered, to compare two formats by."""
    middles = pl.date_range(date(1990, 1, 15), date(2040, 1, 15), "1mo", eager=True).to_frame("day")
    sample = spans.filter(pl.col("person").hash() % (spans["person"].n_unique() // 10_000 + 1) == 0)
    months = sample.join_where(middles, pl.col("day") >= pl.col("start"), pl.col("day") <= pl.col("end"))
    return months.select("person", "day").unique().sort(pl.all())


def _across_tables(found: list[Coverage]) -> Iterator[Coverage]:
    """Yield spans whose starts are in one table and whose ends are in another, each with one row a person."""
    simple = [each for each in found if each.lacks and each.spans["person"].is_unique().all()]
    simple = [each for each in simple if isinstance(each.keys.values.get("from"), str) and not each.keys.choices()]
    for first, last in product(simple, simple):
        if (first.lacks, last.lacks) != ("end", "start") or first.table is last.table:
            continue
        ours, theirs = ({key: identifier(each.keys.column(key)) for key in each.keys.values} for each in (first, last))
        query = (
            f"select joined.*, gone.{theirs['end_date']} as last_day from {ours['from']} as joined "
            f"left join {theirs['from']} as gone on gone.{theirs['person_id']} = joined.{ours['person_id']}"
        )
        kept = {key: first.keys.values[key] for key in ("person_id", "start_date")}
        keys = Keys(values={"select": query, **kept, "end_date": "last_day"}, reads=first.keys.reads | last.keys.reads)
        spans = first.spans.drop("end").join(last.spans.drop("start"), on="person", how="left")
        spans = spans.with_columns(pl.col("end").fill_null(OPEN_END))
        table = replace(stacked([first.table, last.table]), given_sample=first.table.sample)
        yield Coverage(table, keys, spans, f"{first.columns} {last.columns}")


def _covered_only(coverage: Coverage, claims: pl.DataFrame) -> Coverage:
    """Return the coverage with `covered`, if a column marks rows of no medical coverage in which claims do not fall."""
    table, spans, keys = coverage.table, coverage.spans, coverage.keys
    for name in table.named(f"{_KIND}|{_VOID}", but=BIRTH_OR_DEATH):
        levels, values = table.levels(name), table.upper(name)
        if name in table.dates or not 1 < len(levels) <= 12:
            continue
        uncovered = _uncovered_levels(name, levels)
        covered = [level for level in levels if level not in uncovered]
        if uncovered and covered:
            kept = values.is_in(covered)
            if share_covered(spans.filter(kept), claims) >= share_covered(spans, claims) - 0.25 * share(~kept):
                evidence = f"claims do not fall in the other rows ({', '.join(uncovered)})"
                keys = coverage.keys | decided("covered", {"column": name, "values": covered}, evidence)
                return replace(coverage, keys=keys, spans=spans.filter(kept))
        unused = [level for level in levels if matches(name, _KIND) and _adds_no_claims(spans, values == level, claims)]
        if unused:
            sets = [each for each in ([level for level in levels if level not in unused], levels) if each]
            notes = [levels_in_words(values, each, "rows", spans, claims) for each in sets]
            options = [({"column": name, "values": each}, note) for each, note in zip(sets, notes, strict=True)]
            doubt = f"no claims fall in the days that only {', '.join(unused)} covers. Is that medical coverage?"
            keys |= undecided("covered", doubt, options)
    return replace(coverage, keys=keys)


def _uncovered_levels(name: str, levels: list[str]) -> list[str]:
    """Return the values of a column that say that a row is not medical coverage."""
    if matches(name, _VOID) and set(levels) <= {*YES, *NO}:
        return [level for level in levels if level not in NO]
    uncovered = [level for level in levels if matches(level, _NOT_MEDICAL) or level in NO]
    is_clear = set(uncovered) - set(NO) or any(re.fullmatch(_COVERED, level) for level in levels)
    return uncovered if is_clear and matches(name, _KIND) and not matches(name, f"{_OTHER_SPANS}|dual") else []


def _adds_no_claims(spans: pl.DataFrame, rows: pl.Series, claims: pl.DataFrame) -> bool:
    """Return whether these rows add days in which 12 visits or more would be expected, and under 5% of those."""
    first, last = pl.lit(claims["start"].min()), pl.lit(claims["start"].max())

    def days_in(some: pl.DataFrame) -> int:
        start, end = pl.col("start").cast(pl.Int32), pl.col("end").cast(pl.Int32)
        inside = some.drop_nulls().with_columns(pl.col("start").clip(first), pl.col("end").clip(None, last))
        since = pl.max_horizontal(start - 1, end.cum_max().shift().over("person"))
        return int(inside.sort("start").select((end - since).clip(0).sum()).item())

    others, visits = spans.filter(~rows), claims.unique(["person", "start"])
    with_them, without = share_covered(spans, visits), share_covered(others, visits)
    expected = without * visits.height * (days_in(spans) / max(1, days_in(others)) - 1)
    return expected >= 12 and (with_them - without) * visits.height < expected / 20


def _decide(found: list[Coverage], claims: pl.DataFrame) -> tuple[list[Coverage], Keys]:
    """Return the coverage that is drafted, or else those that are offered, and the keys of [source.enrollment]."""
    found = sorted(found, key=lambda each: (not each.assumes, each.covers, "start_date" in each.keys), reverse=True)
    named = list(filter(_is_named, found))
    likely = [each for each in named if not each.assumes and each.covers >= 0.6]
    if not likely and all(each.covers < 0.8 for each in named):
        likely = [each for each in found if not each.assumes and each.covers >= 0.8]
        likely = [
            each for each in likely if not matches(" ".join([each.table.name, *each.table.columns]), _OTHER_SPANS)
        ]
    close = [each for each in likely if each.covers >= likely[0].covers - 0.02]
    if not close and all(each.lacks == "end" for each in named):
        close = [each for each in named if each.covers >= 0.98 and _nobody_leaves(each, claims)]
    if close and all(_covered_months(each.spans).equals(_covered_months(close[0].spans)) for each in close[1:]):
        best, keys = close[0], close[0].keys
        others = [_evidence(each) for each in found if each is not best]
        keys.evidence[next(iter(keys.values))] = "; ".join([f"it covers {percent(best.covers)} of claims", *others[:3]])
        if best.lacks:
            keys.evidence["end_date"] = "no column gives an end, and people's claims do not stop early"
        return [best], keys
    offered = sorted((each for each in found if each.covers >= _ENOUGH), key=_is_named, reverse=True)[:4]
    candidates = []
    for each in offered:
        notes = [_evidence(each), each.assumes, "" if each in named else "no name says that it is medical coverage"]
        candidates.append(replace(each.keys, evidence={}, note="; ".join(filter(None, notes))))
    if claims["start"].count():
        note = "everyone counts as covered throughout, and whoever left looks healthy and cheap"
        candidates.append(Keys(values={"assume": [claims["start"].min(), claims["start"].max()]}, note=note))
    too_few = [f"{_evidence(each)}, which is too few." for each in named if each.covers < _ENOUGH]
    doubt = "the data do not show which spans are the enrolment." if offered else "no table looks like enrolment."
    return offered, undecided_section(" ".join([doubt, *too_few[:3]]), candidates)


def _evidence(coverage: Coverage) -> str:
    return f"{coverage.table.label} ({coverage.columns}) covers {percent(coverage.covers)} of claims"


def _nobody_leaves(coverage: Coverage, claims: pl.DataFrame) -> bool:
    """Return whether a day of joining is the whole enrolment: no column speaks of leaving, and nor do the claims."""
    table, spans = coverage.table, coverage.spans.unique()
    signs = table.named(rf"{LEAVING}|stat(us|\b)|active|months|duration|tenure", but=f"{DEATH}|marital|{JOINING} date")
    if signs or spans["person"].is_duplicated().any():
        return False
    people = claims.group_by("person").agg(visits=pl.n_unique("start"), last=pl.max("start")).join(spans, on="person")
    since, end = pl.max_horizontal("start", pl.lit(claims["start"].min())), pl.lit(claims["start"].max())
    elapsed = ((pl.col("last") - since).dt.total_days() + 1) / ((end - since).dt.total_days() + 1)
    # This is the chance that one who stays has every visit so early. The first may be why they joined.
    stop_early = people.select(elapsed.clip(0, 1) ** (pl.col("visits") - 1) < 0.01).to_series()
    return stop_early.sum() <= 1 + 0.03 * len(stop_early)
