-- One row per line of the last text file that could not be split into its columns. Blank lines are no fault.
create or replace table malformed as
select
    line,
    min(error_type::varchar) as cause,
    bool_and(error_type in ('MISSING COLUMNS', 'TOO MANY COLUMNS')) as countable,
    trim(any_value(csv_line), chr(10)) as text
from reject_errors
where not regexp_full_match(csv_line, '[\s,;|"]*') or error_type not in ('MISSING COLUMNS', 'TOO MANY COLUMNS')
group by line;
