-- One row per remaining line of an irregular claim, with its number among the rows that are just like it.
-- A line is paid once, and once more for each reversal: paid, reversed and paid again is one payment. It is reversed no
-- more often than it is paid.
create table line_copy as
with numbered as (
    select
        *,
        row_number() over (
            partition by person, claim, line_key, start_date, end_date, setting, paid_amount, allowed_amount, reversal
            order by paid_as_written, service_date, service_end, days_supply desc, service, origin
        ) as number,
        count_if(is_negative) over same_size as reversals,
        count_if(not is_negative) over same_size as payments
    from open_line
    window same_size as (partition by person, claim, line, abs(paid_amount))
)

select
    origin, line, number,
    number > if(is_negative, greatest(payments, 1), 1 + reversals) as is_surplus,
    count_if(number = 1) over same_line > 1 and not bool_or(is_negative) over same_line as line_differs,
    bool_or(is_negative) over same_claim as is_adjusted,
    min(paid_amount) over same_claim <> max(paid_amount) over same_claim as amounts_differ,
    -- If only the data suggest that a table's lines repeat totals, a claim with unequal lines is taken not to.
    repeats_total and (
        total_is_stated or is_adjusted
        or (min(nullif(paid_amount, 0)) over same_claim <> max(nullif(paid_amount, 0)) over same_claim) is not true
    ) as has_totals,
    -- With no line numbers, a total that is paid again cannot be told from one that is repeated.
    bool_or(line is null and not is_negative and reversals between 1 and number - 1) over same_claim as is_paid_again
from numbered
window same_claim as (partition by person, claim), same_line as (partition by person, claim, line);

update irregular_line
set
    copy_number = number,
    is_header = has_totals,
    fate = case
        when known.line is not null and line_differs then 'duplicate_key'
        when has_totals and (is_paid_again or (total_is_stated and amounts_differ and not is_adjusted))
            then 'conflicting_claim_total'
        when known.line is not null and is_surplus then 'exact_duplicate'
    end,
    -- Identical lines with no numbers could be real repeats, so they all count.
    doubt = if(known.line is null and is_surplus and not has_totals, 'repeated_line', null)
from line_copy as known
where known.origin = irregular_line.origin;
