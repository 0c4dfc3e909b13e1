-- One row per distinct text in a date or number column, with each way that it could be read.
create or replace table reading as
with marked as (
    -- `tidy` keeps these words for "missing", since they could be levels of a category. In dates and numbers they
    -- are blank.
    select
        *,
        kind = 'money' and regexp_full_match(value, '[$€£\s\x{a0}]*[-–—][$€£?\s\x{a0}]*') as dash,
        lower(value) in ('none', 'nat', '<na>', '(null)', '(blank)')
            or (kind <> 'money' and value in ('-', '--', '–', '—'))
            or (kind not in ('money', 'integer') and regexp_full_match(value, '0000-?00-?00[ 0:.]*|00/00/0000|/ +/'))
            as blank
    from spelling
    where kind <> 'id'
),

dashed as (
    select
        *,
        regexp_replace(value, '[T :,]+\d{1,2}:\d\d.*$|^(\d{8}|\d{6})\.0+$', '\1') as day_part,
        regexp_replace(
            regexp_replace(day_part, '[-/., ]+', '-', 'g'), '^(\d{1,2})-?([A-Za-z]+)-?(\d+)$', '\1-\2-\3'
        ) as short,
        regexp_full_match(short, '(\d{1,2}-\w{1,9}|[A-Za-z]+-\d{1,2})-\d\d') as two_digit_year,
        if(
            two_digit_year,
            short[:-3] || ($first_year + (try_cast(short[-2:] as integer) + 100 - $first_year % 100) % 100),
            short
        ) as text
    from marked
    where kind not in ('money', 'integer')
),

dates as (
    select
        *,
        regexp_full_match(text, '\d{1,2}-\d{1,2}-\d{4}') as numeric,
        case
            when regexp_full_match(text, '\d{8}') then try_strptime(text, '%Y%m%d')
            when regexp_full_match(text, '\d{4}-\d{1,2}-\d{1,2}') then try_strptime(text, '%Y-%m-%d')
            when regexp_matches(text, '[A-Za-z].*-\d{4}$')
                then try_strptime(text, ['%d-%b-%Y', '%d-%B-%Y', '%b-%d-%Y', '%B-%d-%Y'])
        end::date as plain,
        case when kind in ('death', 'month') then case
            when regexp_full_match(text, '(19|20)\d\d-?\d\d') then try_strptime(replace(text, '-', ''), '%Y%m')
            when regexp_full_match(text, '\w{1,3}-\d{4}') then try_strptime(text, ['%m-%Y', '%b-%Y'])
        end end::date as month,
        coalesce(plain, if(kind = 'death', last_day(month), month)) as certain
    from dashed
),

-- Most amounts are written plainly, and need none of the patterns below.
number_texts as materialized (
    select *, regexp_full_match(value, '-?\d+(\.(\d\d?|\d{4,}))?|-?\d\.\d+[eE][-+]?\d+') as plain
    from marked
    where kind in ('money', 'integer')
),

unsigned as (
    select
        *,
        regexp_replace(if(dash, '0', replace(value, '−', '-')), '[$€£''’\s\x{a0}\x{202f}]|USD|EUR', '', 'g') as bare,
        regexp_matches(bare, '^\(.*\)$|^-|-$') as negative,
        regexp_replace(bare, '^\((.*)\)$|^[-+](.*)$|^(.*)-$', '\1\2\3') as digits,
        translate(digits, '.,', ',.') as swapped,
        '([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?([eE][-+]?\d+)?|\.\d+' as form
    from number_texts
    where not plain
),

numbers as (
    select
        *,
        if(negative, '-', '') || case when regexp_full_match(digits, form) then replace(digits, ',', '') end as point,
        if(negative, '-', '') || case when regexp_full_match(swapped, form) then replace(swapped, ',', '') end as comma
    from unsigned
)

-- `usual` is month first, or a decimal point; `other` is day first, or a decimal comma.
select
    name, kind, value, rows, origin, blank, 'date_order' as setting, two_digit_year, month is not null as month_only,
    bounded(coalesce(certain, if(numeric, try_strptime(text, '%m-%d-%Y')::date, null)))::varchar as usual,
    bounded(coalesce(certain, if(numeric, try_strptime(text, '%d-%m-%Y')::date, null)))::varchar as other
from dates
union all
select
    name, kind, value, rows, origin, blank, 'decimal', false, false,
    try_cast(point as decimal(18, 4))::varchar,
    try_cast(comma as decimal(18, 4))::varchar
from numbers
union all
select
    name, kind, value, rows, origin, blank, 'decimal', false, false,
    try_cast(value as decimal(18, 4))::varchar,
    if(contains(value, '.'), null, try_cast(value as decimal(18, 4))::varchar)
from number_texts
where plain;
