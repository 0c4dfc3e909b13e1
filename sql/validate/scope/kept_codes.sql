-- One row per listed code whose line is gone. Where a service's money is in rows of its own, they name that line.
create table code_of_gone_line as
with gone_line as (
    (
        select person, claim, line from batch_line semi join codeless_row using (origin)
        union
        select person, claim, service_line from irregular_line where fate = 'reversed_claim'
    )
    except
    select person, claim, coalesce(service_line, line)
    from kept_line
    semi join (from batch_listed_code where named_line is not null) using (person, claim)
    where not reversal
)

select person, claim, origin, is_apart
from (from batch_listed_code where named_line is not null) as code
semi join gone_line on (gone_line.person, gone_line.claim, gone_line.line) = (code.person, code.claim, code.named_line)
anti join removed using (origin);

-- One row per row of a batch that names a claim of another table, and has no claim or line to belong to.
create table stray_row as
with attached as not materialized (from batch_listed_code anti join removed using (origin) where is_apart),

strays as (
    select person, claim, origin from attached anti join claim using (person, claim)
    union
    -- A claim of nothing but marked reversals is no service.
    select person, claim, origin
    from attached
    semi join (select person, claim from open_line group by all having bool_and(reversal)) using (person, claim)
    union
    select person, claim, origin from code_of_gone_line where is_apart
),

had_claim as (select origin from strays semi join batch_line using (person, claim))

select
    person, origin, if(origin in (from had_claim), 'row_of_removed', 'row_without_claim') as check_name
from strays;

insert into codeless_row select origin from stray_row union all select origin from code_of_gone_line;

-- One row per wanted code, of any row and of a row that is kept.
create view batch_code as
from batch_column_code
union all by name
select *, false as shared from batch_listed_code semi join wanted_spelling using (spelling);

create view wanted_code as from batch_code anti join codeless_row using (origin);
