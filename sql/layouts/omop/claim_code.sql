-- One row per code of an event: its source code, its concept's code, its concept and its source concept.
create table layout.listed_code as
with service_cost as (
    select
        person_id, service_id, sum(paid) as paid,
        if(count(allowed) > 0, sum(coalesce(allowed, paid)), null) as allowed
    from distinct_cost
    where not of_visit
    group by all
),

-- A service costs what its own rows say. With nothing of its own in a visit that is paid as a whole, that is not known.
services as (
    select
        person_id, service_id, 'service ' || service_id as line,
        if(coalesce(paid, 0) = 0 and paid_whole, null, coalesce(paid, 0)) as line_paid_amount,
        allowed as line_allowed_amount
    from (select distinct person_id, claim_id, service_id from event_row
          where domain not in ('visit', 'visitdetail', 'condition'))
    left join service_cost using (person_id, service_id)
    left join (select distinct person_id, claim_id, true as paid_whole from distinct_cost where of_visit and paid <> 0)
        using (person_id, claim_id)
),

described as (
    select
        event_code.*, line, line_paid_amount, line_allowed_amount,
        if(line is null, null, coalesce(days_supply, 0)) as line_days_supply
    from event_code
    left join services using (person_id, service_id)
),

listed as (
    select origin, person_id, claim_id, service_date, position, columns('^line'), unnest([
        {system: coalesce(stated, guessed), code: source_code, inferred: stated is null},
        {system: stated, code: longer_diagnosis, inferred: false},
        {system: standard_system, code: if(standard_is_source, null, standard_code), inferred: false},
        {system: 'concept', code: nullif(concept_id, '0'), inferred: false},
        {system: 'concept', code: nullif(nullif(source_concept_id, concept_id), '0'), inferred: false}
    ], recursive := true)
    from described
    union all
    -- A revenue code is that of its row's service, or in the cost of a visit that of the row. A DRG describes the
    -- claim, and so does the revenue code of a visit's total.
    select
        origin, person_id, claim_id, service_date, 1,
        if(of_line, coalesce(line, 'revenue ' || cost_id), null),
        if(of_line and not is_whole_total, if(line is null, paid_as_written, line_paid_amount), null),
        if(of_line and not is_whole_total, if(line is null, amount_allowed, line_allowed_amount), null),
        null, system, code, false
    from (
        select *, unnest([
            {system: 'drg', code: drg_source_value, of_line: false},
            {system: 'revenue', code: revenue_code_source_value, of_line: true},
            {system: 'concept', code: nullif(drg_concept_id, '0'), of_line: false},
            {system: 'concept', code: nullif(revenue_code_concept_id, '0'), of_line: true}
        ], recursive := true)
        from counted_cost
        left join services using (person_id, service_id)
    )
)

from listed where system is not null and code is not null;
