-- One row per claim or drug event. The paid amounts reproduce CMS's MEDREIMB totals.
create macro is_allowed(indicator, charge) as indicator = 'A' or (indicator in ('R', 'S') and charge > 0);

create table carrier_total as
with claim_lines as (
    select
        origin, desynpuf_id, clm_id, clm_from_dt, clm_thru_dt, hash(icd9_dgns_cd_1, hcpcs_cd_1) as service,
        list_value(*columns('^line_prcsg_ind_cd_')) as indicators,
        list_value(*columns('^line_alowd_chrg_amt_')) as charges,
        list_value(*columns('^line_nch_pmt_amt_')) as payments
    from raw.carrier
),

with_allowed_lines as (
    select
        * exclude (indicators, charges, payments),
        list_zip(indicators, charges, payments) as lines,
        [line for line in lines if is_allowed(line[1], line[2])] as allowed_lines
    from claim_lines
)

select
    * exclude (lines, allowed_lines),
    coalesce(list_sum([line[2] for line in allowed_lines]), 0) as allowed,
    coalesce(list_sum([line[3] for line in allowed_lines]), 0) as paid,
    list_sum([line[3] for line in lines]) - paid as unpaid,
    len([1 for line in lines if line[3] <> 0]) - len([1 for line in allowed_lines if line[3] <> 0]) as unpaid_lines
from with_allowed_lines;

insert into finding select 'unpaid_line', 'carrier', sum(unpaid_lines), sum(unpaid) from carrier_total;

create view layout.claim as
select
    origin, desynpuf_id as person_id, clm_id as claim_id, clm_from_dt as start_date, clm_thru_dt as end_date,
    'inpatient' as setting,
    clm_pmt_amt + coalesce(clm_pass_thru_per_diem_amt * clm_utlztn_day_cnt, 0) as paid_amount,
    list_sum([
        paid_amount, nch_prmry_pyr_clm_pd_amt, nch_bene_ip_ddctbl_amt, nch_bene_pta_coinsrnc_lblty_am,
        nch_bene_blood_ddctbl_lblty_am
    ]) as allowed_amount,
    if(segment > 1, 'continuation_segment', null) as set_aside, null as days_supply, clm_admsn_dt as admission_date,
    hash(icd9_dgns_cd_1, icd9_prcdr_cd_1, hcpcs_cd_1) as service
from raw.inpatient
union all
select
    origin, desynpuf_id, clm_id, clm_from_dt, clm_thru_dt, 'outpatient', clm_pmt_amt,
    list_sum([
        clm_pmt_amt, nch_prmry_pyr_clm_pd_amt, nch_bene_ptb_ddctbl_amt, nch_bene_ptb_coinsrnc_amt,
        nch_bene_blood_ddctbl_lblty_am
    ]),
    if(segment > 1, 'continuation_segment', null), null, null, hash(icd9_dgns_cd_1, icd9_prcdr_cd_1, hcpcs_cd_1)
from raw.outpatient
union all
select origin, desynpuf_id, clm_id, clm_from_dt, clm_thru_dt, 'professional', paid, allowed, null, null, null, service
from carrier_total
union all
-- A drug event has no payer amount: it is the total cost less what the patient paid.
select
    origin, desynpuf_id, 'rx:' || pde_id, srvc_dt, srvc_dt, 'pharmacy', tot_rx_cst_amt - coalesce(ptnt_pay_amt, 0),
    tot_rx_cst_amt, null, days_suply_num, null, hash(prod_srvc_id)
from raw.drug;

-- One row per line of a carrier claim. The lines stand side by side, and have no dates.
create view layout.claim_part as
with lines as (
    select
        origin, desynpuf_id as person_id, clm_id as claim_id, unnest(range(1, 14)) as line,
        unnest(list_value(*columns('^line_prcsg_ind_cd_'))) as indicator,
        unnest(list_value(*columns('^line_alowd_chrg_amt_'))) as charge,
        unnest(list_value(*columns('^line_nch_pmt_amt_'))) as payment
    from raw.carrier
)

select
    origin, person_id, claim_id, line,
    if(is_allowed(indicator, charge), payment, 0) as paid_amount,
    if(is_allowed(indicator, charge), charge, 0) as allowed_amount
from lines
where indicator is not null or payment <> 0;

-- An ICD-9 procedure has 3 or 4 digits. Many of the others in these columns are diagnoses too.
insert into finding
select 'diagnosis_as_procedure', 'inpatient', count(*), null
from (select unnest(list_value(*columns('^icd9_prcdr_cd_[2-6]'))) as code from raw.inpatient)
where not regexp_full_match(undotted(code), '\d{3,4}');

-- Tally what CMS says it paid in each table, in whole dollars. A beneficiary's year that is there twice counts once.
insert into tally
with years as (
    select distinct desynpuf_id, year, medreimb_ip as inpatient, medreimb_op as outpatient, medreimb_car as carrier
    from beneficiary_year
)

select 'stated total', name, round(sum(value)) from (unpivot years on inpatient, outpatient, carrier) group by name;
