-- Runs one check. Returns its first p_limit violations, and on each row how many there are in all.
CREATE OR REPLACE FUNCTION ledger.violations(p_check text, p_after bigint, p_limit integer)
RETURNS TABLE (total bigint, user_id text, entry_id bigint, problem text) LANGUAGE sql STABLE AS $$
    SELECT * FROM ledger.apply_rule(p_check, p_after, p_limit)
$$;

-- The same, on the tables that the names without a schema lead to.
CREATE OR REPLACE FUNCTION ledger.apply_rule(p_check text, p_after bigint, p_limit integer)
RETURNS TABLE (total bigint, user_id text, entry_id bigint, problem text)
LANGUAGE plpgsql STABLE SET search_path = ledger AS $$
BEGIN
    -- p_after as a literal, so that the planner sees which kind of run this is.
    RETURN QUERY EXECUTE format(
        'SELECT count(*) OVER (), * FROM ledger.%I(%L) ORDER BY user_id, entry_id, problem LIMIT %s',
        'check_' || p_check, p_after, p_limit
    );
END $$;

-- Any other check is about one member at a time, so a cluster runs it shard by shard.
CREATE OR REPLACE FUNCTION ledger.spans_members(p_check text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_check IN ('totals_match_ledger', 'closed_months_match_digests', 'merges_conserve_points')
$$;
