-- Ids without a trip to the coordinator. Each node counts by itself, and an id is its count times
-- 100 plus the node's number. The ledger relies on two things, which these functions keep true:
-- a member's ids rise, and nothing new appears below a watermark.

CREATE OR REPLACE FUNCTION ledger_cluster.node_limit() RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT 100
$$;

-- Citus starts each node's copy of a sequence at the node's number times 2^48.
CREATE OR REPLACE FUNCTION ledger_cluster.count_origin() RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT ledger_cluster.this_node()::bigint << 48
$$;

-- NULL until this node's count has been started.
CREATE OR REPLACE FUNCTION ledger_cluster.count_here() RETURNS bigint LANGUAGE sql VOLATILE AS $$
    SELECT s.last_value - ledger_cluster.count_origin() FROM ledger.entry_id s WHERE s.is_called
$$;

CREATE OR REPLACE FUNCTION ledger_cluster.highest_count() RETURNS bigint LANGUAGE sql VOLATILE AS $$
    SELECT max(here::bigint)
    FROM ledger_cluster.ask_nodes('SELECT coalesce(ledger_cluster.count_here(), 0)') here
$$;

-- A new node starts level with the highest of the others, and so ahead of every watermark.
CREATE OR REPLACE FUNCTION ledger_cluster.start_counting() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF ledger_cluster.count_here() IS NULL THEN
        PERFORM pg_advisory_xact_lock(x'504F494E5420'::bigint);
        PERFORM setval(
            'ledger.entry_id', ledger_cluster.count_origin() + greatest(ledger_cluster.highest_count(), 1)
        ) WHERE ledger_cluster.count_here() IS NULL;
    END IF;
END $$;

-- Draws a number above p_count. Only nextval moves a count that has started: setval could take it
-- back over numbers that another session has just drawn.
CREATE OR REPLACE FUNCTION ledger_cluster.count_past(p_count bigint) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    origin bigint := ledger_cluster.count_origin();
    drawn bigint;
BEGIN
    PERFORM ledger_cluster.start_counting();
    LOOP
        drawn := nextval('ledger.entry_id') - origin;
        EXIT WHEN drawn > p_count;
    END LOOP;
    RETURN drawn;
END $$;

CREATE OR REPLACE FUNCTION ledger_cluster.catch_up(p_count bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_cluster.start_counting();
    PERFORM ledger_cluster.count_past(p_count - 1) WHERE ledger_cluster.count_here() < p_count;
END $$;

CREATE OR REPLACE FUNCTION ledger_cluster.id_after(p_id bigint) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    node integer := ledger_cluster.this_node();
BEGIN
    IF node >= ledger_cluster.node_limit() THEN
        RAISE 'This node has the group number %, and entry ids have room for numbers below %.',
            node, ledger_cluster.node_limit();
    END IF;
    RETURN ledger_cluster.count_past(p_id / ledger_cluster.node_limit()) * ledger_cluster.node_limit() + node;
END $$;

-- The member's last id may be from a node that has counted further: their shard may have moved.
-- Members whom a merge has joined share one order of ids, since their entries are compared.
CREATE OR REPLACE FUNCTION ledger.new_id(p_user text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    relatives text[] := (SELECT m.relatives FROM ledger.member m WHERE m.user_id = p_user);
    relative text;
    last_id bigint := 0;
BEGIN
    FOREACH relative IN ARRAY coalesce(array_remove(relatives, p_user), '{}') LOOP
        SELECT greatest(max(d.id), (SELECT max(w.id) FROM ledger.withdraw w WHERE w.user_id = relative), last_id)
        INTO last_id FROM ledger.deposit d WHERE d.user_id = relative;
    END LOOP;
    RETURN ledger_cluster.id_after((
        SELECT greatest(max(d.id), (SELECT max(w.id) FROM ledger.withdraw w WHERE w.user_id = p_user), last_id)
        FROM ledger.deposit d WHERE d.user_id = p_user
    ));
END $$;

-- A bare count would be an id below the watermark.
ALTER TABLE ledger.deposit ALTER id SET DEFAULT ledger_cluster.id_after(0);
ALTER TABLE ledger.withdraw ALTER id SET DEFAULT ledger_cluster.id_after(0);

CREATE OR REPLACE FUNCTION ledger.last_id() RETURNS bigint LANGUAGE sql VOLATILE AS $$
    SELECT ledger_cluster.highest_count() * ledger_cluster.node_limit() + max(groupid) FROM pg_dist_node
$$;

-- Brings the quieter nodes' counts up to the busiest one's.
CREATE OR REPLACE FUNCTION ledger.fence_ids() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    highest bigint := ledger_cluster.highest_count();
BEGIN
    PERFORM ledger_cluster.ask_nodes(format('SELECT ledger_cluster.catch_up(%s)', highest));
    RETURN (highest + 1) * ledger_cluster.node_limit() - 1;
END $$;

-- This node's transactions that are writing entries, apart from those that work for p_caller.
-- A change of settings counts too, since it reaches the nodes one by one and a close waits for it.
CREATE OR REPLACE FUNCTION ledger_cluster.writes_here(p_caller bigint) RETURNS text[]
LANGUAGE sql VOLATILE AS $$
    SELECT coalesce(array_agg(DISTINCT ledger_cluster.this_node() || ':' || l.virtualtransaction), '{}')
    FROM pg_locks l LEFT JOIN pg_stat_activity a USING (pid)
    WHERE l.database = (SELECT d.oid FROM pg_database d WHERE d.datname = current_database())
        AND (l.relation, l.mode) IN (
            SELECT to_regclass(shard_name(s.logicalrelid, s.shardid)), held.mode
            FROM (VALUES
                ('ledger.member'::regclass, 'RowShareLock'), ('ledger.member', 'RowExclusiveLock'),
                ('ledger.settings', 'RowExclusiveLock')
            ) held (logicalrelid, mode)
            JOIN pg_dist_shard s USING (logicalrelid)
        )
        AND a.application_name IS DISTINCT FROM 'citus_internal gpid=' || p_caller
        AND (citus_is_coordinator() AND l.pid = citus_pid_for_gpid(p_caller)) IS NOT TRUE
$$;

CREATE OR REPLACE FUNCTION ledger.writes_in_flight() RETURNS text[] LANGUAGE sql VOLATILE AS $$
    SELECT coalesce(array_agg(write), '{}')
    FROM ledger_cluster.ask_nodes(format('SELECT ledger_cluster.writes_here(%s)', citus_backend_gpid())) here,
         unnest(here::text[]) write
$$;

CREATE OR REPLACE FUNCTION ledger.summarize_new_pages() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_cluster.ask_nodes('SELECT ledger.summarize_pages_here()');
END $$;
