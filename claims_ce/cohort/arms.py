"""Put each entry in its arm: by its treatments, by a column of the person table, or all in one."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from claims_ce.cohort.person_columns import LEVEL, plain_spelling
from claims_ce.errors import DataError
from claims_ce.study import Study
from claims_ce.study.treatment import EVERYONE, TREATMENT_DAY, UNTREATED
from claims_ce.support.quoting import listable, people_by_level
from claims_ce.validate.gate import Finding

RARE_LEVELS = "(rare levels)"


def with_arm(entries: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return the entries with the column `arm`, and with the day on which it starts where the design needs that."""
    treatment = study.treatment
    if treatment.is_one_group:
        return entries.with_columns(arm=pl.lit(EVERYONE))
    if treatment.column:
        # Someone with a level has had it from the start.
        start = pl.when(pl.col("arm") != UNTREATED).then(treatment.window[0])
        entries = entries.with_columns(arm=_as_in_study(pl.col(LEVEL).cast(pl.String), study).fill_null(UNTREATED))
        return entries.with_columns(start.alias("`first_start"), start.alias("`last_start"))
    seen = [pl.when(pl.col(name) == 1).then(pl.lit(name)) for name in treatment.codes]
    entries = entries.with_columns(arm=pl.concat_str(seen, separator="+", ignore_nulls=True).replace("", UNTREATED))
    return entries.with_columns(pl.col("`first_start").alias(TREATMENT_DAY)) if treatment.has_grace else entries


def _as_in_study(level: pl.Expr, study: Study) -> pl.Expr:
    """Return each level in the study's own spelling, if the study names it."""
    utilities = study.valuation.utility if isinstance(study.valuation.utility, dict) else {}
    named = pl.DataFrame({"arm": [UNTREATED, *_named_arms(study), *utilities]})
    spellings = dict(named.reverse().select(plain=plain_spelling(pl.col("arm")), arm="arm").iter_rows())
    return plain_spelling(level).replace_strict(spellings, default=level, return_dtype=pl.String)


def _named_arms(study: Study) -> list[str]:
    """Return the arms that somebody must be in. Only the data can tell whether a key of `censor` is a level."""
    censored = filter(None, study.follow_up.censors) if study.treatment.column else ()
    return list(dict.fromkeys([*study.treatment.arms, *censored]))


def shown_arms(people: pl.DataFrame, named: Collection[str] = ()) -> pl.Expr:
    """Return `arm` as a message may show it. A level of a column that few of these people have could be an id.

    The arms that are `named`, and those made of treatments, which are columns, come from the study and stay.
    """
    sizes = people_by_level(people["arm"], people["person_id"])
    of_treatments = (arm for arm in sizes if set(arm.split("+")) <= set(people.columns))
    rare = set(sizes) - {*listable(sizes), *named, *of_treatments}
    return pl.col("arm").replace(sorted(rare), RARE_LEVELS) if rare else pl.col("arm")


def with_levels_of(members: pl.DataFrame, study: Study) -> Study:
    """Return the study with the arms that its column turns out to have."""
    if not study.treatment.column:
        return study
    levels = set(members.select(shown_arms(members, _named_arms(study)).unique())["arm"]) - {RARE_LEVELS}
    return replace(study, treatment=study.treatment.with_levels(levels))


def arm_findings(entries: pl.DataFrame, members: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Yield the arms that nobody is in, and the people whom an empty column of arms leaves out."""
    treatment, present = study.treatment, set(members["arm"].unique())
    yield from (("empty_arm", arm, 1) for arm in _named_arms(study) if arm not in present)
    if treatment.column and UNTREATED not in treatment.arms:
        yield "arm_column_empty", treatment.column, entries.filter(arm=UNTREATED)["person_id"].n_unique()


def require_arms(members: pl.DataFrame, warnings: list[str], study: Study) -> None:
    """Refuse to estimate for an arm with nobody in it, or with a level that may be a stray value."""
    treatment, named = study.treatment, _named_arms(study)
    sizes = dict(members.group_by(shown_arms(members, named)).len().sort("arm").iter_rows())
    present = ", ".join(f"{arm} ({size:,})" for arm, size in sizes.items())
    if empty := [arm for arm in named if arm not in sizes]:
        what = "column, and the arms under follow_up.censor" if treatment.column else "codes and window"
        fault = f'treatment: nobody is in the arm "{empty[0]}". The cohort has {present}.'
        raise DataError("\n".join([f"{fault} Check the treatment's {what}, or compare other arms.", *warnings]))
    if RARE_LEVELS in sizes:
        raise DataError(
            f"treatment.column: some of its levels are too rare to be arms. The cohort has {present}. Correct them, or "
            'list the arms in treatment.compare and leave other_arms at "exclude".'
        )
    if treatment.column and len(sizes) == 1:
        raise DataError(f"treatment.column: everyone is in one arm, {present}. For one group, leave out [treatment].")
