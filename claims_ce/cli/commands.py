"""What each command does. A command returns its exit code, or nothing for 0."""

import json
import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import polars as pl

from claims_ce import api
from claims_ce.cli.diff import differences
from claims_ce.cli.run import json_rows, require_report_path
from claims_ce.cli.run import run as run
from claims_ce.cohort import assemble
from claims_ce.cohort.code_search import codes_sought, find_codes
from claims_ce.cohort.trace import trace
from claims_ce.errors import EstimationError, StudyError
from claims_ce.flow import pipeline
from claims_ce.flow.job import Job
from claims_ce.flow.local import Local
from claims_ce.ingest.workspace import private_folder, spill_folder
from claims_ce.publish import Store, read, write
from claims_ce.publish.claims import publish_claims, require_own_tables
from claims_ce.results import Results, require_trusted
from claims_ce.sharing.rounding import CountRule
from claims_ce.study import Study, load_study
from claims_ce.support import findings
from claims_ce.support.addresses import ADDRESS_EXAMPLE, is_postgres_address, is_url, refuse_password
from claims_ce.support.database import machine_errors
from claims_ce.support.destinations import require_apart
from claims_ce.support.display import as_text
from claims_ce.support.progress import stage, working_on
from claims_ce.support.tables import PERSON_LEVEL
from claims_ce.validate.code_findings import pattern_table

_COLUMNS_NOT_PRINTED = ("message", "accepted", "in_doubt_of")  # The warnings are printed under the table of findings.


def demo(options: Namespace) -> None:
    from claims_ce.demo import DEMOS, write_demo

    store, page = Store.of(options.db, options.wait), Path(options.db).with_suffix(".html")
    require_report_path(page, store)
    with machine_errors(), private_folder() as scratch:
        with stage("simulate"):
            study, people = write_demo(options.keep or scratch, design=options.design)
        loaded = load_study(study)
        with working_on(loaded.name):
            results = Job(loaded, store, Local()).run()
    with stage("report"):
        results.write_report(page)
    truth = DEMOS[options.design].against_truth(results, people)
    note = results.protocol.filter(item="Note")["text"].to_list()
    print(
        results,
        as_text([("Against the simulator's truth", truth), ("Note", note)]),
        f"Tables: {store}, schema ce. Report: {page}",
        sep="\n\n",
    )
    require_trusted(results)


def init(options: Namespace) -> None:
    from claims_ce.draft import write_study

    with machine_errors():
        print(write_study(options.folder, options.data, options.design, options.schema))


def check(options: Namespace) -> None:
    study = load_study(options.file, overrides=dict(options.set))
    if options.person is not None:
        return _trace(study, options)
    from claims_ce.estimation.analysis import plan
    from claims_ce.flow.sample import sample_of

    with working_on(study.name), api.engine_for(options.spark) as engine:
        partitions = pipeline.partitions_for(replace(study, lists_patterns=True), engine)
    print(as_text([("Code sets", pattern_table(pl.concat(each.tallies for each in partitions), study))]), end="\n\n")
    cohort = assemble(partitions, study)
    print(as_text([("Data quality", cohort.data_quality.drop(_COLUMNS_NOT_PRINTED))]), cohort, sep="\n\n")
    if not study.has_follow_up:
        return print("\nThe study and its data are valid. To run it, add [follow_up].")
    try:
        plan(sample_of(cohort, study), study.analysis)
        print("\nThe study and its data are valid.")
    except EstimationError as error:
        print(f"\nThe study and its data are valid, but a run would stop at estimation:\n{error}")


def _trace(study: Study, options: Namespace) -> None:
    if options.spark:
        raise StudyError("--person reads the source on this machine. Leave out --spark, and name files in source.path.")
    with working_on(study.name), Local() as engine, engine.opened(study) as (work, inventory):
        checked = pipeline.checked_source(work, study, inventory)
        print(as_text(trace(checked, study, options.person.strip())))


def codes(options: Namespace) -> None:
    study = load_study(options.file, overrides=dict(options.set), source_only=True)
    sought = codes_sought(options.patterns, options.system)
    with working_on(study.name), machine_errors(), Local() as engine, engine.opened(study) as (work, inventory):
        found, matches = find_codes(pipeline.checked_source(work, study, inventory), sought, options.top)
    if not matches:
        return print("No code of the source matches. A prefix ends in *; with no pattern, the commonest are listed.")
    title = f"The {found.height:,} commonest of {matches:,} codes" if matches > found.height else "Codes"
    notes = ["A claim with several of the codes is paid under each, so the amounts do not add up."]
    if matches > found.height:
        notes.append("--top N lists more.")
    print(as_text([(title, found), ("Notes", notes)]))


def ingest(options: Namespace) -> None:
    study = load_study(options.file, overrides=dict(options.set), source_only=True)
    store = replace(api.store_for(study, options.db, options.wait), study=study)
    store.require_writable(lambda db: require_own_tables(db, store))
    with working_on(study.name), machine_errors(), spill_folder(study) as folder:
        with Local(options.wait) as engine, engine.opened(study) as (work, inventory):
            relations, quality = pipeline.check_everyone(work, study, inventory, folder)
        with stage("publish"):  # The source is closed by now, since it may be this very database.
            counts = publish_claims(store, relations, quality)
    written = pl.DataFrame({"table": list(counts), "rows": list(counts.values())})
    print(
        as_text(
            [
                ("Read this first", findings.alarms(quality)),
                ("Data quality", quality.drop(_COLUMNS_NOT_PRINTED)),
                ("Warnings", findings.warnings(quality)),
                (f"{store}, schema claims", written),
            ]
        )
    )


def report(options: Namespace) -> None:
    from claims_ce.report.export import release_of
    from claims_ce.report.page import write_report
    from claims_ce.report.pictures import figure_folder, write_figures

    store, folder = Store.of(options.db, options.wait), options.figures and figure_folder(options.figures)
    require_report_path(options.out, store)
    if folder:
        require_apart(options.out, folder.path)
        folder.earlier_files()
    release = release_of(store, *read.find_run(store, options.study), options.min_cell)
    write_report(release, options.out)
    figures = write_figures(release, folder, options.format) if folder else []
    print(options.out, *figures, sep="\n")


def export(options: Namespace) -> None:
    from claims_ce.report.export import ExportOptions, export_workbooks, exported_tables, write_folder
    from claims_ce.report.export_postgres import write_schema

    _check_export_options(options)
    store, out = Store.of(options.db, options.wait), options.out
    if options.format == "xlsx":
        return print(*export_workbooks(store, Path(out), options.study, options.min_cell), sep="\n")
    wanted = ExportOptions(options.study, options.history, options.shareable, options.person_level, options.min_cell)
    tables, suffix = exported_tables(store, wanted), ""
    if is_url(out):
        schema = write_schema(tables, out, "ce" if options.schema is None else options.schema, options.wait)
        print(f"{len(tables)} tables written to the schema {schema} of {out.partition('?')[0]}")
    else:
        suffix = "." + (options.format or "parquet")
        write_folder(tables, Path(out), suffix[1:])
        print(f"{len(tables)} tables written to {Path(out)}")
    if of_people := [name + suffix for name in PERSON_LEVEL if name in tables]:
        print(f"{' and '.join(of_people)} hold person-level rows, with ids. Only their owner can read them.")
    if not options.shareable:
        print("The numbers are exact, and not for sharing; --shareable rounds them and withholds the small ones.")
    elif any(CountRule(min_cell).is_off for min_cell in tables["runs"]["min_cell"]):
        print("min_cell turns the protection off, so the numbers are exact, and not for sharing.")


def _check_export_options(options: Namespace) -> None:
    out, is_workbook = options.out, options.format == "xlsx"
    if is_url(out):
        refuse_password(out, "--out", "other users and logs can read from a command line")
        if not is_postgres_address(out):
            raise StudyError(f"--out: name a folder, or a PostgreSQL server as in {ADDRESS_EXAMPLE}.")
        if options.format:
            raise StudyError("--format chooses a kind of file, and --out names a server. Remove one of them.")
    elif options.schema is not None:
        raise StudyError(f"--schema is for a server. Remove it, or give --out {ADDRESS_EXAMPLE}.")
    elif Path(out).suffix.lower() in (".xlsx", ".csv") and not is_workbook and not os.path.exists(out):
        raise StudyError(
            f"{out} is named like a file, and this export writes a folder of them. Name a folder, or for one "
            "workbook add --format xlsx."
        )
    if options.person_level and (options.shareable or is_workbook):
        raise StudyError(
            "--person-level writes rows of people, which neither a workbook nor a shareable export can hold. Export "
            "them apart, as parquet or csv."
        )
    if options.history and is_workbook:
        raise StudyError("--history: a workbook holds one run. Export the history as parquet or csv, or to a server.")
    if options.min_cell is not None and not (options.shareable or is_workbook):
        raise StudyError("--min-cell applies to a shareable export. Add --shareable.")


def runs(options: Namespace) -> None:
    history = read.history(Store.of(options.db, options.wait), options.study).with_columns(
        pl.col("finished_at").dt.strftime("%Y-%m-%d %H:%M:%S UTC"),
        pl.col("error").str.split("\n").list.first().fill_null(""),
    )
    print(as_text([("Runs", history)]))


def diff(options: Namespace) -> None:
    store, run_ids = Store.of(options.db, options.wait), options.run_ids
    if not run_ids:
        study, _ = read.find_run(store, options.study)
        run_ids = read.history(store, study).filter(status="success")["run_id"].tail(2).to_list()
    if len(run_ids) != 2:
        raise StudyError("diff compares two successful runs. `claims-ce runs` lists their ids.")
    found = [read.find_run(store, options.study, run_id) for run_id in run_ids]
    changes = differences(*(Results(read.tables_of(store, run_id), name, run_id) for name, run_id in found))
    print(
        json.dumps(vars(changes), allow_nan=False, default=json_rows) if options.json else as_text(changes.sections())
    )


def prune(options: Namespace) -> None:
    store = Store.of(options.db, options.wait)
    read.history(store, options.study)
    print(f"{write.prune(store, options.keep, options.study):,} runs deleted.")
