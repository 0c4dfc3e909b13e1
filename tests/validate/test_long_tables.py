"""Long sources: any split into batches gives the same cohort, no hash makes two ids one, and no row is overlooked."""

import itertools
import random
from collections import Counter
from decimal import Decimal

import duckdb
import polars as pl
import pytest
from polars import col
from population import LAYOUTS, mapped, source_of, write_files
from population import STUDY as POPULATION_STUDY
from support import DATED_IDS, KNOWINGLY, LINES, claim, found, frames, line, line_frames, merged, patient, slow
from tiny import BOTH_ARMS, STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.ingest.workspace import workspace
from claims_ce.study import load_study

COUNTED = merged(STUDY, codes={"seen": {"icd10dx": ["C*"]}}, outcomes={"visits": {"kind": "count", "codes": "seen"}})


def from_lines(people, change=lambda lines: lines, **sections):
    tables = line_frames(people | BOTH_ARMS)
    tables["lines"] = change(tables["lines"])
    return ce.build_cohort(merged(STUDY, source=LINES, **sections), source=tables)


@pytest.mark.parametrize("layout", [name if name == "mapped" else slow(name) for name in LAYOUTS])
@pytest.mark.slow
def test_many_batches_give_the_same_cohort(layout, monkeypatch):
    study = POPULATION_STUDY | {"source": source_of(layout)}
    whole = ce.build_cohort(study, source=LAYOUTS[layout]())
    monkeypatch.setattr("claims_ce.validate.checked.ROWS_IN_A_BATCH", 4_000)
    for source in (LAYOUTS[layout](), ce.load_claims(study, source=LAYOUTS[layout]())):
        parts = ce.build_cohort(study, source=source)
        for name in ("frame", "periods", "attrition", "data_quality"):
            assert getattr(parts, name).equals(getattr(whole, name)), name


def test_everyone_can_have_the_same_claim_ids():
    people = {str(paid): patient(claim(5, end=9, lines=[line(5, paid), line(9, 100)])) for paid in range(1, 9)}
    assert column(from_lines(people), "cost") == {who: int(who) + 100 for who in people}


def test_codes_with_no_claims_are_counted():
    tables = frames({"p": patient(claim(5, 7))} | BOTH_ARMS)
    strays = pl.concat([tables["claim_code"][0].with_columns(claim_id=pl.lit(f"x{number}")) for number in range(99)])
    tables["claim_code"] = pl.concat([tables["claim_code"], strays])
    cohort = ce.build_cohort(STUDY, source=tables)
    assert (column(cohort, "cost"), found(cohort, "row_without_claim")[0]) == ({"p": 7}, 99)
    with pytest.raises(ce.DataError, match="No usable row is left in claim"):
        ce.build_cohort(STUDY, source=tables | {"claim": tables["claim"].clear()})


@pytest.mark.parametrize("count", [2, 19])
def test_a_claim_too_large_to_add_up_is_refused(count):
    people = {"p": patient(claim(5, lines=[line(5, 1)] * count))}
    amount = pl.col("paid_amount").cast(pl.Decimal(18, 4)).replace(Decimal(1), Decimal(97_088_126_703_734))
    with pytest.raises(ce.DataError, match="15 or more digits"):
        from_lines(people, lambda lines: lines.with_columns(amount))


def test_a_line_that_ends_after_its_claim_falls_on_its_own_day_whatever_the_other_lines():
    late = line(5, 300, end=999)
    people = {
        "alone": patient(claim(5, end=34, lines=[late]), died=14),
        "beside another": patient(claim(5, end=34, lines=[late, line(9, 0)]), died=14),
    }
    assert column(from_lines(people, cost={"allocation": "prorate"}), "cost") == dict.fromkeys(people, 300)


@pytest.mark.parametrize("shuffled", [False, True])
def test_each_code_is_counted_once_as_invalid_stray_or_kept(shuffled):
    """A stray code that is invalid too counts as invalid."""
    rng = random.Random(1)
    people = {
        str(who): patient(*(claim(5 + n, 1, [f"C{rng.randrange(9_000)}" for _ in range(3)]) for n in range(9)))
        for who in range(25)
    }
    tables = frames(people | BOTH_ARMS)
    rows, fates, visits = tables["claim_code"].to_dicts(), Counter(), set()
    for row in (row for row in rows if row["code"].startswith("C")):
        stray, invalid = rng.random() < 0.2, rng.random() < 0.2
        row["claim_id"] += "?" * stray
        row["system"] = "icd11" if invalid else row["system"]
        fates["quarantined_row" if invalid else "row_without_claim" if stray else "kept"] += 1
        if not (stray or invalid):
            visits.add((row["person_id"], row["claim_id"]))
    if shuffled:
        rng.shuffle(rows)
    tables["claim_code"] = pl.DataFrame(rows, tables["claim_code"].schema)
    cohort = ce.build_cohort(merged(COUNTED, source={"on_invalid": "quarantine"}), source=tables)
    for check in ("quarantined_row", "row_without_claim"):
        assert found(cohort, check)[0] == fates[check] > 50
    assert column(cohort, "visits") == Counter(who for who, _ in visits)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_spelling_is_found_in_whichever_file_first_has_it(kind, tmp_path):
    people = {str(who): patient(*(claim(5 + n, 1, [f"C{who}{n}"]) for n in range(1 + who % 4))) for who in range(90)}
    tables = frames(people | BOTH_ARMS)
    codes = tables.pop("claim_code").sample(fraction=1, shuffle=True, seed=1)
    tables |= {f"claim_code_{number}": part for number, part in enumerate(codes.iter_slices(70))}
    for name, table in tables.items():
        getattr(table, f"write_{kind}")(tmp_path / f"{name}.{kind}")
    cohort = ce.build_cohort(merged(COUNTED, source={"path": tmp_path}))
    assert column(cohort, "visits") == {str(who): 1 + who % 4 for who in range(90)}


def test_a_table_with_an_unknown_system_in_its_last_row_is_refused():
    tables = frames({"p": patient()} | BOTH_ARMS)
    codes = tables["claim_code"]
    tables["claim_code"] = pl.concat([codes, codes[0].with_columns(system=pl.lit("snomed"))])
    with pytest.raises(ce.DataError, match=r'column system: 1 of .* "snomed"'):
        ce.build_cohort(STUDY, source=tables)


def test_ids_that_differ_in_any_two_places_have_different_hashes():
    places = [
        (size, *pair) for size in (9, 12, 13, 14, 15, 16, 17, 24, 31) for pair in itertools.combinations(range(size), 2)
    ]
    study = load_study(merged(STUDY, source={"path": "."}))
    with workspace(study) as work, work.registered(pl.DataFrame(places, ["n", "i", "j"], orient="row")) as pairs:
        [(ids, hashes)] = work.rows(
            f"""with signs as (select unnest(split('0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ', '')) as sign)
            select count(distinct id), count(distinct sure_hash(id))
            from (
                select repeat('0', i) || a.sign || repeat('0', j - i - 1) || b.sign || repeat('0', n - j - 1) as id
                from {pairs}, signs as a, signs as b
            )"""
        )
    assert hashes == ids > 1_000_000


@pytest.mark.parametrize("name", ["claim_id", "line"])
def test_long_ids_of_one_person_stay_apart(name):
    parts = [line(5, paid) for paid in range(1, len(DATED_IDS) + 1)]
    claims = [claim(5, lines=parts)] if name == "line" else [claim(5, each["paid"], ["C1"]) for each in parts]
    tables = line_frames({"p": patient(*claims)} | BOTH_ARMS)
    ids = col("paid_amount").cast(int).replace_strict(dict(enumerate(DATED_IDS, 1)), default=col(name).cast(str))
    tables["lines"] = tables["lines"].with_columns(ids.alias(name))
    study = merged(STUDY, source=LINES, outcomes={"visits": {"kind": "count", "window": [1, 30]}})
    cohort = ce.build_cohort(study, source=tables)
    assert column(cohort, "cost") == {"p": sum(each["paid"] for each in parts)}
    assert column(cohort, "visits") == {"p": len(claims)}


def test_long_ids_of_people_stay_apart():
    """Everyone has the same claim ids, and every other person has died by the day of their second claim."""
    people = {who: patient(claim(20, 1), died=10 if number % 2 else None) for number, who in enumerate(DATED_IDS)}
    cohort = cohort_of(people)
    assert found(cohort, "claim_after_death")[0] == len(DATED_IDS) // 2
    assert column(cohort, "cost") == {who: each["died"] is None for who, each in people.items()}


def test_rows_with_no_claim_id_that_differ_in_a_long_person_id_are_no_repeats():
    tables = line_frames({who: patient() for who in DATED_IDS} | BOTH_ARMS)
    tables["lines"] = tables["lines"].drop("claim_id")
    source = LINES | {"claim": {"from": "lines", "codes": {"icd10dx": "dx1"}}}
    cohort = ce.build_cohort(merged(STUDY, source=source), source=tables)
    assert found(cohort, "no_claim_id")[0] == tables["lines"].height
    assert found(cohort, "repeated_line")[0] == 0


def test_each_line_meets_its_own_persons_coverage():
    rng, people = random.Random(1), {}
    for number in range(300):
        ends = sorted(rng.sample(range(1, 200), 2 * rng.randrange(5)))
        spans = [(-100, 0), *zip(ends[::2], ends[1::2], strict=True)]
        people[str(number)] = patient(*(claim(day, 1) for day in rng.sample(range(-110, 210), 40)), spans=spans)
    tables = frames(people | BOTH_ARMS)
    strangers = [str(number) for number in range(0, 300, 7)]
    tables["person"] = tables["person"].filter(~col("person_id").is_in(strangers))
    cohort = ce.build_cohort(STUDY, source=tables)
    outside = sum(
        not any(first <= each["start"] <= last for first, last in person["spans"])
        for who, person in people.items()
        if who not in strangers
        for each in person["claims"]
    )
    assert found(cohort, "claim_outside_coverage") == (outside, outside)
    assert found(cohort, "row_without_person", "claim")[0] == 41 * len(strangers)


@pytest.mark.parametrize("form", ["row groups", "files", "no statistics"])
def test_an_oddity_in_the_last_rows_alone_is_counted(form, tmp_path):
    """What the start of a table says of its columns does not hold for the rest."""
    tables = frames({"p": patient(*[claim(5, 1)] * 9_000)} | BOTH_ARMS)
    claims = tables.pop("claim")
    last = claims.tail(1).with_columns(claim_id=pl.lit("last"), paid_amount=None, end_date=None, days_supply=-1)
    parts = [claims, last.cast(claims.schema)]
    for name, frame in tables.items():
        frame.write_parquet(tmp_path / f"{name}.parquet")
    for number, frame in enumerate(parts if form == "files" else [pl.concat(parts)]):
        frame = frame.with_columns(col("paid_amount").cast(pl.Decimal(18, 4)))
        frame.write_parquet(
            tmp_path / f"claim_{number}.parquet", row_group_size=2_048, statistics=form != "no statistics"
        )
    cohort = ce.build_cohort(merged(STUDY, source={"path": tmp_path}))
    assert [found(cohort, check)[0] for check in ("missing_amount", "value_filled_in", "unreadable_value")] == [1] * 3


def untidy(mixed):
    tables = mapped()
    row = pl.int_range(pl.len())
    tables["medical"] = tables["medical"].with_columns(
        cpt=pl.when(row % 5 == 0).then(" " + col("cpt")).when(row % 17 == 0).then(pl.lit("NA")).otherwise("cpt"),
        icd_version=pl.when(pl.lit(mixed) & (row % 9 == 0)).then(pl.lit("10")).otherwise("icd_version"),
    )
    return tables


@pytest.mark.parametrize(
    ("layout", "tables"),
    [("mapped", lambda: untidy(False)), ("mapped", lambda: untidy(True)), *(slow(*each) for each in LAYOUTS.items())],
)
def test_short_cuts_change_nothing(layout, tables, monkeypatch):
    def built():
        cohort = ce.build_cohort(POPULATION_STUDY | {"source": source_of(layout), "accept": KNOWINGLY}, source=tables())
        return cohort.frame.rows(), cohort.data_quality.rows()

    plain = built()
    for name in ("ingest.values.casts._LONG_TABLE", "ingest.values.casts._ROWS_FOR_A_COLUMN"):
        monkeypatch.setattr(f"claims_ce.{name}", 0)
    assert built() == plain


def test_counts_of_a_long_file_do_not_stand_for_a_short_one_beside_it(tmp_path, monkeypatch):
    """The long file has an empty row, so it has as many rows as the two together have claims."""
    monkeypatch.setattr("claims_ce.ingest.values.casts._LONG_TABLE", 3)
    monkeypatch.setattr("claims_ce.ingest.values.casts._ROWS_FOR_A_COLUMN", 0)
    tables = line_frames({"p": patient()} | BOTH_ARMS)
    lines = tables.pop("lines")
    short, long = lines.filter(dx1="A").drop("days_supply"), lines.filter(col("dx1") != "A")
    for name, frame in (tables | {"lines_1": pl.concat([long, long.clear(1)]), "lines_2": short}).items():
        frame.write_csv(tmp_path / f"{name}.csv")
    study = merged(STUDY, source=LINES | {"path": tmp_path, "claim": LINES["claim"] | {"from": "lines_*.csv"}})
    assert ce.build_cohort(study).frame.filter(arm="a")["person_id"].to_list() == ["treated"]


def test_spans_that_overlap_nest_and_touch_cover_each_day_once():
    rng, people = random.Random(1), {}
    for number in range(200):
        spans = [(first, first + rng.randrange(9)) for first in rng.choices(range(1, 40), k=rng.randrange(7))]
        spans += [(-100, 0), *[(45, None)] * (number % 2)]
        people[str(number)] = patient(*(claim(each, 1) for each in range(1, 50)), spans=spans)
    overlapping = outside = 0
    for person in people.values():
        covered = set()
        for first, last in sorted(person["spans"], key=lambda span: span[0]):
            overlapping += first in covered
            covered |= set(range(first, 99 if last is None else last + 1))
        outside += len(set(range(1, 50)) - covered)
    cohort = cohort_of(people)
    assert (found(cohort, "overlapping_span")[0], found(cohort, "claim_outside_coverage")[0]) == (overlapping, outside)


@pytest.mark.parametrize("name", ["person_id", "claim_id"])
@pytest.mark.parametrize("spoil", ["{}  ", slow("\t{}"), slow("{}.0")])
def test_an_id_that_is_padded_in_the_last_row_alone_is_cleaned(name, spoil, tmp_path):
    tables = frames({"7": patient(claim(5, 9, ["C1"]))} | BOTH_ARMS)
    own = (col("person_id") == "7") & (col("paid_amount") == 9)
    filler = tables["claim"].filter(own).select(pl.all().exclude("claim_id")).with_columns(paid_amount=0.0)
    filler = filler.join(pl.DataFrame({"claim_id": range(10**6, 10**6 + 210_000)}).cast(str), how="cross")
    last = tables["claim"].filter(own).with_columns(pl.format(spoil, name).alias(name))
    tables["claim"] = pl.concat([tables["claim"].filter(~own), filler, last], how="diagonal")
    cohort = ce.build_cohort(merged(COUNTED, source={"path": write_files(tables, tmp_path / "data", "parquet")}))
    assert (column(cohort, "cost"), column(cohort, "visits")) == ({"7": 9}, {"7": 1})


@pytest.mark.parametrize("written", ["date '0000-01-01'", "date '20250-01-10'", "'infinity'::date", "'0000-01-01'"])
def test_a_date_that_python_cannot_hold_is_invalid(written):
    with duckdb.connect() as connection:
        for name, frame in frames({"p": patient(claim(5, 9))} | BOTH_ARMS).items():
            connection.from_arrow(frame.to_arrow()).create(name)
        if "date" not in written:
            connection.execute("alter table claim alter start_date type varchar")
        connection.execute(f"insert into claim values ('p', 'odd', {written}, null, 'other', 50, null)")
        for name in ("person", "enrollment", "claim", "claim_code"):
            connection.table(name).write_parquet(f"{name}.parquet")
    cohort = ce.build_cohort(merged(STUDY, source={"path": ".", "on_invalid": "quarantine"}))
    assert (column(cohort, "cost"), cohort.quarantine.height) == ({"p": 9}, 1)


@pytest.mark.parametrize("layout", ["canonical", "mapped"])
def test_a_person_table_can_be_wide_and_have_a_birth_date_on_one_row_alone(layout):
    tables = frames({"p": patient(**{f"c{n}": n for n in range(300)})} | BOTH_ARMS)
    source = {"layout": layout}
    if layout == "mapped":
        tables["person"] = pl.concat(
            [tables["person"].with_columns(birth_date=None, c7=None), tables["person"]], how="vertical_relaxed"
        )
        source |= {name: {"from": name} for name in tables}
        source["person"]["columns"] = {f"c{n}": f"c{n}" for n in range(300)}
    study = merged(
        STUDY, source=source, covariates={"c7": {"kind": "column", "missing": "level"}, "age": {"kind": "age"}}
    )
    cohort = ce.build_cohort(study, source=tables)
    assert (column(cohort, "c7"), column(cohort, "age")) == ({"p": 7}, {"p": 65})
