-- One row per file, day, setting and other value that the schema checks: the claim rows of the whole source, and
-- their money as it is written. Pandera sees these rows in place of the claims.
create or replace table day_total as
select
    file_of(origin) as file, set_aside, start_date, setting, may_repeat_total, columns('^checked '),
    count(*) as rows, sum(paid_amount) as amount, bool_or(paid_amount < 0 or reversal or line is null) as needs_codes
from checked_claim
group by all;
