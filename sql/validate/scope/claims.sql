-- One row per claim of a batch. Most claims need only this grouping. The few that are irregular then go line by line
-- through versions.sql, duplicates.sql, totals.sql and reversals.sql, and kept.sql groups what is left of them.
create view line as
select
    * replace (
        if(reversal, -abs(paid_amount), paid_amount) as paid_amount,
        if(reversal, -abs(allowed_amount), allowed_amount) as allowed_amount
    ),
    paid_amount as paid_as_written,
    coalesce(paid_amount < 0, false) or reversal as is_negative
from batch_line
anti join removed using (origin)
where not set_aside;

-- A line with no number is known by what it holds.
create macro line_or_content(line, start_date, paid_amount, service_date, service) as
coalesce(line, (hash(start_date, paid_amount, service_date, service) >> 1)::bigint);

-- An aggregate of a column that the source lacks is not worked out.
create macro if_given(name, value) as if(list_contains(getvariable('empty_columns'), name), null, value);

create macro claims_of(rows) as table
with grouped as (
    select
        person, claim, if_given('claim_id', min(claim_id)) as claim_id, min(origin) as origin,
        min(start_date) as start_date, max(end_date) as end_date,
        if_given('admission_date', min(admission_date)) as admission_date,
        min(setting::setting) as setting,
        if_given('days_supply', max(if(is_supply(days_supply), days_supply, null))) as days_supply,
        bool_or(own_dates or service_date is not null) as has_dated_lines,
        count(*) as lines,
        coalesce(if_given('repeats_total', count(*) filter (repeats_total)), 0) as lines_with_total,
        coalesce(if_given('repeats_total', count(line)), 1) > 0 as is_numbered,
        sum(paid_amount) as sum_paid, max(paid_amount) as most_paid,
        if_given('allowed_amount', sum(coalesce(allowed_amount, if(repeats_total, null, paid_amount)))) as sum_allowed,
        if_given('allowed_amount', max(allowed_amount)) as most_allowed,
        -- Each line sets one of 64 bits. With fewer bits than lines, two lines may be the same.
        bit_count(bit_or(1::ubigint << (line_or_content(line, start_date, paid_amount, service_date, service) & 63))) as bits
    from query_table(rows)
    group by person, claim
)

select
    person, claim, claim_id, file_of(origin)::integer as file, start_date, end_date, admission_date, setting, days_supply,
    lines::integer as lines,
    lines_with_total = lines as repeats_total,
    coalesce(if(repeats_total, most_paid, sum_paid), 0)::decimal(18, 4) as paid_amount,
    if(repeats_total or most_allowed is null, most_allowed, sum_allowed)::decimal(18, 4) as allowed_amount,
    if(repeats_total and lines > 1, sum_paid - most_paid, null)::decimal(18, 4) as repeated_amount,
    sum_paid = lines * most_paid as has_equal_lines,
    has_dated_lines and start_date < end_date and setting <> 'inpatient' as is_split,
    false as adjusted,
    (bits < lines and (is_numbered or not repeats_total))
        or (lines_with_total > 0 and (not repeats_total or not has_equal_lines or sum_allowed <> lines * most_allowed))
        as is_irregular
from grouped;

create table claim as from claims_of('line');

-- One row per claim that another table has too, with the same id, day and money. The copy with more lines is kept.
create table copied_claim as
select person, claim
from claim
join (select distinct person, claim, id_in_table from batch_line where id_in_table is not null) using (person, claim)
where paid_amount <> 0
qualify row_number() over (partition by person, id_in_table, start_date, paid_amount order by lines desc, file) > 1;

create table irregular_claim as
with negative as (from claim semi join (from line where is_negative) using (person, claim))

select person, claim from claim where is_irregular
union
from copied_claim
union
select person, claim from batch_line where sums_claim or version > (select min(version) from batch_line)
union
-- A reversal may have come under another claim id, so the claims of its days are judged with it.
select claim.person, claim.claim
from claim
semi join negative
    on negative.person = claim.person and negative.start_date <= claim.end_date and negative.end_date >= claim.start_date;

-- One row per line of those claims. The steps that follow give it a `fate` if it is set aside, and say why it is
-- `uncounted` if it stays but adds no money.
create table irregular_line as
select
    * replace (setting::setting as setting),
    line_or_content(line, start_date, paid_amount, service_date, service) as line_key,
    null::varchar as fate, null::varchar as uncounted, null::varchar as doubt, 1::bigint as copy_number,
    repeats_total as is_header
from line
semi join irregular_claim using (person, claim);

create view open_line as from irregular_line where fate is null;

-- Lines that repeat the paid total may still have allowed amounts of their own.
create view counted_line as
select
    *,
    if(uncounted is null, paid_amount, null) as counted_paid,
    if(
        uncounted is null or (is_header and min(allowed_amount) over same_total <> max(allowed_amount) over same_total),
        allowed_amount,
        null
    ) as counted_allowed
from open_line
window same_total as (partition by person, claim, paid_amount);
