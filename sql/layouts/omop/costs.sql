-- One row per cost row, with its event.
create table cost_row as
with costs as (
    select
        *,
        regexp_replace(lower(cost_domain_id), '[ _]', '', 'g') as written_domain,
        cost_paid(total_paid, paid_by_payer, any_payer) as paid_as_written,
        reads_total_paid(total_paid, paid_by_payer, any_payer) as reads_total,
        padded('revenue', revenue_code_source_value) is not distinct from '0001' as sums_claim
    from raw.cost
    cross join (select exists (from raw.cost where paid_by_payer <> 0) as any_payer)
),

events as (
    select distinct on (domain, event_id)
        domain, event_id, person_id, claim_id, service_id, detail_id, dispensed_at, start_date, end_date, service_date,
        service_end, setting, hash(concept_id, source_value) as service
    from event_row
    order by domain, event_id, person_id, start_date
)

select
    costs.* exclude (any_payer), events.*,
    -- A row that is there twice has one key.
    min(origin) over (partition by cost_id, domain, event_id, paid_as_written, amount_allowed) as cost_key
from costs
left join events on event_id = cost_event_id and domain = if(
    written_domain = 'visit' and (select visit_costs from option) = 'detail', 'visitdetail', written_domain
);

-- One row per distinct cost of an event. The next two steps lower `paid` and `allowed` by what other rows state too.
create table distinct_cost as
select
    cost_key, cost_id, person_id, claim_id, service_id, domain, event_id, detail_id, dispensed_at, start_date, setting,
    sums_claim, domain in ('visit', 'visitdetail') as of_visit, total_paid, paid_by_payer, paid_by_patient,
    paid_by_primary, reads_total, paid_as_written as paid, amount_allowed as allowed, false as is_whole_total
from cost_row
where event_id is not null and origin = cost_key;

insert into finding
select 'total_paid_used', 'cost', count(*), sum(paid_as_written)
from cost_row
where reads_total and paid_as_written <> 0 and (select paid_column from option) is null;

-- Whether paid_by_payer is filled is decided for the whole table, where a 0 in it would hide a payment.
insert into tally
select 'paid_by_payer', if(paid_by_payer = 0, 'zero', 'filled') as key, count(*)
from cost_row
where (paid_by_payer <> 0 or (paid_by_payer = 0 and total_paid <> 0)) and (select paid_column from option) is null
group by key;

-- Some conversions write the id of a visit detail under the domain Visit. The ends of the ids show if that could be so.
insert into tally
select 'ids of visit costs', unnest([min(id), max(id)]), 1
from (select try_cast(cost_event_id as bigint) as id from cost_row where written_domain = 'visit')
having count(id) > 0
union all
select 'ids of visit details', unnest([min(id), max(id)]), 1
from (select try_cast(visit_detail_id as bigint) as id from raw.visit_detail)
having count(id) > 0
union all select 'cost domains', written_domain, count(*) from cost_row where written_domain is not null group by all
union all
select 'visit details', 'with ids of their own', count_if(visit_detail_id <> visit_occurrence_id) from raw.visit_detail;

insert into tally
select 'currency', currency_concept_id, count(*)
from cost_row
where paid_as_written <> 0 and currency_concept_id <> '0'
group by all;
