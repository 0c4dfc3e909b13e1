-- One row per beneficiary and reference year.
create view layout.person as
select
    origin,
    rfrnc_yr as as_of,
    bene_id as person_id,
    bene_birth_dt as birth_date,
    case bene_sex_ident_cd when '1' then 'M' when '2' then 'F' end as sex,
    death_dt as death_date,
    ['unknown', 'white', 'black', 'other', 'asian', 'hispanic', 'native'][try_cast(bene_race_cd as integer) + 1] as race,
    state_code as state
from raw.beneficiary;
