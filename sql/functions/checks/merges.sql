-- The check of what merges do across members. It reads every merge whatever p_after is, so an
-- incremental run leaves it out.
--
-- A cluster runs it on the coordinator. Each MATERIALIZED step is one that the shards can work out.

CREATE OR REPLACE FUNCTION ledger.has_merges(p_user text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM withdraw WHERE user_id = p_user AND other_user_id IS NOT NULL)
$$;

CREATE OR REPLACE FUNCTION ledger.check_merges_conserve_points(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
    merged text[] := ARRAY(
        SELECT user_id FROM withdraw
        WHERE other_user_id IS NOT NULL OR sent_by_id IS NOT NULL
            OR kind IN ('merge', 'unmerge', 'transfer', 'transfer_back')
        UNION
        SELECT user_id FROM all_deposit WHERE kind = 'transfer' OR num_nonnulls(sent_by_id, other_user_id, issued_on) > 0
    );
BEGIN
    RETURN QUERY
    WITH withdraws AS MATERIALIZED (
        SELECT * FROM withdraw WHERE user_id = ANY (merged)
    ), grants AS MATERIALIZED (
        SELECT *, coalesce(origin_id, id) AS original_id FROM all_deposit WHERE user_id = ANY (merged)
    ), draws AS MATERIALIZED (
        SELECT * FROM all_deposit_withdraw WHERE user_id = ANY (merged)
    ), transfers AS (
        -- Each side of a transfer, with the grant that its points left or reached.
        SELECT w.user_id, w.id, w.kind::text, w.sent_by_id, w.other_user_id, abs(w.amount) AS points,
               w.created_at, g.expiration_date, g.category, g.original_id
        FROM withdraws w
        LEFT JOIN draws a ON (a.user_id, a.withdraw_id, a.deposit_id, a.amount) = (w.user_id, w.id, w.deposit_id, w.amount)
        LEFT JOIN grants g ON (g.user_id, g.id) = (a.user_id, a.deposit_id)
        WHERE w.kind IN ('transfer', 'transfer_back')
        UNION ALL
        SELECT user_id, id, 'arrival', sent_by_id, other_user_id, amount, created_at, expiration_date, category, original_id
        FROM grants WHERE kind = 'transfer'
    ), merges AS (
        SELECT *, lag(kind, 1, 'unmerge') OVER in_turn AS kind_before, lead(id) OVER in_turn AS next_id
        FROM withdraws WHERE kind IN ('merge', 'unmerge') AND part_of_id IS NULL
        WINDOW in_turn AS (PARTITION BY user_id ORDER BY id)
    ), faults (user_id, id, problem) AS (
        SELECT coalesce(a.user_id, s.user_id), coalesce(a.id, s.id), CASE
            WHEN s.id IS NULL THEN format('Entry #%s has points that no other member sent.', a.id)
            WHEN count(a.id) OVER (PARTITION BY s.id) <> 1 THEN
                format('The points of transfer #%s did not arrive exactly once.', s.id)
            WHEN (a.user_id, a.other_user_id, a.points, a.created_at, a.expiration_date, a.category, a.original_id)
                IS DISTINCT FROM
                (s.other_user_id, s.user_id, s.points, s.created_at, s.expiration_date, s.category, s.original_id) THEN
                format('Entry #%s does not have the members, points, expiry, category and origin of transfer #%s.',
                       a.id, s.id)
        END
        FROM (SELECT * FROM transfers WHERE kind = 'transfer') s
        FULL JOIN (SELECT * FROM transfers WHERE kind <> 'transfer') a ON a.sent_by_id = s.id
        UNION ALL
        SELECT m.user_id, m.id, CASE
            WHEN m.kind = m.kind_before THEN format('%s #%s changes nothing.', initcap(m.kind::text), m.id)
            WHEN other_side.id IS NULL THEN
                format('%s #%s is missing from the other member''s entries.', initcap(m.kind::text), m.id)
        END
        FROM merges m
        LEFT JOIN withdraws other_side
            ON (other_side.part_of_id, other_side.kind, other_side.user_id, other_side.other_user_id)
                = (m.id, m.kind, m.other_user_id, m.user_id)
        UNION ALL
        SELECT m.user_id, g.id, format('This id was merged by #%s, but grant #%s still has valid points.', m.id, g.id)
        FROM merges m JOIN grants g USING (user_id)
        LEFT JOIN (SELECT deposit_id, sum(amount) AS amount FROM draws GROUP BY 1) drawn ON drawn.deposit_id = g.id
        WHERE m.kind = 'merge' AND m.next_id IS NULL AND g.amount > coalesce(drawn.amount, 0)
            AND g.expiration_date >= (SELECT ledger.today())
        UNION ALL
        SELECT g.user_id, g.id, format('Grant #%s does not have the day of issue of its original.', g.id)
        FROM grants g LEFT JOIN grants original ON original.id = g.origin_id
        WHERE (g.issued_on IS NOT NULL OR g.kind = 'transfer') AND (g.issued_on = original.business_date) IS NOT TRUE
        UNION ALL
        SELECT w.user_id, w.id, CASE
            WHEN (w.other_user_id IS NOT NULL) <> (w.kind IN ('merge', 'unmerge', 'transfer', 'transfer_back'))
                OR w.sent_by_id IS NOT NULL AND w.kind <> 'transfer_back' THEN
                format('Entry #%s does not have the links to another member that its kind has.', w.id)
            WHEN w.part_of_id IS NOT NULL AND whole.created_at IS DISTINCT FROM w.created_at THEN
                format('Entry #%s is a part of #%s, but was not posted with it.', w.id, w.part_of_id)
        END
        FROM withdraws w LEFT JOIN withdraws whole ON whole.id = w.part_of_id
        UNION ALL
        SELECT r.user_id, r.last_id, ledger.revocations_fault(r.last_id, r.deposit_id, original.amount, r.asked, r.owed)
        FROM (
            SELECT deposit_id, max(id) AS last_id, (array_agg(user_id ORDER BY id DESC))[1] AS user_id,
                   sum(amount + shortfall) AS asked, sum(shortfall) AS owed
            FROM withdraws WHERE shortfall IS NOT NULL AND deposit_id IS NOT NULL GROUP BY deposit_id
        ) r
        LEFT JOIN grants original ON original.id = r.deposit_id AND original.origin_id IS NULL
    )
    SELECT user_id COLLATE "default", id, problem FROM faults WHERE problem IS NOT NULL;
END $$;
