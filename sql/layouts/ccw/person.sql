-- One row per beneficiary and reference year.
-- A death that was never validated is withdrawn when a later year shows the person alive and entitled.
create table withdrawn_death as
select distinct dead.origin, bene_id
from raw.beneficiary as dead
join raw.beneficiary as later using (bene_id)
where later.rfrnc_yr > greatest(dead.rfrnc_yr, year(dead.death_dt))
    and dead.death_dt < date '2200-01-01' and upper(dead.v_dod_sw) is distinct from 'V'
    and coalesce(year(later.death_dt) >= later.rfrnc_yr, true) and later.mdcr_entlmt_buyin_1_ind <> '0';

insert into finding select 'death_withdrawn', 'beneficiary', count(distinct bene_id), null from withdrawn_death;

create view layout.person as
select
    origin,
    rfrnc_yr as as_of,
    bene_id as person_id,
    bene_birth_dt as birth_date,
    case bene_sex_ident_cd when '1' then 'M' when '2' then 'F' end as sex,
    if(origin in (select origin from withdrawn_death), null, death_dt) as death_date,
    ['unknown', 'white', 'black', 'other', 'asian', 'hispanic', 'native'][try_cast(bene_race_cd as integer) + 1] as race,
    state_code as state
from raw.beneficiary;
