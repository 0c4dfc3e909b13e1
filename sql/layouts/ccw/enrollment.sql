-- One row per beneficiary and month: covered with Parts A and B (3, or C under state buy-in) outside an HMO.
-- HMO code 4 is a fee-for-service demonstration, whose claims are in the files.
create view layout.enrollment as
with months as (
    select
        origin, bene_id, rfrnc_yr,
        unnest(range(1, 13)) as month,
        unnest(list_value(*columns('^mdcr_entlmt_buyin_'))) as entitlement,
        unnest(list_value(*columns('^hmo_'))) as hmo,
        unnest(list_value(*columns('^ptd_cntrct_id_'))) as part_d
    from raw.beneficiary
)

select
    origin,
    bene_id as person_id,
    try(make_date(rfrnc_yr, month, 1)) as start_date,
    last_day(start_date) as end_date,
    upper(part_d) not in ('N', '0', '*') as drug,
    if(upper(entitlement) in ('3', 'C') and coalesce(hmo, '0') in ('0', '4'), null, 'not_covered') as set_aside
from months;

create view layout.benefit as from layout.enrollment;
