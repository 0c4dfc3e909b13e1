-- One row per distinct list of the names that a span has for its plan, with what those names say that it covers.
create table plan_name as
with named as (
    select
        *,
        words_of(plans) as words,
        'hmo|\b(ppo|epo|pos|hdhp|gold|silver|bronze|platinum)\b' as care,
        regexp_matches(words, '\b(dental|vision|dhmo|dppo)\b') as names_teeth_or_eyes,
        -- "Dental PPO" is a dental plan, and "PPO with dental" a medical one.
        regexp_matches(words, 'medical|parts? ?[abc]\b|\bma ?pd\b|(\bwith|\bincl\w*|\bplus) (rx|drug|presc|pharm|part ?d)')
            or regexp_matches(words,
                '(' || care || '|health|advantage) (with|and|plus|incl\w*) (dental|vision)') as names_care
    from (select plans::varchar[] as plans, count(*) as spans from layout.enrollment group by all)
)

select
    plans, spans,
    coalesce(
        not names_care
            and (names_teeth_or_eyes or (names_drugs(plans) and not regexp_matches(words, care || '|advantage'))),
        false
    ) as is_not_medical
from named;

insert into tally select 'medical spans', '', coalesce(sum(spans), 0) from plan_name where not is_not_medical;
