-- Create the schemas, the bookkeeping tables and the macros that every layout shares.
create schema written;  -- each raw table as text, for the quarantine
create schema raw;      -- each raw table, typed
create schema layout;   -- the four tables of records that a layout makes

create table finding (check_name varchar, table_name varchar, rows bigint, amount decimal(38, 4));
create table quarantine (
    table_name varchar, place varchar, check_name varchar, reason varchar, record varchar, person_id varchar
);
-- One row per raw row that is left out. An invalid row has a reason.
create table removed (origin bigint, check_name varchar, reason varchar);
-- One row per count for a check that needs the whole data set. The counts add up over any split of the people.
create table tally (name varchar, key varchar, value bigint);
-- One row per person and thing that a finding leaves in doubt: see sql/cohort/doubts.sql. With no days it concerns all
-- of them. `claims` counts claims whose money is not known, and `rows` those whose person is not.
create table doubt (
    check_name varchar, table_name varchar, kind varchar, person_id varchar, claim ubigint, first_day date, last_day date,
    setting varchar, amount decimal(38, 4), claims double, rows bigint
);
create table file (file bigint, label varchar, table_name varchar);
create table file_total (file bigint, rows bigint, amount decimal(38, 4));  -- of each file of claims, as it is read
create table absent (table_name varchar, names varchar[]);  -- the optional columns that no file has
-- One row per value of a long column of codes, empty ones too, as counted while the column was checked.
create table value_tally (relation varchar, name varchar, value varchar, rows bigint);
-- One row per person's id and part of a table, with its rows as counted while the ids were cleaned.
create table id_tally (person_id varchar, rows bigint);
create table option as
select $coverage::varchar as coverage, $paid_column::varchar as paid_column, $visit_costs::varchar as visit_costs;
-- DuckDB reads a variable before it plans a query, so the branch that is not taken costs nothing.
set variable institutional_amounts = $institutional_amounts::varchar;
set variable service_dates = $service_dates::varchar;

-- A claim whose lines differ in their setting takes the first of these.
create type setting as enum ('inpatient', 'outpatient', 'professional', 'pharmacy', 'other');

create macro file_of(origin) as origin >> 40;

-- Clamp a date to the years that Python can hold. Beyond them a date is invalid or means "open", whatever it is.
create macro bounded(day) as
case when day < date '0001-01-01' then date '0001-01-01' when day > date '9999-12-31' then date '9999-12-31' else day end;
create macro day_number(day) as (day - date '1970-01-01')::integer;
-- Return a line's date, unless the study dates everything by its claim.
create macro own_day(day) as if(getvariable('service_dates') = 'claim', null, day)::date;
-- A stay is one thing, dated at admission, and a date outside its claim is not believed.
create macro has_own_date(day, setting, first_day, last_day) as
coalesce(setting <> 'inpatient' and day between first_day and last_day, false);

create macro is_facility(setting) as setting::varchar not in ('professional', 'pharmacy');

-- A line is known by its number, however that is padded, or else by the hash of its name, or else by its row.
create macro whole_claim() as -1;
create macro line_number(line) as case
    when typeof(line) in ('INTEGER', 'BIGINT') then try_cast(line as bigint)
    when regexp_full_match(line::varchar, '-?\d{1,18}') then try_cast(line as bigint)
    when line is not null then (sure_hash(line::varchar) >> 1)::bigint
end;
create macro line_of(line, origin) as coalesce(line_number(line), whole_claim() - origin);

create macro is_supply(days) as days between 0 and 366;
-- A claim with no end lasts through its line, if that is within a year.
create macro last_day_of(first_day, last_day, service_date, service_end) as if(
    last_day < date '2200-01-01',
    last_day,
    greatest(
        first_day,
        if(service_date - first_day <= 366, service_date, null),
        if(service_end - first_day <= 366 and service_date >= first_day, service_end, null)
    )
);
-- Return a part of a total, scaled down if all the parts together exceed the total.
create macro within(part, parts, total) as
if(parts = 0 or total / parts >= 1, part, (part * greatest(total / parts, 0))::decimal(38, 4))::decimal(18, 4);

create macro trimmed(value) as trim(value, e' \t\r\n' || chr(160));
-- Return trimmed text, or null for a word that means "missing".
create macro tidy(value) as case
    -- Most values start and end with a letter or a digit and are not a word for "missing".
    when value >= '0' and value < '{' and unicode(value[-1]) between 48 and 122
        and (strlen(value) > 4 or value[1] not in ('N', 'n', '\')) then value
    when upper(trimmed(value)) not in ('', '.', 'NULL', 'NA', 'N/A', '#N/A', 'NAN', '\N') then trimmed(value)
end;

-- An id may need cleaning if it is padded, or is a word for "missing", or was written as a float.
create macro is_untidy_id(id) as
id is distinct from tidy(id) or contains(id, '+') or ends_with(id, '.0') or ends_with(id, '.00');
-- This faster test catches every untidy id, if all the column's ids start with a digit or a letter before N.
create macro has_odd_end(id) as
ascii(id[-1]) not between ascii('0') and ascii('z') or contains(id, '.') or contains(id, '+');

-- Drop the .0 of a whole number that was exported as a float.
create macro whole(value) as
if(contains(value, '.0'), regexp_replace(value, '^(-?\d+)\.0+$', '\1'), value);
-- Write a whole number that has an exponent in plain digits.
create macro in_full(value) as case
    when not contains(value, '+') then value
    when regexp_full_match(value, '-?\d(\.\d+)?[eE]\+(0?\d|1[0-4])') and try_cast(value as double) % 1 = 0
        then try_cast(value as double)::bigint::varchar
    else value
end;
-- R gives a number an exponent only where that is shorter, and then loses no digit.
create macro is_as_r_writes(value) as contains(value, 'e+') and length(value) < length(in_full(value));
-- Write a whole number in plain digits, unless an exponent may hide lost digits, as in 1.23E+15. DuckDB
-- writes out a macro's argument wherever it is used, so this one is kept for the columns that need it.
create macro however_spelt(value) as case
    when not contains(value, '+') then whole(value)
    when is_as_r_writes(value) or regexp_matches(value, '[eE]\+0?[0-2]$') then in_full(value)
    else value
end;

create macro undotted(code) as nullif(upper(replace(code, '.', '')), '');
create macro cleaned(code) as undotted(tidy(code));

-- Choose the amount of an OMOP cost row. A paid_by_payer that is 0 throughout is not filled. On Spark `any_payer`
-- covers only one share's rows, so a variable gives the answer for the whole table.
create macro reads_total_paid(total, payer, any_payer) as total is not null and case (select paid_column from option)
    when 'total_paid' then true
    when 'paid_by_payer' then false
    else payer is null or not coalesce(getvariable('payer_is_filled')::boolean, any_payer)
end;
create macro cost_paid(total, payer, any_payer) as if(reads_total_paid(total, payer, any_payer), total, payer);

-- Only diagnoses that start with E or V, and no procedures, can be either version.
create macro icd_by_shape(code, kind, day) as case
    when kind = 'px' then if(regexp_matches(replace(code, '.', ''), '^\W*\w{7}\b'), 'icd10px', 'icd9px')
    when code < 'A' or (code[1] in ('E', 'V') and day < date '2015-10-01') then 'icd9dx'
    else 'icd10dx'
end;

-- Where the data give no version of ICD, the era of the code's date stands for it.
create macro icd_era(day) as if(day < date '2015-10-01', '<before>', '<since>');
create macro is_icd_era(version) as version::varchar in ('<before>', '<since>');
create macro icd_system(code, kind, version) as case
    when typeof(version) = 'INTEGER' then if(try_cast(version as integer) = 9, 'icd9' || kind, 'icd10' || kind)
    when version::varchar = '9' then 'icd9' || kind
    when version::varchar in ('0', '10') then 'icd10' || kind
    when version::varchar = '<before>' then icd_by_shape(code, kind, date '2015-09-30')
    when version::varchar = '<since>' then icd_by_shape(code, kind, date '2015-10-01')
    when regexp_replace(version::varchar, '[^0-9]', '', 'g') in ('9', '09') then 'icd9' || kind
    when regexp_replace(version::varchar, '[^0-9]', '', 'g') in ('0', '10') then 'icd10' || kind
    else 'ICD version ' || version::varchar
end;

-- Restore the leading zeros of a code or a pattern, so that the two can be compared.
create macro padded(system, code) as case
    when system = 'ndc' and regexp_full_match(code, '\d{4,5}-\d{3,4}-\d{0,2}')
        then lpad(split_part(code, '-', 1), 5, '0') || lpad(split_part(code, '-', 2), 4, '0')
            || if(code like '%-', '', lpad(split_part(code, '-', 3), 2, '0'))
    when system = 'drg' and regexp_full_match(code, '\d{1,2}') then lpad(code, 3, '0')
    when system = 'revenue' and regexp_full_match(code, '\d{1,3}') then lpad(code, 4, '0')
    when system = 'hcpcs' and regexp_full_match(code, '[1-9]\d\d|1\d{3}') then lpad(code, 5, '0')  -- anaesthesia
    else code
end;

-- Return the words in the names of a span's plan, less any benefit that they deny, as in "no Rx".
create macro words_of(plans) as regexp_replace(
    regexp_replace(regexp_replace(lower(array_to_string(plans, ' ; ')), '[+&]|\bw/', ' with ', 'g'), '[^a-z;]+', ' ', 'g'),
    '\b(no|non|not|without|excl[a-z]*) ?(rx|drugs?|prescriptions?( drugs?)?|pharmacy|part ?d|dental|vision)\b', '', 'g'
);
-- Most spans name no plan, and are spared the patterns.
create macro names_drugs(plans) as
if(list_any_value(plans) is null, false, regexp_matches(words_of(plans), 'part ?d\b|pdp|\bma ?pd\b|drug|pharmacy|rx'));

-- One row per run of a person's spans with at most `gap` uncovered days between them. A span opens a run when more
-- days than that lie between it and all earlier ones, and the next opener closes it.
create macro merged_spans(spans, gap) as table
with in_order as (
    select
        person_id, start_date,
        max(coalesce(end_date, date '9999-12-31')) over (earlier rows between unbounded preceding and 1 preceding) as covered_until,
        max(coalesce(end_date, date '9999-12-31')) over (earlier rows between unbounded preceding and unbounded following) as final_day
    from query_table(spans)
    window earlier as (partition by person_id order by start_date, end_date)
)

select person_id, start_date, coalesce(lead(covered_until) over (partition by person_id order by start_date), final_day) as end_date
from in_order
where covered_until is null or start_date - covered_until - 1 > gap;
