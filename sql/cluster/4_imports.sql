-- An import sends each shard its rows in one call, and the shard's node posts them one by one.
-- The coordinator posts the rows of merged members, since those can write to several shards.

CREATE OR REPLACE FUNCTION ledger_cluster.post_rows_here(p_rows jsonb, p_actor text) RETURNS jsonb
LANGUAGE plpgsql SET enable_seqscan = off SET citus.allow_nested_distributed_execution = on AS $$
DECLARE
    queued record;
    moved bigint;
    refusal text;
    cause text;
    outcomes jsonb[] := '{}';
BEGIN
    FOR queued IN
        SELECT * FROM jsonb_to_recordset(p_rows) AS q (
            source integer, number integer, member text, kind text, points numeric, at timestamptz,
            expires_on date, reference text, reverses text, category text, note text, name text, email text,
            expired_so_far numeric
        )
    LOOP
        moved := NULL;
        cause := NULL;
        BEGIN
            moved := office.post_import_row(queued, p_actor);
        EXCEPTION WHEN SQLSTATE 'PB000' THEN
            GET STACKED DIAGNOSTICS refusal = CONSTRAINT_NAME, cause = MESSAGE_TEXT;
        END;
        outcomes := array_append(outcomes, jsonb_build_object(
            'source', queued.source, 'number', queued.number, 'kind', queued.kind, 'moved', moved,
            'refusal', refusal, 'cause', cause
        ));
    END LOOP;
    RETURN to_jsonb(outcomes);
END $$;

CREATE OR REPLACE FUNCTION office.post_import_rows(p_first bigint, p_last bigint, p_actor text)
RETURNS TABLE (source integer, kind text, moved bigint) LANGUAGE plpgsql AS $$
DECLARE
    members text[] := ARRAY(
        SELECT ledger.trimmed_id(q.member) FROM pg_temp.import_queue q WHERE q.turn BETWEEN p_first AND p_last
    );
    merged text[] := ARRAY(
        SELECT m.user_id FROM ledger.member m WHERE m.user_id = ANY (members) AND m.relatives IS NOT NULL
    );
    any_member text;
    rows jsonb;
    outcomes jsonb;
BEGIN
    FOR any_member, rows IN
        SELECT min(trimmed), jsonb_agg(q ORDER BY q.turn)
        FROM pg_temp.import_queue q, ledger.trimmed_id(q.member) trimmed
        WHERE q.turn BETWEEN p_first AND p_last
        GROUP BY CASE WHEN trimmed <> ALL (merged) THEN get_shard_id_for_distribution_column('ledger.member', trimmed) END
    LOOP
        IF any_member = ANY (merged) THEN
            PERFORM ledger_cluster.require_owner_for_merges();
            outcomes := ledger_cluster.post_rows_here(rows, p_actor);
        ELSE
            PERFORM ledger_cluster.enlist_node_of(any_member);
            SELECT ledger_cluster.post_rows_here(rows, p_actor) INTO outcomes
            FROM (SELECT count(*) FROM ledger.member m WHERE m.user_id = any_member) on_their_node;
        END IF;

        UPDATE pg_temp.import_row r
        SET faults = office.refusal_fault(o.refusal, o.cause)
        FROM jsonb_to_recordset(outcomes) o (source integer, number integer, refusal text, cause text)
        WHERE o.cause IS NOT NULL AND (r.source, r.number) = (o.source, o.number);
        RETURN QUERY SELECT o.source, o.kind, o.moved
        FROM jsonb_to_recordset(outcomes) o (source integer, kind text, moved bigint, cause text)
        WHERE o.cause IS NULL;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION office.post_import_batches(p_first bigint, p_last bigint, p_actor text)
RETURNS TABLE (source integer, kind text, moved bigint) LANGUAGE sql AS $$
    SELECT * FROM office.post_import_rows(p_first, p_last, p_actor)
$$;

CREATE OR REPLACE FUNCTION ledger.post_batch(p_entries ledger.batch_entry[], p_actor text)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE feature_not_supported USING MESSAGE =
        'A distributed ledger takes no batches. Use `pointbook import`, or post the entries one by one.';
END $$;
