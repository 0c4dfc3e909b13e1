-- One row per line of an irregular claim, in `irregular_line`. A line whose money other lines state too becomes
-- `uncounted`.

-- Where each line repeats the claim's total, each total counts once: the first, its reversal, and the next.
update irregular_line
set uncounted = 'repeated_claim_total'
where origin in (
    select origin
    from open_line
    where is_header
    qualify row_number() over (
        partition by person, claim, paid_amount, if(line is null, 1, copy_number)
        order by start_date, line, allowed_amount, service_date, origin
    ) > 1 or (paid_amount is null and count(paid_amount) over (partition by person, claim) > 0)
);

update irregular_line set uncounted = 'repeated_claim_total'
where fate is null and (person, claim) in (from copied_claim);

-- Revenue code 0001 is the total of the other lines. If it equals them they count, and if not, it does.
-- It is judged by its payment, or with none by its allowed amount.
update irregular_line
set uncounted = if(adds_up, 'total_line', 'line_within_total')
from (
    with sized as (
        select
            person, claim, sums_claim, is_negative,
            coalesce(if(
                sum(paid_amount) filter (sums_claim) over (partition by person, claim) <> 0, paid_amount, allowed_amount
            ), 0) as amount
        from open_line
        where not is_header and uncounted is null
    )

    select
        person, claim,
        sum(if(sums_claim, amount, -amount)) = 0
            or sum(if(sums_claim, amount, -amount)) filter (not is_negative) = 0 as adds_up
    from sized
    group by person, claim
    having bool_or(sums_claim and amount <> 0) and bool_or(not sums_claim and amount <> 0)
) as total
where total.person = irregular_line.person and total.claim = irregular_line.claim
    and fate is null and not is_header and sums_claim = adds_up;
