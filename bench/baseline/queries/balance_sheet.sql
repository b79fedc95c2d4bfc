-- What all members held at the close of a past day, or hold now.
SELECT sum(d.amount - coalesce(a.drawn, 0))
FROM baseline.deposit d
LEFT JOIN (
    SELECT deposit_id, sum(amount) AS drawn FROM baseline.deposit_withdraw
    WHERE created_at < %(day)s + 1 GROUP BY 1
) a ON a.deposit_id = d.id
WHERE d.created_at < %(day)s + 1 AND d.expiration_date >= least(%(day)s + 1, current_date)
