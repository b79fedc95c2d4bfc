-- The entries behind a report's figures. Each function gives the entries with ids from p_first to
-- p_last that count on one of p_days, with their shares of one figure. A NULL category means all.
-- A grant's "id + 0" selects the index deposit_between.

CREATE OR REPLACE FUNCTION ledger.entries_granted(
    p_first bigint, p_last bigint, p_days date[], p_category ledger.category
)
RETURNS TABLE (day date, id bigint, member text, kind text, reference text, points numeric, undoes_id bigint)
LANGUAGE sql STABLE AS $$
    SELECT d.business_date, d.id, d.user_id, d.kind::text, d.reference, d.amount::numeric, NULL::bigint
    FROM ledger.all_deposit d
    WHERE d.id + 0 BETWEEN p_first AND p_last AND d.business_date = ANY (p_days)
        AND ledger.report_line(d.kind) IS NOT NULL AND (p_category IS NULL OR d.category = p_category)
$$;

CREATE OR REPLACE FUNCTION ledger.entries_withdrawn(
    p_first bigint, p_last bigint, p_days date[], p_category ledger.category, p_kind ledger.withdraw_kind
)
RETURNS TABLE (day date, id bigint, member text, kind text, reference text, points numeric, undoes_id bigint)
LANGUAGE sql STABLE AS $$
    SELECT w.business_date, w.id, w.user_id, w.kind::text, w.reference,
           CASE WHEN p_category IS NULL THEN ledger.points_on_line(w.kind, w.amount) ELSE (
               SELECT sum(ledger.points_on_line(w.kind, a.amount)) FROM ledger.allocations_with_cohort a
               WHERE (a.user_id, a.withdraw_id) = (w.user_id, w.id) AND a.category = p_category
           ) END, w.undoes_id
    FROM ledger.withdraw w
    WHERE w.id BETWEEN p_first AND p_last AND w.business_date = ANY (p_days) AND w.kind = p_kind
$$;

-- Withdraws that gave points to expired grants, or (negative) took points from them.
CREATE OR REPLACE FUNCTION ledger.entries_lapsed(
    p_first bigint, p_last bigint, p_days date[], p_category ledger.category
)
RETURNS TABLE (day date, id bigint, member text, kind text, reference text, points numeric, undoes_id bigint)
LANGUAGE sql STABLE AS $$
    SELECT a.business_date, a.withdraw_id, a.user_id, w.kind::text, w.reference, -sum(a.amount), w.undoes_id
    FROM ledger.allocations_with_cohort a
    JOIN ledger.withdraw w ON (w.user_id, w.id) = (a.user_id, a.withdraw_id)
    WHERE a.withdraw_id BETWEEN p_first AND p_last AND a.business_date = ANY (p_days)
        AND a.business_date > a.expiration_date AND (p_category IS NULL OR a.category = p_category)
    GROUP BY 1, 2, 3, 4, 5, 7
$$;

-- Grants on their last valid day, as they stood after the entries of p_as_of. The share is what
-- was left ('unspent'), what had been spent ('used'), or the two together ('matured').
CREATE OR REPLACE FUNCTION ledger.entries_due(
    p_first bigint, p_last bigint, p_days date[], p_category ledger.category, p_share text, p_as_of date
)
RETURNS TABLE (day date, id bigint, member text, kind text, reference text, points numeric, undoes_id bigint)
LANGUAGE sql STABLE AS $$
    SELECT d.expiration_date, d.id, d.user_id, d.kind::text, d.reference,
           CASE p_share WHEN 'unspent' THEN d.amount - drawn.spent - drawn.removed
                        WHEN 'matured' THEN d.amount - drawn.removed ELSE drawn.spent END, NULL::bigint
    FROM ledger.all_deposit d, LATERAL (
        SELECT coalesce(sum(a.amount) FILTER (WHERE w.deposit_id IS NULL), 0) AS spent,
               coalesce(sum(a.amount) FILTER (WHERE w.deposit_id IS NOT NULL), 0) AS removed
        FROM ledger.all_deposit_withdraw a
        JOIN ledger.withdraw w ON (w.user_id, w.id) = (a.user_id, a.withdraw_id)
        WHERE (a.user_id, a.expiration_date, a.deposit_id) = (d.user_id, d.expiration_date, d.id)
            AND a.business_date <= least(d.expiration_date, p_as_of)
    ) drawn
    WHERE d.id + 0 BETWEEN p_first AND p_last AND d.expiration_date = ANY (p_days)
        AND d.business_date <= p_as_of AND (p_category IS NULL OR d.category = p_category)
$$;
