-- All that changed a member's balance up to p_as_of, with the balance after each change. Besides the
-- entries there are three kinds of line that no table holds: 'expiry', at the close of a grant's last
-- day; 'lapse', after an entry (entry_id) that gave points to an expired grant; and 'revival', before
-- one that took points from an expired grant. A move is one line of 0 points: its withdraw.
CREATE OR REPLACE FUNCTION ledger.history(p_user text, p_as_of date, p_today date)
RETURNS TABLE (
    line bigint, day date, posted_at timestamptz, kind text, entry_id bigint, points bigint,
    balance bigint, expires_on date
) LANGUAGE sql STABLE AS $$
    WITH changes AS (
        SELECT d.business_date AS day, d.created_at AS posted_at, d.id AS after_id, d.kind::text,
               d.id AS entry_id, d.amount AS points, d.expiration_date AS expires_on
        FROM ledger.all_deposit d
        WHERE d.user_id = p_user AND d.business_date <= p_as_of AND (
            ledger.report_line(d.kind) IS NOT NULL OR d.kind = ANY (ledger.deposit_kinds_on('transferred'))
        )
        UNION ALL
        SELECT w.business_date, w.created_at, w.id, w.kind::text, w.id,
               CASE WHEN ledger.report_line(w.kind) IS NULL AND w.kind = ANY (ledger.withdraw_kinds_on('moved'))
                    THEN 0 ELSE -w.amount END, NULL
        FROM ledger.withdraw w
        WHERE w.user_id = p_user AND w.business_date <= p_as_of
        UNION ALL
        SELECT w.business_date, w.created_at, max(w.id),
               CASE WHEN sum(a.amount) < 0 THEN 'lapse' ELSE 'revival' END, coalesce(w.caused_by_id, w.id),
               sum(a.amount)::bigint, NULL
        FROM ledger.all_deposit_withdraw a
        JOIN ledger.withdraw w ON w.user_id = a.user_id AND w.id = a.withdraw_id
        WHERE a.user_id = p_user AND a.business_date <= p_as_of AND a.business_date > a.expiration_date
        GROUP BY w.business_date, w.created_at, coalesce(w.caused_by_id, w.id)
        HAVING sum(a.amount) <> 0
        UNION ALL
        SELECT expiration_date, NULL, NULL, 'expiry', NULL, -sum(amount)::bigint, expiration_date
        FROM (
            SELECT d.expiration_date, d.amount FROM ledger.all_deposit d WHERE d.user_id = p_user
            UNION ALL
            SELECT a.expiration_date, -a.amount FROM ledger.all_deposit_withdraw a
            WHERE a.user_id = p_user AND a.business_date <= a.expiration_date
        ) held
        WHERE expiration_date < ledger.first_valid_expiry(p_as_of, p_today)
        GROUP BY expiration_date
        HAVING sum(amount) <> 0
    )
    SELECT row_number() OVER in_order, day, posted_at, kind, entry_id, points,
           (sum(points) OVER in_order)::bigint, expires_on
    FROM changes
    WINDOW in_order AS (
        ORDER BY day, posted_at NULLS LAST, after_id, kind <> 'revival', kind = 'lapse' ROWS UNBOUNDED PRECEDING
    )
$$;
