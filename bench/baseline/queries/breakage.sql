-- Breakage on each expiry date up to a day.
SELECT d.expiration_date, sum(d.amount - coalesce(a.drawn, 0))
FROM baseline.deposit d
LEFT JOIN (SELECT deposit_id, sum(amount) AS drawn FROM baseline.deposit_withdraw GROUP BY 1) a
    ON a.deposit_id = d.id
WHERE d.expiration_date <= %(day)s AND d.expiration_date < current_date
GROUP BY 1
