"""A covariate of kind "auto": a list for each member of their codes, those codes' groups, and their use of care."""

import polars as pl

from claims_ce.cohort.events import Numbers
from claims_ce.study import Study
from claims_ce.study.events import code_sets_in
from claims_ce.support.database import Database

_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # An amount of use counts as each step that it reaches.


def all_codes(db: Database, study: Study, numbers: Numbers, name: str) -> pl.DataFrame:
    """The columns entry and `name`. Until the end terms are numbers, which take a quarter of the memory."""
    covariate = study.covariates[name]
    first, last = study.window(covariate)
    ignored = [numbers.names[each] for each in code_sets_in(study, (*study.treatment.codes, *covariate.ignore))]
    limits = {"first_day": first, "last_day": last, "time_zero": study.time_zero, "settings": list(covariate.setting)}
    db.step("cohort/code_terms", ignored=ignored)
    db.step("cohort/all_codes", **limits)
    terms = db.frame("from code_term")
    steps = pl.DataFrame({"measure": ["admissions", "codes", "days"]}).join(pl.DataFrame({"step": _STEPS}), how="cross")
    steps = steps.with_columns(term=pl.format("use: {}+ {}", "step", "measure"))
    names = pl.Enum(pl.concat([terms["term"], steps["term"]]).unique().sort())
    term = pl.col("term").cast(names)
    coded = db.frame("select entry, spelling from member_code").join(terms.with_columns(term), on="spelling")
    coded = coded.select("entry", "term", "is_own").unique()
    use = db.frame("from member_use").join(coded.group_by("entry").agg(codes=pl.col("is_own").sum()), on="entry")
    use = use.unpivot(index="entry", variable_name="measure").join(steps.with_columns(term), on="measure")
    listed = pl.concat([coded.drop("is_own"), use.filter(pl.col("value") >= pl.col("step")).select("entry", "term")])
    listed = listed.group_by("entry").agg(pl.col("term").sort().alias(name))
    everyone = db.frame("select entry from member").join(listed, on="entry", how="left")
    return everyone.with_columns(pl.col(name).cast(pl.List(pl.String)).fill_null([]))
