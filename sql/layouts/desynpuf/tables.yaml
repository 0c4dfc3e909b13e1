person: desynpuf_id
categories: [race, state]
tables:
  beneficiary:
    names: .*(19|20)\d\d.beneficiary.*
    columns:
      desynpuf_id: id
      bene_birth_dt: birth
      bene_death_dt: death
      bene_sex_ident_cd: text
      bene_race_cd: text?
      sp_state_code: text?
      bene_hi_cvrage_tot_mons: integer
      bene_smi_cvrage_tot_mons: integer
      bene_hmo_cvrage_tot_mons: integer
      plan_cvrg_mos_num: integer??
      medreimb_ip: money??
      medreimb_op: money??
      medreimb_car: money??
  inpatient:
    names: .*inpatient.claims.*
    optional: true
    money: clm_pmt_amt + coalesce(clm_pass_thru_per_diem_amt * clm_utlztn_day_cnt, 0)
    columns:
      <<: &institutional
        desynpuf_id: id
        clm_id: id
        segment: integer
        clm_from_dt: date
        clm_thru_dt: date
        clm_pmt_amt: money
        nch_prmry_pyr_clm_pd_amt: money?
        nch_bene_blood_ddctbl_lblty_am: money?
        icd9_dgns_cd_1: code
        icd9_dgns_cd_{2..10}: code?
        icd9_prcdr_cd_{1..6}: code?
        hcpcs_cd_{1..45}: code?
      clm_pass_thru_per_diem_amt: money
      clm_utlztn_day_cnt: integer
      clm_admsn_dt: date??
      nch_bene_ip_ddctbl_amt: money?
      nch_bene_pta_coinsrnc_lblty_am: money?
      clm_drg_cd: numeric_code?
  outpatient:
    names: .*outpatient.claims.*
    optional: true
    money: clm_pmt_amt
    columns:
      <<: *institutional
      nch_bene_ptb_ddctbl_amt: money?
      nch_bene_ptb_coinsrnc_amt: money?
  carrier:
    names: .*carrier.claims.*
    optional: true
    money: list_sum(list_value(*columns('^line_nch_pmt_amt_')))
    columns:
      desynpuf_id: id
      clm_id: id
      clm_from_dt: date
      clm_thru_dt: date
      icd9_dgns_cd_1: code
      icd9_dgns_cd_{2..8}: code?
      line_icd9_dgns_cd_{1..13}: code?
      hcpcs_cd_1: code
      hcpcs_cd_{2..13}: code?
      line_nch_pmt_amt_{1..13}: money
      line_alowd_chrg_amt_{1..13}: money
      line_prcsg_ind_cd_{1..13}: text
  drug:
    names: .*prescription.drug.events.*
    optional: true
    money: tot_rx_cst_amt - coalesce(ptnt_pay_amt, 0)
    columns:
      {desynpuf_id: id, pde_id: id, srvc_dt: date, prod_srvc_id: code, days_suply_num: "integer??", ptnt_pay_amt: money,
       tot_rx_cst_amt: money}
codes:
  - from: [raw.inpatient, raw.outpatient]
    claim: clm_id
    columns:
      icd9_dgns_cd_{1..10}: {kind: icd9dx}
      icd9_prcdr_cd_{1..6}: {kind: icd9px}
      hcpcs_cd_{1..45}: {kind: hcpcs}
  - {from: [raw.inpatient], claim: clm_id, columns: {clm_drg_cd: {kind: drg}}}
  - from: [raw.carrier]
    claim: clm_id
    columns:
      icd9_dgns_cd_{1..8}: {kind: icd9dx}
      line_icd9_dgns_cd_{1..13}: {kind: icd9dx, position: 9}
      hcpcs_cd_{1..13}: {kind: hcpcs, line: "{n}"}
  - {from: [raw.drug], claim: "'rx:' || pde_id", columns: {prod_srvc_id: {kind: ndc}}}
