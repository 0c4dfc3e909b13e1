# Every check that can appear in ce.data_quality. The names are stable.
# Actions: read = kept + set aside + quarantined, in rows and in money; "not counted" takes money alone out.
# `counts` marks a check that counts something other than rows. An `alarm` is shown wherever cost is.
# What sql/validate/scope/ finds counts the scope. Any other check counts the source, unless it has `counted_in`.
# A `retired` check is no longer made, and is here for the databases that hold it.
rows_read: {action: read, rule: The rows of a source table and their money as written.}
rows_usable: {action: noted, internal: true, rule: The valid claim rows of known people that the layout does not set aside.}
rows_in_scope: {action: noted, rule: "The usable claim rows of the people with an index code on any row, and their money as written."}
outside_scope: {action: set aside, rule: "The usable claim rows of everyone else, which cannot change the answer. The rules of lines do not see them."}
rows_kept: {action: kept, rule: The claim rows and money that reach the canonical tables.}
ingested_tables_changed:
  counts: keys
  action: noted
  rule: The tables that `ingest` wrote no longer match their stored totals, so they are checked like any other source.
  warning: "The tables in schema {table} were changed after `ingest`, so they were checked again, and what it found in the original files is not repeated here. Those findings are in claims.data_quality."
duplicate_file:
  action: set aside
  rule: A file of claims whose rows are exactly those of another file of its table. The first by name counts.
  warning: "{table}: {rows} rows are in a file that is a copy of another, and were left out. Remove the copy, and check that it was not meant to hold other claims."
unread_file:
  counts: files
  action: noted
  rule: A data file or a sheet in the source belongs to no table of the layout.
  warning: "{table} was not read: it fits no table. If it holds claims that no other file has, add it to the mapping, or for a shipped layout name it under [source.files]."
unreadable_file:
  counts: files
  action: noted
  rule: A file in the source is in a format that is not read, or is an unfinished download.
  warning: "{table} was not read: its format is not known. If it holds claims, convert it to CSV or Parquet, or finish its download."
hidden_file:
  counts: files
  action: noted
  rule: A data file whose name starts with a dot or an underscore, or a folder that starts with an underscore.
  warning: "{table} was not read: its name marks it as hidden. If it holds claims, rename it. If it is the log of a Delta table, the files beside it can hold old rows: export the table."
other_file: {counts: files, action: noted, rule: A document or a program in the source is not read.}
no_final_line_end:
  counts: files
  action: noted
  rule: A text file ends without a line end. Its last line is read as it stands.
  warning: "{table} ends without a line end, so it may be cut off. Check its last line, and then add a line end."
mixed_encoding:
  counts: files
  action: changed
  rule: A file that is partly UTF-8 and partly not. The other bytes are read as Windows-1252.
  warning: "{table} is partly UTF-8 and partly in another encoding, which was read as Windows-1252. Check its accented letters."
quote_spans_rows:
  counts: lines
  action: noted
  rule: A quoted value that runs over lines with as many delimiters as whole rows have. It is read as one value.
  warning: "{table}: {rows} lines that look like rows lie between two quote marks, and were read as part of one value. Remove the stray quote marks."
cell_without_value:
  counts: values
  action: changed
  rule: A workbook's cells that hold an error, or a formula that was saved without its value, are read as empty.
  warning: "{table}: {rows} cells hold an error or a formula with no value, and count as empty. Correct them in Excel, and save it again."
full_sheet:
  counts: files
  action: noted
  rule: A sheet has 1,048,576 rows, the most that Excel keeps.
  warning: "{table} fills a whole sheet, so Excel has probably dropped its later rows. Export it as CSV."
timestamp_in_utc:
  counts: values
  action: noted
  rule: Timestamps whose zone is UTC or unknown take their day in UTC. The table name is the column.
  warning: "{table}: {rows} timestamps have no local zone, and took their day in UTC, which moves evening care to the next day. Set time_zone under [source]."
id_written_as_float: {counts: values, action: changed, rule: An id such as 1001.0 is read as 1001 unless other ids of its column have decimals.}
empty_row: {action: skipped, rule: A row with no value in any column that is read.}
windows_1252:
  counts: files
  action: noted
  rule: A file that is not UTF-8 is read as Windows-1252 unless `encoding` is set. Rows counts files.
malformed_row:
  action: quarantined
  rule: A line with more or fewer fields than the header. Its money cannot be read.
  warning: "{table}: {rows} lines with the wrong number of fields were quarantined."
invalid_value:
  action: quarantined
  rule: A value that cannot be read, is out of range, or is required and empty; or an end before its start.
  warning: "{table}: {rows} rows with invalid values were quarantined."
duplicate_key:
  action: quarantined
  rule: Rows that share a key and differ in their values. None of them is used.
  warning: "{table}: {rows} rows that share a key but differ were quarantined."
conflicting_claim_total:
  action: quarantined
  rule: Lines of one claim that repeat different claim totals.
  warning: "{table}: {rows} lines that disagree on their claim's total were quarantined."
person_quarantined:
  action: set aside
  rule: The other rows of a person with a quarantined person row, whose dates cannot be trusted.
exact_duplicate: {action: set aside, rule: "A second row with the same key and values. Line 001 is line 1, and a line is reversed no more often than it is paid."}
replaced_version: {action: set aside, rule: A row of an earlier version of a claim or line or one that is not final action.}
denied_line: {action: set aside, rule: A denied claim or line. Its codes go with it.}
reversed_claim:
  action: set aside
  rule: A claim, a line or an OMOP event that reversals or negative rows cancel, under its own claim id or another. Its codes go with it.
continuation_segment: {action: set aside, rule: DE-SynPUF segment-2 rows have no dates and are not in CMS's totals.}
cost_without_event:
  action: set aside
  rule: An OMOP cost row whose event is not in the data.
  warning: "{table}: {rows} cost rows belong to no event. Export the event tables that they refer to."
claim_without_person:
  action: set aside
  rule: A claim whose person is not in the person table. If no claim has a person the run stops.
  warning: "{table}: {rows} claim rows belong to no known person. Check that ids are written alike in every file."
enrollment_without_person:
  action: set aside
  rule: A span whose person is not in the person table.
  warning: "{table}: {rows} spans belong to no known person. Check that ids are written alike in every file."
code_without_person:
  action: set aside
  rule: A code or a line in a table of its own whose person is not in the person table, or cannot be found by its claim id.
  warning: "{table}: {rows} codes belong to no known person. Check that ids are written alike in every file."
code_without_claim:
  action: set aside
  rule: A code or a line in a table of its own whose claim is not in the claim table.
  warning: "{table}: {rows} codes belong to no claim. Check that claim ids are written alike in every file."
code_of_removed_claim: {action: set aside, rule: A code in a table of its own whose claim is set aside or quarantined.}
not_covered:
  action: set aside
  rule: An enrolment period without full coverage. In Medicare that is Parts A and B outside an HMO.
drug_plan:
  action: noted
  rule: The spans of a plan that its name shows to cover drugs. The table name is the plan.
lines_exceed_total:
  action: changed
  rule: Claims whose line payments exceed their total. Each line's part shrinks in proportion.
other_plan: {action: set aside, rule: A span under none of the study's `plans`.}
without_drug_coverage: {action: changed, rule: With `drug_coverage` a span loses the days on which drugs are not covered.}
drug_plan_only:
  counts: people
  action: noted
  rule: On some days a person is covered only by a plan whose name speaks of drugs and not of medical care.
  warning: "{rows} people count as covered on days when they have only a drug plan, so their other claims are missing. Name the medical plans in `plans` under [source]."
total_line:
  action: not counted
  rule: A line with revenue code 0001 that equals the sum of its claim's other lines is their total.
line_within_total:
  action: not counted
  rule: The other lines of a claim whose line with revenue code 0001 differs from their sum. That total stands.
total_line_differs:
  retired: true
  action: noted
  rule: A line with revenue code 0001 that differs from the sum of its claim's other lines. All lines count.
  warning: "{table}: {rows} lines with revenue code 0001, a claim's total, do not equal the other lines, and all were added, so cost is probably too high. Remove either the total lines or the others' amounts."
interim_bill:
  counts: claims
  action: changed
  rule: An inpatient bill that starts after its admission date joins the first bill with that date, as one stay.
lines_repeat_totals:
  counts: claims
  action: changed
  rule: Most of a table's facility claims of several lines have one amount on every line, so that is their total, and counts once. A claim of unequal lines still adds them. To add all, state `amounts` or `institutional_amounts` as "line".
unpaid_line: {action: not counted, rule: Money on DE-SynPUF carrier lines that were not allowed. Their codes are kept.}
repeated_claim_total: {action: not counted, rule: A claim total counts once however many lines repeat it.}
reversal_sign:
  action: not counted
  rule: A flagged reversal written as a positive amount is negated. The amount is twice that written.
negative_amount: {action: noted, rule: A negative amount nets off against the person's other claims.}
repeated_line:
  action: noted
  rule: Identical lines in a table with no line number could be real repeats, so all count.
  warning: "{table}: {rows} lines repeat another line of their claim and all were counted. Map `line` to tell them apart."
equal_line_amounts:
  counted_in: scope
  counts: claims
  action: noted
  rule: Most of a table's facility, professional or pharmacy claims of several lines have one amount on every line. All lines count; the amount is the excess.
  warning: "{table}: {rows} claims have the same amount on every line, and all lines were added. If that is the claim's total, cost is too high: set amounts = \"header\" in the mapping, or for Tuva's institutional claims institutional_amounts = \"header\" under [source]."
totals_on_lines:
  counts: claims
  action: noted
  rule: Claims that a version before 0.5.0 ingested with a total added up once for each line. It fails the diagnostic `repeated_totals`, until the files are ingested again.
  alarm: "COST IS PROBABLY FAR TOO HIGH: lines repeat their claim's total"
cost_at_two_levels:
  action: noted
  rule: An OMOP visit has a cost and so do its parts. Both count; the amount is the visit's.
  warning: "{table}: {rows} visits have a cost of their own beside those of their parts, and both were counted. If it is their total, remove those cost rows."
cost_of_two_payers:
  action: noted
  rule: An OMOP event has several cost rows, and `total_paid` of one includes another payer's payment. The amount is that.
  warning: "{table}: {rows} cost rows include a primary payer's payment that also has a row. To count it once, set paid_column = \"paid_by_payer\" under [source]."
missing_amount:
  action: changed
  rule: An empty paid amount counts as 0.
  warning: "{table}: {rows} claim rows have no paid amount and count as 0, so cost may be too low."
missing_line_allowed_amount:
  action: changed
  rule: Where only some lines of a claim have an allowed amount, the others add their paid amount to it.
missing_start_date:
  action: changed
  rule: A claim with no start date is dated by its line, or else by its end date.
  warning: "{table}: {rows} claim rows have no start date and are dated by their line or their end, which is late for a stay or a long bill."
missing_end_date: {action: changed, rule: A claim with no end date ends on its start date or with its last line in the next 366 days.}
claim_lasts_years:
  action: changed
  rule: In a claim of over five years, a start by 1970 is taken as unknown, and otherwise the end is.
  warning: "{table}: {rows} claim rows last over five years, so one of their dates was taken as unknown. Check dates such as 1900-01-01 and 2099-12-31."
service_outside_claim:
  action: changed
  rule: A line or code dated outside its claim takes the claim's dates. A line that only ends outside it keeps its first day.
  warning: "{table}: {rows} rows have a service date outside their claim's dates, which was not used. Check that column."
invalid_days_supply:
  action: changed
  rule: A supply below 0 or above 366 days is left empty. The claim counts.
  warning: "{table}: {rows} rows have a days' supply below 0 or above 366, which was left empty."
unreadable_value:
  counts: values
  action: changed
  rule: A line's date or payment, a supply or months of Part D that cannot be read are left empty. The table name gives the column.
  warning: "{table}: {rows} values cannot be read and were left empty. Their rows count. If they are dates, date_order or two_digit_years_from under [source] may settle them."
no_claim_id: {action: noted, rule: In a mapped table with no claim id each row is a claim.}
repeated_row:
  action: noted
  rule: Identical rows in a table with no claim id could be real repeats, so all count.
  warning: "{table} has no claim id, and {rows} rows repeat another; all were counted. Map claim_id if there is one."
reversal_unmatched:
  action: noted
  rule: A flagged reversal with no other row of its claim, and none that it mirrors. If it is positive, and its person has no other row of that amount, it is set aside as reversed; otherwise it nets off.
  warning: "{table}: {rows} reversals match no claim. Those that can only be voided claims were set aside, and the others lower the cost. If the flag marks claims that were voided, map it as `denied`."
paid_amount_doubtful:
  action: noted
  rule: By its name, a mapping's paid_amount is the patient's share, another payer's, or a charge.
  warning: "The paid amount does not look like the insurer's payment ({table}). Check paid_amount in the mapping."
amounts_like_cents:
  action: noted
  rule: Outside hospital, a mapped table's payments are all whole numbers, and half reach 5,000.
  warning: "{table}: the payments are whole numbers, and large. If they are cents, write paid_amount = {{ column = \"...\", times = 0.01 }} in the mapping."
paid_above_allowed:
  action: noted
  rule: In over a fifth of a mapped table's rows the paid amount exceeds the allowed amount.
  warning: "{table}: in {rows} rows more was paid than allowed. Check paid_amount and allowed_amount in the mapping."
start_date_doubtful:
  action: noted
  rule: By its name, a mapping's start_date is the day of a payment or of paperwork.
  warning: "{table} does not look like the day of the care. Check start_date in the mapping."
setting_doubtful:
  action: noted
  rule: A mapping translates to "other" a value that names another setting.
  warning: "{table}: {rows} rows have the setting \"other\", although their value names a setting. Check `values` in the mapping."
copied_claims:
  counted_in: scope
  action: noted
  rule: Over a tenth of a claim table's payments are in another too, by person, day and amount. Both count.
  warning: "The tables {table} share {rows} payments with the same person, day and amount, which count twice. If one is a copy, remove it from the mapping."
claim_before_birth:
  action: noted
  rule: A claim that starts before its person's birth. Both dates stand.
  warning: "{table}: {rows} claim rows start before their person's birth, so ages can be wrong or below 0. Check the birth dates, and two_digit_years_from."
claim_after_death:
  action: noted
  rule: A claim that starts after death adds no cost. See `death_dates` if dates are known only to the month.
claim_outside_coverage:
  action: noted
  rule: A claim that starts on an uncovered day. It counts only inside a window or a bridged gap.
claims_mostly_uncovered:
  counted_in: scope
  action: noted
  rule: Over a quarter of the claim rows of a canonical or mapped source start on uncovered days.
  warning: "{rows} claim rows, over a quarter of all, start on days without coverage. Check that the enrollment table is the right one, and is whole."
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
overlapping_span: {action: noted, rule: Spans that overlap and several plans in one month are merged.}
open_ended_span: {action: changed, rule: An end date in 2200 or later such as 9999-12-31 means still covered.}
placeholder_death_date: {action: changed, rule: A death date in 2200 or later means alive.}
conflicting_birth_date:
  counts: people
  action: changed
  rule: Where a person has several rows the most frequent birth date is used; on a tie the earliest.
  warning: "{rows} people have conflicting birth dates. The most frequent was used."
conflicting_death_date:
  counts: people
  action: changed
  rule: Where a person has several rows the earliest death date is used.
  warning: "{rows} people have conflicting death dates. The earliest was used."
conflicting_person_value: {action: changed, rule: Other person columns take the value of the earliest row that has one.}
death_withdrawn:
  counts: people
  action: changed
  rule: A CCW death that was never validated is dropped when a later year's file shows the person alive and entitled.
  warning: "{rows} people have an unvalidated death and are alive in a later year's file, which was believed."
covered_after_death:
  counts: people
  action: noted
  rule: One row of a person has a death and another has none, and coverage starts over 31 days after it. The death stands.
  warning: "{rows} people have a death that another of their rows lacks, and new coverage after it. They count as dead: remove the deaths that were withdrawn."
birth_date_imputed: {counts: people, action: changed, rule: A birth with no month falls on 1 July and one with no day on the 15th.}
birth_century:
  counts: people
  action: changed
  rule: A birth with a year of two digits that falls over a year after coverage starts is moved back 100 years.
  warning: "{rows} people would have a birth date long after their coverage starts, and were taken to be 100 years older. Set an earlier two_digit_years_from."
death_without_person:
  action: set aside
  rule: A row of a mapping's table of deaths whose person is not in the person table.
  warning: "{rows} deaths belong to no known person. Check that ids are written alike in every file."
death_without_date:
  counts: people
  action: noted
  rule: A person flagged as dead with no death date is censored when coverage ends.
  warning: "{rows} people are flagged as dead with no date, and are treated as censored. Supply their death dates."
death_month_only:
  action: changed
  rule: A death written as a month (2019-03) falls on its last day. So does every death with `death_dates = "month"`.
no_deaths:
  counts: people
  action: noted
  rule: Nobody in the data has a death date. Rows counts people.
  warning: "Nobody in the data has a death date, so everyone counts as alive. Check the column of death dates."
deaths_on_first_of_month:
  counts: people
  action: noted
  rule: Ten or more deaths and all on the first of a month are taken as given.
  warning: "All {rows} deaths fall on the first of a month, so later claims of that month add no cost. To count them, set death_dates = \"month\" under [source]."
coverage_ends_before_death:
  counts: people
  action: noted
  rule: Coverage that ends 1 to 31 days before a death censors the person and hides the death.
  warning: "{rows} people lose coverage within 31 days before their death, and count as censored. If coverage ended because they died, set death_gap_days = 31 under [source]."
coverage_extended_to_death: {counts: people, action: changed, rule: Coverage ending at most `death_gap_days` before a death runs on to it.}
code_padded: {action: changed, rule: Hyphenated NDCs become 11 digits; DRGs get 3 digits and revenue codes 4.}
code_list: {action: changed, rule: A cell with several codes gives each of them; their positions count on from the cell's.}
code_repaired:
  action: changed
  rule: A code loses a .0 that its system cannot have, and an HCPCS code its modifiers. An ICD-9 code such as 41.04 gets back its zero.
code_misfit:
  action: noted
  rule: A code without the shape of its system is matched as written. The table name gives the commonest shape, with 9 for a digit and A for a letter.
  warning: "{rows} codes do not fit their system ({table}). Check the system of each column of codes, and the ICD version."
ndc_ambiguous:
  action: noted
  rule: An NDC of 10 digits without hyphens has three possible 11-digit forms and is matched as written.
  warning: "{rows} NDCs have 10 digits and no hyphens, and will not match 11-digit codes. Export them with hyphens or 11 digits."
code_too_short:
  action: noted
  rule: A code shorter than any in its system has probably lost leading zeros. It is matched as written, but for HCPCS 100 to 1999, which get five digits.
  warning: "{rows} codes are too short for their system: leading zeros may be lost. Export the code columns as text."
code_system_inferred:
  action: noted
  rule: With no ICD version or vocabulary a code's system comes from its shape and the switch of 1 October 2015.
source_concept_unknown:
  action: noted
  rule: An OMOP event whose source concept is not in the `concept` table. Its code's system is inferred.
  warning: "{rows} events have a source concept that is not in the concept table, so their code's system was guessed from its shape. Add the concept table."
lines_missing:
  counted_in: scope
  counts: files
  action: noted
  rule: A CCW claims file with no HCPCS or revenue codes, in it or in a file of lines. Inpatient files count only in a study of revenue codes.
  warning: "{table} has no HCPCS or revenue codes, so its claims match none: its revenue-centre or line file is missing. Add that file."
codes_missing:
  counted_in: scope
  counts: files
  action: noted
  rule: A canonical file of claims of which none has a code.
  warning: "No claim in {table} has a code, so none matches a code set. Check that its part of claim_code is there."
visit_cost_ids_ambiguous:
  action: noted
  rule: The ids of all OMOP costs in the domain Visit lie in the range of the visit details' ids too. They are read as visits.
  warning: "{table}: the ids of {rows} Visit costs fit visit_detail as well as visit_occurrence, and were read as visits. Set visit_costs = \"visit\" or \"detail\" under [source]; dbt-synthea writes details."
diagnosis_as_procedure:
  counts: values
  action: noted
  rule: Values in DE-SynPUF's inpatient procedure columns 2 to 6 that cannot be procedures. Those columns mostly hold diagnoses.
procedure_may_be_diagnosis:
  counts: values
  action: noted
  rule: In such data, the matches of a code set past the first procedure column. The table name is the code set.
  warning: "Code set \"{table}\" matches {rows} values in DE-SynPUF's procedure columns 2 to 6, which mostly hold diagnoses. Check that its digits are not also a diagnosis; position = 1 in a criterion or covariate reads the first column alone."
denied_service: {action: changed, rule: A carrier or DME line that was not allowed adds no codes. Rows counts lines.}
apr_drg: {action: skipped, rule: An APR-DRG is not read as a `drg` code; its numbers mean other things than an MS-DRG's.}
code_set_unmatched:
  counts: keys
  action: noted
  rule: A code set that matches no code in the data. The table name is the code set.
  warning: "Code set \"{table}\" matches nothing in the data. Check its system and its codes; a prefix ends in *."
code_set_one_icd_version:
  action: noted
  rule: A code set with ICD-9 or ICD-10 alone while the data hold both. Rows counts codes of the other version.
  warning: "Code set \"{table}\" covers only one of ICD-9 and ICD-10, and the data hold both. Add the other version's codes."
pattern_misfit:
  counts: patterns
  action: noted
  rule: A pattern that matches nothing, and that no code of its system could match. The table name lists them.
  warning: "{rows} patterns do not fit their system, and match nothing ({table}). Check the system, and look for lost zeros."
pattern_lacks_star:
  counts: patterns
  action: noted
  rule: An ICD pattern with no * that matches nothing, while longer codes in the data start with it. The table name lists them.
  warning: "{rows} patterns match nothing, but longer codes start with them ({table}). To match those, end each with *."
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
  counted_in: cohort
  counts: people
  action: noted
  rule: In a study of drug codes, the people who lack drug coverage on some day from the baseline to the end of their cost.
  warning: "{rows} people of the cohort lack drug coverage for some of the study, and count as taking no drugs then. To require it, set drug_coverage = true under [source]."
code_on_negative_amount:
  counted_in: cohort
  counts: people
  action: noted
  rule: People whose index or treatment code is on a claim with a negative row, if the claim has lines or nets to nothing or less.
  warning: "{rows} people have an index or treatment code on a claim with a negative amount, and it still counts. If such rows cancel services, supply only the final version of each claim."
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
service_paid_before_cost:
  retired: true
  counts: people
  action: noted
  rule: People whose index or treatment service is on a claim that began before the cost window, with money that no line dates.
  warning: "{rows} people have their index or treatment on a claim that began before the cost window, and its undated money is not in their cost. Supply the lines' payments, or set allocation = \"prorate\" under [cost] or service_dates = \"claim\" under [source]."
claims_run_out:
  counts: months
  action: noted
  rule: Rows counts the last months before `data_end` whose claims per covered day are under 70% of the usual rate.
  warning: "Claim volume falls away in the last {rows} months before data_end, so late costs are too low. Set an earlier data_end."
missing_allowed_amount:
  counted_in: cohort
  action: changed
  rule: With `amount = "allowed"` a claim with no allowed amount counts at its paid amount.
  warning: "{rows} claims of the cohort have no allowed amount and count at their paid amount."
negative_total_cost: {counted_in: cohort, counts: people, action: changed, rule: A person's negative total cost becomes 0. Rows counts people.}
missing_days_supply:
  counted_in: scope
  action: changed
  rule: In an event with `days = "supply"`, a claim with no supply, or with 0, lasts 1 day. Rows counts such claims of people who could have an index event.
  warning: "{rows} claims have no days' supply and count as lasting 1 day, so treatment seems to stop early. Supply days_supply, or give the event a number of days."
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
criterion_column_empty:
  counted_in: cohort
  counts: people
  action: noted
  rule: An empty value meets no criterion, so `require` removes the person and `exclude` keeps them. The table name is the criterion.
  warning: "{rows} people have no value in the column of {table}, and count as not meeting it."
criterion_value_unmatched:
  counts: values
  action: noted
  rule: A criterion's value that nobody in the person table has. The table name is the column and the value.
  warning: "Nobody in the data has {table}. Check how that column's values are written."
washout_exceeds_coverage:
  counts: days
  action: noted
  rule: An exclusion, of the cohort or within its index event, that looks further back than `baseline_days`. Rows counts its days.
  warning: "{table} needs something to be absent for {rows} days before the index date, and coverage is required for fewer. People who joined late pass unseen: set cohort.baseline_days = {rows}."
span_looks_ahead:
  counts: keys
  action: noted
  rule: A rule of the baseline that depends on where a span of supply ends, which may be after time zero.
  warning: "{table} depends on where a span of treatment ends, which later fills can decide. That lets the future into the baseline: use a window in days that ends early enough."
censoring_looks_ahead:
  counts: days
  action: noted
  rule: A censoring event that is known only after its date. Rows counts the days until then.
  warning: "The censoring event \"{table}\" is known only {rows} days after its date, so who is followed depends on the future, and deaths in those days are lost. Raise its offset_days by {rows}."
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
entry_is_no_outcome:
  counted_in: cohort
  counts: people
  action: noted
  rule: The service that lets a person in or sets their arm, and a stay that starts with it, do not count as an outcome that has no window. The table name is the outcome.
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
