-- One row per claim line. Tuva's amounts are those of the line. Fills on different days are different claims.
create view pharmacy_line as
select * replace ('rx:' || claim_id || ':' || coalesce(dispensing_date::varchar, '') as claim_id)
from raw.pharmacy_claim;

create view layout.claim as
select
    origin, person_id, claim_id, concat_ws(':', data_source, claim_line_number) as line,
    coalesce(claim_start_date, claim_line_start_date) as start_date,
    coalesce(claim_end_date, claim_line_end_date) as end_date,
    -- The first two digits of the type of bill give the facility and the kind of care.
    case
        when lower(claim_type) = 'professional' then 'professional'
        when lower(claim_type) <> 'institutional' then 'other'
        when ltrim(bill_type_code, '0')[:2] in ('11', '12', '41') then 'inpatient'
        when ltrim(bill_type_code, '0')[:2] in ('13', '14', '83', '85') or ltrim(bill_type_code, '0')[1] = '7'
            then 'outpatient'
        else 'other'
    end as setting,
    paid_amount, allowed_amount
from raw.medical_claim
union all
select
    origin, person_id, claim_id, concat_ws(':', data_source, claim_line_number), dispensing_date, dispensing_date,
    'pharmacy', paid_amount, allowed_amount
from pharmacy_line;
