-- What differs on a Citus cluster. The migration runner applies this folder in order, after
-- sql/functions/ and only to a distributed ledger, so a function here replaces the one there.
--
-- This schema holds what a single server has no use for. `db distribute` creates it, and that it
-- exists marks the ledger as distributed.
GRANT USAGE ON SCHEMA ledger_cluster TO PUBLIC;

-- Each node's answer to a query of one value. The nodes work at once, outside this transaction.
CREATE OR REPLACE FUNCTION ledger_cluster.ask_nodes(p_query text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    answer record;
BEGIN
    FOR answer IN
        SELECT n.nodename, n.nodeport, a.success, a.result
        FROM run_command_on_all_nodes(p_query) a JOIN pg_dist_node n USING (nodeid)
    LOOP
        IF NOT answer.success THEN
            RAISE 'The node %:% failed: %', answer.nodename, answer.nodeport, answer.result
            -- Only the node's message comes back, and callers wait out a read-only node.
            USING ERRCODE = CASE WHEN answer.result LIKE '%read-only transaction%'
                                 THEN 'read_only_sql_transaction' ELSE 'raise_exception' END;
        END IF;
        RETURN NEXT answer.result;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION ledger_cluster.this_node() RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT groupid FROM pg_dist_local_group
$$;

-- Citus takes a function that runs on a shard for a read. This update of no row tells it that the
-- member's node writes in this transaction, and so has to be in its two-phase commit.
CREATE OR REPLACE FUNCTION ledger_cluster.enlist_node_of(p_user text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger.member m SET name = m.name WHERE m.user_id = p_user AND m.name <> m.name;
END $$;

-- A write that runs on the coordinator reaches the shards as the ledger's owner, and Citus cannot let
-- another role use the same shards in that transaction.
CREATE OR REPLACE FUNCTION ledger_cluster.require_owner_for_merges() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_user <> (SELECT pg_get_userbyid(proowner) FROM pg_proc WHERE oid = 'ledger.merge'::regproc) THEN
        RAISE 'On a cluster, merging members, and correcting or importing for merged ones, needs the '
            'DATABASE_URL of the ledger''s owner. Nothing was posted.'
            USING ERRCODE = 'PB410', CONSTRAINT = 'needs_owner';
    END IF;
END $$;
