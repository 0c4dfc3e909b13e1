"""Damages a clean delivery in ordinary ways. Each run must stop, or give arms and costs within 3% of the clean ones."""

import argparse
import logging
import re
import sys
import tempfile
from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from delivery import Delivery, clean_delivery
from harness import table
from polars import col

import claims_ce as ce
from claims_ce.support.findings import all_checks

SHARES = (0.002, 0.05, 0.3)
TOLERANCE = 0.03
Damage = Callable[[Delivery, float], Delivery]


def some(key: str, share: float) -> pl.Expr:
    """Return what is true for this share of a column's values, chosen at random with a fixed seed."""

    def chosen(values: pl.Series) -> pl.Series:
        distinct = values.drop_nulls().unique().sort()
        picked = np.random.default_rng(0).permutation(len(distinct))[: round(share * len(distinct))]
        return values.is_in(distinct.gather(picked).implode()).fill_null(False)

    return col(key).map_batches(chosen, pl.Boolean)


def stretch(share: float, start: float = 0.45) -> pl.Expr:
    """Return what is true for this share of the rows, which follow one another in time."""
    return (pl.int_range(pl.len()) / pl.len()).is_between(start, start + share, closed="left")


def changed(frame: pl.DataFrame, rows: pl.Expr, **values: pl.Expr | None) -> pl.DataFrame:
    return frame.with_columns(pl.when(rows).then(value).otherwise(name).alias(name) for name, value in values.items())


def in_claims(rows: Callable[[float], pl.Expr], **values: pl.Expr | None) -> Damage:
    """Return a damage that gives some rows of each table of claims with these columns other values."""

    def damage(clean: Delivery, share: float) -> Delivery:
        tables = {name: getattr(clean, name) for name in ("medical", "pharmacy")}
        own = {name: frame for name, frame in tables.items() if set(values) <= set(frame.columns)}
        return clean.but(**{name: changed(frame, rows(share), **values) for name, frame in own.items()})

    return damage


def claims(share: float) -> pl.Expr:
    return some("claim", share)


def months(share: float) -> pl.Expr:
    return some("month", share)


def emptied_files(clean: Delivery, share: float) -> Delivery:
    empty = clean.medical.drop("month").clear()
    return clean.but(others={f"medical_{month}.csv": empty for month in clean.medical.filter(months(share))["month"]})


def unfinished_downloads(clean: Delivery, share: float) -> Delivery:
    late = clean.medical.filter(stretch(share, 1 - share)).drop("month")
    return clean.but(medical=clean.medical.filter(~stretch(share, 1 - share)), others={"medical_202501.csv.part": late})


def invalid_dates(clean: Delivery, share: float) -> Delivery:
    medical = changed(clean.medical.cast({"served": str}), claims(share), served=pl.lit("2023-02-30"))
    return clean.but(medical=medical, source={"on_invalid": "quarantine"})


def the_dead(clean: Delivery, share: float) -> pl.Expr:
    dead = clean.members.drop_nulls("death_date").filter(some("member", share))
    return col("member").is_in(dead["member"].implode())


def deaths_after_coverage(clean: Delivery, share: float) -> Delivery:
    month_before = pl.max_horizontal("start_date", col("end_date").dt.month_start().dt.offset_by("-1d"))
    return clean.but(coverage=changed(clean.coverage, the_dead(clean, share), end_date=month_before))


def deaths_a_year_early(clean: Delivery, share: float) -> Delivery:
    return clean.but(
        members=changed(clean.members, the_dead(clean, share), death_date=col("death_date").dt.offset_by("-1y"))
    )


def deaths_by_month(clean: Delivery, share: float) -> Delivery:
    return clean.but(
        members=changed(clean.members, the_dead(clean, share), death_date=col("death_date").dt.month_start())
    )


def lost_month_of_coverage(clean: Delivery, share: float) -> Delivery:
    first, last = date(2023, 6, 1), date(2023, 6, 30)
    rows = some("member", share) & (col("start_date") < first) & (col("end_date") > last)
    after = clean.coverage.filter(rows).with_columns(start_date=date(2023, 7, 1))
    return clean.but(coverage=pl.concat([changed(clean.coverage, rows, end_date=pl.lit(date(2023, 5, 31))), after]))


def old_coverage_beside_new(clean: Delivery, share: float) -> Delivery:
    has_left = ~the_dead(clean, 1) & (col("end_date").dt.year() < 9999)
    older = changed(clean.coverage, some("member", share) & has_left, end_date=pl.lit(date(9999, 12, 31)))
    return clean.but(others={"coverage_2024_01.csv": older})


def dental_plans(clean: Delivery, share: float) -> Delivery:
    dental = clean.coverage.filter(some("member", share))
    dental = dental.with_columns(start_date=date(2020, 1, 1), end_date=date(9999, 12, 31), plan=pl.lit("Dental PPO"))
    return clean.but(coverage=pl.concat([clean.coverage, dental]))


def second_birth_dates(clean: Delivery, share: float) -> Delivery:
    again = clean.members.filter(some("member", share)).with_columns(col("birth_date").dt.offset_by("-30y"))
    return clean.but(members=pl.concat([clean.members, again]))


WITHOUT_ZEROS = col("member").str.strip_chars_start("0")
DAMAGES: dict[str, Damage] = {
    "Medical claims lost for a time": lambda d, s: d.but(medical=d.medical.filter(~stretch(s))),
    "Fills lost for a time": lambda d, s: d.but(pharmacy=d.pharmacy.filter(~stretch(s))),
    "The last claims lost": lambda d, s: d.but(
        medical=d.medical.filter(~stretch(s, 1 - s)), pharmacy=d.pharmacy.filter(~stretch(s, 1 - s))
    ),
    "The last fills lost": lambda d, s: d.but(pharmacy=d.pharmacy.filter(~stretch(s, 1 - s))),
    "Empty files": emptied_files,
    "An unfinished download": unfinished_downloads,
    "Claims delivered twice": lambda d, s: d.but(
        others={"medical_again.csv": d.medical.filter(stretch(s)).drop("month")}
    ),
    "Ids without zeros in claims": in_claims(claims, member=WITHOUT_ZEROS),
    "Ids without zeros in coverage": lambda d, s: d.but(
        coverage=changed(d.coverage, some("member", s), member=WITHOUT_ZEROS)
    ),
    "Ids of another system": in_claims(claims, member="X" + col("member")),
    "Members lost": lambda d, s: d.but(members=d.members.filter(~some("member", s))),
    "Coverage lost": lambda d, s: d.but(coverage=d.coverage.filter(~some("member", s))),
    "A month of coverage lost": lost_month_of_coverage,
    "The last coverage lost": lambda d, s: d.but(
        coverage=changed(
            d.coverage, some("member", s), end_date=pl.min_horizontal("end_date", date(2023, 12, 31))
        ).filter(col("start_date") <= col("end_date"))
    ),
    "Claims sent again under new ids": lambda d, s: d.but(
        others={"medical_again.csv": d.medical.filter(stretch(s)).drop("month").with_columns(claim="x" + col("claim"))}
    ),
    "The first medical claims lost": lambda d, s: d.but(medical=d.medical.filter(~stretch(s, 0))),
    "Drug codes blank for a time": in_claims(stretch, ndc=None),
    "Deaths not yet recorded": lambda d, s: d.but(
        members=changed(d.members, col("death_date") > col("death_date").quantile(1 - s), death_date=None)
    ),
    "Old coverage beside the new": old_coverage_beside_new,
    "Dental plans": dental_plans,
    "Blank amounts": in_claims(claims, paid=None),
    "Months of zero amounts": in_claims(months, paid=pl.lit(0.0)),
    "Months in cents": in_claims(months, paid=(100 * col("paid")).round()),
    "Denials spelt another way": in_claims(claims, status=col("status").replace("D", "Denied")),
    "Invalid dates, quarantined": invalid_dates,
    "Blank supplies": in_claims(claims, days_supply=None),
    "NDCs without zeros": in_claims(claims, ndc=col("ndc").str.strip_chars_start("0")),
    "NDCs of 10 digits": in_claims(claims, ndc=col("ndc").str.slice(1)),
    "Deaths after coverage ends": deaths_after_coverage,
    "Deaths a year early": deaths_a_year_early,
    "Deaths on the first of the month": deaths_by_month,
    "A second birth date": second_birth_dates,
}


def outcome(delivery: Delivery) -> np.ndarray | list[str]:
    """Return each arm's size and mean cost, or the checks that stopped the run."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            people = ce.build_cohort(delivery.write(Path(folder))).frame
        except ce.DataError as stop:
            return re.findall(r"^  (\w+):$", str(stop), re.MULTILINE) or [str(stop)]
    return people.group_by("arm").agg(pl.len(), col("cost").mean()).sort("arm").drop("arm").to_numpy()


def judged(clean: np.ndarray, found: np.ndarray | list[str], share: float) -> tuple[str, bool]:
    """Return what happened, in words, and whether that is right."""
    if isinstance(found, list):
        always = all(all_checks().get(name, {}).get("doubts") == "always" for name in found)
        return "stops: " + ", ".join(found), share > min(SHARES) or always
    error = float(np.abs(found / clean - 1).max())
    return f"{error:.1%}", error <= TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=4_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--clean", type=int, default=20, help="how many clean deliveries must run")
    options = parser.parse_args()
    logging.getLogger("claims_ce").setLevel(logging.ERROR)
    sizes = np.geomspace(200, options.people, options.clean).astype(int)
    stops = [each for seed, size in enumerate(sizes) if isinstance(each := outcome(clean_delivery(size, seed)), list)]
    print(f"{len(stops)} of {options.clean} clean deliveries stop. {stops or ''}")
    delivery = clean_delivery(options.people, options.seed)
    clean = outcome(delivery)
    assert not isinstance(clean, list), clean
    results = {
        name: [judged(clean, outcome(damage(delivery, s)), s) for s in SHARES] for name, damage in DAMAGES.items()
    }
    rows = ([name, *(words + " WRONG" * (not is_right) for words, is_right in own)] for name, own in results.items())
    table(["damage", *(f"{share:.1%}" for share in SHARES)], rows)
    sys.exit(bool(stops) or not all(is_right for own in results.values() for _, is_right in own))


if __name__ == "__main__":
    main()
