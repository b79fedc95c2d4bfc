-- The checks that the three tables add up. shared.sql explains p_after.

-- Every withdraw equals the sum of its allocations.
CREATE OR REPLACE FUNCTION ledger.check_withdraws_match_allocations(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, id, CASE
        WHEN w.amount IS NULL THEN
            format('Allocations of %s points belong to withdraw #%s, which does not exist.',
                   ledger.show(a.amount), id)
        ELSE
            format('%s #%s is for %s points, but its allocations add up to %s.', initcap(w.kind::text),
                   id, ledger.show(w.amount), ledger.show(coalesce(a.amount, 0)))
    END
    FROM (
        SELECT id, user_id, kind, amount FROM withdraw WHERE ledger.is_in_scope(id, p_after) ORDER BY 1, 2
    ) w
    FULL JOIN (
        SELECT id, user_id, sum(amount) AS amount
        FROM (
            SELECT withdraw_id AS id, user_id, amount FROM all_deposit_withdraw
            WHERE ledger.is_in_scope(withdraw_id, p_after) ORDER BY 1, 2
        ) in_order
        GROUP BY 1, 2 ORDER BY 1, 2
    ) a USING (id, user_id)
    WHERE w.amount IS DISTINCT FROM coalesce(a.amount, 0)
$$;

-- No grant has given more than its amount, or been given back more than it gave.
CREATE OR REPLACE FUNCTION ledger.check_grants_not_overdrawn(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, id, CASE
        WHEN amount IS NULL THEN
            format('Allocations of %s points draw on grant #%s, which does not exist.',
                   ledger.show(drawn), id)
        ELSE
            format('Grant #%s is for %s points, but its allocations add up to %s.',
                   id, ledger.show(amount), ledger.show(drawn))
    END
    FROM ledger.grants_to_check(p_after)
    WHERE drawn IS NOT NULL AND (amount IS NULL OR drawn NOT BETWEEN 0 AND amount)
$$;

-- granted - spent + returned - revoked - expired - balance = 0. The P&L side comes from grants and
-- withdraws; expired and balance together are what grants and allocations leave. It is summed per
-- member, with their transfers, so that errors in opposite directions cannot hide each other. An entry whose kind is not
-- defined is on no line of the P&L, and is named.
CREATE OR REPLACE FUNCTION ledger.check_books_reconcile(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, min(undefined_id), CASE
        WHEN min(undefined_id) IS NOT NULL THEN
            format('Entry #%s is of a kind that this Pointbook does not know.', min(undefined_id))
        ELSE
            format('%s leaves %s points to be held or expired, but the balance sheet accounts for %s.',
                   CASE WHEN p_after IS NULL THEN 'The P&L' ELSE 'For the new entries, the P&L' END,
                   ledger.show(sum(by_movements)), ledger.show(sum(by_holdings)))
    END
    FROM (
        SELECT user_id, CASE WHEN NOT ledger.is_defined(kind) THEN id END AS undefined_id,
               CASE WHEN kind = ANY (ledger.deposit_kinds_on('granted', 'transferred')) THEN amount ELSE 0 END
                   AS by_movements,
               amount AS by_holdings
        FROM all_deposit
        -- p_after can fall between a move's two rows. They count together or not at all.
        WHERE ledger.is_in_scope(id, p_after)
            AND (kind <> ALL (ledger.deposit_kinds_on('moved')) OR ledger.is_in_scope(caused_by_id, p_after))
        UNION ALL
        SELECT user_id, CASE WHEN NOT ledger.is_defined(kind) THEN id END, -amount, 0::bigint FROM withdraw
        WHERE kind <> ALL (ledger.withdraw_kinds_on('moved')) AND ledger.is_in_scope(id, p_after)
        UNION ALL
        SELECT user_id, NULL::bigint, 0::bigint, -amount FROM all_deposit_withdraw
        WHERE ledger.is_in_scope(withdraw_id, p_after)
    ) sides
    GROUP BY user_id
    HAVING sum(by_movements) <> sum(by_holdings) OR min(undefined_id) IS NOT NULL
$$;
