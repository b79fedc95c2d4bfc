-- Import staging, in one transaction: stage the rows, find their members, and queue them.
--
-- The functions in this folder join whole sets of rows, whose sizes the planner can only
-- guess. One nested loop over a million rows would take hours, so they rule those out.

CREATE OR REPLACE FUNCTION office.begin_import(p_actor text) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    run_id integer;
BEGIN
    CREATE TEMPORARY TABLE import_row (
        source integer NOT NULL,
        -- From 1. The rows that were read as holding nothing to post count down from -1.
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
        row_id text COLLATE "C",
        -- A checksum of the unmapped cells.
        other_digest bigint,
        -- According to the file: the member's balance after this row, and this grant's remainder.
        balance bigint,
        remaining bigint,
        -- Its points are a balance brought forward.
        is_carried boolean NOT NULL,
        -- Why there is nothing to post.
        skipped text,
        -- Why the row is rejected: [{"field", "value", "cause"}, ...]. A refusal has its "code" too.
        faults jsonb,
        -- A hash of the values as they were read. Their sum identifies a set of rows in any order.
        digest bigint NOT NULL,
        -- An earlier import had the row, or its own file has it on the line `copy_of`.
        is_repeat boolean NOT NULL DEFAULT false,
        copy_of integer,
        -- The reference posted for an order's second or later line, since the ledger's are unique.
        line_reference text COLLATE "C",
        -- The merged id that the file gave, where `member` is its survivor.
        named_id text COLLATE "C",
        -- An undo has barred its own time.
        is_dated_now boolean NOT NULL DEFAULT false,
        PRIMARY KEY (source, number)
    );
    -- A row that has parts is posted as these, and not as it was read.
    CREATE TEMPORARY TABLE import_part (
        source integer, number integer, part integer, kind text NOT NULL, points numeric NOT NULL,
        at timestamptz, expires_on date, reference text COLLATE "C",
        PRIMARY KEY (source, number, part)
    );
    CREATE TEMPORARY TABLE import_member (
        member text COLLATE "C" PRIMARY KEY,
        -- Their balance before the import. NULL: the ledger did not have them.
        before bigint,
        -- They had a grant that was not undone.
        has_history boolean NOT NULL DEFAULT false,
        -- What a list of balances sets it to.
        wanted bigint
    );
    PERFORM office.stage_import_aliases();
    INSERT INTO office.import_run (actor) VALUES (p_actor) RETURNING id INTO run_id;
    RETURN run_id;
END $$;

CREATE OR REPLACE FUNCTION office.fault(p_field text, p_cause text, VARIADIC p_values text[] = '{}')
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_array(
        jsonb_build_object('field', p_field, 'cause', format(p_cause, VARIADIC p_values))
    )
$$;

CREATE OR REPLACE FUNCTION office.signed_points(p_kind text, p_points numeric) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT (coalesce(p_points, 0) * CASE WHEN p_kind IN ('grant', 'cancel', 'refund') THEN 1 ELSE -1 END)::bigint
$$;

-- These read the ledger for an import. They are functions of their own, because on a cluster no
-- query may mix members with an import's rows.
CREATE OR REPLACE FUNCTION office.member_addresses() RETURNS TABLE (address text, user_id text)
LANGUAGE sql STABLE AS $$
    SELECT lower(email), user_id FROM ledger.member WHERE email IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION office.members_named_by_address() RETURNS SETOF text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT m.user_id FROM ledger.member m WHERE m.user_id LIKE '%@%';
END $$;

CREATE OR REPLACE FUNCTION office.balances_of(p_members text[])
RETURNS TABLE (member text, name text, balance bigint)
LANGUAGE plpgsql SET enable_seqscan = off SET enable_nestloop = on AS $$
BEGIN
    RETURN QUERY
    SELECT m.user_id, m.name, ledger.balance(m.user_id) FROM ledger.member m
    WHERE m.user_id = ANY (p_members);
END $$;

CREATE OR REPLACE FUNCTION office.unspent_grants_of(p_members text[], p_from date, p_to date)
RETURNS TABLE (member text, granted_at timestamptz, expires_on date, points bigint, actor text)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY
    SELECT d.user_id, d.created_at, d.expiration_date, d.remaining, d.actor FROM ledger.all_deposit d
    WHERE d.user_id = ANY (p_members) AND d.expiration_date BETWEEN p_from AND p_to AND d.remaining > 0;
END $$;

-- The import's members, in groups of a size to pass to those functions.
CREATE OR REPLACE FUNCTION office.import_member_groups() RETURNS SETOF text[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    SELECT array_agg(member)
    FROM (SELECT member, row_number() OVER (ORDER BY member) AS n FROM pg_temp.import_member) numbered
    GROUP BY n / 5000;
END $$;

CREATE OR REPLACE FUNCTION office.is_generated_id(p_user text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_user ~ '^m_[0-9a-f]{16}$'
$$;

-- Gives a member id to each row of p_sources that has only an e-mail address: that of the member who
-- has the address or, failing that, whose id it is. In p_creating, an unknown address gets a new id
-- that says nothing about the person, so that it can be erased.
CREATE OR REPLACE FUNCTION office.match_import_emails(p_sources integer[], p_creating integer[])
RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    -- An address in the member column, of someone whom an earlier file named by their address.
    IF EXISTS (SELECT FROM pg_temp.import_row WHERE member LIKE '%@%') THEN
        UPDATE pg_temp.import_row r SET member = a.user_id
        FROM (
            SELECT address, min(user_id) FILTER (WHERE office.is_generated_id(user_id)) AS user_id
            FROM office.member_addresses() LEFT JOIN pg_temp.import_alias ON alias = user_id
            GROUP BY address HAVING count(DISTINCT coalesce(survivor, user_id)) = 1
        ) a
        WHERE a.address = lower(r.member COLLATE "default") AND a.user_id IS NOT NULL
            AND NOT EXISTS (SELECT FROM office.members_named_by_address() id WHERE id = r.member);
    END IF;
    IF NOT EXISTS (SELECT FROM pg_temp.import_row WHERE member IS NULL AND email IS NOT NULL) THEN
        RETURN;
    END IF;
    WITH known AS (
        SELECT address, user_id, 1 AS rank FROM office.member_addresses()
        UNION
        SELECT lower(email), member, 1 FROM pg_temp.import_row
        WHERE member IS NOT NULL AND email IS NOT NULL AND faults IS NULL
        UNION
        SELECT lower(id COLLATE "default"), id, 2 FROM office.members_named_by_address() id
        UNION
        SELECT lower(member COLLATE "default"), member, 2 FROM pg_temp.import_row
        WHERE member LIKE '%@%' AND faults IS NULL
    ), owners AS (
        SELECT DISTINCT ON (address) address, count(DISTINCT coalesce(survivor, user_id)) AS owners,
               coalesce(min(user_id) FILTER (WHERE alias IS NULL), min(user_id)) AS user_id
        FROM known LEFT JOIN pg_temp.import_alias ON alias = user_id GROUP BY address, rank ORDER BY address, rank
    ), wanted AS (
        SELECT lower(email) AS address, bool_or(
            source = ANY (p_creating) AND kind = 'grant' AND faults IS NULL
            AND skipped IS DISTINCT FROM 'no points'
        ) AS is_new
        FROM pg_temp.import_row WHERE member IS NULL GROUP BY 1
    ), matches AS MATERIALIZED (
        SELECT address, coalesce(owners, 0) AS owners, CASE
            WHEN owners = 1 THEN user_id
            WHEN owners IS NULL AND is_new THEN 'm_' || left(md5(gen_random_uuid()::text), 16)
        END AS user_id
        FROM wanted LEFT JOIN owners USING (address)
    )
    UPDATE pg_temp.import_row r
    SET member = m.user_id, faults = coalesce(r.faults, CASE
        WHEN m.user_id IS NOT NULL OR r.skipped IS NOT NULL THEN NULL
        WHEN m.owners = 0 THEN office.refusal_fault('unknown_email', 'No member has this e-mail address.')
        ELSE office.fault('email', '%s members have this e-mail address. Give the member id.', m.owners::text)
    END)
    FROM matches m
    WHERE r.member IS NULL AND r.source = ANY (p_sources) AND lower(r.email) = m.address;
END $$;

-- Records each member of p_sources with their balance before the import.
CREATE OR REPLACE FUNCTION office.stage_import_members(p_sources integer[], p_existing_only boolean)
RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    INSERT INTO pg_temp.import_member (member)
    SELECT DISTINCT member FROM pg_temp.import_row WHERE member IS NOT NULL AND source = ANY (p_sources);
    ANALYZE pg_temp.import_member;
    UPDATE pg_temp.import_member m SET before = b.balance, has_history = b.balance > 0
    FROM office.import_member_groups() members, office.balances_of(members) b
    WHERE m.member = b.member;
    IF EXISTS (SELECT FROM pg_temp.import_member WHERE before = 0) THEN
        UPDATE pg_temp.import_member m SET has_history = true
        FROM office.import_member_groups() members, office.members_with_history(members) known
        WHERE m.member = known AND m.before = 0;
    END IF;
    IF p_existing_only THEN
        UPDATE pg_temp.import_row r
        SET faults = office.fault('member', 'There is no such member, and this import may create none.')
        FROM pg_temp.import_member m
        WHERE m.member = r.member AND m.before IS NULL AND r.faults IS NULL AND r.skipped IS NULL;
    END IF;
END $$;

-- Numbers the valid rows of p_sources in the order of posting, and returns their count.
-- Member by member, so that locks are always taken in one order; a row with no time is now.
--
-- An expiry goes after the member's other rows of its day, as the ledger's own expiry does.
CREATE OR REPLACE FUNCTION office.queue_import(p_sources integer[], p_newest_first integer[])
RETURNS bigint
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    zone ledger.zone_rules := ledger.zone_rules_in_force();
BEGIN
    IF to_regclass('pg_temp.import_queue') IS NOT NULL THEN
        DROP TABLE pg_temp.import_queue;
    END IF;
    CREATE TEMPORARY TABLE import_queue AS
    WITH expiry_days AS MATERIALIZED (
        SELECT r.member, ledger.local_time(r.at, zone)::date AS day, max(r.at) AS last_at
        FROM pg_temp.import_row r
        WHERE r.faults IS NULL AND r.skipped IS NULL
            AND r.member IN (SELECT member FROM pg_temp.import_row WHERE kind = 'expire')
        GROUP BY 1, 2
    ), entries AS (
        SELECT r.source, r.number, r.line, p.part, r.member, coalesce(p.kind, r.kind) AS kind,
               coalesce(p.points, r.points) AS points,
               CASE WHEN p.part IS NULL THEN coalesce(d.last_at, r.at) ELSE p.at END AS at,
               CASE WHEN p.part IS NULL THEN r.expires_on ELSE p.expires_on END AS expires_on,
               CASE WHEN p.part IS NULL THEN coalesce(r.line_reference, r.reference) ELSE p.reference END
                   AS reference,
               r.reverses, r.category, r.note, r.name, r.email,
               -- How many points the member's expiry rows have ended by the end of this one's day.
               CASE WHEN r.kind = 'expire' THEN (
                   SELECT -sum(e.points) FROM office.imported_row e
                   WHERE e.user_id = r.member AND e.kind = 'expire' AND coalesce(e.at <= d.last_at, true)
               ) END AS expired_so_far
        FROM pg_temp.import_row r
        LEFT JOIN pg_temp.import_part p USING (source, number)
        LEFT JOIN expiry_days d
            ON r.kind = 'expire' AND (d.member, d.day) = (r.member, ledger.local_time(r.at, zone)::date)
        WHERE r.faults IS NULL AND r.skipped IS NULL AND NOT r.is_repeat AND r.source = ANY (p_sources)
    )
    SELECT e.*, row_number() OVER (
        ORDER BY e.member, e.at NULLS LAST, e.kind = 'expire', array_position(p_sources, e.source),
                 CASE WHEN e.source = ANY (p_newest_first) THEN -e.line ELSE e.line END, e.number, e.part
    ) AS turn
    FROM entries e;
    CREATE INDEX ON pg_temp.import_queue (turn);
    RETURN (SELECT count(*) FROM pg_temp.import_queue);
END $$;

-- A row that fails only because the member's earlier grant was rejected says so.
CREATE OR REPLACE FUNCTION office.trace_import_faults(p_names text[]) RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    WITH grants AS MATERIALIZED (
        SELECT DISTINCT ON (1) coalesce(member, lower(email) COLLATE "C") AS member, source, line, at
        FROM pg_temp.import_row WHERE faults IS NOT NULL AND kind = 'grant' AND skipped IS NULL
        ORDER BY 1, at NULLS FIRST, source, line
    )
    UPDATE pg_temp.import_row r
    SET faults = office.fault(
        'points', 'This member''s grant on line %s%s was rejected, and this row needs its points.',
        g.line::text, CASE WHEN g.source <> r.source THEN ' of ' || p_names[g.source + 1] END
    )
    FROM grants g
    WHERE r.faults IS NOT NULL AND r.kind <> 'grant' AND g.member = coalesce(r.member, lower(r.email) COLLATE "C")
        AND coalesce(g.at <= r.at, true) AND (
            r.faults -> 0 ->> 'code' IN ('unknown_member', 'unknown_email', 'insufficient_points')
            -- Not by its code, unknown_grant, which also refuses a row that is older than its grant.
            OR r.faults -> 0 ->> 'cause' = office.unknown_reference_message('grant', r.reverses)
        );
    UPDATE pg_temp.import_row r
    SET faults = office.fault('date', 'This row comes before the member''s first grant.')
    WHERE r.faults -> 0 ->> 'code' = 'unknown_member' AND r.member IN (
        SELECT member FROM pg_temp.import_row WHERE kind = 'grant' AND faults IS NULL AND skipped IS NULL
    );
END $$;

CREATE OR REPLACE FUNCTION office.end_import() RETURNS void LANGUAGE sql AS $$
    DROP TABLE pg_temp.import_row, pg_temp.import_part, pg_temp.import_member, pg_temp.import_queue,
        pg_temp.import_result, pg_temp.import_alias
$$;
