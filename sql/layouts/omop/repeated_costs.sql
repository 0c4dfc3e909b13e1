-- One row per cost, in `distinct_cost`. A payment that several rows of one service state counts once.

-- The events of one service, such as the ingredients of a fill, may each carry its whole cost.
update distinct_cost
set paid = paid * 0, allowed = null
where (domain, event_id) in (
    with costs_of_event as (
        select person_id, service_id, domain, event_id, list(paid order by paid) as payments, sum(allowed) as allowed
        from distinct_cost
        semi join (from distinct_cost where service_id <> domain || ':' || event_id) using (person_id, service_id)
        group by all
    )

    select domain, event_id
    from costs_of_event
    qualify row_number() over (
        partition by person_id, service_id, payments order by allowed desc nulls last, event_id
    ) > 1
);

-- One row per cost of a secondary payer whose event has other rows. Its total_paid should include what the primary
-- payer paid, and does not if it is too small for that.
create table secondary_cost as
with secondary as (
    from distinct_cost
    where paid_by_primary <> 0
        and coalesce(abs(total_paid) - abs(coalesce(paid_by_payer, 0)) >= abs(paid_by_primary), true)
),

others as (
    select
        own.cost_key, own.paid_by_primary, own.reads_total and own.paid <> 0 as includes_primary,
        coalesce(nullif(other.paid_by_payer, 0), other.total_paid - coalesce(other.paid_by_patient, 0)) as payment,
        other.allowed,
        other.paid_by_payer is null and other.paid_by_patient is null
            and abs(other.total_paid) > abs(own.paid_by_primary) as may_hold_it
    from secondary as own
    join distinct_cost as other using (domain, event_id)
    where other.cost_key <> own.cost_key and other.paid <> 0
        and coalesce(abs(other.paid_by_primary), 0) < abs(own.paid_by_primary)
)

select
    cost_key, paid_by_primary, includes_primary,
    coalesce(bool_or(payment = paid_by_primary) or sum(payment) = paid_by_primary, false) as primary_has_row,
    count(allowed) > 0 as primary_has_allowed, bool_or(may_hold_it) as may_have_row
from others
group by cost_key, paid_by_primary, includes_primary;

-- Both payers state what the one service is allowed.
update distinct_cost
set paid = if(includes_primary, paid - secondary.paid_by_primary, paid), allowed = if(primary_has_allowed, 0, allowed)
from secondary_cost as secondary
where secondary.cost_key = distinct_cost.cost_key and primary_has_row;

insert into doubt by name
select
    'cost_at_two_levels' as check_name, 'cost' as table_name, 'dollars' as kind, person_id, setting,
    paid_by_primary as amount, start_date as first_day, start_date as last_day
from secondary_cost
join (select cost_key, person_id, start_date, setting from distinct_cost) using (cost_key)
where includes_primary and may_have_row and not primary_has_row;
