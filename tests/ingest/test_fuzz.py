"""Fuzz our own readers and parsers from fixed seeds. Each input is read rightly, or gets one of our errors."""

import csv
import io
import random
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from pathlib import Path

import polars as pl
import pytest
import small
import tomlkit
from population import STUDY, source_of, write_files
from support import slow

import claims_ce as ce
from claims_ce.ingest import set_up
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.formats.fixed_width import read_description
from claims_ce.ingest.layouts.tables import Column, RawTable
from claims_ce.ingest.origins import Origins
from claims_ce.ingest.sources.inventory import Inventory, items_of
from claims_ce.ingest.workspace import workspace
from claims_ce.study import load_study
from claims_ce.study.codes import read_code_file
from claims_ce.study.reading import KeyPath
from claims_ce.support.database import machine_errors

SEEDS = [0, *map(slow, range(1, 6))]
NAMES = ["id", "note", "amount"]
MARKS = [b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"\xc3", b" ", b"=", b"[", b"@", b"9", b"."]


def mutated(rng, content):
    for _ in range(rng.randint(1, 3)):
        at, size = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 8, 200])
        put = rng.choice([b"", rng.choice(MARKS), rng.randbytes(size), content[max(0, at - size) : at]])
        content = content[:at] + put + content[at + size :]
    return content


@contextmanager
def reader(**keys):
    """Yield a function from a file's name and bytes to its rows, as text."""
    study, numbers = load_study({"name": "x", "source": {"path": ".", **keys}}, source_only=True), count()
    with workspace(study) as work:
        set_up(work, study.source)

        def read(name, content):
            (path := Path(str(next(numbers)), name).absolute()).parent.mkdir()
            path.write_bytes(content)
            table = RawTable("file", {name: Column("own", (name,), optional=True) for name in NAMES})
            with machine_errors():
                opener = Opener(work, study.source, Inventory("", []), Origins())
                [part] = opener.parts(table, items_of(path, path.parent)[:1])
                return work.rows(f"select * from {part.relation} order by {part.origin}")

        yield read


def rows_of(rng, letters):
    words = ("".join(rng.choices(letters, k=rng.randint(1, 6))) for _ in count())
    return [(str(number), f"a{next(words)}z", f"x{next(words)}y") for number in range(rng.randint(1, 8))]


@pytest.mark.parametrize("seed", SEEDS)
def test_delimited_text_in_any_dialect_is_read_back(seed):
    rng = random.Random(seed)
    with reader() as read:
        for _ in range(40):
            rows, text = rows_of(rng, rng.choice(["abc", "ab é", "a,;|\t\"\n é\\'"])), io.StringIO(newline="")
            text.write(rng.choice(["", "", "Extract, 2020\n\n"]))
            quoting, end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
            csv.writer(text, delimiter=rng.choice(",;|\t"), quoting=quoting, lineterminator=end).writerows(
                [NAMES, *rows]
            )
            content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
            assert read("a.csv", content) == rows, content


@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_width_text_is_read_back(seed):
    rng = random.Random(seed)
    with reader(headers={"*": dict(zip(NAMES, (3, 9, 8), strict=True))}) as read:
        for _ in range(30):
            rows, tidy = rows_of(rng, rng.choice(["abc", 'a,"| ', "aé"])), rng.choice([str, str.rstrip])
            text = "".join(tidy(f"{a:>3}{b:<9}{c:<8}") + rng.choice(["\n", "\r\n"]) for a, b, c in rows)
            content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
            try:
                assert read("a.dat", content) == rows, content
            except ce.DataError as error:
                assert "whether its widths count bytes" in str(error) and "é".encode() in content


@pytest.mark.parametrize("seed", SEEDS)
def test_spoilt_text_loses_no_untouched_row(seed):
    """A quote mark that joins two rows is the one exception."""
    rng, outcomes = random.Random(seed), set()
    with reader() as read:
        for _ in range(40):
            rows = rows_of(rng, "abc")
            content = b"id,note,amount\n" + mutated(rng, "".join(",".join(row) + "\n" for row in rows).encode())
            try:
                found = read("a.csv", content)
            except ce.DataError:
                outcomes.add("refused")
                continue
            outcomes.add("read")
            whole = [row for row in rows if f"\n{','.join(row)}\n".encode() in content]
            assert set(whole) <= set(found) or content.count(b'"') > 1, content
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("container", ["csv.gz", "csv.bz2", "csv.xz", "zip", "xlsx", "sqlite"])
def test_a_spoilt_container_is_read_whole_or_refused(container, seed, tmp_path):
    rng = random.Random(seed)
    frame = pl.DataFrame(rows := rows_of(rng, "abc") * 3, NAMES, orient="row")
    write_files({"a": frame}, tmp_path / "whole", container)
    [file], refused = (tmp_path / "whole").iterdir(), 0
    with reader() as read:
        assert read(file.name, file.read_bytes()) == rows
        for _ in range(25):
            try:
                found = read(file.name.replace(".db", ".sqlite"), mutated(rng, file.read_bytes()))
            except ce.DataError:
                refused += 1
                continue
            assert found == rows or (container == "sqlite" and len(found) == len(rows))  # It has no checksum.
    assert refused


@pytest.mark.parametrize("seed", SEEDS)
def test_dates_and_amounts_are_read_back(seed):
    rng, cases = random.Random(seed), []
    for _ in range(500):
        day = date(1900, 1, 1) + timedelta(rng.randrange(50_000))
        form = rng.choice(["%Y-%m-%d", "%Y%m%d", "%m/%d/%Y", "%d%b%Y", "%d-%B-%Y", "%b %d, %Y", "%Y/%-m/%-d"])
        cases.append(("date", f"{day:{form}}" + rng.choice(["", " 23:59:59", "T01:02:03Z"]), str(day)))
        amount = Decimal(rng.randrange(10 ** rng.randint(1, 12))) / 100
        sign, form = rng.choice([(1, "{:.2f}"), (1, "${:,.2f}"), (-1, "({:,.2f})"), (-1, "{:.2f}-"), (-1, "-${:.2f}")])
        cases.append(("money", form.format(amount), f"{sign * amount + 0:.4f}"))
    junk = [(kind, mutated(rng, text.encode()).decode(errors="replace"), None) for kind, text, _ in cases]
    study = load_study({"name": "x", "source": {"path": "."}}, source_only=True)
    with (
        workspace(study) as work,
        work.registered(pl.DataFrame(cases + junk, ["kind", "value", "name"], orient="row")) as rows,
    ):
        set_up(work, study.source)
        work.execute(f"create table spelling as select *, 1 as rows, 0 as origin from {rows}")
        work.step("layouts/spellings", first_year=1930)
        assert work.rows("select count(*), count_if(name = usual) from reading") == [(2 * len(cases), len(cases))]


@pytest.mark.parametrize("seed", SEEDS)
def test_spoilt_studies_code_lists_and_descriptions_get_our_errors(seed):
    rng, path, faults = random.Random(seed), Path("file"), 0
    study = tomlkit.dumps(STUDY | {"source": source_of("mapped", path=".", headers={"a": {"b": 3}})}).encode()
    codes = b'code_set,system,code,note\nrt,hcpcs,77412,"a, b"\nrt,icd9px,92.2*,\nct,hcpcs,96413,\n'
    descriptions = [
        b"   1 BENE_ID  BENE_ID CHAR  1  15 Id\n   2 PMT  PMT NUM 16 12.2 Paid\n",
        b"input @1 id $3. @4 paid 9.2;",
    ]
    for _ in range(300):
        path.write_bytes(mutated(rng, study))
        try:
            load_study(path)
        except ce.StudyError:
            faults += 1
        path.write_bytes(content := mutated(rng, codes))
        found = read_code_file(path, at := KeyPath())
        assert at.faults or b"\nct,hcpcs,96413,\n" not in content or "96413" in found["ct"]["hcpcs"], content
        path.write_bytes(mutated(rng, rng.choice([*descriptions, b"name,start,end\nid,1,3\npaid,4,9\n"])))
        with suppress(ce.DataError):
            assert all(span.start >= 0 < span.width for span in read_description(path, "a.dat").spans)
    assert faults > 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_a_spoilt_folder_is_drafted_or_refused(seed, tmp_path):
    from claims_ce.cli import main

    rng = random.Random(seed)
    files = {f"my_{name}": text.encode() for name, text in small.FILES.items()}
    name = rng.choice(list(files))
    small.write(dict.fromkeys(small.FILES) | files | {name: mutated(rng, files[name])})
    assert main(["init", "new", "--from", "data"]) in (0, 3)
    assert main(["ingest", "new/study.toml"]) in (0, 2, 3)
