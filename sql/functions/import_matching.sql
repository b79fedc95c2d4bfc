-- Pairs a file's rows with those that earlier files had, in the temporary table import_match.
--
-- A pair is sure if it has one id, one reference, or one time that no clock would round to. Rows
-- that are only alike count for more the more of the earlier file they cover. Where that makes a
-- repeat likely but not sure, the pair is in doubt; where it does not, the row is new.

-- Midnight and 09:00 are the times of whole batches.
CREATE OR REPLACE FUNCTION office.is_precise(p_at timestamptz) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(extract(epoch FROM p_at - timestamptz 'epoch') % 900 <> 0, false)
$$;

-- Makes import_incoming and import_earlier: both sides, in one form. Rows that are alike are
-- numbered, so that two of them match only two.
--
-- p_is_utc: the title of the dates says UTC, which release 0.1.0 took for the ledger's zone.
CREATE OR REPLACE FUNCTION office.gather_import_sides(p_source integer, p_is_utc boolean)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    zone text := (SELECT s.time_zone FROM ledger.settings s);
    since timestamptz;
    was_shifted boolean;
BEGIN
    SELECT min(at) - interval '1 day', p_is_utc AND bool_or((at AT TIME ZONE zone)::time <> '0:00')
    INTO since, was_shifted FROM pg_temp.import_row WHERE source = p_source;

    CREATE TEMPORARY TABLE import_earlier AS
    SELECT *, row_number() OVER (
               PARTITION BY user_id, slot, written, reference, note_digest, row_id IS NULL ORDER BY run_id
           ) AS nth, row_number() OVER () AS key
    FROM (
        SELECT e.*, written, coalesce(
                   CASE WHEN was_shifted AND e.position < 0 THEN e.at AT TIME ZONE zone AT TIME ZONE 'UTC' ELSE e.at END,
                   'infinity'
               ) AS slot
        FROM office.imported_row e,
             -- An entry does not show whether its row asked for all that was left.
             unnest(CASE WHEN e.position < 0 AND e.kind IN ('cancel', 'revoke') THEN ARRAY[e.points, 0]
                         ELSE ARRAY[e.points] END) written
        WHERE e.user_id IN (SELECT member FROM pg_temp.import_member) AND (e.at IS NULL OR e.at >= since)
    ) recent;
    ANALYZE pg_temp.import_earlier;

    CREATE TEMPORARY TABLE import_incoming AS
    SELECT *, row_number() OVER (
               PARTITION BY member, slot, points, reference, note_digest, skipped IS NULL ORDER BY number
           ) AS nth
    FROM (
        SELECT number, member, kind, at, expires_on, reference, row_id, skipped, other_digest,
               coalesce(at, 'infinity') AS slot, office.signed_points(kind, points) AS points,
               left(md5(note), 8) COLLATE "C" AS note_digest
        FROM pg_temp.import_row
        WHERE source = p_source AND faults IS NULL AND copy_of IS NULL
            AND skipped IS DISTINCT FROM 'no points' AND member IN (SELECT user_id FROM pg_temp.import_earlier)
    ) candidates;
    ANALYZE pg_temp.import_incoming;
END $$;

-- Makes import_pair: each row that has an earlier one's id, or is just like it.
CREATE OR REPLACE FUNCTION office.pair_import_rows(p_source integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMPORARY TABLE import_pair AS
    WITH same_id AS MATERIALIZED (
        SELECT r.number, e.key, e.run_id, e.position, e.points, r.at, e.points <> r.points AS is_changed
        FROM pg_temp.import_incoming r JOIN pg_temp.import_earlier e
            ON (e.user_id, e.row_id, e.slot, sign(e.points)) = (r.member, r.row_id, r.slot, sign(r.points))
        WHERE e.kind = r.kind OR e.points = r.points
    ), counted_anew AS MATERIALIZED (
        -- An id that is another member's there shows that the ids only count each file's lines.
        SELECT DISTINCT e.run_id, e.position FROM office.imported_row e
        JOIN pg_temp.import_row r ON r.source = p_source AND r.row_id = e.row_id AND r.member <> e.user_id
        WHERE (e.run_id, e.position) IN (SELECT run_id, position FROM same_id)
    ), by_id AS MATERIALIZED (
        SELECT * FROM same_id WHERE (run_id, position) NOT IN (TABLE counted_anew)
    )
    SELECT number, key, run_id, position, points, at, is_changed, true AS is_identified, false AS differs,
           false AS has_other_id
    FROM by_id
    UNION ALL
    SELECT r.number, e.key, e.run_id, e.position, e.points, r.at, false, coalesce(e.reference = r.reference, false),
           coalesce(e.note_digest <> r.note_digest OR e.other_digest <> r.other_digest OR e.expires_on <> r.expires_on, false),
           e.row_id IS NOT NULL AND r.row_id IS NOT NULL AND (e.run_id, e.position) NOT IN (TABLE counted_anew)
    FROM pg_temp.import_incoming r JOIN pg_temp.import_earlier e
        ON (e.user_id, e.slot, e.written, e.nth) = (r.member, r.slot, r.points, r.nth)
    WHERE (e.reference = r.reference) IS NOT FALSE AND (e.kind = r.kind OR (r.at IS NOT NULL AND r.points <> 0))
        AND (e.position < 0 OR coalesce(e.expires_on = r.expires_on, true))
        AND NOT EXISTS (SELECT FROM by_id i WHERE i.number = r.number)
        AND NOT EXISTS (SELECT FROM by_id i WHERE i.key = e.key);
    ANALYZE pg_temp.import_pair;
END $$;

CREATE OR REPLACE FUNCTION office.match_import_rows(p_source integer, p_is_utc boolean)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    zone text := (SELECT s.time_zone FROM ledger.settings s);
    row_count bigint := (SELECT count(*) FROM pg_temp.import_row WHERE source = p_source);
BEGIN
    PERFORM office.gather_import_sides(p_source, p_is_utc);
    PERFORM office.pair_import_rows(p_source);
    CREATE TEMPORARY TABLE import_match AS
    WITH unpaired AS MATERIALIZED (
        SELECT * FROM pg_temp.import_incoming r
        WHERE r.at IS NOT NULL AND NOT EXISTS (SELECT FROM pg_temp.import_pair p WHERE p.number = r.number)
    ), unclaimed AS MATERIALIZED (
        SELECT *, (at AT TIME ZONE zone)::date AS day FROM pg_temp.import_earlier e
        WHERE NOT EXISTS (SELECT FROM pg_temp.import_pair p WHERE p.key = e.key)
    ), near AS MATERIALIZED (
        -- A spreadsheet has cut the seconds off, or the whole time.
        SELECT r.number, e.run_id, e.position, e.points, false AS is_identified
        FROM unpaired r JOIN unclaimed e
            ON (e.user_id, e.points, e.day) = (r.member, r.points, (r.at AT TIME ZONE zone)::date)
        WHERE least(e.at, r.at) IN (date_trunc('minute', greatest(e.at, r.at)), e.day::timestamp AT TIME ZONE zone)
            AND e.at <> r.at AND (e.reference IS NULL OR r.reference IS NULL) AND (e.row_id = r.row_id) IS NOT FALSE
        UNION
        -- Release 0.1.0 did not read the dates, and posted the rows when it imported them.
        SELECT r.number, e.run_id, e.position, e.points, coalesce(e.reference = r.reference, false)
        FROM unpaired r
        JOIN (
            SELECT DISTINCT user_id, points, reference, run_id, position FROM unclaimed WHERE at IS NULL AND position < 0
        ) e ON (e.user_id, e.points) = (r.member, r.points)
        JOIN office.import_run run ON run.id = e.run_id
        WHERE r.at < run.started_at AND (e.reference = r.reference) IS NOT FALSE
        UNION
        -- Or it took the points from another column.
        SELECT r.number, e.run_id, e.position, e.points, false
        FROM unpaired r JOIN unclaimed e ON (e.user_id, e.slot) = (r.member, r.slot)
        WHERE e.position < 0 AND (r.at AT TIME ZONE zone)::time <> '0:00' AND e.reference IS NULL
    ), covered AS MATERIALIZED (
        SELECT run_id, position, count(DISTINCT number) AS matched, count(DISTINCT points) > 1 AS is_varied,
               bool_or(is_telling) AS has_sure_pair,
               (SELECT count(*) FROM office.imported_row e WHERE (e.run_id, e.position) = (m.run_id, m.position)) AS size,
               -- The rows of release 0.1.0 are known by their import, which may have had several files.
               (SELECT min(imported) FROM office.import_file f WHERE f.run_id = m.run_id AND m.position < 0 AND imported > 0)
                   AS smallest
        FROM (
            SELECT number, run_id, position, points, is_identified OR office.is_precise(at) AS is_telling
            FROM pg_temp.import_pair
            UNION ALL
            SELECT number, run_id, position, points, is_identified FROM near
        ) m
        GROUP BY run_id, position
    ), judged AS (
        SELECT number, run_id, points, is_changed, CASE
            WHEN has_other_id THEN CASE WHEN is_identified OR office.is_precise(at) THEN 'doubt' END
            WHEN is_identified THEN 'sure'
            WHEN NOT differs AND (office.is_precise(at) OR (at IS NOT NULL AND matched >= size AND size > 1)) THEN 'sure'
            WHEN office.is_precise(at) OR (at IS NOT NULL AND NOT differs) OR has_sure_pair THEN 'doubt'
            WHEN differs AND at IS NULL AND NOT is_varied THEN NULL
            WHEN matched >= least(size, smallest) OR (is_varied AND matched * 2 >= size) THEN 'doubt'
        END AS verdict
        FROM pg_temp.import_pair JOIN covered USING (run_id, position)
        UNION ALL
        SELECT number, run_id, points, false, CASE
            WHEN is_identified THEN 'sure'
            WHEN has_sure_pair OR matched * 2 >= least(size, row_count) THEN 'doubt'
        END
        FROM near JOIN covered USING (run_id, position)
    )
    SELECT DISTINCT ON (number) number, run_id, points, is_changed, verdict = 'sure' AS is_sure
    FROM judged WHERE verdict IS NOT NULL ORDER BY number, is_changed, verdict DESC, run_id DESC;
    DROP TABLE pg_temp.import_incoming, pg_temp.import_earlier, pg_temp.import_pair;
END $$;
