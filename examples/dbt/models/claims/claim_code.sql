-- One row per code of a claim.
select person_id, person_id || '-0' as claim_id, 'icd10dx' as system, 'I2510' as code, 1 as position
from {{ ref('simulated_people') }}
union all
select person_id, person_id || '-0', 'hcpcs', '33533', 1
from {{ ref('simulated_people') }}
where has_surgery
