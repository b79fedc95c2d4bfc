-- Every cached remainder and balance equals what the three tables give. A balance depends on all
-- of a member's grants, so only a full run compares those.
CREATE OR REPLACE FUNCTION ledger.check_caches_match_ledger(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH grants AS (
        SELECT user_id, id, expiration_date, created_at, business_date, cached,
               amount - coalesce(drawn, 0) AS remaining
        FROM ledger.grants_to_check(p_after) WHERE amount IS NOT NULL
    ), held AS (
        SELECT user_id, max(g.created_at) AS last_at, max(g.business_date) AS last_day,
               sum(g.remaining) FILTER (WHERE g.expiration_date >= m.next_expiry) AS balance,
               max(g.expiration_date) FILTER (WHERE g.expiration_date < m.next_expiry AND g.remaining > 0)
                   AS last_left_out
        FROM grants g LEFT JOIN member m USING (user_id)
        GROUP BY user_id
    ), withdrawn AS (
        SELECT user_id, max(created_at) AS last_at, max(business_date) AS last_day
        FROM withdraw GROUP BY user_id
    ), states AS (
        SELECT user_id,
               (array_agg(kind = 'freeze' ORDER BY id DESC) FILTER (WHERE kind IN ('freeze', 'unfreeze')))[1] AS is_frozen,
               (array_agg(CASE kind WHEN 'merge' THEN other_user_id END ORDER BY id DESC)
                   FILTER (WHERE kind IN ('merge', 'unmerge') AND part_of_id IS NULL))[1] AS merged_into,
               array_agg(other_user_id) FILTER (WHERE other_user_id IS NOT NULL) AS partners
        FROM withdraw WHERE amount = 0 GROUP BY user_id
    ), members AS (
        SELECT user_id, CASE
            WHEN m.balance IS NULL THEN 'There are grants with this member id, but there is no such member.'
            WHEN m.balance <> coalesce(h.balance, 0) THEN
                format('The cached balance is %s points, but the ledger gives %s.',
                       ledger.show(m.balance), ledger.show(coalesce(h.balance, 0)))
            WHEN h.last_left_out >= greatest(h.last_day, w.last_day, m.recounted_on) THEN
                format('The cached balance leaves out points that are valid until %s.',
                       ledger.show(h.last_left_out))
            WHEN (m.last_entry_at, m.last_withdraw_at)
                IS DISTINCT FROM (greatest(h.last_at, w.last_at), w.last_at) THEN
                'The cached time of the latest entry is not that of the latest entry.'
            WHEN (m.is_frozen, m.merged_into, m.relatives IS NULL)
                IS DISTINCT FROM (coalesce(s.is_frozen, false), s.merged_into, s.partners IS NULL)
                OR NOT m.relatives @> (s.partners || user_id) THEN
                'The cached freeze or merges are not those of the entries.'
        END AS problem
        FROM member m FULL JOIN held h USING (user_id)
        LEFT JOIN withdrawn w USING (user_id) LEFT JOIN states s USING (user_id)
    )
    SELECT user_id, id, format(
        'The cached remainder of grant #%s is %s points, but the ledger gives %s.',
        id, ledger.show(cached), ledger.show(remaining)
    )
    FROM grants WHERE cached <> remaining
    UNION ALL
    SELECT user_id, NULL, problem FROM members WHERE p_after IS NULL AND problem IS NOT NULL
$$;
