"""List each member's codes, the groups of those codes, and their use of care, for a covariate of kind "auto"."""

import polars as pl

from claims_ce.cohort.events import EventNumbers
from claims_ce.study import Study
from claims_ce.support.database import Database

# An amount of use gives a term for each of these thresholds that it reaches, such as "use: 4+ days".
_THRESHOLDS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)


def all_codes(db: Database, study: Study, numbers: EventNumbers, name: str) -> pl.DataFrame:
    """Return one row per member, with their `entry` and their list of terms in a column of the covariate's name."""
    covariate = study.covariates[name]
    first, last = study.window(covariate)
    limits = {"first_day": first, "last_day": last, "time_zero": study.time_zero, "settings": list(covariate.setting)}
    db.step("cohort/code_terms", ignored=numbers.code_sets_in([*study.treatment.codes, *covariate.ignore]))
    db.step("cohort/all_codes", **limits)

    code_terms = db.frame("from code_term")
    measures = pl.DataFrame({"measure": ["admissions", "codes", "days"]})
    use_terms = measures.join(pl.DataFrame({"threshold": _THRESHOLDS}), how="cross")
    use_terms = use_terms.with_columns(term=pl.format("use: {}+ {}", "threshold", "measure"))
    # Terms are an enum until the end, which takes a quarter of the memory of text.
    term = pl.col("term").cast(pl.Enum(pl.concat([code_terms["term"], use_terms["term"]]).unique().sort()))
    codes = db.frame("select entry, spelling from member_code").join(code_terms.with_columns(term), on="spelling")
    codes = codes.select("entry", "term", "is_own").unique()
    use = db.frame("from member_use").join(codes.group_by("entry").agg(codes=pl.col("is_own").sum()), on="entry")
    use = use.unpivot(index="entry", variable_name="measure").join(use_terms.with_columns(term), on="measure")
    use = use.filter(pl.col("value") >= pl.col("threshold"))
    terms = pl.concat([codes.select("entry", "term"), use.select("entry", "term")])
    lists = terms.group_by("entry").agg(pl.col("term").sort().alias(name))
    everyone = db.frame("select entry from member").join(lists, on="entry", how="left")
    return everyone.with_columns(pl.col(name).cast(pl.List(pl.String)).fill_null([]))
