-- One row per claim line. Tuva's amounts are those of the line. Fills on different days are different claims.
-- A claim id is unique only within its data source.
create view medical_line as
select * replace (
    coalesce(data_source || ':', '') || claim_id as claim_id,
    coalesce(
        claim_start_date, claim_line_start_date,
        if(admission_date > coalesce(claim_end_date, claim_line_end_date, discharge_date), null, admission_date)
    ) as claim_start_date,
    coalesce(claim_end_date, claim_line_end_date, case
        when coalesce(claim_start_date, claim_line_start_date) is null then discharge_date
        -- A doctor's claim may carry the dates of the stay in which it falls.
        when lower(claim_type) = 'professional' then null
        when discharge_date >= coalesce(claim_start_date, claim_line_start_date) then discharge_date
    end) as claim_end_date
),
hash(hcpcs_code, revenue_center_code, drg_code, *columns('^(diagnosis|procedure)_code_\d')) as all_codes
from raw.medical_claim;

create view pharmacy_line as
select * replace (
    'rx:' || coalesce(data_source || ':', '') || claim_id || ':' || coalesce(dispensing_date::varchar, '') as claim_id
)
from raw.pharmacy_claim;

create view layout.claim as
select
    origin, person_id, claim_id, coalesce(claim_line_number, '') as line,
    claim_start_date as start_date, claim_end_date as end_date,
    claim_line_start_date as service_date, claim_line_end_date as service_end,
    -- The first two digits of the type of bill give the facility and the kind of care.
    case
        when lower(claim_type) = 'professional' then 'professional'
        when lower(claim_type) not in ('institutional', 'undetermined') then 'other'
        when ltrim(bill_type_code, '0')[:2] in ('11', '12', '41') then 'inpatient'
        when ltrim(bill_type_code, '0')[:2] in ('13', '14', '83', '85') or ltrim(bill_type_code, '0')[1] = '7'
            then 'outpatient'
        when bill_type_code is null and coalesce(drg_code, apr_drg_code) is not null then 'inpatient'
        else 'other'
    end as setting,
    paid_amount, allowed_amount,
    coalesce(lower(claim_type) = 'institutional' and getvariable('institutional_amounts') = 'header', false)
        as repeats_total,
    coalesce(lower(claim_type) = 'institutional' and getvariable('institutional_amounts') is null, false)
        as may_repeat_total,
    padded('revenue', revenue_center_code) is not distinct from '0001' as sums_claim, null as days_supply, admission_date,
    if(coalesce(hcpcs_code, revenue_center_code, diagnosis_code_1) is null, null, all_codes) as service
from medical_line
union all
select
    origin, person_id, claim_id, coalesce(claim_line_number, ''), dispensing_date, dispensing_date, null, null,
    'pharmacy', paid_amount, allowed_amount, false, false, false, days_supply, null,
    if(ndc_code is null, null, hash(ndc_code))
from pharmacy_line;

insert into finding select 'apr_drg', 'medical_claim', count(drg_code), null from medical_line where drg_code_type ilike 'apr%';
