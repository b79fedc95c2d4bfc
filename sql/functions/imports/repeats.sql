-- Duplicate detection: within one file, and against earlier files.
--
-- Where a row only looks like another, p_answer decides: 'skip' or 'post'. With no answer, these
-- functions return the possible duplicates, and the import stops to ask.

-- Rows of one file that share an id or a reference. p_is_order: a reference may have several lines.
CREATE OR REPLACE FUNCTION office.mark_import_copies(p_source integer, p_is_order boolean, p_answer text)
RETURNS TABLE (line integer, first_line integer, reference text)
LANGUAGE plpgsql SET enable_nestloop = off AS $$
#variable_conflict use_column
DECLARE
    zone ledger.zone_rules := ledger.zone_rules_in_force();
BEGIN
    WITH shared AS (
        SELECT member, kind, row_id, at, min(line) AS line, count(DISTINCT points) = 1 AS is_alike
        FROM pg_temp.import_row
        WHERE source = p_source AND row_id IS NOT NULL AND faults IS NULL AND skipped IS NULL
        GROUP BY member, kind, row_id, at HAVING min(line) < max(line)
    )
    UPDATE pg_temp.import_row r
    SET is_repeat = s.is_alike, copy_of = CASE WHEN s.is_alike THEN s.line END,
        faults = CASE WHEN NOT s.is_alike THEN
            office.fault('id', 'Line %s has this id too, with other points.', s.line::text)
        END
    FROM shared s
    WHERE r.source = p_source AND (r.member, r.kind, r.row_id) = (s.member, s.kind, s.row_id)
        AND r.at IS NOT DISTINCT FROM s.at AND r.line > s.line AND r.faults IS NULL AND r.skipped IS NULL;

    RETURN QUERY
    WITH valid AS NOT MATERIALIZED (
        SELECT * FROM pg_temp.import_row
        WHERE source = p_source AND reference IS NOT NULL AND faults IS NULL AND skipped IS NULL
            AND copy_of IS NULL
    ), shared AS (
        SELECT member, kind, reference FROM valid GROUP BY 1, 2, 3 HAVING min(line) < max(line)
    ), compared AS (
        SELECT number, line, reference, row_id,
               min(line) OVER (PARTITION BY member, kind, reference) AS first_line,
               min(line) OVER (PARTITION BY member, kind, reference, digest, other_digest, balance) AS same_line,
               min(line) OVER (
                   PARTITION BY member, kind, reference, points, ledger.local_time(at, zone)::date,
                                expires_on, category, reverses
               ) AS alike_line
        FROM valid JOIN shared USING (member, kind, reference)
    ), judged AS (
        SELECT *, CASE
            WHEN same_line < line AND NOT p_is_order THEN 'copy'
            WHEN p_answer = 'post' OR (p_is_order AND same_line = line) THEN 'line'
            WHEN alike_line = line AND row_id IS NOT NULL THEN 'line'
            WHEN p_answer IS NULL THEN 'doubt'
            WHEN alike_line = line THEN 'conflict'
            ELSE 'copy'
        END AS verdict
        FROM compared WHERE first_line < line
    ), marked AS (
        UPDATE pg_temp.import_row r
        SET is_repeat = r.is_repeat OR verdict = 'copy',
            copy_of = CASE WHEN verdict = 'copy' THEN j.alike_line END,
            faults = CASE WHEN verdict = 'conflict' THEN office.fault(
                'reference', 'This reference already belongs to a different row, on line %s.',
                j.first_line::text
            ) END
        FROM judged j
        WHERE (r.source, r.number) = (p_source, j.number) AND verdict IN ('copy', 'conflict')
    )
    SELECT line, CASE WHEN alike_line < line THEN alike_line ELSE first_line END, reference
    FROM judged WHERE verdict = 'doubt' ORDER BY 1;
END $$;

-- Whether an entry that an import posted still counts in its member's balance.
CREATE OR REPLACE FUNCTION office.imported_entry_still_counts(p_user text, p_run_id integer, p_points bigint, p_at timestamptz)
RETURNS boolean
LANGUAGE plpgsql SET enable_nestloop = on AS $$
DECLARE
    today date := ledger.today();
    posted_by text := 'import:' || p_run_id;
    ids text[] := ledger.account_ids(p_user);
BEGIN
    IF p_points < 0 THEN
        RETURN (
            SELECT count(*) > 0 FROM ledger.withdraw w
            WHERE w.user_id = ANY (ids) AND w.actor = posted_by AND w.kind = 'spend' AND w.amount = -p_points
                AND coalesce(w.created_at = p_at, true) AND w.cancelled_at IS NULL
        );
    END IF;
    RETURN (
        SELECT count(*) > 0 FROM ledger.deposit d
        WHERE d.user_id = ANY (ids) AND d.actor = posted_by AND d.amount = p_points
            AND coalesce(d.created_at = p_at, true) AND d.expiration_date >= today
            AND NOT EXISTS (
                SELECT FROM ledger.withdraw w
                WHERE w.user_id = d.user_id AND w.deposit_id = d.id AND w.kind = 'revocation'
            )
    );
END $$;

-- Marks the rows that earlier files had, and rejects those that have changed since.
CREATE OR REPLACE FUNCTION office.mark_import_overlap(
    p_source integer, p_answer text, p_is_utc boolean, p_has_items boolean, p_is_monthly boolean
) RETURNS TABLE (line integer, run_id integer, member text, points numeric, at timestamptz)
LANGUAGE plpgsql SET enable_nestloop = off AS $$
#variable_conflict use_column
BEGIN
    PERFORM office.match_import_rows(p_source, p_is_utc, p_has_items, p_is_monthly);
    UPDATE pg_temp.import_row r
    SET is_repeat = NOT m.is_changed, faults = CASE WHEN m.is_changed THEN office.fault(
        'points', 'Import %s took the row with this id, with %s points, and it has changed since. '
        'Correct it on the member''s page or, if the ids start again in each file, leave their column out.',
        m.run_id::text, ledger.show(abs(m.points))
    ) END
    FROM pg_temp.import_match m
    WHERE (r.source, r.number) = (p_source, m.number) AND r.skipped IS NULL AND NOT r.is_repeat
        AND (m.is_sure OR p_answer = 'skip');

    -- An order that was cancelled and placed again has a live row too, and the entry is that one's.
    WITH withdrawn AS MATERIALIZED (
        SELECT r.number, r.member, r.at, m.run_id, m.points FROM pg_temp.import_row r
        JOIN pg_temp.import_match m USING (number)
        WHERE r.source = p_source AND r.skipped IS NOT NULL AND NOT EXISTS (
            SELECT FROM pg_temp.import_row live
            WHERE (live.source, live.member, live.kind, live.points) = (r.source, r.member, r.kind, r.points)
                AND live.skipped IS NULL AND (live.at, live.reference, live.row_id)
                    IS NOT DISTINCT FROM (r.at, r.reference, r.row_id)
        )
    )
    UPDATE pg_temp.import_row r
    SET faults = office.fault(
        NULL, 'This row %s, but import %s posted it and it still counts. %s it on the member''s page.',
        CASE r.skipped WHEN 'no points' THEN 'now has ' ELSE 'is now ' END || r.skipped,
        w.run_id::text, CASE WHEN w.points < 0 THEN 'Cancel' ELSE 'Revoke' END
    )
    FROM withdrawn w
    WHERE (r.source, r.number) = (p_source, w.number) AND office.imported_entry_still_counts(w.member, w.run_id, w.points, w.at);

    RETURN QUERY
    SELECT r.line, m.run_id, r.member, r.points, r.at
    FROM pg_temp.import_row r JOIN pg_temp.import_match m USING (number)
    WHERE r.source = p_source AND r.skipped IS NULL AND NOT r.is_repeat AND NOT m.is_sure AND p_answer IS NULL
    ORDER BY r.line;
    DROP TABLE pg_temp.import_match;
END $$;

-- Gives each further line of an order a reference of its own: 5001, 5001#2. With p_continues,
-- a row that is not a repeat is a further line of any order that an earlier file had.
CREATE OR REPLACE FUNCTION office.number_import_lines(
    p_run_id integer, p_source integer, p_newest_first boolean, p_continues boolean
) RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    WITH valid AS NOT MATERIALIZED (
        SELECT * FROM pg_temp.import_row
        WHERE source = p_source AND reference IS NOT NULL AND skipped IS NULL AND copy_of IS NULL
    ), shared AS (
        SELECT member, kind, reference FROM valid GROUP BY 1, 2, 3 HAVING count(*) > 1
    ), lines AS (
        SELECT number, row_number() OVER (
            PARTITION BY member, kind, reference
            ORDER BY is_repeat DESC, at, CASE WHEN p_newest_first THEN -line ELSE line END, number
        ) AS nth
        FROM valid JOIN shared USING (member, kind, reference)
    )
    UPDATE pg_temp.import_row r
    SET line_reference = left(r.reference, 90) || '#' || coalesce(right(r.row_id, 37), l.nth::text)
    FROM lines l WHERE (r.source, r.number) = (p_source, l.number) AND l.nth > 1;

    UPDATE pg_temp.import_row r
    SET line_reference = left(r.reference, 90) || '#' || coalesce(right(r.row_id, 37), concat_ws('.', p_run_id, p_source, r.line))
    WHERE p_continues AND r.source = p_source AND NOT r.is_repeat AND EXISTS (
        SELECT FROM office.imported_row e
        WHERE (e.user_id, e.kind, e.reference) = (r.member, r.kind, r.reference) AND e.position >= 0
    );
END $$;

-- Records the rows before they are posted, so that the import's next file is compared with this one too.
CREATE OR REPLACE FUNCTION office.record_import_rows(p_run_id integer, p_source integer)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO office.imported_row
    SELECT at, office.signed_points(kind, points), p_run_id, source, number, expires_on, member, kind,
           reference, row_id, left(md5(note), 8), other_digest, named_id,
           CASE WHEN named_id IS NOT NULL THEN member END
    FROM pg_temp.import_row
    WHERE source = p_source AND faults IS NULL AND skipped IS NULL AND NOT is_repeat
        AND member IS NOT NULL AND coalesce(points, 0) BETWEEN 0 AND 1000000000000
    ORDER BY member;
END $$;

CREATE OR REPLACE FUNCTION office.forget_rejected_import_rows(p_run_id integer)
RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_temp.import_row WHERE faults IS NOT NULL) THEN
        DELETE FROM office.imported_row e USING pg_temp.import_row r
        WHERE (e.run_id, e.position, e.number) = (p_run_id, r.source, r.number) AND r.faults IS NOT NULL;
    END IF;
END $$;
