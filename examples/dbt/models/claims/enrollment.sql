-- One row per span of coverage.
select person_id, date '2019-01-01' as start_date, last_day as end_date from {{ ref('simulated_people') }}
