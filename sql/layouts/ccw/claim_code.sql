-- One row per code on a claim line. Recent files have no version columns; a procedure's shape always shows its own.
-- A revenue centre's field for an NDC can also hold a product code or a device's number.
create macro line_codes(indicator, version, diagnosis, service, centre, drug, product) as if(
    line_allowed(indicator),
    coded(version, [null, diagnosis]) || coded('hcpcs', [service]) || coded('revenue', [centre])
        || coded('ndc', [coalesce(drug, if(regexp_full_match(product, '\d{11}'), product, null))]),
    []
);

create view layout.claim_code as
with series as (
    select
        *,
        coalesce(icd_by_version(coalesce(icd_dgns_vrsn_cd1, prncpal_dgns_vrsn_cd), 'dx'), 'dx') as diagnosis,
        list_value(*columns('^icd_dgns_cd\d')) as diagnoses,
        list_value(*columns('^icd_dgns_e_cd\d')) as external_causes,
        list_value(*columns('^icd_prcdr_cd\d')) as procedures
    from ccw_line
),

-- The claim's own codes have no date, so they fall on its first day.
listed as (
    select
        origin, bene_id as person_id, clm_id as claim_id, clm_thru_dt as day, null::date as service_date,
        coded(diagnosis, [prncpal_dgns_cd]) || coded(diagnosis, diagnoses || external_causes)
            || coded('px', procedures) || coded('drg', [clm_drg_cd]) as codes
    from series
    union all
    select
        origin, bene_id, clm_id, clm_thru_dt, service_date,
        line_codes(
            line_prcsg_ind_cd, coalesce(diagnosis, 'dx'), line_icd_dgns_cd, hcpcs_cd, rev_cntr, line_ndc_cd,
            rev_cntr_ide_ndc_upc_num
        )
    from (from series union all by name from raw.line)
    union all
    select origin, bene_id, 'rx:' || pde_id, srvc_dt, null, coded('ndc', [prod_srvc_id]) from raw.pde
)

select * exclude (day) replace (if(system in ('dx', 'px'), icd_by_shape(code, system, day), system) as system),
    system = 'dx' as inferred
from (select * exclude (codes), unnest(codes, recursive := true) from listed);

insert into finding
select 'denied_service', 'claim_code', count(*), null
from (select line_prcsg_ind_cd from ccw_line union all select line_prcsg_ind_cd from raw.line)
where not line_allowed(line_prcsg_ind_cd);
