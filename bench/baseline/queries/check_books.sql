-- Check 3: granted - consumed - expired - balance.
SELECT sum(d.amount) - (SELECT sum(amount) FROM baseline.withdraw)
     - sum(d.amount - coalesce(a.drawn, 0)) FILTER (WHERE d.expiration_date < current_date)
     - sum(d.amount - coalesce(a.drawn, 0)) FILTER (WHERE d.expiration_date >= current_date)
FROM baseline.deposit d
LEFT JOIN (SELECT deposit_id, sum(amount) AS drawn FROM baseline.deposit_withdraw GROUP BY 1) a
    ON a.deposit_id = d.id
