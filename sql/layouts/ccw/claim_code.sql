-- One row per code on a claim line. Recent files have no version columns; a procedure's shape always shows its own.
create table layout.claim_code as
with series as (
    select
        *,
        coalesce(icd_by_version(coalesce(icd_dgns_vrsn_cd1, prncpal_dgns_vrsn_cd), 'dx'), 'dx') as diagnosis,
        list_value(*columns('^icd_dgns_cd\d')) || [line_icd_dgns_cd] as diagnoses,
        list_value(*columns('^icd_prcdr_cd\d')) as procedures
    from ccw_line
),

listed as (
    select
        origin, bene_id as person_id, clm_id as claim_id, clm_thru_dt as day,
        coded(diagnosis, [prncpal_dgns_cd]) || coded(diagnosis, diagnoses) || coded('px', procedures)
            || coded('hcpcs', [hcpcs_cd]) || coded('revenue', [rev_cntr]) || coded('drg', [clm_drg_cd])
            || coded('ndc', [line_ndc_cd]) as codes
    from series
    union all
    select
        origin, bene_id, clm_id, clm_thru_dt,
        coded('dx', [null, line_icd_dgns_cd]) || coded('hcpcs', [hcpcs_cd]) || coded('revenue', [rev_cntr])
            || coded('ndc', [line_ndc_cd])
    from raw.line
    union all
    select origin, bene_id, 'rx:' || pde_id, srvc_dt, coded('ndc', [prod_srvc_id]) from raw.pde
)

select * exclude (day) replace (if(system in ('dx', 'px'), icd_by_shape(code, system, day), system) as system),
    system = 'dx' as inferred
from (select * exclude (codes), unnest(codes, recursive := true) from listed);
