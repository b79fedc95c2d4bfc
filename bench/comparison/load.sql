-- psql -v references=false -f load.sql
-- Copies the baseline's rows into an empty ledger, in order of time and with the indexes in place,
-- as the baseline's own load does. Triggers are off for speed; the checks prove the result.
SET session_replication_role = replica;

-- One sequence numbers both tables, so a row's id is its old one plus the other table's earlier rows.
CREATE TEMPORARY TABLE earlier AS
SELECT created_at, sum(grants) OVER so_far - grants AS grants, sum(spends) OVER so_far - spends AS spends
FROM (
    SELECT created_at, count(*) AS grants, 0 AS spends FROM baseline.deposit GROUP BY 1
    UNION ALL
    SELECT created_at, 0, count(*) FROM baseline.withdraw GROUP BY 1
) moments
WINDOW so_far AS (ORDER BY created_at);
ANALYZE earlier;

INSERT INTO ledger.deposit (
    id, user_id, kind, category, amount, remaining, expiration_date, created_at, business_date,
    actor, reference
)
SELECT d.id + e.spends::bigint, d.user_id, 'grant', 'earned', d.amount, d.amount - coalesce(a.drawn, 0),
       d.expiration_date, d.created_at, d.created_at::date, 'token:1',
       CASE WHEN :references THEN 'receipt-' || d.id END
FROM baseline.deposit d
JOIN earlier e USING (created_at)
LEFT JOIN (SELECT deposit_id, sum(amount) AS drawn FROM baseline.deposit_withdraw GROUP BY 1) a
    ON a.deposit_id = d.id
ORDER BY d.id;

INSERT INTO ledger.withdraw (id, user_id, kind, amount, created_at, business_date, actor, reference)
SELECT w.id + e.grants::bigint, w.user_id, 'spend', w.amount, w.created_at, w.created_at::date, 'token:1',
       CASE WHEN :references THEN 'order-' || w.id END
FROM baseline.withdraw w JOIN earlier e USING (created_at)
ORDER BY w.id;

INSERT INTO ledger.deposit_withdraw (
    withdraw_id, deposit_id, user_id, amount, expiration_date, business_date
)
SELECT a.withdraw_id + spent.grants::bigint, d.id + granted.spends::bigint, d.user_id, a.amount,
       d.expiration_date, a.created_at::date
FROM baseline.deposit_withdraw a
JOIN baseline.deposit d ON d.id = a.deposit_id
JOIN earlier spent ON spent.created_at = a.created_at
JOIN earlier granted ON granted.created_at = d.created_at
ORDER BY a.withdraw_id;

-- The caches are left as each member's last entry would have left them.
INSERT INTO ledger.member (user_id, name, email, last_entry_at, last_withdraw_at, balance, next_expiry)
SELECT user_id, initcap(left(letters, 6) || ' ' || right(letters, 8)), 'm' || user_id || '@example.com',
       last_entry_at, last_withdraw_at, valid.balance, valid.next_expiry
FROM (
    SELECT user_id, translate(md5(user_id), '0123456789', 'aeiouklmnr') AS letters,
           greatest(d.last, w.last) AS last_entry_at, w.last AS last_withdraw_at
    FROM (SELECT user_id, max(created_at) AS last FROM ledger.deposit GROUP BY 1) d
    LEFT JOIN (SELECT user_id, max(created_at) AS last FROM ledger.withdraw GROUP BY 1) w USING (user_id)
) members, ledger.valid_points(user_id, last_entry_at::date) valid
ORDER BY user_id::integer;

SELECT setval('ledger.entry_id', (SELECT max(id) FROM baseline.deposit) + (SELECT max(id) FROM baseline.withdraw));
VACUUM (ANALYZE, FREEZE) ledger.member, ledger.deposit, ledger.withdraw, ledger.deposit_withdraw;
