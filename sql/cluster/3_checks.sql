-- The rules about one member run unchanged on each group of shards, with PostgreSQL's own planner.
-- Each sees one snapshot of its members' rows, and only what is committed.

-- The first violations on each of this node's groups of shards.
CREATE OR REPLACE FUNCTION ledger_cluster.violations_here(p_check text, p_after bigint, p_limit integer)
RETURNS jsonb LANGUAGE plpgsql
SET citus.enable_ddl_propagation = off SET jit = off SET client_min_messages = error AS $$
DECLARE
    views text;
    found jsonb := '[]';
BEGIN
    FOR views IN
        SELECT string_agg(format(
            'CREATE OR REPLACE TEMPORARY VIEW %I AS SELECT * FROM %s', t.name, shard_name(t.source, s.shardid)
        ), ';')
        FROM pg_dist_shard members
        JOIN pg_dist_placement p ON p.shardid = members.shardid AND p.groupid = ledger_cluster.this_node()
        CROSS JOIN (VALUES
            ('member', 'ledger.member'::regclass), ('withdraw', 'ledger.withdraw'),
            ('all_deposit', 'ledger.deposit'), ('all_deposit_withdraw', 'ledger.deposit_withdraw'),
            ('settings', 'ledger.settings')
        ) t (name, source)
        JOIN pg_dist_shard s
            ON s.logicalrelid = t.source AND coalesce(s.shardminvalue = members.shardminvalue, true)
        WHERE members.logicalrelid = 'ledger.member'::regclass
        GROUP BY members.shardid
    LOOP
        -- Temporary views come before any schema in the search path.
        EXECUTE views;
        found := found || (
            SELECT jsonb_build_object('total', max(v.total), 'sample', coalesce(jsonb_agg(v), '[]'))
            FROM ledger.apply_rule(p_check, p_after, p_limit) v
        );
    END LOOP;
    RETURN found;
END $$;

CREATE OR REPLACE FUNCTION ledger.violations(p_check text, p_after bigint, p_limit integer)
RETURNS TABLE (total bigint, user_id text, entry_id bigint, problem text) LANGUAGE plpgsql AS $$
BEGIN
    IF ledger.spans_members(p_check) THEN
        RETURN QUERY SELECT * FROM ledger.apply_rule(p_check, p_after, p_limit);
        RETURN;
    END IF;
    RETURN QUERY
    WITH shards AS (
        SELECT jsonb_array_elements(here::jsonb) AS found
        FROM ledger_cluster.ask_nodes(
            format('SELECT ledger_cluster.violations_here(%L, %L, %L)', p_check, p_after, p_limit)
        ) here
    )
    SELECT (SELECT sum((s.found ->> 'total')::bigint)::bigint FROM shards s), v.*
    FROM shards, jsonb_to_recordset(shards.found -> 'sample') v (user_id text, entry_id bigint, problem text)
    ORDER BY v.user_id COLLATE "C", v.entry_id, v.problem LIMIT p_limit;
END $$;
