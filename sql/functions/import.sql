-- An import, in one transaction: stage the rows, match e-mail addresses, queue, and post.
-- The rules are in the ledger's functions, and nothing here repeats them.

CREATE OR REPLACE FUNCTION office.begin_import(p_actor text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    run_id integer;
BEGIN
    -- One import at a time, so that two uploads of one file cannot both find it new.
    PERFORM pg_advisory_xact_lock(x'504F494E5405'::bigint);
    CREATE TEMPORARY TABLE import_row (
        source integer NOT NULL,
        number integer NOT NULL,
        line integer NOT NULL,
        member text COLLATE "C",
        kind text NOT NULL,
        points numeric,
        at timestamptz,
        expires_on date,
        reference text COLLATE "C",
        reverses text COLLATE "C",
        category text,
        note text,
        name text,
        email text,
        -- Why the row is rejected: [{"field", "value", "cause"}, ...].
        faults jsonb,
        PRIMARY KEY (source, number)
    );
    INSERT INTO office.import_run (actor) VALUES (p_actor) RETURNING id INTO run_id;
    RETURN run_id;
END $$;

-- Gives a member id to each row of p_sources that has only an e-mail address. In p_creating, an
-- unknown address gets a new id that says nothing about the person, so that it can be erased.
CREATE OR REPLACE FUNCTION office.match_import_emails(p_sources integer[], p_creating integer[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_temp.import_row WHERE member IS NULL AND faults IS NULL) THEN
        RETURN;
    END IF;
    WITH known AS (
        SELECT lower(email) AS address, user_id FROM ledger.member WHERE email IS NOT NULL
        UNION
        SELECT lower(email), member FROM pg_temp.import_row
        WHERE member IS NOT NULL AND email IS NOT NULL AND faults IS NULL
    ), wanted AS (
        SELECT lower(email) AS address, bool_or(source = ANY (p_creating) AND kind = 'grant') AS is_new
        FROM pg_temp.import_row WHERE member IS NULL AND faults IS NULL GROUP BY 1
    ), matches AS MATERIALIZED (
        SELECT address, count(known.user_id) AS owners, CASE
            WHEN count(known.user_id) = 1 THEN min(known.user_id)
            WHEN count(known.user_id) = 0 AND is_new
                THEN 'm_' || left(md5(gen_random_uuid()::text), 16)
        END AS user_id
        FROM wanted LEFT JOIN known USING (address) GROUP BY address, is_new
    )
    UPDATE pg_temp.import_row r
    SET member = m.user_id, faults = CASE WHEN m.user_id IS NULL THEN jsonb_build_array(
        jsonb_build_object('field', 'email', 'value', r.email, 'cause', CASE m.owners
            WHEN 0 THEN 'No member has this e-mail address.'
            ELSE format('%s members have this e-mail address. Give the member id.', m.owners)
        END)
    ) END
    FROM matches m
    WHERE r.member IS NULL AND r.faults IS NULL AND r.source = ANY (p_sources)
        AND lower(r.email) = m.address;
END $$;

-- Numbers the sound rows of p_sources in the order of posting, and answers with their count.
-- Member by member, so that locks are always taken in one order; a row with no time is now.
CREATE OR REPLACE FUNCTION office.queue_import(p_sources integer[], p_newest_first integer[])
RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMPORARY TABLE import_queue AS
    SELECT r.*, row_number() OVER (
        ORDER BY r.member, r.at NULLS LAST, array_position(p_sources, r.source),
                 CASE WHEN r.source = ANY (p_newest_first) THEN -r.number ELSE r.number END
    ) AS turn
    FROM pg_temp.import_row r
    WHERE r.faults IS NULL AND r.source = ANY (p_sources);
    CREATE INDEX ON pg_temp.import_queue (turn);
    RETURN (SELECT count(*) FROM pg_temp.import_queue);
END $$;

-- The spend that a cancel row names by its reference, or the grant that a revoke row names.
CREATE OR REPLACE FUNCTION office.reversed_entry(p_user text, p_kind text, p_reference text)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    member_id text := (ledger.lock_member(p_user)).user_id;
    wanted text := CASE p_kind WHEN 'cancel' THEN 'spend' ELSE 'grant' END;
    entry_id bigint;
BEGIN
    IF wanted = 'spend' THEN
        SELECT w.id INTO entry_id FROM ledger.withdraw w
        WHERE w.user_id = member_id AND w.reference = p_reference AND w.kind = 'spend';
    ELSE
        SELECT d.id INTO entry_id FROM ledger.deposit d
        WHERE d.user_id = member_id AND d.reference = p_reference;
    END IF;
    IF entry_id IS NULL THEN
        PERFORM ledger.refuse(
            'unknown_' || wanted, 'This member has no earlier %s with the reference "%s".',
            wanted, left(p_reference, 128)
        );
    END IF;
    RETURN entry_id;
END $$;

-- Posts one queued row. Answers with the points that moved, or NULL if the ledger had it already.
CREATE OR REPLACE FUNCTION office.post_import_row(p_row record, p_actor text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    replayed boolean;
    moved bigint;
BEGIN
    CASE p_row.kind
    WHEN 'grant' THEN
        replayed := (ledger.grant_points(
            p_row.member, p_row.points, p_row.expires_on, p_row.category, p_row.reference,
            p_actor => p_actor, p_note => p_row.note, p_at => p_row.at
        )).replayed;
        moved := p_row.points;
    WHEN 'spend' THEN
        replayed := (ledger.spend(
            p_row.member, p_row.points, p_row.reference,
            p_actor => p_actor, p_note => p_row.note, p_at => p_row.at
        )).replayed;
        moved := p_row.points;
    WHEN 'cancel' THEN
        SELECT c.replayed, (SELECT sum((r ->> 'points')::bigint) FROM jsonb_array_elements(c.returns) r)
        INTO replayed, moved
        FROM ledger.cancel(
            p_row.member, office.reversed_entry(p_row.member, p_row.kind, p_row.reverses),
            coalesce(left(p_row.note, 200), 'Imported'), p_row.points, p_reference => p_row.reference,
            p_actor => p_actor, p_note => CASE WHEN length(p_row.note) > 200 THEN p_row.note END,
            p_at => p_row.at
        ) c;
    WHEN 'revoke' THEN
        SELECT r.replayed, r.revoked INTO replayed, moved
        FROM ledger.revoke(
            p_row.member, office.reversed_entry(p_row.member, p_row.kind, p_row.reverses),
            coalesce(left(p_row.note, 200), 'Imported'), p_row.points, p_row.reference,
            p_actor => p_actor, p_note => CASE WHEN length(p_row.note) > 200 THEN p_row.note END,
            p_at => p_row.at
        ) r;
    END CASE;
    IF replayed THEN
        RETURN NULL;
    END IF;

    IF p_row.name IS NOT NULL OR p_row.email IS NOT NULL THEN
        UPDATE ledger.member m
        SET name = coalesce(p_row.name, m.name), email = coalesce(p_row.email, m.email)
        WHERE m.user_id = ledger.member_id(p_row.member) AND (
            m.name IS DISTINCT FROM coalesce(p_row.name, m.name)
            OR lower(m.email) IS DISTINCT FROM lower(coalesce(p_row.email, m.email))
        );
    END IF;
    RETURN moved;
END $$;

-- Posts a stretch of the queue. A refusal is raised, unless p_one_by_one: then each row has a
-- subtransaction of its own, which is slower, and a refused row is marked with its fault.
--
-- The tables may be empty when the ledger's plans are cached and huge before the transaction ends,
-- so sequential scans are ruled out.
CREATE OR REPLACE FUNCTION office.post_import_rows(
    p_first bigint, p_last bigint, p_actor text, p_one_by_one boolean
) RETURNS TABLE (source integer, kind text, moved bigint)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    queued record;
    refusal text;
    cause text;
BEGIN
    FOR queued IN
        SELECT * FROM pg_temp.import_queue q WHERE q.turn BETWEEN p_first AND p_last ORDER BY q.turn
    LOOP
        source := queued.source;
        kind := queued.kind;
        IF NOT p_one_by_one THEN
            moved := office.post_import_row(queued, p_actor);
            RETURN NEXT;
            CONTINUE;
        END IF;
        BEGIN
            moved := office.post_import_row(queued, p_actor);
            RETURN NEXT;
        EXCEPTION WHEN SQLSTATE 'PB000' THEN
            GET STACKED DIAGNOSTICS refusal = CONSTRAINT_NAME, cause = MESSAGE_TEXT;
            UPDATE pg_temp.import_row r
            SET faults = jsonb_build_array(
                jsonb_build_object('field', office.refused_field(refusal), 'cause', cause)
            )
            WHERE (r.source, r.number) = (queued.source, queued.number);
        END;
    END LOOP;
END $$;

-- The column to mend after a refusal.
CREATE OR REPLACE FUNCTION office.refused_field(p_refusal text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN p_refusal IN ('invalid_member', 'unknown_member') THEN 'member'
        WHEN p_refusal IN (
            'invalid_points', 'insufficient_points', 'cancel_exceeds_spend', 'revoke_exceeds_grant'
        ) THEN 'points'
        WHEN p_refusal IN ('invalid_time', 'before_latest_withdraw', 'closed_month') THEN 'date'
        WHEN p_refusal = 'invalid_expiry' THEN 'expires_on'
        WHEN p_refusal = 'invalid_category' THEN 'category'
        WHEN p_refusal = 'reference_conflict' THEN 'reference'
        WHEN p_refusal IN (
            'unknown_spend', 'unknown_grant', 'already_cancelled', 'already_revoked', 'grant_expired'
        ) THEN 'reverses'
    END
$$;

CREATE OR REPLACE FUNCTION office.end_import() RETURNS void LANGUAGE sql AS $$
    DROP TABLE pg_temp.import_row, pg_temp.import_queue
$$;
