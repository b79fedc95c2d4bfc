-- Row sources shared by the integrity checks. Each check returns its violations: the member,
-- the entry if it is one entry's fault, and the problem in words. None trusts a cache or a constraint.
--
-- A rule is written once, for both kinds of run. With p_after NULL it reads the whole ledger; with an
-- id, the entries after it and the rows that those touch. The planner inlines these functions, and
-- drops the branch that does not apply, so p_after has to reach it as a constant.
--
-- A whole table is joined in order of id. Rows lie in about that order, so the sort is cheap, and the
-- merge takes half the time of a hash table that outgrows memory.
--
-- The rules about one member name their tables without a schema, and ledger.violations says where to
-- find them. That lets a node of a cluster run the same rule on each of its shards.

CREATE OR REPLACE FUNCTION ledger.is_in_scope(p_id bigint, p_after bigint) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT p_after IS NULL OR p_id > p_after
$$;

CREATE OR REPLACE FUNCTION ledger.entries_to_check(p_after bigint) RETURNS TABLE (
    user_id text, id bigint, name text, created_at timestamptz, business_date date, expiration_date date
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, id, 'Grant', created_at, business_date, expiration_date
    FROM all_deposit WHERE ledger.is_in_scope(id, p_after)
    UNION ALL
    SELECT user_id, id, initcap(kind::text), created_at, business_date, NULL::date
    FROM withdraw WHERE ledger.is_in_scope(id, p_after)
$$;

-- The grants that have a new allocation, or are new and claim to have one, each with the sum of all
-- its allocations, old and new. `drawn` is NULL if it has none, and `amount` if they name no grant.
CREATE OR REPLACE FUNCTION ledger.grants_to_check(p_after bigint) RETURNS TABLE (
    user_id text, expiration_date date, id bigint, amount bigint, cached bigint,
    created_at timestamptz, business_date date, drawn numeric
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT user_id, expiration_date, id, d.amount, d.remaining, d.created_at, d.business_date, a.drawn
    FROM (
        SELECT id, user_id, expiration_date, amount, remaining, created_at, business_date
        FROM all_deposit ORDER BY 1, 2, 3
    ) d
    FULL JOIN (
        SELECT id, user_id, expiration_date, sum(amount) AS drawn
        FROM (
            SELECT deposit_id AS id, user_id, expiration_date, amount FROM all_deposit_withdraw ORDER BY 1, 2, 3
        ) in_order
        GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
    ) a USING (id, user_id, expiration_date)
    WHERE p_after IS NULL
    UNION ALL
    SELECT user_id, expiration_date, id, d.amount, d.remaining, d.created_at, d.business_date, a.drawn
    FROM (
        SELECT DISTINCT user_id, expiration_date, deposit_id AS id
        FROM all_deposit_withdraw WHERE withdraw_id > p_after
    ) touched
    CROSS JOIN LATERAL (
        SELECT sum(amount) AS drawn FROM all_deposit_withdraw
        WHERE (user_id, expiration_date, deposit_id) = (touched.user_id, touched.expiration_date, touched.id)
    ) a
    LEFT JOIN all_deposit d USING (user_id, expiration_date, id)
    UNION ALL
    SELECT user_id, expiration_date, id, amount, remaining, created_at, business_date, NULL
    FROM all_deposit d
    WHERE id > p_after AND remaining <> amount AND NOT EXISTS (
        SELECT FROM all_deposit_withdraw a
        WHERE (a.user_id, a.expiration_date, a.deposit_id) = (d.user_id, d.expiration_date, d.id)
            AND a.withdraw_id > p_after
    )
$$;

-- Each allocation with its withdraw and its grant, which are NULL if the member has no such row.
CREATE OR REPLACE FUNCTION ledger.allocations_to_check(p_after bigint) RETURNS TABLE (
    user_id text, withdraw_id bigint, deposit_id bigint, amount bigint, expiration_date date,
    business_date date, kind ledger.withdraw_kind, actor text, caused_by_id bigint, undoes_id bigint,
    withdrawn_at timestamptz, withdrawn_on date, granted_at timestamptz
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT a.user_id, a.withdraw_id, a.deposit_id, a.amount, a.expiration_date, a.business_date,
           w.kind, w.actor, w.caused_by_id, w.undoes_id, w.created_at, w.business_date, d.created_at
    FROM all_deposit_withdraw a
    LEFT JOIN withdraw w
        ON (w.user_id, w.id) = (a.user_id, a.withdraw_id) AND ledger.is_in_scope(w.id, p_after)
    LEFT JOIN all_deposit d
        ON (d.user_id, d.expiration_date, d.id) = (a.user_id, a.expiration_date, a.deposit_id)
    WHERE ledger.is_in_scope(a.withdraw_id, p_after)
$$;
