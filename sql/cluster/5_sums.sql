-- The sums of the views that are a UNION. Citus works such a sum out on the shards only if it
-- is grouped by member first, and would otherwise copy the whole ledger to the coordinator. One
-- server is quicker without that step.

CREATE OR REPLACE FUNCTION ledger.sum_movements(p_after bigint, p_through bigint)
RETURNS SETOF ledger.daily_movement LANGUAGE sql STABLE AS $$
    SELECT movement, day, sum(points), sum(entries)::bigint, min(first_id), max(last_id)
    FROM (
        SELECT user_id, movement, day, sum(points) AS points, count(*) AS entries,
               min(entry_id) AS first_id, max(entry_id) AS last_id
        FROM ledger.movement_changes WHERE entry_id > p_after AND entry_id <= p_through
        GROUP BY user_id, movement, day
    ) members
    GROUP BY movement, day
$$;

CREATE OR REPLACE FUNCTION ledger.sum_holdings(p_after bigint, p_through bigint)
RETURNS SETOF ledger.daily_holding LANGUAGE sql STABLE AS $$
    SELECT day, expires_on, cohort, category, sum(points)
    FROM (
        SELECT user_id, day, expires_on, cohort, category, sum(points) AS points
        FROM ledger.holding_changes WHERE entry_id > p_after AND entry_id <= p_through
        GROUP BY user_id, day, expires_on, cohort, category
    ) members
    GROUP BY day, expires_on, cohort, category
$$;

CREATE OR REPLACE FUNCTION ledger.live_holdings(p_totalled bigint, p_day date, p_first_expiry date)
RETURNS TABLE (expires_on date, points numeric) LANGUAGE sql STABLE AS $$
    SELECT expires_on, sum(points)
    FROM (
        SELECT user_id, expires_on, sum(points) AS points FROM ledger.holding_changes
        WHERE entry_id > p_totalled AND day <= p_day AND expires_on >= p_first_expiry
        GROUP BY user_id, expires_on
    ) members
    GROUP BY expires_on
$$;

-- A digest hashes its lines in order, so they do all come to the coordinator, however many they are.
ALTER FUNCTION ledger.entry_lines SET citus.max_intermediate_result_size = -1;
