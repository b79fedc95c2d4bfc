-- The integrity checks. Each returns its violations: the member, the entry if it is one entry's
-- fault, and the problem in words. None trusts a cache or a constraint.

-- Every withdraw equals the sum of its allocations.
CREATE OR REPLACE FUNCTION ledger.check_withdraws_match_allocations()
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    SELECT user_id, id, CASE
        WHEN w.amount IS NULL THEN
            format('Allocations of %s points belong to withdraw #%s, which does not exist.',
                   ledger.show(a.amount), id)
        ELSE
            format('%s #%s is for %s points, but its allocations add up to %s.', initcap(w.kind::text),
                   id, ledger.show(w.amount), ledger.show(coalesce(a.amount, 0)))
    END
    FROM ledger.withdraw w
    FULL JOIN (
        SELECT user_id, withdraw_id AS id, sum(amount) AS amount
        FROM ledger.deposit_withdraw GROUP BY 1, 2
    ) a USING (user_id, id)
    WHERE w.amount IS DISTINCT FROM coalesce(a.amount, 0)
$$;

-- No grant has given more than its amount, or been given back more than it gave.
CREATE OR REPLACE FUNCTION ledger.check_grants_not_overdrawn()
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    SELECT user_id, id, CASE
        WHEN d.amount IS NULL THEN
            format('Allocations of %s points draw on grant #%s, which does not exist.',
                   ledger.show(a.amount), id)
        ELSE
            format('Grant #%s is for %s points, but its allocations add up to %s.',
                   id, ledger.show(d.amount), ledger.show(a.amount))
    END
    FROM (
        SELECT user_id, expiration_date, deposit_id AS id, sum(amount) AS amount
        FROM ledger.deposit_withdraw GROUP BY 1, 2, 3
    ) a
    LEFT JOIN ledger.deposit d USING (user_id, expiration_date, id)
    WHERE d.amount IS NULL OR a.amount NOT BETWEEN 0 AND d.amount
$$;

-- granted - spent + returned - revoked - expired - balance = 0. The P&L side comes from grants and
-- withdraws; expired and balance together are what grants and allocations leave. It is summed per
-- member, so that errors in opposite directions cannot hide each other.
CREATE OR REPLACE FUNCTION ledger.check_books_reconcile()
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    SELECT user_id, NULL::bigint, format(
        'The P&L leaves %s points to be held or expired, but the balance sheet accounts for %s.',
        ledger.show(sum(by_movements)), ledger.show(sum(by_holdings))
    )
    FROM (
        SELECT user_id, coalesce(sum(amount) FILTER (WHERE kind <> 'extension'), 0) AS by_movements,
               sum(amount) AS by_holdings
        FROM ledger.deposit GROUP BY 1
        UNION ALL
        SELECT user_id, -sum(amount), 0 FROM ledger.withdraw WHERE kind <> 'extension' GROUP BY 1
        UNION ALL
        SELECT user_id, 0, -sum(amount) FROM ledger.deposit_withdraw GROUP BY 1
    ) sides
    GROUP BY user_id
    HAVING sum(by_movements) <> sum(by_holdings)
$$;

-- Every cached remainder and balance equals what the three tables give.
CREATE OR REPLACE FUNCTION ledger.check_caches_match_ledger()
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    WITH grants AS (
        SELECT user_id, id, expiration_date, d.created_at, d.business_date, d.remaining AS cached,
               d.amount - coalesce(a.amount, 0) AS remaining
        FROM ledger.deposit d
        LEFT JOIN (
            SELECT user_id, expiration_date, deposit_id AS id, sum(amount) AS amount
            FROM ledger.deposit_withdraw GROUP BY 1, 2, 3
        ) a USING (user_id, expiration_date, id)
    ), held AS (
        SELECT user_id, max(g.created_at) AS last_at, max(g.business_date) AS last_day,
               sum(g.remaining) FILTER (WHERE g.expiration_date >= m.next_expiry) AS balance,
               max(g.expiration_date) FILTER (WHERE g.expiration_date < m.next_expiry AND g.remaining > 0)
                   AS last_left_out
        FROM grants g JOIN ledger.member m USING (user_id)
        GROUP BY user_id
    ), withdrawn AS (
        SELECT user_id, max(created_at) AS last_at, max(business_date) AS last_day
        FROM ledger.withdraw GROUP BY user_id
    ), members AS (
        SELECT user_id, CASE
            WHEN m.balance <> coalesce(h.balance, 0) THEN
                format('The cached balance is %s points, but the ledger gives %s.',
                       ledger.show(m.balance), ledger.show(coalesce(h.balance, 0)))
            WHEN h.last_left_out >= greatest(h.last_day, w.last_day) THEN
                format('The cached balance leaves out points that are valid until %s.',
                       ledger.show(h.last_left_out))
            WHEN (m.last_entry_at, m.last_withdraw_at)
                IS DISTINCT FROM (greatest(h.last_at, w.last_at), w.last_at) THEN
                'The cached time of the latest entry is not that of the latest entry.'
        END AS problem
        FROM ledger.member m LEFT JOIN held h USING (user_id) LEFT JOIN withdrawn w USING (user_id)
    )
    SELECT user_id, id, format(
        'The cached remainder of grant #%s is %s points, but the ledger gives %s.',
        id, ledger.show(cached), ledger.show(remaining)
    )
    FROM grants WHERE cached <> remaining
    UNION ALL
    SELECT user_id, NULL, problem FROM members WHERE problem IS NOT NULL
$$;

-- The stored totals equal the entries up to the watermark, and the snapshots equal those totals.
-- A fault here belongs to no one member.
CREATE OR REPLACE FUNCTION ledger.check_totals_match_ledger()
RETURNS TABLE (user_id text, entry_id bigint, problem text)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET enable_sort = off AS $$
DECLARE
    start bigint := ledger.before_all_entries();
    totalled bigint := ledger.totalled_through();
BEGIN
    RETURN QUERY
    WITH holdings AS MATERIALIZED (
        SELECT * FROM ledger.sum_holdings(start, totalled)
    ), snapshots AS (
        SELECT s.day, h.expires_on, h.cohort, h.category, sum(h.points) AS points
        FROM (SELECT DISTINCT day FROM ledger.month_snapshot) s
        JOIN holdings h ON h.day <= s.day AND h.expires_on > s.day
        GROUP BY 1, 2, 3, 4 HAVING sum(h.points) <> 0
    ), faults (what, day) AS (
        SELECT 'P&L totals', day
        FROM ledger.daily_movement stored
        FULL JOIN ledger.sum_movements(start, totalled) truth USING (movement, day)
        WHERE stored IS DISTINCT FROM truth
        UNION
        SELECT 'totals by month of issue', day
        FROM ledger.daily_cohort stored
        FULL JOIN ledger.sum_cohorts(start, totalled) truth USING (day, cohort, category)
        WHERE stored IS DISTINCT FROM truth
        UNION
        SELECT 'balance sheet totals', day
        FROM ledger.daily_holding stored
        FULL JOIN holdings truth USING (day, expires_on, cohort, category)
        WHERE stored.points IS DISTINCT FROM truth.points
        UNION
        SELECT 'month-end balances', day
        FROM ledger.month_snapshot stored
        FULL JOIN snapshots truth USING (day, expires_on, cohort, category)
        WHERE stored.points IS DISTINCT FROM truth.points
    )
    SELECT '', NULL::bigint,
           format('The stored %s for %s differ from the entries.', what, ledger.show(day))
    FROM faults
    UNION ALL
    SELECT '', NULL, format('The totals claim entries up to #%s, which is not posted yet.', totalled)
    FROM ledger.entry_id s WHERE totalled > s.last_value;
END $$;

-- Every closed month's facts give its digest, and each digest follows from the one before.
CREATE OR REPLACE FUNCTION ledger.check_closed_months_match_digests()
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    WITH months AS (
        SELECT to_char(month::timestamp, 'Mon YYYY') AS name, c.*, h.facts AS facts_now, h.hash,
               lag(c.digest, 1, ledger.no_digest()) OVER (ORDER BY month) AS digest_before
        FROM (SELECT min(month) AS first, max(month) AS last FROM ledger.month_close) closed
        CROSS JOIN ledger.month_hashes(closed.first, closed.last) h
        LEFT JOIN ledger.month_close c USING (month)
        WHERE closed.first IS NOT NULL
    ), faults (problem) AS (
        SELECT CASE
            WHEN digest IS NULL THEN format('The close of %s is missing.', name)
            WHEN previous_digest <> digest_before THEN
                format('The digest of %s does not follow from that of the month before.', name)
            WHEN digest <> ledger.month_digest(previous_digest, month, hash) THEN
                format('%s no longer matches its digest. Rows when it was closed: %s. Rows now: %s.',
                       name, ledger.show(facts), ledger.show(facts_now))
        END
        FROM months
        UNION ALL
        SELECT format('The months up to %s were closed, but take entries again.',
                      ledger.show(ledger.last_closed_day()))
        FROM ledger.settings s WHERE coalesce(s.closed_through, '-infinity') < ledger.last_closed_day()
    )
    SELECT '', NULL::bigint, problem FROM faults WHERE problem IS NOT NULL
$$;
