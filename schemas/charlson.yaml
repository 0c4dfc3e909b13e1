# The Charlson conditions as code prefixes: Quan et al., Med Care 2005;43:1130 (enhanced ICD-9-CM, and ICD-10).
# "a-b" is every prefix from a to b. Weights: Charlson et al. 1987, and Quan et al., Am J Epidemiol 2011;173:676.
# `icd10cm` has the codes of ICD-10-CM that WHO's ICD-10 of 2005 lacks. Their conditions are those of AHRQ's Elixhauser
# Comorbidity Software Refined, v2026.1, except that diabetes is divided by its fourth digit as Quan divides it.
# A condition does not count when the one that outranks it is present.
conditions:
  myocardial_infarction:
    weights: {charlson1987: 1, quan2011: 0}
    icd9dx: "410 412"
    icd10dx: I21 I22 I252
  heart_failure:
    weights: {charlson1987: 1, quan2011: 2}
    icd9dx: 39891 40201 40211 40291 40401 40403 40411 40413 40491 40493 4254-4259 428
    icd10dx: I099 I110 I130 I132 I255 I420 I425-I429 I43 I50 P290
  peripheral_vascular:
    weights: {charlson1987: 1, quan2011: 0}
    icd9dx: 0930 4373 440 441 4431-4439 4471 5571 5579 V434
    icd10dx: I70 I71 I731 I738 I739 I771 I790 I792 K551 K558 K559 Z958 Z959
  cerebrovascular:
    weights: {charlson1987: 1, quan2011: 0}
    icd9dx: 36234 430-438
    icd10dx: G45 G46 H340 I60-I69
  dementia:
    weights: {charlson1987: 1, quan2011: 2}
    icd9dx: 290 2941 3312
    icd10dx: F00-F03 F051 G30 G311
  chronic_pulmonary:
    weights: {charlson1987: 1, quan2011: 1}
    icd9dx: 4168 4169 490-505 5064 5081 5088
    icd10dx: I278 I279 J40-J47 J60-J67 J684 J701 J703
    icd10cm: J4A
  rheumatic:
    weights: {charlson1987: 1, quan2011: 1}
    icd9dx: 4465 7100-7104 7140-7142 7148 725
    icd10dx: M05 M06 M315 M32-M34 M351 M353 M360
  peptic_ulcer:
    weights: {charlson1987: 1, quan2011: 0}
    icd9dx: 531-534
    icd10dx: K25-K28
  mild_liver:
    weights: {charlson1987: 1, quan2011: 2}
    outranked_by: severe_liver
    icd9dx: 07022 07023 07032 07033 07044 07054 0706 0709 570 571 5733 5734 5738 5739 V427
    icd10dx: B18 K700-K703 K709 K713-K715 K717 K73 K74 K760 K762-K764 K768 K769 Z944
  diabetes:
    weights: {charlson1987: 1, quan2011: 0}
    outranked_by: complicated_diabetes
    icd9dx: 2500-2503 2508 2509
    icd10dx: >-
      E100 E101 E106 E108 E109 E110 E111 E116 E118 E119 E120 E121 E126 E128 E129
      E130 E131 E136 E138 E139 E140 E141 E146 E148 E149
    icd10cm: E080 E081 E086 E088 E089 E090 E091 E096 E098 E099 E11A
  complicated_diabetes:
    weights: {charlson1987: 2, quan2011: 1}
    icd9dx: 2504-2507
    icd10dx: E102-E105 E107 E112-E115 E117 E122-E125 E127 E132-E135 E137 E142-E145 E147
    icd10cm: E082-E085 E092-E095
  paralysis:
    weights: {charlson1987: 2, quan2011: 2}
    icd9dx: 3341 342 343 3440-3446 3449
    icd10dx: G041 G114 G801 G802 G81 G82 G830-G834 G839
  renal:
    weights: {charlson1987: 2, quan2011: 1}
    icd9dx: 40301 40311 40391 40402 40403 40412 40413 40492 40493 582 5830-5837 585 586 5880 V420 V451 V56
    icd10dx: I120 I131 N032-N037 N052-N057 N18 N19 N250 Z490-Z492 Z940 Z992
  malignancy:
    weights: {charlson1987: 2, quan2011: 2}
    outranked_by: metastasis
    icd9dx: 140-172 174-194 1950-1958 200-208 2386
    icd10dx: C00-C26 C30-C34 C37-C41 C43 C45-C58 C60-C76 C81-C85 C88 C90-C97
    icd10cm: C4A C7A C86
  severe_liver:
    weights: {charlson1987: 3, quan2011: 4}
    icd9dx: 4560-4562 5722-5728
    icd10dx: I850 I859 I864 I982 K704 K711 K721 K729 K765-K767
    icd10cm: I851
  metastasis:
    weights: {charlson1987: 6, quan2011: 6}
    icd9dx: 196-199
    icd10dx: C77-C80
    icd10cm: C7B
  hiv:
    weights: {charlson1987: 6, quan2011: 4}
    icd9dx: 042-044
    icd10dx: B20-B22 B24
