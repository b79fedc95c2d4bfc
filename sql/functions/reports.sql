-- The reports. Each sums entries by their own dates and never reads a cache or the cancellation
-- stamp, so a past figure cannot move. p_today is an argument so that one page uses one "today".

-- The balance sheet: points outstanding after the entries of p_day, by expiry date, from
-- p_first_expiry on. It reads grants and allocations, never withdraw.
CREATE OR REPLACE FUNCTION ledger.outstanding(p_day date, p_first_expiry date)
RETURNS TABLE (expires_on date, points numeric) LANGUAGE sql STABLE AS $$
    SELECT expiration_date, sum(amount)
    FROM (
        SELECT d.expiration_date, d.amount FROM ledger.deposit d
        WHERE d.expiration_date >= p_first_expiry AND d.business_date <= p_day
        UNION ALL
        SELECT a.expiration_date, -a.amount FROM ledger.deposit_withdraw a
        WHERE a.expiration_date >= p_first_expiry AND a.business_date <= p_day
    ) movements
    GROUP BY expiration_date
    HAVING sum(amount) <> 0
$$;

-- Breakage on each day of a period.
--   matured: points whose last valid day it was, less those revoked or extended before then
--   unspent: what was left of them at the close of that day
--   lapsed:  points returned on that day to grants that had already expired
CREATE OR REPLACE FUNCTION ledger.breakage(p_from date, p_to date, p_today date)
RETURNS TABLE (day date, matured numeric, unspent numeric, lapsed numeric)
LANGUAGE sql STABLE AS $$
    SELECT day, sum(matured), sum(unspent), sum(lapsed)
    FROM (
        SELECT d.expiration_date AS day, d.amount AS matured, d.amount AS unspent, 0::bigint AS lapsed
        FROM ledger.deposit d
        WHERE d.expiration_date >= p_from
            AND d.expiration_date < ledger.first_valid_expiry(p_to, p_today)
        UNION ALL
        SELECT a.expiration_date, CASE WHEN w.id IS NULL THEN 0 ELSE -a.amount END, -a.amount, 0
        FROM ledger.deposit_withdraw a
        LEFT JOIN ledger.withdraw w
            ON w.user_id = a.user_id AND w.id = a.withdraw_id AND w.deposit_id IS NOT NULL
        WHERE a.expiration_date >= p_from
            AND a.expiration_date < ledger.first_valid_expiry(p_to, p_today)
            AND a.business_date <= a.expiration_date
        UNION ALL
        SELECT a.business_date, 0, 0, -a.amount FROM ledger.deposit_withdraw a
        WHERE a.business_date BETWEEN p_from AND p_to AND a.business_date > a.expiration_date
    ) movements
    GROUP BY day
$$;

-- The P&L on each day of a period. Spent, returned and revoked come from withdraw, not from the
-- allocations, so that reconciling them with the balance sheet is a proof that can fail.
CREATE OR REPLACE FUNCTION ledger.movements(p_from date, p_to date, p_today date)
RETURNS TABLE (
    day date, granted numeric, spent numeric, returned numeric, revoked numeric, expired numeric
) LANGUAGE sql STABLE AS $$
    SELECT day,
           coalesce(sum(amount) FILTER (WHERE kind = 'grant'), 0),
           coalesce(sum(amount) FILTER (WHERE kind = 'spend'), 0),
           coalesce(-sum(amount) FILTER (WHERE kind = 'cancellation'), 0),
           coalesce(sum(amount) FILTER (WHERE kind = 'revocation'), 0),
           coalesce(sum(amount) FILTER (WHERE kind = 'expiry'), 0)
    FROM (
        SELECT d.business_date AS day, 'grant' AS kind, sum(d.amount) AS amount FROM ledger.deposit d
        WHERE d.business_date BETWEEN p_from AND p_to AND d.kind <> 'extension'
        GROUP BY d.business_date
        UNION ALL
        SELECT w.business_date, w.kind::text, sum(w.amount) FROM ledger.withdraw w
        WHERE w.business_date BETWEEN p_from AND p_to AND w.kind <> 'extension'
        GROUP BY w.business_date, w.kind
        UNION ALL
        SELECT b.day, 'expiry', b.unspent + b.lapsed FROM ledger.breakage(p_from, p_to, p_today) b
    ) totals
    GROUP BY day
$$;
