-- One row per event, with its source code and that code's system.
-- Conversions map an NDC that the vocabulary lacks by its first nine digits, the product. This gives the reading of
-- the source value, as 11 digits, that starts with them.
create macro package_of(product, value) as [
    code
    for code in [
        padded('ndc', value), lpad(value, 11, '0'), value[:5] || '0' || value[6:], value[:9] || '0' || value[10:]
    ]
    if regexp_full_match(code, '\d{11}') and starts_with(code, product) and (length(value) <= 11 or value like '%-%')
][1];

create view event_code as
select
    event_row.*,
    undotted(if(length(source_value) > 6, whole(source_value), source_value)) as bare,
    if(principal, 1, 2) as position,
    coalesce(source.system, if(source.concept_id is null and standard.code = bare, standard.system, null)) as stated,
    coalesce(
        if(source.system = 'ndc' and length(source.code) = 9, package_of(source.code, bare), null),
        source.code,
        source_value
    ) as source_code,
    -- A diagnosis that the vocabulary lacks may have been mapped by the code above it.
    if(
        source.system in ('icd9dx', 'icd10dx') and bare <> source.code and starts_with(bare, source.code)
            and regexp_full_match(bare, '[V\d]\d{3,4}|[A-Z]\d[A-Z0-9]{2,5}'),
        bare,
        null
    ) as longer_diagnosis,
    source.concept_id is null and source_concept_id <> '0' as concept_is_unknown,
    standard.system as standard_system,
    standard.code as standard_code,
    case
        when source.vocabulary_id is not null then null
        when domain = 'condition' then icd_by_shape(bare, 'dx', end_date)
        when regexp_full_match(bare, '\d{10,11}|\d+-\d+-\d+') then 'ndc'
        when like_hcpcs(bare) then 'hcpcs'
        when domain = 'procedure' and regexp_full_match(bare, '\d{3,4}|[A-Z0-9]{7}')
            then icd_by_shape(bare, 'px', end_date)
        when domain <> 'drug' and regexp_full_match(bare, '[A-Z]\d[A-Z0-9]{1,5}')
            then icd_by_shape(bare, 'dx', end_date)
    end as guessed,
    standard_system = coalesce(stated, guessed) and (
        standard_code = undotted(source_code) or (standard_system = 'ndc' and starts_with(source_code, standard_code))
    ) as standard_is_source
from event_row
left join known_concept as source on source.concept_id = source_concept_id
left join known_concept as standard on standard.concept_id = event_row.concept_id;

-- Most codes can be of one system alone, given their table and their date. These are the others.
insert into finding
with guesses as (
    select person_id, domain, bare, guessed, coalesce(end_date, start_date) < date '2015-10-01' as is_early
    from event_code
    where concept_is_unknown and stated is null and bare is not null
),

-- The date tells the version of an E or V code, unless it fails to for the person's other diagnoses.
out_of_era as (
    select person_id
    from guesses
    where guessed = if(is_early, 'icd10dx', 'icd9dx') and length(bare) <= if(is_early, 7, 5)
)

select 'source_concept_unknown', 'concept', count(*), null
from guesses
where case
    when guessed in ('icd9dx', 'icd10dx')
        then regexp_full_match(bare, 'E\d{3,4}|V\d{2,4}') and person_id in (from out_of_era)
    -- Since ICD-10, three or four digits are as likely a CPT or revenue code that has lost its zeros.
    when guessed = 'icd9px' then not is_early
    -- These two tables take both diagnoses and HCPCS codes. Measurements that start with 8 are laboratory tests.
    when domain = 'observation' or (domain = 'measurement' and not regexp_full_match(bare, '8\d{4}'))
        then if(is_early, regexp_full_match(bare, '\d{3,5}|[EV]\d{4}'), regexp_full_match(bare, '[A-Z]\d{4}'))
end;
