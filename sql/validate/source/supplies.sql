-- One tally per code of `supply_spelling` and supply that any row of the source gives it.
insert into tally
with sought as (
    select system, written as code, code as clean_code from code_spelling semi join supply_spelling using (spelling)
),

supplied as not materialized (from usable_row where days_supply > 0 and is_supply(days_supply)),

listed as not materialized (from all_listed_code join sought using (system, code)),

supplies as (
    select system, clean_code, days_supply
    from layout.claim_code
    join sought using (system, code)
    join (select origin, days_supply from supplied) using (origin)
    union all
    select system, clean_code, days_supply
    from (from listed where is_apart and line_days_supply is null)
    join (select person_id, claim_id, days_supply from supplied) using (person_id, claim_id)
    union all
    select system, clean_code, line_days_supply
    from listed where is_apart and line_days_supply > 0 and is_supply(line_days_supply)
)

select 'supplies', to_json([system, clean_code, days_supply::varchar]), count(*) from supplies group by all;
