-- One row per beneficiary and year. The year is only in the file's name.
create view beneficiary_year as
select
    beneficiary.*,
    coalesce(
        try_cast(regexp_extract(label, '((?:19|20)\d\d)\D*beneficiary', 1, 'i') as integer),
        try_cast(regexp_extract(label, '.*(20(08|09|10))', 1) as integer)
    ) as year
from raw.beneficiary
join file on file.file = file_of(origin);

create view layout.person as
select
    origin,
    year as as_of,
    desynpuf_id as person_id,
    bene_birth_dt as birth_date,
    case bene_sex_ident_cd when '1' then 'M' when '2' then 'F' end as sex,
    bene_death_dt as death_date,
    case bene_race_cd when '1' then 'white' when '2' then 'black' when '3' then 'other' when '5' then 'hispanic' end
        as race,
    lpad(sp_state_code, 2, '0') as state
from beneficiary_year;
