-- The check that every spend drew first on what expired first. It shares nothing with ledger.allocate.
--
-- Each grant's history gives the spans of time in which it was valid and had points. A spend is
-- wrong if it drew on a grant while an earlier one, in FEFO order, was in such a span.
--
-- Comparing each draw with each span would be quadratic. So a member's grants are halved, and the
-- halves halved again. At each cut, one pass in order of time counts the open spans of the earlier
-- half, and any draw on the later half has to find none. Every two grants are parted by one cut.

-- (day, time, id) as one number, which min() and least() can compare.
CREATE OR REPLACE FUNCTION ledger.place_in_history(p_day date, p_at timestamptz, p_id bigint)
RETURNS numeric LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT extract(epoch FROM p_day) * 1e8 + extract(epoch FROM p_at) + p_id * 1e-28
$$;

-- After every place on that day, and before any on the next.
CREATE OR REPLACE FUNCTION ledger.place_of_close(p_day date) RETURNS numeric
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT extract(epoch FROM p_day) * 1e8 + 1e12
$$;

-- The grants that the spends in scope could have passed over, each with what it held before them.
CREATE OR REPLACE FUNCTION ledger.grants_ahead_of_spends(p_after bigint) RETURNS TABLE (
    user_id text, expiration_date date, id bigint, origin_id bigint, business_date date,
    created_at timestamptz, opening bigint
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, expiration_date, id, origin_id, business_date, created_at, amount
    FROM all_deposit WHERE p_after IS NULL
    UNION ALL
    SELECT d.user_id, d.expiration_date, d.id, d.origin_id, d.business_date, d.created_at, d.amount - (
        SELECT coalesce(sum(a.amount), 0)::bigint FROM all_deposit_withdraw a
        WHERE (a.user_id, a.expiration_date, a.deposit_id) = (d.user_id, d.expiration_date, d.id)
            AND a.withdraw_id <= p_after
    )
    FROM (
        SELECT user_id, min(business_date) AS first_day, max(expiration_date) AS last_expiry
        FROM all_deposit_withdraw WHERE withdraw_id > p_after GROUP BY user_id
    ) drawn, LATERAL (
        SELECT * FROM all_deposit
        WHERE user_id = drawn.user_id AND expiration_date BETWEEN drawn.first_day AND drawn.last_expiry
        OFFSET 0  -- One short index scan for each member, whatever the statistics say.
    ) d
$$;

CREATE OR REPLACE FUNCTION ledger.check_spends_follow_fefo(p_after bigint)
RETURNS TABLE (user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH changes AS (
        SELECT user_id, expiration_date, id AS grant_id, opening AS points,
               coalesce(origin_id, id) IN (SELECT undoes_id FROM withdraw WHERE undoes_id = deposit_id) AS is_undone,
               NULL::bigint AS spend_id, ledger.place_in_history(business_date, created_at, id) AS place
        FROM ledger.grants_ahead_of_spends(p_after)
        UNION ALL
        -- These spends use up points like any other, but another system chose the grants of an adopted
        -- one, and an undo has its cancellation's.
        SELECT user_id, expiration_date, deposit_id, -amount, false,
               CASE WHEN kind = 'spend' AND actor <> 'adopted' AND undoes_id IS NULL THEN withdraw_id END,
               ledger.place_in_history(withdrawn_on, withdrawn_at, withdraw_id)
        FROM ledger.allocations_to_check(p_after) WHERE kind IS NOT NULL
    ), histories AS (
        SELECT *, sum(points) OVER history > 0 AS has_points, bool_or(is_undone) OVER history AS is_of_undone,
               least(lead(place) OVER history, ledger.place_of_close(expiration_date)) AS until,
               min(place) FILTER (WHERE spend_id IS NOT NULL) OVER later_grants AS first_later_draw
        FROM changes
        WINDOW history AS (
            PARTITION BY user_id, expiration_date, grant_id
            -- Descending, so that one sort serves both windows.
            ORDER BY expiration_date DESC, grant_id DESC, place ROWS UNBOUNDED PRECEDING
        ), later_grants AS (
            PARTITION BY user_id ORDER BY expiration_date DESC, grant_id DESC
            GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        )
    ), spans AS (
        -- A span that ends before any later grant is drawn on cannot matter, and that is nearly all.
        SELECT *, has_points AND until > place AND until > first_later_draw AS starts_span
        -- An import may go behind a grant that is undone. So neither its points nor the draws on it count.
        FROM histories WHERE NOT is_of_undone
    ), numbered AS (
        -- From 0 for the last in FEFO order. Each binary digit of that number is a cut.
        SELECT *, dense_rank() OVER (
            PARTITION BY user_id ORDER BY expiration_date DESC, grant_id DESC
        ) - 1 AS number
        FROM spans WHERE spend_id IS NOT NULL OR starts_span
    ), sized AS (
        SELECT *, max(number) FILTER (WHERE starts_span) OVER (PARTITION BY user_id) AS highest
        FROM numbered
    ), passes AS (
        SELECT user_id, grant_id, e.spend_id, sum(e.opens) OVER (
            PARTITION BY user_id, digit, number >> (digit + 1) ORDER BY e.place
        ) AS open_spans
        FROM sized s, generate_series(0, length(ltrim(s.highest::bit(32)::text, '0')) - 1) digit,
        LATERAL (VALUES (s.place, 1, NULL), (s.until, -1, NULL), (s.place, 0, s.spend_id))
            e (place, opens, spend_id)
        WHERE highest > 0
            AND CASE (number >> digit) & 1 WHEN 1 THEN starts_span AND e.opens <> 0
                                           ELSE e.spend_id IS NOT NULL END
    )
    SELECT user_id, spend_id, format(
        'Spend #%s drew on grant #%s, and left points in a grant that should have been used first.',
        spend_id, min(grant_id)
    )
    FROM passes WHERE spend_id IS NOT NULL AND open_spans > 0
    GROUP BY user_id, spend_id
$$;
