-- The findings about claims and codes, and the tallies for the checks that need the whole data set.
insert into finding
select check_name, table_name, count(*), (sum(ten_thousandths) filter (not unpaid))::decimal(34, 0) * 0.0001
from removed
left join removed_line using (origin)
join file on file = file_of(origin)
group by all
union all
select 'rows_kept', table_name, 0, 0 from finding where check_name = 'rows_read' and amount is not null;

insert into finding
select check_name, 'claim_code', sum(rows), null
from (
    select rows, case
        when code <> cleaned(written) then 'code_padded'
        when system = 'ndc' and regexp_full_match(code, '\d{10}') then 'ndc_ambiguous'
        when regexp_full_match(code, '\d+')
            and length(code) < map {'icd9dx': 3, 'icd9px': 3, 'icd10px': 7, 'hcpcs': 5, 'ndc': 10}[system]
            then 'code_too_short'
    end as check_name
    from code_spelling
)
where check_name is not null
group by check_name
union all
select 'code_system_inferred', 'claim_code', coalesce(sum(inferred), 0), null from code_spelling;

insert into tally
with alive as (
    select start_date, least(end_date, death_date) as end_date
    from coverage
    where death_date is null or death_date >= start_date
)

select 'rows', 'person', count(*) from person
union all select 'rows', 'enrollment', count(*) from enrollment
union all select 'system', system, sum(rows) from code_spelling group by system
union all select 'coverage', start_date, count(*) from alive group by start_date
union all select 'coverage', end_date + 1, -count(*) from alive where end_date < date '9999-12-31' group by end_date
union all
select 'deaths', if(day(death_date) = 1, 'first of month', 'other day') as key, count(*)
from person
where death_date is not null
group by key;
