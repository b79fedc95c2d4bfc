-- Importing the mended file of an import that was undone.
--
-- An undo forgets the rows of each member whom it undoes. So the rows that an undone import still
-- has in office.imported_row are those of the members whose entries stand.

-- Whether an import left rows out, perhaps because of an import that has been undone since.
CREATE OR REPLACE FUNCTION office.may_lack_undone_rows(p_run_id integer) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (
        SELECT FROM office.import_run run JOIN office.import_run undone ON undone.id < run.id
        WHERE run.id = p_run_id AND run.duplicates + run.rejected > 0 AND undone.undone_at > run.finished_at
    )
$$;

-- A member who could not be undone must not get the mended rows on top of the wrong ones. A row mends
-- another if its file is the same, or if it has the same kind and time or, with no time, place.
CREATE OR REPLACE FUNCTION office.reject_rows_not_undone(p_source integer, p_sha256 text, p_rows_sha256 text)
RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM office.import_run WHERE undone_at IS NOT NULL) THEN
        RETURN;
    END IF;
    WITH standing AS MATERIALIZED (
        SELECT * FROM office.imported_row
        WHERE run_id = ANY (ARRAY(SELECT id FROM office.import_run WHERE undone_at IS NOT NULL))
    ), mended AS MATERIALIZED (
        SELECT user_id AS member, run_id FROM standing
        WHERE run_id IN (SELECT run_id FROM office.import_file WHERE sha256 = p_sha256 OR rows_sha256 = p_rows_sha256)
        UNION
        SELECT r.member, e.run_id FROM pg_temp.import_row r JOIN standing e
            ON (e.user_id, e.kind, coalesce(e.at, 'infinity')) = (r.member, r.kind, coalesce(r.at, 'infinity'))
        WHERE r.source = p_source AND NOT r.is_repeat AND r.skipped IS NULL AND (r.at IS NOT NULL OR r.number = e.number)
    )
    UPDATE pg_temp.import_row r
    SET faults = office.fault(
        NULL, 'Import %s has not been undone for this member, so this row would come on top of its rows. '
        'Undo it again first.', m.run_id::text
    )
    FROM mended m
    WHERE (r.source, r.member) = (p_source, m.member) AND NOT r.is_repeat AND r.faults IS NULL AND r.skipped IS NULL;
END $$;

-- The grants and withdraws of p_members, by the kind of row that posts them. NULL: of any actor.
CREATE OR REPLACE FUNCTION office.entries_of(p_members text[], p_actors text[])
RETURNS TABLE (holder text, kind text, reference text, actor text)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY
    SELECT d.user_id, 'grant', d.reference, d.actor FROM ledger.all_deposit d
    WHERE d.user_id = ANY (p_members) AND coalesce(d.actor = ANY (p_actors), true);
    RETURN QUERY
    SELECT w.user_id, CASE w.kind WHEN 'cancellation' THEN 'cancel' WHEN 'revocation' THEN 'revoke' ELSE w.kind::text END,
           w.reference, w.actor
    FROM ledger.withdraw w WHERE w.user_id = ANY (p_members) AND coalesce(w.actor = ANY (p_actors), true);
END $$;

-- Those of p_members who have a grant that is not undone.
CREATE OR REPLACE FUNCTION office.members_with_history(p_members text[]) RETURNS SETOF text
LANGUAGE plpgsql SET enable_seqscan = off SET enable_nestloop = on AS $$
BEGIN
    RETURN QUERY
    SELECT DISTINCT d.user_id FROM ledger.all_deposit d
    WHERE d.user_id = ANY (p_members) AND d.kind = 'grant' AND NOT EXISTS (
        SELECT FROM ledger.withdraw w WHERE (w.user_id, w.undoes_id) = (d.user_id, d.id)
    );
END $$;

-- The reference of a row's nth try: 5001, 5001~2. A further line of the order is then 5001~2#2.
CREATE OR REPLACE FUNCTION office.derived_reference(p_reference text, p_try integer) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_try = 1 THEN p_reference
                WHEN length(p_reference) > 120 THEN left(p_reference, 88) || md5(p_reference) || '~' || p_try
                ELSE regexp_replace(p_reference, '^.[^#]*', '\&~' || p_try) END
$$;

-- The first try that no undone entry has. So the same row always gets the same one, and replays.
CREATE OR REPLACE FUNCTION office.reference_after_undo(p_member text, p_kind text, p_reference text)
RETURNS text LANGUAGE plpgsql SET enable_nestloop = on AS $$
DECLARE
    try integer := 1;
BEGIN
    WHILE EXISTS (
        SELECT FROM pg_temp.import_undone u
        WHERE (u.member, u.kind, u.reference)
            = (p_member COLLATE "C", p_kind, office.derived_reference(p_reference, try) COLLATE "C")
    ) LOOP
        try := try + 1;
    END LOOP;
    RETURN office.derived_reference(p_reference, try);
END $$;

-- Whether a bulk undo, or what came after it, keeps the member from taking an entry at p_at.
CREATE OR REPLACE FUNCTION office.is_barred_by_undo(p_user text, p_at timestamptz) RETURNS boolean
LANGUAGE plpgsql SET enable_nestloop = on AS $$
DECLARE
    barrier timestamptz := ledger.latest_standing_withdraw(p_user);
    ids text[];
BEGIN
    IF p_at < barrier IS NOT TRUE THEN
        RETURN false;
    END IF;
    ids := ledger.account_ids(p_user);
    -- Citus fails on an EXISTS that spans shards.
    RETURN (
        SELECT count(*) > 0 FROM ledger.withdraw w
        WHERE w.user_id = ANY (ids) AND w.undoes_id IS NOT NULL AND starts_with(w.actor, 'bulk:')
            AND w.created_at > p_at AND w.created_at <= barrier
    );
END $$;

-- Where the undone import used a member's other grants, its undo bars the past, and the member's rows
-- are dated now. They keep their order, and grants keep the expiry that their own dates give.
CREATE OR REPLACE FUNCTION office.date_barred_rows_now() RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    default_months integer := (SELECT default_expiry_months FROM ledger.settings);
    today date := ledger.today();
    barred text[];
BEGIN
    WITH firsts AS MATERIALIZED (
        SELECT member, min(at) AS at FROM pg_temp.import_queue
        WHERE at IS NOT NULL AND member IN (SELECT member FROM pg_temp.import_undone) GROUP BY member
    )
    SELECT array_agg(member) INTO barred FROM firsts WHERE office.is_barred_by_undo(member, at);
    IF barred IS NULL THEN
        RETURN;
    END IF;

    WITH dated AS (
        -- A row that is dated in the future is left for the ledger to refuse.
        UPDATE pg_temp.import_queue q
        SET at = NULL, expires_on = coalesce(q.expires_on, CASE WHEN q.kind = 'grant' THEN
            ledger.grant_expiry(NULL, ledger.business_date(q.at), default_months)
        END)
        WHERE q.member IN (SELECT unnest(barred)) AND q.at <= ledger.clock()
        RETURNING q.source, q.number, q.member, q.kind, q.reference
    ), posted AS MATERIALIZED (
        SELECT * FROM office.entries_of(barred, NULL)
    )
    UPDATE pg_temp.import_row r SET is_dated_now = true
    FROM dated d
    WHERE (r.source, r.number) = (d.source, d.number) AND NOT EXISTS (
        SELECT FROM posted p WHERE (p.holder COLLATE "C", p.kind, p.reference COLLATE "C") = (d.member, d.kind, d.reference)
    );

    -- A grant that has expired cannot be dated now, and without it the spends would draw on others.
    WITH expired AS MATERIALIZED (
        SELECT q.member, min(q.line) AS line FROM pg_temp.import_queue q JOIN pg_temp.import_row r USING (source, number)
        WHERE r.is_dated_now AND q.kind = 'grant' AND q.expires_on < today GROUP BY q.member
    ), dropped AS (
        DELETE FROM pg_temp.import_queue q USING expired e WHERE q.member = e.member
        RETURNING q.source, q.number, e.line
    )
    UPDATE pg_temp.import_row r
    SET faults = office.fault(
        'date', 'Since the undo, this member''s rows can only be dated now, and their grant on line %s has expired. '
        'Import what they should hold today instead.', d.line::text
    )
    FROM dropped d WHERE (r.source, r.number) = (d.source, d.number);
END $$;

-- Gives the queued rows the references and times that the entries of undone imports leave free.
CREATE OR REPLACE FUNCTION office.fit_queue_to_undone_imports() RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    runs integer[] := ARRAY(SELECT id FROM office.import_run WHERE undone_at IS NOT NULL);
BEGIN
    IF cardinality(runs) = 0 THEN
        RETURN;
    END IF;
    CREATE TEMPORARY TABLE import_undone AS
    WITH holders AS (
        SELECT * FROM office.import_member_groups()
        UNION ALL
        SELECT ARRAY(SELECT alias FROM pg_temp.import_alias a JOIN pg_temp.import_member m ON m.member = a.survivor)
    ), entries AS MATERIALIZED (
        SELECT e.holder COLLATE "C" AS holder, e.kind, e.reference COLLATE "C" AS reference, e.actor
        FROM holders h (members), office.entries_of(members, ARRAY(SELECT 'import:' || unnest(runs))) e
    ), standing AS MATERIALIZED (
        SELECT DISTINCT run_id, coalesce(posted_to, user_id) AS holder FROM office.imported_row WHERE run_id = ANY (runs)
    )
    SELECT coalesce(a.survivor, e.holder) AS member, e.kind, e.reference
    FROM entries e LEFT JOIN pg_temp.import_alias a ON a.alias = e.holder
    WHERE NOT EXISTS (SELECT FROM standing s WHERE ('import:' || s.run_id, s.holder) = (e.actor, e.holder));
    CREATE INDEX ON pg_temp.import_undone (member, reference);
    ANALYZE pg_temp.import_undone;

    -- The reference of a deduction or an expiry is that of the grant to take from first.
    UPDATE pg_temp.import_queue q
    SET reference = office.reference_after_undo(
            q.member, CASE WHEN q.kind IN ('deduct', 'expire') THEN 'grant' ELSE q.kind END, q.reference
        ),
        reverses = office.reference_after_undo(
            q.member, CASE q.kind WHEN 'cancel' THEN 'spend' ELSE 'grant' END, q.reverses
        )
    WHERE coalesce(q.reference, q.reverses) IS NOT NULL AND q.member IN (SELECT member FROM pg_temp.import_undone);
    PERFORM office.date_barred_rows_now();
    DROP TABLE pg_temp.import_undone;
END $$;
