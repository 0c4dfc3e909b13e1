# The Elixhauser conditions as code prefixes: Quan et al., Med Care 2005;43:1130 (enhanced ICD-9-CM, and ICD-10).
# Weights: van Walraven et al., Med Care 2009;47:626. The form is that of charlson.yaml.
conditions:
  heart_failure:
    weights: {van_walraven: 7}
    icd9dx: "39891 40201 40211 40291 40401 40403 40411 40413 40491 40493 4254-4259 428"
    icd10dx: I099 I110 I130 I132 I255 I420 I425-I429 I43 I50 P290
  arrhythmia:
    weights: {van_walraven: 5}
    icd9dx: "4260 42610 42612 42613 4267 4269 4270-4274 4276-4279 7850 99601 99604 V450 V533"
    icd10dx: I441-I443 I456 I459 I47-I49 R000 R001 R008 T821 Z450 Z950
  valvular:
    weights: {van_walraven: -1}
    icd9dx: "0932 394-397 424 7463-7466 V422 V433"
    icd10dx: A520 I05-I08 I091 I098 I34-I39 Q230-Q233 Z952-Z954
  pulmonary_circulation:
    weights: {van_walraven: 4}
    icd9dx: "4150 4151 416 4170 4178 4179"
    icd10dx: I26 I27 I280 I288 I289
  peripheral_vascular:
    weights: {van_walraven: 2}
    icd9dx: "0930 4373 440 441 4431-4439 4471 5571 5579 V434"
    icd10dx: I70 I71 I731 I738 I739 I771 I790 I792 K551 K558 K559 Z958 Z959
  hypertension:
    weights: {van_walraven: 0}
    outranked_by: hypertension_complicated
    icd9dx: "401"
    icd10dx: I10
    icd10cm: I160 I169 I1A
  hypertension_complicated:
    weights: {van_walraven: 0}
    icd9dx: "402-405"
    icd10dx: I11-I13 I15
    icd10cm: I161
  paralysis:
    weights: {van_walraven: 7}
    icd9dx: "3341 342 343 3440-3446 3449"
    icd10dx: G041 G114 G801 G802 G81 G82 G830-G834 G839
  other_neurological:
    weights: {van_walraven: 6}
    icd9dx: "3319 3320 3321 3334 3335 33392 334 335 3362 340 341 345 3481 3483 7803 7843"
    icd10dx: G10-G13 G20-G22 G254 G255 G312 G318 G319 G32 G35-G37 G40 G41 G931 G934 R470 R56
  chronic_pulmonary:
    weights: {van_walraven: 3}
    icd9dx: "4168 4169 490-505 5064 5081 5088"
    icd10dx: I278 I279 J40-J47 J60-J67 J684 J701 J703
    icd10cm: J4A
  diabetes:
    weights: {van_walraven: 0}
    outranked_by: diabetes_complicated
    icd9dx: "2500-2503"
    icd10dx: E100 E101 E109 E110 E111 E119 E120 E121 E129 E130 E131 E139 E140 E141 E149
    icd10cm: E080 E081 E089 E090 E091 E099 E11A
  diabetes_complicated:
    weights: {van_walraven: 0}
    icd9dx: "2504-2509"
    icd10dx: E102-E108 E112-E118 E122-E128 E132-E138 E142-E148
    icd10cm: E082-E088 E092-E098
  hypothyroidism:
    weights: {van_walraven: 0}
    icd9dx: "2409 243 244 2461 2468"
    icd10dx: E00-E03 E890
  renal_failure:
    weights: {van_walraven: 5}
    icd9dx: "40301 40311 40391 40402 40403 40412 40413 40492 40493 585 586 5880 V420 V451 V56"
    icd10dx: I120 I131 N18 N19 N250 Z490-Z492 Z940 Z992
  liver:
    weights: {van_walraven: 11}
    icd9dx: "07022 07023 07032 07033 07044 07054 0706 0709 4560-4562 570 571 5722-5728 5733 5734 5738 5739 V427"
    icd10dx: B18 I85 I864 I982 K70 K711 K713-K715 K717 K72-K74 K760 K762-K769 Z944
  peptic_ulcer:
    weights: {van_walraven: 0}
    icd9dx: "5317 5319 5327 5329 5337 5339 5347 5349"
    icd10dx: K257 K259 K267 K269 K277 K279 K287 K289
  hiv:
    weights: {van_walraven: 0}
    icd9dx: "042-044"
    icd10dx: B20-B22 B24
  lymphoma:
    weights: {van_walraven: 9}
    icd9dx: "200-202 2030 2386"
    icd10dx: C81-C85 C88 C900 C902 C96
    icd10cm: C86 C903
  metastasis:
    weights: {van_walraven: 12}
    icd9dx: "196-199"
    icd10dx: C77-C80
    icd10cm: C7B
  solid_tumour:
    weights: {van_walraven: 4}
    outranked_by: metastasis
    icd9dx: "140-172 174-195"
    icd10dx: C00-C26 C30-C34 C37-C41 C43 C45-C58 C60-C76 C97
    icd10cm: C4A C7A
  rheumatic:
    weights: {van_walraven: 0}
    icd9dx: "446 7010 7100-7104 7108 7109 7112 714 7193 720 725 7285 72889 72930"
    icd10dx: L940 L941 L943 M05 M06 M08 M120 M123 M30 M310-M313 M32-M35 M45 M461 M468 M469
  coagulopathy:
    weights: {van_walraven: 3}
    icd9dx: "286 2871 2873-2875"
    icd10dx: D65-D68 D691 D693-D696
  obesity:
    weights: {van_walraven: -4}
    icd9dx: "2780"
    icd10dx: E66
  weight_loss:
    weights: {van_walraven: 6}
    icd9dx: "260-263 7832 7994"
    icd10dx: E40-E46 R634 R64
  fluid_electrolyte:
    weights: {van_walraven: 5}
    icd9dx: "2536 276"
    icd10dx: E222 E86 E87
  blood_loss_anaemia:
    weights: {van_walraven: -2}
    icd9dx: "2800"
    icd10dx: D500
  deficiency_anaemia:
    weights: {van_walraven: -2}
    icd9dx: "2801-2809 281"
    icd10dx: D508 D509 D51-D53
  alcohol_abuse:
    weights: {van_walraven: 0}
    icd9dx: "2652 2911-2913 2915-2919 3030 3039 3050 3575 4255 5353 5710-5713 980 V113"
    icd10dx: E52 F10 G621 I426 K292 K700 K703 K709 T51 Z502 Z714 Z721
  drug_abuse:
    weights: {van_walraven: -7}
    icd9dx: "292 304 3052-3059 V6542"
    icd10dx: F11-F16 F18 F19 Z715 Z722
  psychosis:
    weights: {van_walraven: 0}
    icd9dx: "2938 295 29604 29614 29644 29654 297 298"
    icd10dx: F20 F22-F25 F28 F29 F302 F312 F315
  depression:
    weights: {van_walraven: -3}
    icd9dx: "2962 2963 2965 3004 309 311"
    icd10dx: F204 F313-F315 F32 F33 F341 F412 F432
