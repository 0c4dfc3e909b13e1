"""Finds the enrolment: of all that could be spans of time, those that cover the claims."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import product

import polars as pl

from claims_ce.draft.claims import CLAIM, COVERAGE
from claims_ce.draft.keys import Keys, percent, whole_section
from claims_ce.draft.people import BIRTH, DEATH
from claims_ce.draft.sighting import Table, share
from claims_ce.draft.spans import JOINING, LEAVING, OPEN_END, forms_of, is_idle, share_covered
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.layouts.mapped_people import NO, YES
from claims_ce.support.database import identifier

OTHER_SPANS = (
    r"episode|visit|admi|auth|\bstay|program|address|resid|zip|\bpcp\b|provider|hospice|employ|dental|vision|pharm|\brx\b"
    r"|drug|part ?d\b|\bcase|care ?(plan|manag)|condition|referr|premium|\bcob\b|attribut|consent"
    r"|study|trial|hmo|risk|wellness"
)
_COVERED = r"MED(?!ICARE|ICAID)\w*|M|HEALTH.*|ACTIVE|ENROLLED|ELIGIBLE|COVERED|MEDICAL.*|" + "|".join(YES)
_KINDS = rf"{COVERAGE}|medical|\bmed\b|stat(us|\b)|active|benefit|product|type|flag|plan|\blob\b|categ|\bind\b"
_STRUCK = r"void|cancel|delet|waive|inactive"
_NOT_MEDICAL = rf"dent|^den$|^dnt|vis|pharm|\brx\b|drug|\blife|{_STRUCK}|not |inelig"
_ENOUGH = 0.5  # of claims; spans that cover fewer are not the enrolment


@dataclass(frozen=True)
class Coverage:
    table: Table
    keys: Keys
    spans: pl.DataFrame  # person, start and end
    names: str  # of its columns
    covers: float
    lacks: str = ""
    assumes: str = ""

    @property
    def all_names(self) -> str:
        return " ".join([self.table.name, *self.table.columns])

    @property
    def is_named(self) -> bool:
        names = f"{self.table.name} {self.names}"
        return says(names, f"{COVERAGE}|\\bplan|span|join|member since") and not says(names, OTHER_SPANS)

    @property
    def is_care(self) -> bool:
        """Returns whether the spans are those of claims or visits, which hold the claims without being coverage."""
        days = (self.spans["end"] - self.spans["start"]).dt.total_days()
        return bool(self.table.named(CLAIM, but="first|last|count|total")) or share(days < 27) > 0.5

    def months(self) -> pl.DataFrame:
        """The middles of the months that it covers, by which two forms of the same coverage are equal."""
        middles = pl.date_range(date(1990, 1, 15), date(2040, 1, 15), "1mo", eager=True).to_frame("day")
        some = self.spans.filter(pl.col("person").hash() % (self.spans["person"].n_unique() // 10_000 + 1) == 0)
        return (
            some.join_where(middles, pl.col("day") >= pl.col("start"), pl.col("day") <= pl.col("end"))
            .select("person", "day")
            .unique()
            .sort(pl.all())
        )


def candidates(table: Table, link: Keys, claims: pl.DataFrame, has_claims: bool) -> Iterator[Coverage]:
    """`link` has the keys from and person_id. In a table of claims only columns that speak of coverage count."""
    people = table.frame[link.column("person_id") or ""]
    for form in forms_of(table, link, claims):
        names = " ".join(filter(None, (form.keys.column(key) for key in form.keys.values if key != "select")))
        if has_claims and not says(names, COVERAGE):
            continue
        keys = link | form.keys
        if "select" in keys.values:
            keys.values = {"select": "", **keys.values}
            del keys.values["from"]
        people_of_spans = pl.concat([people] * (len(form.starts) // len(people)))
        spans = pl.DataFrame({"person": people_of_spans, "start": form.starts, "end": form.ends.fill_null(OPEN_END)})
        kept = form.kept
        if kept is None and not has_claims and not form.lacks:
            kept = _covered_rows(table, keys, spans, claims)
        spans = spans if kept is None else spans.filter(kept)
        yield Coverage(table, keys, spans, names, share_covered(spans, claims), form.lacks, form.assumes)


def across_tables(found: list[Coverage], claims: pl.DataFrame) -> Iterator[Coverage]:
    """Yields spans whose starts are in one table and whose ends are in another, each with one row a person."""
    single = [
        each
        for each in found
        if each.spans["person"].is_unique().all()
        and all(isinstance(each.keys.values.get(key), str) for key in ("from", "person_id"))
    ]
    for first, last in product(single, single):
        if (first.lacks, last.lacks) != ("end", "start") or first.table is last.table:
            continue
        ours, theirs = (
            {key: identifier(each.keys.column(key) or "-") for key in each.keys.values} for each in (first, last)
        )
        query = (
            f"select joined.*, gone.{theirs['end_date']} as last_day from {ours['from']} as joined "
            f"left join {theirs['from']} as gone on gone.{theirs['person_id']} = joined.{ours['person_id']}"
        )
        kept = {key: first.keys.values[key] for key in ("person_id", "start_date")}
        keys = Keys(values={"select": query, **kept, "end_date": "last_day"}, reads=first.keys.reads | last.keys.reads)
        spans = first.spans.drop("end").join(last.spans.drop("start"), on="person", how="left")
        spans = spans.with_columns(pl.col("end").fill_null(OPEN_END))
        table = replace(first.table, files=first.table.files + last.table.files, given=first.table.frame)
        yield Coverage(table, keys, spans, f"{first.names} {last.names}", share_covered(spans, claims))


def _covered_rows(table: Table, keys: Keys, spans: pl.DataFrame, claims: pl.DataFrame) -> pl.Series | None:
    """Adds `covered` if a column marks rows of no coverage, or of another kind, in which claims do not fall."""
    whole, doubts = share_covered(spans, claims), Keys()
    for name in (name for name in table.columns if name not in table.dates and not says(name, f"{BIRTH}|{DEATH}")):
        levels, values = table.levels(name), table.upper(name)
        if not 1 < len(levels) <= 12:
            continue
        is_struck = says(name, _STRUCK) and set(levels) <= {*YES, *NO}
        no = [level for level in levels if (level not in NO if is_struck else says(level, _NOT_MEDICAL) or level in NO)]
        is_plain = is_struck or set(no) - set(NO) or any(re.fullmatch(_COVERED, level) for level in levels)
        if no and is_plain and (is_struck or (says(name, _KINDS) and not says(name, f"{OTHER_SPANS}|dual"))):
            rest = [level for level in levels if level not in no]
            if rest and share_covered(spans.filter(kept := values.is_in(rest)), claims) >= whole - 0.25 * share(~kept):
                evidence = f"claims do not fall in the other rows ({', '.join(no)})"
                keys.set("covered", {"column": name, "values": rest}, evidence)
                return kept
        if says(name, _KINDS) and (idle := [each for each in levels if is_idle(spans, values == each, claims)]):
            options = []
            for some in filter(None, ([level for level in levels if level not in idle], levels)):
                rows = values.is_in(some)
                covers = percent(share_covered(spans.filter(rows), claims))
                note = f"{percent(share(rows))} of rows, with {covers} of claims"
                options.append(({"column": name, "values": some}, note))
            doubt = f"no claims fall in the days that only {', '.join(idle)} covers. Is that medical coverage?"
            doubts.offer("covered", doubt, options)
    keys.update(doubts)
    return None


def decide(found: list[Coverage], claims: pl.DataFrame) -> tuple[list[Coverage], Keys]:
    """Returns the coverage that is drafted, or else those that are offered, and the keys of [source.enrollment]."""
    found = [each for each in found if each.is_named or not each.is_care]
    found.sort(key=lambda each: (not each.assumes, each.covers, "start_date" in each.keys.values), reverse=True)
    whole = [each for each in found if not each.assumes]
    likely = [each for each in whole if each.is_named and each.covers >= 0.6]
    if not any(each.is_named and each.covers >= 0.8 for each in found):
        likely = likely or [each for each in whole if not says(each.all_names, OTHER_SPANS) and each.covers >= 0.8]
    close = [each for each in likely if each.covers >= likely[0].covers - 0.02]
    close = close or [each for each in found if _nobody_leaves(each, found, claims)]
    if close and all(each.months().equals(close[0].months()) for each in close[1:]):
        best = close[0]
        evidence = [
            f"it covers {percent(best.covers)} of claims",
            *[_reach(each) for each in found if each is not best][:3],
        ]
        best.keys.evidence[next(iter(best.keys.values))] = "; ".join(evidence)
        if best.lacks:
            best.keys.evidence["end_date"] = "no column gives an end, and people's claims do not stop early"
        return [best], best.keys
    offered = sorted((each for each in found if each.covers >= _ENOUGH), key=lambda each: not each.is_named)[:4]
    blocks = [
        replace(each.keys, evidence={}, note="; ".join(filter(None, [_reach(each), each.assumes, _misnamed(each)])))
        for each in offered
    ]
    if claims["start"].count():
        note = "everyone counts as covered throughout, and whoever left looks healthy and cheap"
        blocks.append(Keys(values={"assume": [claims["start"].min(), claims["start"].max()]}, note=note))
    too_few = [f" {_reach(each)}, which is too few." for each in found if each.is_named and each.covers < _ENOUGH]
    doubt = "the data do not show which spans are the enrolment." if offered else "no table looks like enrolment."
    return offered, whole_section(doubt + "".join(too_few[:3]), blocks)


def _reach(coverage: Coverage) -> str:
    return f"{coverage.table.label} ({coverage.names}) covers {percent(coverage.covers)} of claims"


def _misnamed(coverage: Coverage) -> str:
    return "" if coverage.is_named else "no name says that it is medical coverage"


def _nobody_leaves(coverage: Coverage, found: list[Coverage], claims: pl.DataFrame) -> bool:
    """Returns whether a day of joining is the whole enrolment: no column speaks of leaving, and nor do the claims."""
    table, spans = coverage.table, coverage.spans.unique()
    if not (coverage.lacks == "end" and coverage.is_named and coverage.covers >= 0.98):
        return False
    signs = table.named(f"{LEAVING}|stat(us|\\b)|active|months|duration|tenure", but=f"{DEATH}|marital|{JOINING} date")
    if signs or any(each.is_named and each.lacks != "end" for each in found) or spans["person"].is_duplicated().any():
        return False
    first, last = pl.lit(claims["start"].min()), pl.lit(claims["start"].max())
    seen = claims.group_by("person").agg(visits=pl.col("start").n_unique(), seen=pl.col("start").max())
    since = pl.max_horizontal("start", first)
    part = ((pl.col("seen") - since).dt.total_days() + 1) / ((last - since).dt.total_days() + 1)
    # This is the chance that one who stays has every visit so early. The first may be why they joined.
    early = seen.join(spans, on="person").select(part.clip(0, 1) ** (pl.col("visits") - 1) < 0.01).to_series()
    return early.sum() <= 1 + 0.03 * len(early)
