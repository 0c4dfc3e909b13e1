-- One row per code on a claim. Line diagnoses follow the eight of the carrier claim's header.
create view layout.claim_code as
with series as (
    select
        origin, desynpuf_id as person_id, clm_id as claim_id, clm_drg_cd as drg,
        list_value(*columns('^icd9_dgns_cd_')) as diagnoses,
        list_value(*columns('^icd9_prcdr_cd_')) as procedures,
        list_value(*columns('^hcpcs_cd_')) as services
    from (from raw.inpatient union all by name from raw.outpatient)
    union all
    select
        origin, desynpuf_id, clm_id, null, list_value(*columns('icd9_dgns_cd_')), [], list_value(*columns('^hcpcs_cd_'))
    from raw.carrier
)

select origin, person_id, claim_id, unnest(
    coded('icd9dx', diagnoses) || coded('icd9px', procedures) || coded('hcpcs', services) || coded('drg', [drg]),
    recursive := true
)
from series
union all
select origin, desynpuf_id, 'rx:' || pde_id, unnest(coded('ndc', [prod_srvc_id]), recursive := true) from raw.drug;

-- An ICD-9 procedure has 3 or 4 digits. Many of the others in these columns are diagnoses too.
insert into finding
select 'diagnosis_as_procedure', 'inpatient', count(*), null
from (select unnest(list_value(*columns('^icd9_prcdr_cd_[2-6]'))) as code from raw.inpatient)
where not regexp_full_match(code, '\d{3,4}');
