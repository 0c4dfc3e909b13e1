# Every check that can appear in ce.data_quality. schemas/retired_checks.yaml has those that are no longer made.
#
# action      Read = kept + set aside + quarantined, in rows and in money. "not counted" takes money alone out.
# counts      What it counts, if that is not rows.
# counted_in  Whose rows it counts, if that is neither the source nor, for what sql/validate/scope/ finds, the scope.
# warning     The cause and the remedy. A check without one is only for the record.
# doubts      What it puts in doubt. Over 2% of an arm's people, deaths, dollars or claims stops the run, and so does
#             over 2% of a table's rows or files, of the codes that the study reads, or of the last delivery.
#             Dates count where they straddle
#             the end of a window. "always" stops whatever the share, and "conditional" does where its rule says so.
# fewest      A finding of fewer rows than this only warns.
# once        It is accepted for one run, and not in the study.
# key         The keys of the study that settle it. Without one, the data must be corrected, or the finding accepted.
# merges      Other names under which it is counted, or was stored. They are reported and accepted as this one.
# columns     The column that such a name is about, which its table name then gives.
# reader      Its caution on the report's first page, if the one for what it doubts will not do.
# alarm       Words that are shown wherever cost is.
rows_read: {action: read, rule: The rows of a source table and their money as written.}
rows_usable: {action: noted, internal: true, rule: The valid claim rows of known people that the layout does not set aside.}
rows_in_scope: {action: noted, rule: "The usable claim rows of the people with an index code on any row, and their money as written."}
outside_scope: {action: set aside, rule: "The usable claim rows of everyone else, which cannot change the answer. The rules of lines do not see them."}
rows_kept: {action: kept, rule: The claim rows and money that reach the canonical tables.}
ingested_tables_changed:
  counts: keys
  action: noted
  rule: The tables that `ingest` wrote do not match their stored totals, or are from an earlier version, so they are checked like any other source.
  warning: "The tables in schema {table} were changed after `ingest`, or come from an earlier version, so they were checked again. Of what it found in the original files, only what could stop a run is repeated here. The rest is in claims.data_quality."
duplicate_file:
  action: set aside
  rule: A file of claims whose rows are exactly those of another file of its table. The first by name counts.
  warning: "{table}: {rows} rows are in a file that is a copy of another, and were left out. Remove the copy, and check that it was not meant to hold other claims."
unread_file:
  counts: files
  action: noted
  rule: A file, a folder or a sheet is not read, although its name or its columns fit a table.
  warning: "{table} was not read, although it fits a table: it is hidden, unfinished, in another format, or not named. If it holds rows that no other file has, mend or rename it, or name it in `from` or [source.files]. If not, list it in ignore_files under [source]."
  doubts: always
  key: ignore_files
  merges: [unreadable_file, hidden_file]
other_file: {counts: files, action: noted, rule: "A file is not read if it fits no table, is listed in `ignore_files`, is a workbook beside its export, or is an old file of a table format."}
part_missing:
  counts: files
  action: noted
  rule: A part of a table, or a mapping's table of claims, has no rows, or numbered parts skip a number. The last of a series of months may be empty, and so may any part if the source's own totals show that nothing is lost.
  warning: "{table} is missing or has no rows, so the delivery is probably not whole. Fetch it again, or if that is as it should be, list it in ignore_files under [source]."
  doubts: files
  key: ignore_files
no_final_line_end:
  counts: files
  action: noted
  rule: A text file ends without a line end. Its last line is read as it stands.
  warning: "{table} ends without a line end, so it may be cut off. Check its last line, and then add a line end."
quote_spans_rows:
  counts: lines
  action: noted
  rule: A quoted value that runs over lines with as many delimiters as whole rows have. It is read as one value.
  warning: "{table}: {rows} lines that look like rows lie between two quote marks, and were read as part of one value. Remove the stray quote marks."
  doubts: rows
cell_without_value:
  counts: values
  action: changed
  rule: A workbook's cells that hold an error, or a formula that was saved without its value, are read as empty.
  warning: "{table}: {rows} cells hold an error or a formula with no value, and count as empty. Correct them in Excel, and save it again."
  doubts: rows
full_sheet:
  counts: files
  action: noted
  rule: A sheet has 1,048,576 rows, the most that Excel keeps.
  warning: "{table} fills a whole sheet, so Excel has probably dropped its later rows. Export it as CSV."
  doubts: always
timestamp_in_utc:
  counts: values
  action: noted
  rule: Timestamps whose zone is UTC or unknown take their day in UTC. The table name gives the column.
  warning: "{table}: {rows} timestamps have no local zone, and took their day in UTC, which moves evening care to the next day. Set time_zone under [source]."
  doubts: rows
  key: time_zone
id_repaired:
  counts: values
  action: changed
  rule: "An id such as 1001.0 or 1e+05 is a whole number, unless other ids of its column have decimals. A person's id that is nobody's joins the one person whose id differs only in its leading zeros."
  merges: [id_written_as_float]
person_twice:
  counts: people
  action: noted
  rule: Two people have one birth date, and ids that differ only in their leading zeros. They stay apart.
  warning: "{rows} people have the birth date of another, and the same id but for its leading zeros. Export the ids as text."
  doubts: people
shared_person_id:
  counts: people
  action: changed
  rule: A Tuva person_id whose data sources disagree on birth date or sex is several people, each named by its data source and that id. Rows counts ids.
  warning: "{rows} person ids have another birth date or sex under another data_source, and were kept apart as different people. If they are one person, correct those rows of eligibility."
empty_row: {action: skipped, rule: A row with no value in any column that is read.}
windows_1252:
  counts: files
  action: noted
  rule: A file that is not UTF-8 is read as Windows-1252 unless `encoding` is set. Rows counts files.
quarantined_row:
  action: quarantined
  rule: "With `on_invalid = \"quarantine\"`, a row that cannot be read or split, fails its schema, or contradicts another of its key. The table `quarantine` gives each one's reason."
  warning: "{table}: {rows} rows are invalid, and were quarantined. Correct them; without on_invalid, the run names the first of each kind."
  doubts: [people, claims, dollars, codes]
  merges: [malformed_row, invalid_value, duplicate_key, conflicting_claim_total]
row_of_removed:
  action: set aside
  rule: "A row that goes with another: a code whose claim is set aside, or a further row of a person with a quarantined one."
  merges: [person_quarantined, code_of_removed_claim]
exact_duplicate: {action: set aside, rule: "A second row with the same key and values. Line 001 is line 1, and a line is reversed no more often than it is paid."}
replaced_version: {action: set aside, rule: A row of an earlier version of a claim or line or one that is not final action.}
denied_line: {action: set aside, rule: A denied claim or line. Its codes go with it.}
reversed_claim:
  action: set aside
  rule: A claim, a line or an OMOP event that reversals or negative rows cancel, under its own claim id or another. Its codes go with it.
continuation_segment: {action: set aside, rule: DE-SynPUF segment-2 rows have no dates and are not in CMS's totals.}
row_without_person:
  action: set aside
  rule: A claim, a code, a span of coverage or a death whose person is not in the person table.
  warning: "{table}: {rows} rows belong to no known person. Check that the person table is whole, and that ids are written alike in every file."
  doubts: [rows, codes]
  merges: [claim_without_person, enrollment_without_person, code_without_person, death_without_person]
row_without_claim:
  action: set aside
  rule: A code or a line in a table of its own whose claim is not in the data, or an OMOP cost row whose event is not.
  warning: "{table}: {rows} rows belong to no claim or event. Check that no file of those is missing, and that their ids are written alike in every file."
  doubts: rows
  merges: [code_without_claim, cost_without_event]
person_without_coverage:
  counts: people
  action: noted
  rule: A person has claims, and no row of enrolment of any kind.
  warning: "{rows} people have claims and no row of enrolment, so they cannot enter. Check that the enrolment is whole."
  doubts: people
  fewest: 5
not_covered:
  action: set aside
  rule: "A span without medical coverage: under none of the study's `plans`, or with that key unset, under a plan whose name shows it to be for drugs, teeth or eyes alone. Medicare needs Parts A and B outside an HMO."
  merges: [other_plan]
plan_contradicted:
  counts: people
  action: noted
  rule: Hospital care or a fill was paid on a day that, by the names of the plans, was not covered for it.
  warning: "{rows} people had {table} paid on days when the names of their plans show no such coverage. Under [source], name the medical plans in plans, and those that cover drugs in drug_coverage; drug_coverage = false requires none."
  doubts: people
  key: [plans, drug_coverage]
  fewest: 3
coverage_restated:
  counts: people
  action: noted
  rule: A later file ends a span earlier than another does, or lacks a person whose span was open; or one file has a span both open and ended. The longer span counts.
  warning: "{rows} people have coverage that a later file or row ends, and an earlier one leaves open ({table}). If each file restates the whole enrolment, read the newest alone: list the others in ignore_files under [source]."
  doubts: people
  key: ignore_files
drug_plan:
  action: noted
  rule: The spans of a plan that its name shows to cover drugs. The table name is the plan.
lines_exceed_total:
  action: changed
  rule: Claims whose line payments exceed their total. Each line's part shrinks in proportion.
without_drug_coverage: {action: changed, rule: "Where drug coverage is required, a span loses the days on which drugs are not covered."}
interim_bill:
  counts: claims
  action: changed
  rule: An inpatient bill that starts after its admission date joins the first bill with that date, as one stay.
lines_repeat_totals:
  counts: claims
  action: changed
  rule: Most of a table's facility claims of several lines have one amount on every line, so that is their total, and counts once. A claim of unequal lines still adds them. To add all, state `amounts` or `institutional_amounts` as "line".
unpaid_line: {action: not counted, rule: Money on DE-SynPUF carrier lines that were not allowed. Their codes are kept.}
repeated_claim_total:
  action: not counted
  rule: "A total counts once, however many rows state it: on each line of a claim, under revenue code 0001, for a visit beside its parts, or under one claim id in two tables."
  merges: [total_line, line_within_total]
reversal_sign:
  action: not counted
  rule: A flagged reversal written as a positive amount is negated. The amount is twice that written.
negative_amount: {action: noted, rule: A negative amount nets off against the person's other claims.}
repeated_line:
  action: noted
  rule: Identical rows in a table with no line number or no claim id could be real repeats, so all count.
  warning: "{table}: {rows} rows repeat another, and all were counted. Remove the copies, or map `claim_id` and `line` to tell them apart."
  doubts: dollars
  key: line
  merges: [repeated_row]
equal_line_amounts:
  counted_in: scope
  counts: claims
  action: noted
  rule: Most of a table's facility, professional or pharmacy claims of several lines have one amount on every line. All lines count; the amount is the excess.
  warning: "{table}: {rows} claims have the same amount on every line, and all lines were added. Set amounts = \"header\" in the mapping if that is the claim's total, or \"line\" if not. For Tuva's institutional claims the key is institutional_amounts under [source]."
  doubts: dollars
  key: [amounts, institutional_amounts]
totals_on_lines:
  counts: claims
  action: noted
  rule: Claims that a version before 0.5.0 ingested with a total added up once for each line. It fails the diagnostic `repeated_totals`, until the files are ingested again.
  alarm: "COST IS PROBABLY FAR TOO HIGH: lines repeat their claim's total"
cost_at_two_levels:
  action: noted
  rule: An OMOP visit has a cost that is not the sum of its parts', or a row's `total_paid` may include a primary payer's row. Both count.
  warning: "{table}: {rows} cost rows may include others of their visit or event, and all were counted. If they do, remove the cost rows of one level, or fill in paid_by_payer."
  doubts: dollars
  merges: [cost_of_two_payers]
missing_amount:
  action: changed
  rule: An empty paid amount counts as 0.
  warning: "{table}: {rows} claim rows have no paid amount and count as 0, so cost may be too low. Supply the amounts, or write 0 where nothing was paid."
  doubts: claims
missing_start_date:
  action: changed
  rule: A claim with no start date is dated by its line, or else by its end date.
  warning: "{table}: {rows} claim rows have no start date and are dated by their line or their end, which is late for a stay or a long bill. Supply the dates."
  doubts: dates
placeholder_amount:
  action: noted
  rule: A claim or a line is paid 999,999 or more, all in nines, which often stands for "unknown". It counts as written.
  warning: "{table}: {rows} claims have an amount such as 9999999.99. Supply what was paid."
  doubts: dollars
value_filled_in:
  action: changed
  rule: "An empty value is filled in: a claim's end by its last line or its start, a birth's day by the middle of its month or year, a supply by the exposure's end or its code's commonest, a line's allowed amount by its paid one, and OMOP's `paid_by_payer` by `total_paid`. The table name gives the column."
  merges:
    [missing_end_date, birth_date_imputed, usual_days_supply, supply_from_end_date, missing_line_allowed_amount, total_paid_used]
  columns:
    missing_end_date: end_date
    birth_date_imputed: birth_date
    usual_days_supply: days_supply
    supply_from_end_date: days_supply
    missing_line_allowed_amount: allowed_amount
    total_paid_used: paid_by_payer
claim_lasts_years:
  action: changed
  rule: In a claim of over five years, a start by 1970 is taken as unknown, and otherwise the end is.
  warning: "{table}: {rows} claim rows last over five years, so one of their dates was taken as unknown. Check dates such as 1900-01-01 and 2099-12-31."
service_outside_claim:
  action: changed
  rule: A line or code dated outside its claim takes the claim's dates. A line that only ends outside it keeps its first day.
  warning: "{table}: {rows} rows have a service date outside their claim's dates, which was not used. Correct that column, or set service_dates = \"claim\" under [source]."
  doubts: dates
  key: service_dates
unreadable_value:
  counts: values
  action: changed
  rule: A line's date or payment, a supply or months of Part D that cannot be read, or a supply below 0 or above 366 days, are left empty. The table name gives the column. A date counts for people whose index or treatment is on a bill of several days.
  warning: "{table}: {rows} values cannot be read and were left empty. Their rows count. If they are dates, date_order or two_digit_years_from under [source] may settle them."
  doubts: people
  key: [date_order, two_digit_years_from, service_dates]
  merges: [invalid_days_supply]
  columns: {invalid_days_supply: days_supply}
no_claim_id: {action: noted, rule: In a mapped table with no claim id each row is a claim.}
reversal_unmatched:
  action: noted
  rule: A flagged reversal with no other row of its claim, and none that it mirrors. If it is positive, and its person has no other row of that amount, it is set aside as reversed; otherwise it nets off.
  warning: "{table}: {rows} reversals match no claim. Those that can only be voided claims were set aside, and the others lower the cost. If the flag marks claims that were voided, map it as `denied`."
  doubts: dollars
  key: denied
paid_amount_doubtful:
  action: noted
  rule: By its name, a mapping's paid_amount is the patient's share, another payer's, or a charge; or in over a fifth of the rows it exceeds the allowed amount.
  warning: "The paid amount does not look like the insurer's payment ({table}). Check paid_amount and allowed_amount in the mapping."
  doubts: always
  key: paid_amount
  merges: [paid_above_allowed]
amounts_like_cents:
  action: noted
  rule: Outside hospital, a mapped table's payments are all whole numbers, and half reach 5,000. Or on most days of one month, a claim costs over 50 times as much as in the others.
  warning: "The payments look like cents ({table}). If they are, convert them, or write paid_amount = {{ column = \"...\", times = 0.01 }} in the mapping of those files."
  doubts: always
  key: paid_amount
start_date_doubtful:
  action: noted
  rule: By its name, a mapping's start_date is the day of a payment or of paperwork.
  warning: "{table} does not look like the day of the care. Check start_date in the mapping."
  doubts: always
  key: start_date
value_doubtful:
  action: noted
  rule: A mapping translates to "other" a value that names another setting, or counts as paid a status such as "Denied". The table name gives the column.
  warning: "{table}: {rows} rows have a value that names a setting, a denial or a reversal, and the mapping does not read it so. Add it to `values` of `setting`, `denied` or `reversal`."
  doubts: rows
  key: [setting, denied, reversal]
  merges: [setting_doubtful]
copied_claims:
  counted_in: scope
  action: noted
  rule: Over a tenth of a claim table's payments are in another too, by person, day and amount, under other claim ids; or a file repeats all of a person's claims of a quarter so. Both count.
  warning: "{table}: {rows} payments are in two tables or files, with the same person, day and amount, and count twice. Remove the copy from the mapping, or list it in ignore_files under [source]."
  doubts: dollars
  key: claim
claim_before_birth:
  action: noted
  rule: A claim that starts before its person's birth. Both dates stand.
  warning: "{table}: {rows} claim rows start before their person's birth, so ages can be wrong or below 0. Check the birth dates, and two_digit_years_from."
  doubts: people
  key: two_digit_years_from
claim_after_death: {action: noted, rule: A claim that starts after death adds no cost.}
death_contradicted:
  counts: people
  action: noted
  rule: Over 60 days after a death, claims are paid in two months or more, or the first claim is; or a row without the death has new coverage after it. The death stands.
  warning: "{rows} people have months of claims, or new coverage, after their death. Under [source], set contradicted_deaths = \"drop\" to follow them as alive, or \"keep\" if the deaths are right."
  doubts: deaths
  key: contradicted_deaths
  merges: [covered_after_death]
claim_outside_coverage:
  action: noted
  rule: A claim that starts on an uncovered day. It counts only inside a window or a bridged gap.
claims_mostly_uncovered:
  counted_in: scope
  action: noted
  rule: Over a quarter of the claim rows of a canonical or mapped source start on uncovered days.
  warning: "{rows} claim rows, over a quarter of all, start on days without coverage. Check that the enrollment table is the right one, and is whole."
  doubts: always
  fewest: 10
coverage_assumed:
  counts: people
  action: changed
  rule: With no enrolment, everyone counts as covered between two dates. Rows counts people.
  warning: "The data have no enrolment, so all {rows} people count as covered throughout. Whoever joined late or left looks healthy and cheap instead of censored."
unknown_flag:
  counts: values
  action: noted
  rule: A monthly flag that says neither yes nor no counts as not covered.
  warning: "{rows} monthly flags say neither yes nor no, and count as not covered. List the values that mean covered in covered_as."
  doubts: people
  key: covered_as
overlapping_span: {action: noted, rule: Spans that overlap and several plans in one month are merged.}
placeholder_date:
  action: changed
  rule: "A date in 2200 or later, such as 9999-12-31, means still covered, or alive."
  merges: [open_ended_span, placeholder_death_date]
conflicting_dates:
  counts: people
  action: changed
  rule: Of a person's birth dates the most frequent is used, and of their death dates the earliest. Births over a year apart are in doubt, and deaths over 31 days.
  warning: "{table}: {rows} people have rows that disagree. Keep one date for each, and check that no two people share an id."
  doubts: [people, deaths]
  merges: [conflicting_birth_date, conflicting_death_date]
  columns: {conflicting_birth_date: birth_date, conflicting_death_date: death_date}
conflicting_person_value: {action: changed, rule: Other person columns take the value of the earliest row that has one.}
death_withdrawn:
  counts: people
  action: changed
  rule: A death is dropped if it is contradicted and `contradicted_deaths = "drop"`, or if the CCW never validated it and a later year's file shows the person alive and entitled.
  warning: "{rows} people have a death that later records contradict, and count as alive."
birth_century:
  counts: people
  action: changed
  rule: A birth with a year of two digits that falls over a year after coverage starts is moved back 100 years.
  warning: "{rows} people would have a birth date long after their coverage starts, and were taken to be 100 years older. Set an earlier two_digit_years_from."
death_without_date:
  counts: people
  action: noted
  rule: A person flagged as dead with no death date is censored when coverage ends.
  warning: "{rows} people are flagged as dead with no date, and are treated as censored. Supply their death dates."
  doubts: deaths
death_month_only:
  action: changed
  rule: A death written as a month (2019-03) falls on its last day. So does every death with `death_dates = "month"`, or with that key unset if ten or more are all on the first of a month.
  merges: [deaths_on_first_of_month]
no_deaths:
  counts: people
  action: noted
  rule: Nobody in the data has a death date. It stops only a study of life-years or QALYs, in a source where 20 deaths or more would be expected.
  warning: "Nobody in the data has a death date, so everyone counts as alive. Supply the death dates, or choose an effect under [analysis] that is not time alive."
  doubts: conditional
  key: death_date
coverage_extended_to_death: {counts: people, action: changed, rule: Coverage ending at most `death_gap_days` before a death runs on to it.}
code_repaired:
  action: changed
  rule: A code loses a .0 that its system cannot have, and an HCPCS code its modifiers. Hyphenated NDCs, DRGs, revenue codes and ICD-9 codes such as 41.04 get their zeros. A cell with several codes gives each of them.
  merges: [code_padded, code_list]
code_misfit:
  action: noted
  rule: A code without the shape of its system is matched as written. The table name gives the commonest shape, with 9 for a digit and A for a letter.
  warning: "{rows} codes do not fit their system ({table}). Check the system of each column of codes, and the ICD version."
  doubts: codes
  key: codes
code_too_short:
  action: noted
  rule: A code that has lost zeros, or an NDC of 10 digits without hyphens, matches by the full code that it can stand for. It is in doubt if it can stand for several that occur.
  warning: "{rows} codes are too short for their system, so zeros were lost or left out. Export the code columns as text, and NDCs with hyphens or 11 digits."
  doubts: codes
  merges: [ndc_ambiguous]
code_system_inferred:
  action: noted
  rule: With no ICD version or vocabulary a code's system comes from its shape and the switch of 1 October 2015.
source_concept_unknown:
  action: noted
  rule: An OMOP event whose source concept is not in the `concept` table, and whose code's shape fits several systems.
  warning: "{rows} events have a source concept that is not in the concept table, so their code's system was guessed from its shape. Add the concept table."
  doubts: codes
codes_missing:
  counted_in: scope
  counts: files
  action: noted
  rule: A canonical file of claims of which none has a code, or a CCW file with no HCPCS or revenue codes, in it or in a file of lines. A CCW inpatient file counts only in a study of revenue codes.
  warning: "{table} has claims whose codes are missing, so they match no code set. Add its part of claim_code, or its revenue-centre or line file."
  doubts: always
  merges: [lines_missing]
visit_cost_ids_ambiguous:
  action: noted
  rule: The ids of all OMOP costs in the domain Visit lie in the range of the visit details' ids too. They are read as visits.
  warning: "{table}: the ids of {rows} Visit costs fit visit_detail as well as visit_occurrence, and were read as visits. Set visit_costs = \"visit\" or \"detail\" under [source]; dbt-synthea writes details."
  doubts: always
  key: visit_costs
diagnosis_as_procedure:
  counts: values
  action: noted
  rule: Values in DE-SynPUF's inpatient procedure columns 2 to 6 that cannot be procedures. Those columns mostly hold diagnoses.
procedure_may_be_diagnosis:
  counts: values
  action: noted
  rule: In such data, the matches of a code set past the first procedure column. The table name is the code set.
  warning: "Code set \"{table}\" matches {rows} values in DE-SynPUF's procedure columns 2 to 6, which mostly hold diagnoses. Check that its digits are not also a diagnosis; position = 1 in an event, a criterion or a covariate reads the first column alone."
  doubts: codes
  key: position
code_skipped:
  action: skipped
  rule: A line that was not allowed or not covered adds no codes. Nor does an APR-DRG, whose numbers mean other things than an MS-DRG's.
  merges: [denied_service, apr_drg]
  columns: {apr_drg: drg_code}
code_set_unmatched:
  counts: keys
  action: noted
  rule: A code set that matches no code in the data. It stops the run if that empties the effect, or if the data have no code of its systems. The table name is the code set.
  warning: "Code set \"{table}\" matches nothing in the data. Check its system and its codes; a prefix ends in *."
  doubts: conditional
  key: codes
code_set_one_icd_version:
  action: noted
  rule: A code set with ICD-9 or ICD-10 alone while the data hold both. Rows counts codes of the other version.
  warning: "Code set \"{table}\" covers only one of ICD-9 and ICD-10, and the data hold both. Add the other version's codes."
  doubts: codes
  key: codes
pattern_misfit:
  counts: patterns
  action: noted
  rule: A pattern that matches nothing, and that no code of its system could match. The table name lists them.
  warning: "{rows} patterns do not fit their system, and match nothing ({table}). Check the system, and look for lost zeros."
  doubts: conditional
  key: codes
code_sets_alike:
  counts: keys
  action: noted
  rule: Code sets whose names differ only in case or punctuation stay apart.
  warning: "The code sets {table} are named alike, and are separate sets. If they are one, write its name in one way."
descendants_not_matched:
  action: noted
  rule: Codes that descend from a concept of a code set and are not in it. The table name is the code set.
  warning: "Code set \"{table}\" leaves out {rows} codes that descend from its concepts. To include them, write `descendants` in place of `concept`."
drug_codes_without_coverage:
  reader: Some patients lacked drug coverage at times, so some of their prescriptions are not seen.
  counted_in: cohort
  counts: people
  action: noted
  rule: In a study of drug codes that does not require it, the people who lack drug coverage on some day from the baseline to the end of their cost. They are in doubt if drug concepts decide entry, arm or outcome.
  warning: "{rows} people of the cohort lack drug coverage for some of the study, and count as taking no drugs then. Under [source], set drug_coverage = true to require it, or false not to."
  doubts: people
  key: drug_coverage
code_on_negative_amount:
  counted_in: cohort
  counts: people
  action: noted
  rule: People whose index or treatment code is on a claim with a negative row, if the claim has lines or nets to nothing or less.
  warning: "{rows} people have an index or treatment code on a claim with a negative amount, and it still counts. If such rows cancel services, supply only the final version of each claim."
  doubts: people
stay_spans_cost_start:
  counted_in: cohort
  counts: people
  action: noted
  rule: People in hospital since before the first day of the cost, in a stay that holds no index or treatment service. The amount is that of those stays.
  warning: "{rows} people are in an inpatient stay that began before the cost window, so it counts as baseline and not as cost (unless prorated). If it is the index stay, index on the stay's own codes, or start treatment.window before admission."
claim_holds_service:
  counted_in: cohort
  counts: people
  action: changed
  rule: A stay or a bill that began before the cost window, and holds the index or treatment service, is cost on that service's day, and not baseline. The amount is its money.
claims_run_out:
  reader: The last months of claims are incomplete, so some costs and events are missing.
  counts: months
  action: noted
  rule: In the last months before `data_end`, the claims per covered day are under 70% of the usual rate, and so are the members' own; or those of one table or setting cease. The table name says which, and when.
  warning: "The claims fall away before data_end, so those days would count as free of care. Under [follow_up], set data_end to the last day that is complete ({table})."
  doubts: people
  key: data_end
month_missing:
  reader: Some months of claims are missing or thin, so some costs and events are missing.
  counts: months
  action: noted
  rule: Between regular months, one has under 70% of the usual claims per covered day, in all or in one table and setting; or a week, or an index or treatment code, has under 10%; or a month has no money. Or one table starts late, or deaths cease, or coverage drops at once while claims go on or it soon comes back. The table name says which, and when.
  warning: "The source has no or few {table}. Add the files that hold them, or keep the study from those days with data_end or index_period. If the dip is real, accept it."
  doubts: people
  key: data_end
delivery_shrank:
  counts: months
  action: noted
  rule: The source has lost claims, money, coverage or deaths that it had at the study's last good run, in the months that the study used; or an arm has lost people or cost. The table name says which.
  warning: "The source has lost {table} that it had at the last good run. Check that the delivery is whole, and fetch it again."
  doubts: delivery
  once: true
missing_allowed_amount:
  counted_in: cohort
  action: changed
  rule: With `amount = "allowed"` a claim with no allowed amount counts at its paid amount.
  warning: "{rows} claims of the cohort have no allowed amount and count at their paid amount. Supply them, or set amount = \"paid\" under [cost]."
  doubts: dollars
  key: amount
negative_total_cost:
  counted_in: cohort
  counts: people
  action: changed
  rule: A person's negative total cost becomes 0.
  warning: "{rows} people have a negative total cost, which became 0. Supply the payments that their negative rows take back, dated alike."
  doubts: dollars
missing_days_supply:
  counted_in: scope
  action: changed
  rule: In an event with `days = "supply"`, a claim lasts 1 day if neither it nor any other with its code has a supply.
  warning: "{rows} claims have no days' supply and count as lasting 1 day, so treatment seems to stop early. Supply days_supply, or give the event a number of days."
  doubts: people
  key: days
levels_merged:
  counted_in: cohort
  counts: people
  action: changed
  rule: Levels of a covariate that differ only in case, in spacing or by a final .0 take their commonest spelling. The table name is the covariate.
  warning: "{table}: {rows} people have a level that differs from another only in case, spacing or a final .0, and were counted with it."
labelled_numbers:
  counted_in: cohort
  counts: people
  action: noted
  rule: A Stata column with labels for only some of its values is a number. One with labels for all is a category.
  warning: "{table}: {rows} people have a labelled value, which is used as a number. If it is a code, such as for \"unknown\", empty it, or set type = \"category\"."
  doubts: people
  key: type
criterion_column_empty:
  counted_in: cohort
  counts: people
  action: noted
  rule: An empty value meets no criterion, so `require` removes the person and `exclude` keeps them. The table name is the criterion.
  warning: "{rows} people have no value in the column of {table}, and count as not meeting it. Fill the column in, or translate the empty value in the mapping."
  doubts: people
value_unmatched:
  counts: values
  action: noted
  rule: A value that the study names and its column never has. It stops the run if it is no sex, or if a mapping's marker, such as `denied`, seems to miss the value that the column has in its place.
  warning: "No row of the data has {table}. Write the value as that column does, or remove it."
  doubts: conditional
  key: values
  merges: [criterion_value_unmatched]
washout_exceeds_coverage:
  counts: days
  action: noted
  rule: An exclusion, of the cohort or within its index event, that looks further back than a stated `baseline_days`. Rows counts its days.
  warning: "{table} needs something to be absent for {rows} days before the index date, and coverage is required for fewer. People who joined late pass unseen: set cohort.baseline_days = {rows}."
  doubts: people
  key: baseline_days
span_overlaps_window:
  counted_in: cohort
  counts: people
  action: noted
  rule: A span of supply that began before a window and reaches into it, where that would change a criterion, a condition or a flag that does not set `spans`. Only spans that start in the window were counted.
  warning: "{rows} people have a span that began before the window of {table} and reaches into it. Add spans = \"overlap\" there to count such spans, or spans = \"start\" to count only those that start in the window."
  doubts: people
  key: spans
empty_arm:
  counts: keys
  action: noted
  rule: An arm of the study that nobody is in. The cohort is built, and an estimate stops. The table name is the arm.
  warning: "Nobody is in the arm \"{table}\", so nothing can be estimated. Check the treatment, or for one group leave out [treatment]."
arm_column_empty:
  counted_in: cohort
  counts: people
  action: noted
  rule: People with an index event and no value in the column of arms, or the value none. They are in the arm `none`, which the study does not compare.
  warning: "{rows} people have no value of {table}, or the value none, and so are in no compared arm. To compare them, name \"none\" as the reference or in treatment.compare."
sampled_day_comes_first:
  counts: keys
  action: noted
  rule: An index of both sampled days and other events, where a person enters only once. The table name is the event of sampled days.
  warning: "A person enters once, so a day of {table} takes the place of any later index event, and most of those are lost. Set entry = \"every\" under [cohort]."
span_looks_ahead:
  reader: Who is in the study depends on what happened to them later, which may bias the comparison.
  counts: keys
  action: noted
  rule: A rule of the baseline that depends on where a span of supply ends, which may be after time zero.
  warning: "{table} depends on where a span of treatment ends, which later fills can decide. That lets the future into the baseline: use a window in days that ends early enough."
  doubts: always
  key: window
censoring_looks_ahead:
  reader: When follow-up ends depends on what happened later, which may bias the comparison.
  counts: days
  action: noted
  rule: A censoring event that is known only after its date. Rows counts the days until then.
  warning: "The censoring event \"{table}\" is known only {rows} days after its date, so who is followed depends on the future, and deaths in those days are lost. Raise its offset_days by {rows}."
  doubts: always
  key: offset_days
periods_long_for_stopping:
  counts: days
  action: noted
  rule: Censoring at an event with periods of over 45 days. Rows counts the days of a period.
  warning: "The model of stopping sees each person's history only every {rows} days, and misses what happened just before a stop. Set follow_up.period_days = 30."
outcome_ends_follow_up:
  counted_in: cohort
  counts: people
  action: noted
  rule: An outcome that more people have on the day after their follow-up or window closes than inside it. The table name is the outcome.
  warning: "{rows} people have the outcome \"{table}\" on the very day that ends their follow-up or its window, so it is not counted. If it is part of a censoring event or of its until, remove it there."
  doubts: always
  key: [censor, until]
entry_is_no_outcome:
  counted_in: cohort
  counts: people
  action: noted
  rule: The service that lets a person in or sets their arm, and a stay that starts with it, do not count as an outcome that has no window. The table name is the outcome.
price_applied:
  counted_in: cohort
  counts: people
  action: changed
  rule: A price under [prices] changes the cost that is compared. The amount is what it adds, before any cap. The table name is the price.
cost_capped:
  counted_in: cohort
  counts: people
  action: changed
  rule: A cost above `cap` is held at it. The amount is what was taken off. The table name is `cohort` for the study's cost, or else the outcome.
outcome_before_time_zero:
  counted_in: cohort
  counts: people
  action: noted
  rule: An outcome that an arm has more or less often than the reference inside the treatment window, beyond chance. Rows counts the difference in people. The table name is the outcome.
  warning: "The arms differ by {rows} people in having the outcome \"{table}\" before time zero, where it is not counted. Shorten treatment.window, or start the outcome's window with it."
