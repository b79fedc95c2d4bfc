-- Check 1: spends that differ from their allocations.
SELECT count(*) FROM baseline.withdraw w
LEFT JOIN (SELECT withdraw_id, sum(amount) AS drawn FROM baseline.deposit_withdraw GROUP BY 1) a
    ON a.withdraw_id = w.id
WHERE w.amount IS DISTINCT FROM a.drawn
