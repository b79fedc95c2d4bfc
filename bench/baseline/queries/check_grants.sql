-- Check 2: over-consumed grants.
SELECT count(*) FROM baseline.deposit d
JOIN (SELECT deposit_id, sum(amount) AS drawn FROM baseline.deposit_withdraw GROUP BY 1) a
    ON a.deposit_id = d.id
WHERE a.drawn > d.amount
