-- One row per code on a claim line. Diagnoses, procedures and the DRG are the claim's, repeated on its lines.
create view layout.claim_code as
with series as (
    select
        *,
        list_value(*columns('^diagnosis_code_\d')) as diagnoses,
        list_value(*columns('^procedure_code_\d')) as procedures
    from medical_line
),

listed as (
    select
        origin, person_id, claim_id, claim_line_start_date as service_date,
        coalesce(claim_end_date, claim_start_date) as day,
        coded(coalesce(icd_by_version(diagnosis_code_type, 'dx'), 'dx'), diagnoses)
            || coded(coalesce(icd_by_version(procedure_code_type, 'px'), 'px'), procedures)
            || coded('hcpcs', [hcpcs_code])
            || coded('revenue', [revenue_center_code])
            || coded('drg', [if(lower(drg_code_type) like 'apr%', null, drg_code)]) as codes
    from series
    union all
    select origin, person_id, claim_id, null, dispensing_date, coded('ndc', [ndc_code]) from pharmacy_line
)

select * exclude (day) replace (if(system in ('dx', 'px'), icd_by_shape(code, system, day), system) as system),
    system in ('dx', 'px') as inferred, system not in ('hcpcs', 'revenue', 'ndc') as shared
from (select * exclude (codes), unnest(codes, recursive := true) from listed);

insert into finding select 'apr_drg', 'medical_claim', count(drg_code), null from medical_line where drg_code_type ilike 'apr%';
