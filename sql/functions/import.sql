-- An import, in one transaction: stage the rows, match e-mail addresses, and queue them.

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
        -- A hash of the values as they were read. Their sum knows a set of rows in any order.
        digest bigint NOT NULL,
        -- An earlier import of this file posted the row.
        is_repeat boolean NOT NULL,
        PRIMARY KEY (source, number)
    );
    INSERT INTO office.import_run (actor) VALUES (p_actor) RETURNING id INTO run_id;
    RETURN run_id;
END $$;

-- A function of its own, because on a cluster no query may mix members with an import's rows.
CREATE OR REPLACE FUNCTION office.member_addresses() RETURNS TABLE (address text, user_id text)
LANGUAGE sql STABLE AS $$
    SELECT lower(email), user_id FROM ledger.member WHERE email IS NOT NULL
$$;

-- Gives a member id to each row of p_sources that has only an e-mail address. In p_creating, an
-- unknown address gets a new id that says nothing about the person, so that it can be erased.
CREATE OR REPLACE FUNCTION office.match_import_emails(p_sources integer[], p_creating integer[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_temp.import_row WHERE member IS NULL AND faults IS NULL) THEN
        RETURN;
    END IF;
    WITH known AS (
        SELECT address, user_id FROM office.member_addresses()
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
    WHERE r.faults IS NULL AND NOT r.is_repeat AND r.source = ANY (p_sources);
    CREATE INDEX ON pg_temp.import_queue (turn);
    RETURN (SELECT count(*) FROM pg_temp.import_queue);
END $$;

CREATE OR REPLACE FUNCTION office.end_import() RETURNS void LANGUAGE sql AS $$
    DROP TABLE pg_temp.import_row, pg_temp.import_queue
$$;
