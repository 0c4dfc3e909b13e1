-- One row per beneficiary and year: covered with Parts A and B in every month alive, and no month in an HMO.
create view layout.enrollment as
select
    origin,
    desynpuf_id as person_id,
    make_date(year, 1, 1) as start_date,
    make_date(year, 12, 31) as end_date,
    if(year(bene_death_dt) = year, month(bene_death_dt), 12) as months_alive,
    plan_cvrg_mos_num >= months_alive as drug,
    if(
        least(coalesce(bene_hi_cvrage_tot_mons, 0), coalesce(bene_smi_cvrage_tot_mons, 0)) >= months_alive
        and bene_hmo_cvrage_tot_mons = 0,
        null,
        'not_covered'
    ) as set_aside
from beneficiary_year;

create view layout.benefit as from layout.enrollment;
