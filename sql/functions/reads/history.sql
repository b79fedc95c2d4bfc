-- All that changed a member's balance up to p_as_of, with the balance after each change. Besides the
-- entries there are two kinds of line that no table holds: 'expiry', at the close of a grant's last
-- day, and 'lapse', after a cancellation (entry_id) that returned points to an expired grant.
--
-- Any other withdraw's line leaves out what it took from expired grants or gave to them. A move is
-- one line, its withdraw: of 0 points, unless one of its two dates had passed.
CREATE OR REPLACE FUNCTION ledger.history(p_user text, p_as_of date, p_today date)
RETURNS TABLE (
    line bigint, day date, posted_at timestamptz, kind text, entry_id bigint, points bigint,
    balance bigint, expires_on date
) LANGUAGE sql STABLE AS $$
    WITH after_expiry AS MATERIALIZED (
        SELECT w.business_date, w.created_at, w.id, a.amount,
               CASE w.kind WHEN 'cancellation' THEN w.id ELSE w.caused_by_id END AS cancellation_id
        FROM ledger.all_deposit_withdraw a
        JOIN ledger.withdraw w ON w.user_id = a.user_id AND w.id = a.withdraw_id
        WHERE a.user_id = p_user AND a.business_date <= p_as_of AND a.business_date > a.expiration_date
    ), changes AS (
        SELECT d.business_date AS day, d.created_at AS posted_at, d.id AS after_id, d.kind::text,
               d.id AS entry_id, d.amount AS points, d.expiration_date AS expires_on
        FROM ledger.all_deposit d
        WHERE d.user_id = p_user AND d.business_date <= p_as_of AND (
            ledger.report_line(d.kind) IS NOT NULL OR d.kind = ANY (ledger.deposit_kinds_on('transferred'))
        )
        UNION ALL
        SELECT w.business_date, w.created_at, w.id, w.kind::text, w.id,
               coalesce(expired.amount, 0) - CASE
                   WHEN ledger.report_line(w.kind) IS NULL AND w.kind = ANY (ledger.withdraw_kinds_on('moved'))
                   THEN 0 ELSE w.amount
               END, NULL
        FROM ledger.withdraw w
        LEFT JOIN (
            SELECT id, sum(amount)::bigint AS amount FROM after_expiry WHERE cancellation_id IS NULL GROUP BY id
        ) expired ON expired.id = w.id
        WHERE w.user_id = p_user AND w.business_date <= p_as_of
        UNION ALL
        SELECT business_date, created_at, max(id), 'lapse', cancellation_id, sum(amount)::bigint, NULL
        FROM after_expiry WHERE cancellation_id IS NOT NULL
        GROUP BY business_date, created_at, cancellation_id
        HAVING sum(amount) <> 0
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
    WINDOW in_order AS (ORDER BY day, posted_at NULLS LAST, after_id, kind = 'lapse' ROWS UNBOUNDED PRECEDING)
$$;

-- The history for people to read. Lines of one instant that follow each other become one, if they are
--   * the moves of one call, with the transfers that fetched their points and passed them on;
--   * a merge or an unmerge, with its transfers; or
--   * other transfers.
-- Nothing changes places, so each balance is one that the full history has. The kind and entry_id are
-- those of the first line that is not a transfer, or else of the last. `arrived` is what transfers
-- brought in new grants, and one_expiry is the line's expiry date if it has just one.
CREATE OR REPLACE FUNCTION ledger.condensed_history(p_user text, p_as_of date, p_today date)
RETURNS TABLE (
    line bigint, day date, posted_at timestamptz, kind text, entry_id bigint, points bigint,
    balance bigint, expires_on date, entry_ids bigint[], arrived bigint, one_expiry date
) LANGUAGE sql STABLE AS $$
    WITH full_history AS MATERIALIZED (
        SELECT * FROM ledger.history(p_user, p_as_of, p_today)
    ), lines AS (
        SELECT h.*, coalesce(w.part_of_id, h.entry_id) AS call_id,
               h.kind IN (SELECT kind FROM ledger.entry_kinds() WHERE report_line = 'transferred') AS is_transfer,
               h.kind IN (SELECT kind FROM ledger.entry_kinds() WHERE report_line = 'moved') AS is_move,
               -- Points are fetched for a call before it has an id.
               h.kind IN ('transfer', 'transfer_back') AND h.expires_on IS NULL AND w.id IS NULL AS is_fetch
        FROM full_history h
        LEFT JOIN ledger.withdraw w ON w.user_id = p_user AND w.id = h.entry_id AND w.part_of_id IS NOT NULL
    ), marked AS (
        SELECT *, posted_at = lag(posted_at) OVER in_order AND (
            (is_move OR is_transfer) AND lag(is_move OR is_transfer) OVER in_order
                AND call_id = lag(call_id) OVER in_order
            OR is_move AND lag(is_fetch AND kind = 'transfer_back') OVER in_order
            OR is_fetch AND lag(is_fetch) OVER in_order
            OR is_transfer AND NOT is_fetch AND lag(is_transfer OR kind IN ('merge', 'unmerge')) OVER in_order
        ) AS continues
        FROM lines WINDOW in_order AS (ORDER BY line)
    ), numbered AS (
        SELECT *, count(*) FILTER (WHERE continues IS NOT TRUE) OVER (ORDER BY line) AS number FROM marked
    )
    SELECT number, min(day), min(posted_at),
           coalesce(min(kind) FILTER (WHERE NOT is_transfer), 'transfer'),
           coalesce(min(entry_id) FILTER (WHERE NOT is_transfer), max(entry_id)),
           sum(points)::bigint, (sum(sum(points)) OVER (ORDER BY number))::bigint,
           (array_agg(expires_on))[array_position(array_agg(line), max(line))], array_agg(entry_id),
           coalesce(sum(points) FILTER (WHERE is_transfer AND expires_on IS NOT NULL), 0)::bigint,
           CASE WHEN min(expires_on) = max(expires_on) THEN min(expires_on) END
    FROM numbered GROUP BY number
$$;
