-- One row per concept, with its code and, if its vocabulary is one of ours, the code's system.
create view known_concept as
select distinct on (concept_id)
    concept_id, vocabulary_id, undotted(concept_code) as code,
    case vocabulary_id
        when 'ICD9CM' then 'icd9dx' when 'ICD10CM' then 'icd10dx' when 'ICD10' then 'icd10dx'
        when 'ICD9Proc' then 'icd9px' when 'ICD10PCS' then 'icd10px' when 'HCPCS' then 'hcpcs'
        when 'CPT4' then 'hcpcs' when 'NDC' then 'ndc' when 'DRG' then 'drg' when 'Revenue Code' then 'revenue'
    end as system
from raw.concept
where concept_id <> '0'
order by concept_id, vocabulary_id, code;

-- One row per visit concept that has a setting: its own, or else that of its nearest listed ancestor.
create table visit_setting as
with listed as (
    select unnest(concepts) as concept_id, setting::setting as setting
    from (values
        ('inpatient', ['9201', '262', '8717', '8920', '8971', '32037', '581379', '581383', '581384']),
        ('outpatient', ['9202', '9203', '5084', '8756', '8782', '8870', '8883', '581381', '581385']),
        ('professional', ['581477', '5083', '8940']),
        ('pharmacy', ['581458']),
        ('other', ['42898160', '581476', '581478', '32036'])  -- other institutions, home, ambulance and laboratory
    ) as each (setting, concepts)
),

candidates as (
    select concept_id, setting, -1 as distance, false as is_broad from listed
    union all
    -- Outpatient Visit lies above the office and the pharmacy, so it yields to them where no distance is given.
    select descendant_concept_id, setting, try_cast(min_levels_of_separation as integer), concept_id = '9202'
    from raw.concept_ancestor
    join listed on concept_id = ancestor_concept_id
)

select distinct on (concept_id) concept_id, setting
from candidates
where concept_id <> '0'
order by concept_id, distance nulls last, is_broad, setting;

create view layout.concept_ancestor as select ancestor_concept_id, descendant_concept_id from raw.concept_ancestor;

-- Some letters begin no HCPCS code, and R and V begin only a few, so those codes are diagnoses.
create macro like_hcpcs(code) as
regexp_full_match(code, '\d{4}[0-9A-Z]|[A-EGHJ-MPQS-U]\d{4}|R007\d|V2[0-7]\d\d|V5[0-3]\d\d');
