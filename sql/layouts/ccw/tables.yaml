# Names are those of the Beneficiary FHIR Data extracts, then the CCW's long and short names.
person: bene_id
suffix: (_[a-z])?(_res\d+_req\d+)?  # the version of the record layout, and the request
categories: [race, state]
ignored: beneficiary_history|export_summary|.*(condition_codes|occurrnce_codes|span_codes|value_codes|demo_codes).*
tables:
  beneficiary:
    names: beneficiary|mbsf_ab(cd)?(_summary)?
    columns:
      bene_id: id
      rfrnc_yr: integer bene_enrollmt_ref_yr
      bene_birth_dt: birth bene_dob
      death_dt: death bene_death_dt
      v_dod_sw: text? valid_death_dt_sw bene_valid_death_dt_sw
      bene_sex_ident_cd: text sex_ident_cd sex
      bene_race_cd: text? race
      state_code: text? state_cd
      mdcr_entlmt_buyin_{1..12}_ind: text mdcr_entlmt_buyin_ind_{nn} bene_mdcr_entlmt_buyin_ind_{nn} buyin{nn}
      hmo_{1..12}_ind: text hmo_ind_{nn} bene_hmo_ind_{nn} hmoind{nn}
      ptd_cntrct_id_{1..12}: text? ptd_cntrct_id_{nn} ptd_cntrct_{month}_id ptdcntrct{nn}
  inpatient:
    names: inpatient(_(base_)?claims)?
    optional: true
    money: clm_pmt_amt + coalesce(clm_pass_thru_per_diem_amt * clm_utlztn_day_cnt, 0)
    columns:
      <<: &institutional
        <<: &claim
          bene_id: id
          clm_id: id
          final_action: text?
          clm_from_dt: date from_dt
          clm_thru_dt: date thru_dt
          clm_pmt_amt: money pmt_amt
          prncpal_dgns_cd: code?
          prncpal_dgns_vrsn_cd: text?
          icd_dgns_cd1: code
          icd_dgns_cd{2..25}: code?
          icd_dgns_vrsn_cd1: text?
          hcpcs_cd: code?
          <<: &service
            service_date: date?? rev_cntr_dt rev_dt line_1st_expns_dt expnsdt1
            service_end: date?? line_last_expns_dt expnsdt2
            service_paid: money?? rev_cntr_pmt_amt_amt rev_cntr_pmt_amt revpmt line_nch_pmt_amt linepmt
            service_allowed: money?? line_alowd_chrg_amt lalowchg
            service_charge: money?? rev_cntr_tot_chrg_amt rev_chrg
            service_noncovered: money?? rev_cntr_ncvrd_chrg_amt rev_ncvr
        clm_line_num: text? clm_ln
        clm_admsn_dt: date?? admsn_dt
        clm_mdcr_non_pmt_rsn_cd: text? nopay_cd
        nch_prmry_pyr_clm_pd_amt: money? prpayamt
        nch_bene_blood_ddctbl_lblty_am: money? blddedam
        nch_bene_ip_ddctbl_amt: money? ded_amt
        nch_bene_pta_coinsrnc_lblty_am: money? coin_amt
        nch_bene_ptb_ddctbl_amt: money? ptb_ded
        nch_bene_ptb_coinsrnc_amt: money? ptb_coin
        icd_prcdr_cd{1..25}: code?
        icd_dgns_e_cd{1..12}: code?
        clm_drg_cd: numeric_code? drg_cd
        rev_cntr: numeric_code?
        rev_cntr_ide_ndc_upc_num: code? idendc
      clm_pass_thru_per_diem_amt: money? per_diem
      clm_utlztn_day_cnt: integer? util_day
  outpatient: {names: "outpatient(_(base_)?claims)?", optional: true, money: clm_pmt_amt, columns: *institutional}
  snf: {names: "snf(_(base_)?claims)?", optional: true, money: clm_pmt_amt, columns: *institutional}
  hha: {names: "hha(_(base_)?claims)?", optional: true, money: clm_pmt_amt, columns: *institutional}
  hospice: {names: "hospice(_(base_)?claims)?", optional: true, money: clm_pmt_amt, columns: *institutional}
  carrier:
    names: b?carrier(_claims)?
    optional: true
    money: clm_pmt_amt
    columns: &professional
      <<: *claim
      line_num: text?
      carr_clm_pmt_dnl_cd: text? pmtdnlcd
      nch_carr_clm_alowd_amt: money? alowchrg
      line_icd_dgns_cd: code?
      line_ndc_cd: code? lnndccd
      line_prcsg_ind_cd: text? prcngind
  dme: {names: "dme(_claims)?", optional: true, money: clm_pmt_amt, columns: *professional}
  # The CCW delivers revenue centres and lines in files of their own. They add codes, and date the money.
  line:
    names: (inpatient|outpatient|snf|hha|hospice)_revenue(_center)?|(b?carrier|dme)_line
    optional: true
    columns:
      {<<: *service, bene_id: id, clm_id: id, clm_thru_dt: date thru_dt, hcpcs_cd: code, rev_cntr: "numeric_code?",
       line_icd_dgns_cd: "code?", line_ndc_cd: "code? lnndccd", line_prcsg_ind_cd: "text? prcngind",
       rev_cntr_ide_ndc_upc_num: "code? idendc", clm_line_num: "text? clm_ln line_num"}
  pde:
    names: pde(_file)?
    optional: true
    money: list_sum([cvrd_d_plan_pd_amt, ncvrd_plan_pd_amt, lics_amt])
    columns:
      bene_id: id
      pde_id: id
      final_action: text?
      adjstmt_dltn_cd: text? adjdelcd
      srvc_dt: date
      prod_srvc_id: code prdsrvid
      days_suply_num: integer?? dayssply
      cvrd_d_plan_pd_amt: money cpp_amt
      ncvrd_plan_pd_amt: money? npp_amt
      lics_amt: money?
      tot_rx_cst_amt: money totalcst
# The claim's own codes have no date, so they fall on its first day. Recent files have no version columns.
codes:
  - from: [raw.inpatient, raw.outpatient, raw.snf, raw.hha, raw.hospice, raw.carrier, raw.dme]
    claim: clm_id
    version: &version coalesce(icd_dgns_vrsn_cd1, prncpal_dgns_vrsn_cd, icd_era(clm_thru_dt))
    columns:
      prncpal_dgns_cd: {kind: dx}
      icd_dgns_cd{1..25}: {kind: dx}
  - from: [raw.inpatient, raw.outpatient, raw.snf, raw.hha, raw.hospice]
    claim: clm_id
    line: clm_line_num
    columns:
      icd_dgns_e_cd{1..12}: {kind: dx, version: *version, position: 26}
      icd_prcdr_cd{1..25}: {kind: px, version: icd_era(null), guessed: false}
      clm_drg_cd: {kind: drg}
      hcpcs_cd:
        kind: hcpcs
        date: service_date
        where: &covered line_covered(service_charge, service_noncovered, service_paid)
      rev_cntr: {kind: revenue, date: service_date, where: *covered}
      # This field can also hold a product code or a device's number.
      rev_cntr_ide_ndc_upc_num: &revenue_ndc
        kind: ndc
        date: service_date
        where: >-
          line_covered(service_charge, service_noncovered, service_paid)
          and regexp_full_match(rev_cntr_ide_ndc_upc_num, '\d{11}')
  - from: [raw.carrier, raw.dme]
    <<: &allowed_line
      claim: clm_id
      date: service_date
      where: line_counts(line_prcsg_ind_cd, service_allowed, service_paid, service_charge, service_noncovered)
    line: line_num
    columns:
      line_icd_dgns_cd: {kind: dx, version: *version, position: 2, of_line: true}
      hcpcs_cd: {kind: hcpcs}
      line_ndc_cd: {kind: ndc}
  - from: [raw.line]
    <<: *allowed_line
    line: clm_line_num
    columns:
      line_icd_dgns_cd: {kind: dx, version: icd_era(clm_thru_dt), position: 2, of_line: true}
      hcpcs_cd: {kind: hcpcs}
      rev_cntr: {kind: revenue}
      line_ndc_cd: {kind: ndc}
      rev_cntr_ide_ndc_upc_num: *revenue_ndc
  - {from: [raw.pde], claim: "'rx:' || pde_id", columns: {prod_srvc_id: {kind: ndc}}}
