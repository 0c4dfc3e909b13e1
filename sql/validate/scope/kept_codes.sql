-- One row per row of a batch that names a claim of another table, and has no claim or line to belong to.
create table stray_row as
with gone_line as (
    select person, claim, line from dealt_line semi join codeless_row using (origin) where not reversal
    except
    select person, claim, line from kept_line semi join (from dealt_listed_code where named_line is not null) using (person, claim)
),

attached as not materialized (from dealt_listed_code anti join removed using (origin) where is_apart),

strays as (
    select person, claim, origin from attached anti join claim using (person, claim)
    union
    -- A claim of nothing but marked reversals is no service.
    select person, claim, origin
    from attached
    semi join (select person, claim from open_line group by all having bool_and(reversal)) using (person, claim)
    union
    select person, claim, origin
    from attached
    semi join gone_line
        on (gone_line.person, gone_line.claim, gone_line.line) = (attached.person, attached.claim, attached.named_line)
),

had_claim as (select origin from strays semi join dealt_line using (person, claim))

select
    person, origin, if(origin in (from had_claim), 'code_of_removed_claim', 'code_without_claim') as check_name
from strays;

insert into codeless_row select origin from stray_row;

-- One row per wanted code, of any row and of a row that is kept.
create view dealt_code as
from dealt_column_code
union all by name
select *, false as shared from dealt_listed_code semi join wanted_spelling using (spelling);

create view wanted_code as from dealt_code anti join codeless_row using (origin);
