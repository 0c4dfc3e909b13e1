-- One row per claim line, each repeating its claim's total, and one per drug event.
create view ccw_line as
select *, 'inpatient' as setting from raw.inpatient
union all by name select *, 'outpatient' as setting from raw.outpatient
union all by name select *, 'other' as setting from raw.snf
union all by name select *, 'other' as setting from raw.hha
union all by name select *, 'other' as setting from raw.hospice
union all by name select *, 'professional' as setting from raw.carrier
union all by name select *, 'other' as setting from raw.dme;

create view layout.claim as
select
    origin, bene_id as person_id, clm_id as claim_id, coalesce(clm_line_num, line_num) as line,
    clm_from_dt as start_date, clm_thru_dt as end_date, setting,
    clm_pmt_amt + coalesce(clm_pass_thru_per_diem_amt * clm_utlztn_day_cnt, 0) as paid_amount,
    coalesce(nch_carr_clm_alowd_amt, list_sum([
        paid_amount, nch_prmry_pyr_clm_pd_amt, nch_bene_blood_ddctbl_lblty_am, nch_bene_ip_ddctbl_amt,
        nch_bene_pta_coinsrnc_lblty_am, nch_bene_ptb_ddctbl_amt, nch_bene_ptb_coinsrnc_amt
    ])) as allowed_amount,
    true as repeats_total,
    case
        when upper(final_action) <> 'F' then 'replaced_version'
        when upper(carr_clm_pmt_dnl_cd) in ('0', 'D', 'P') then 'denied_line'
        -- The carrier's codes 1 to 9, A and B name a payee. Its others say that another insurer should pay.
        when (clm_mdcr_non_pmt_rsn_cd is not null or not regexp_full_match(upper(carr_clm_pmt_dnl_cd), '0?[1-9]|A|B'))
            and clm_pmt_amt = 0 and allowed_amount = 0 then 'denied_line'
    end as set_aside,
    service_date, service_end, null as days_supply, clm_admsn_dt as admission_date,
    hash(hcpcs_cd, rev_cntr, prncpal_dgns_cd, icd_dgns_cd1) as service
from ccw_line
union all
select
    origin, bene_id, 'rx:' || pde_id, '', srvc_dt, srvc_dt, 'pharmacy',
    list_sum([cvrd_d_plan_pd_amt, ncvrd_plan_pd_amt, lics_amt]), tot_rx_cst_amt, false,
    if(upper(final_action) <> 'F' or upper(adjstmt_dltn_cd) = 'D', 'replaced_version', null), null, null, days_suply_num,
    null, hash(prod_srvc_id)
from raw.pde;

-- A carrier or DME line that was reprocessed (R) or has another insurer first (S) is denied if it is allowed nothing.
create macro line_allowed(indicator, allowed, paid) as case
    when upper(indicator) in ('R', 'S') then allowed is distinct from 0 or coalesce(paid, 0) <> 0
    else coalesce(upper(indicator) = 'A', true)
end;
-- A revenue centre is denied if its whole charge is non-covered. One that is bundled is paid 0 too, but is covered.
create macro line_covered(charge, noncovered, paid) as
not coalesce(charge > 0 and noncovered >= charge and coalesce(paid, 0) = 0, false);
create macro line_counts(indicator, allowed, paid, charge, noncovered) as
line_allowed(indicator, allowed, paid) and line_covered(charge, noncovered, paid);

create view billed_line as
select *, line_counts(line_prcsg_ind_cd, service_allowed, service_paid, service_charge, service_noncovered) as counts
from (from ccw_line union all by name from raw.line);

-- One row per line that was allowed, in its claim's file or in one of its own. Revenue centre 0001 is the total.
create view layout.claim_part as
select
    origin, bene_id as person_id, clm_id as claim_id, service_date, service_end, service_paid as paid_amount,
    service_allowed as allowed_amount, coalesce(clm_line_num, line_num) as line
from billed_line
where counts and padded('revenue', rev_cntr) is distinct from '0001';

create view layout.attachment as
select origin, bene_id as person_id, clm_id as claim_id, service_date
from raw.line
where line_allowed(line_prcsg_ind_cd, service_allowed, service_paid);

-- Note each file of claims that has no services of its own, since they can only be in another file.
insert into tally
select if(table_name = 'inpatient', 'inpatient lines', 'lines_missing'), label, 1
from (select file_of(origin) as file from ccw_line group by file having count(hcpcs_cd) + count(rev_cntr) = 0)
join file using (file);

insert into tally
select 'attached to', label, 1
from file
where file in (select file_of(origin) from ccw_line where coalesce(hcpcs_cd, rev_cntr) is not null);

insert into finding
select 'denied_service', 'claim_code', count(*), null from billed_line where not counts;
