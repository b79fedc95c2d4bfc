-- An imported address replaces the one on file, unless it is missing or differs only in case.
CREATE OR REPLACE FUNCTION ledger.newer_email(p_old text, p_new text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_new IS NULL OR lower(p_new) = lower(p_old) THEN p_old ELSE p_new END
$$;

-- Posts many new grants and spends in a few statements, for imports. It asks the same functions as
-- grant_points and spend do, and leaves the same rows. Each member's entries come oldest first.
--
-- It is all or nothing and replays no reference. After any refusal or constraint violation, the
-- caller goes through the entries one by one to learn which is at fault.
--
-- It joins no table: a join planned while the table was small would read all of it for every batch.
CREATE OR REPLACE FUNCTION ledger.post_batch(p_entries ledger.batch_entry[], p_actor text)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    existing ledger.member[];
    settings ledger.settings;
    posted_at timestamptz;
    spends ledger.withdraw[];
    latest record;
BEGIN
    -- FEFO, and the checks on times below, rely on the order.
    IF EXISTS (
        SELECT FROM (
            SELECT e.is_spend, e.at, lag(coalesce(e.at, 'infinity'))
                       OVER (PARTITION BY e.user_id ORDER BY e.ordinality) AS previous_at
            FROM unnest(p_entries) WITH ORDINALITY e
        ) entries
        WHERE is_spend IS NULL OR at < previous_at
    ) THEN
        PERFORM ledger.refuse('invalid_time', 'A batch takes grants and spends, each member''s oldest first.');
    END IF;
    existing := ARRAY(
        SELECT m FROM ledger.member m WHERE m.user_id = ANY (ARRAY(SELECT e.user_id FROM unnest(p_entries) e))
        ORDER BY m.user_id FOR NO KEY UPDATE
    );
    IF EXISTS (SELECT FROM unnest(existing) m WHERE m.relatives IS NOT NULL OR m.is_frozen) THEN
        PERFORM ledger.refuse('invalid_member', 'A batch cannot take a member who is frozen or has been merged.');
    END IF;
    SELECT * INTO settings FROM ledger.settings;

    -- What holds for a member's first and last times holds for all between them.
    PERFORM ledger.entry_date(min(ledger.entry_time(account, first_at, p_actor))),
            max(ledger.entry_time(account, last_at, p_actor))
    FROM (
        SELECT (SELECT m FROM ledger.member m WHERE m.user_id = e.user_id) AS account,
               min(e.at) AS first_at, max(e.at) AS last_at
        FROM unnest(p_entries) e GROUP BY e.user_id
    ) spans;
    SELECT greatest(ledger.clock(), max(m.last_entry_at)) INTO posted_at FROM unnest(existing) m;

    WITH entries AS MATERIALIZED (
        SELECT ledger.new_id(e.user_id) AS id, e.*, ledger.whole_points(e.points) AS amount,
               CASE WHEN NOT e.is_spend THEN
                   ledger.grant_expiry(e.expires_on, e.business_date, settings.default_expiry_months)
               END AS expiration_date,
               ledger.require_texts(e.reference, p_actor, NULL, e.note)
        FROM (
            SELECT *, coalesce(at, posted_at) AS created_at,
                   ledger.local_time(coalesce(at, posted_at), settings.zone_rules)::date AS business_date
            FROM unnest(p_entries)
        ) e
    ), joined AS (
        -- With the caches that their grants give, so that most need no update afterwards. A member
        -- whom someone else has just made, or an id that needs trimming, violates a constraint.
        INSERT INTO ledger.member (user_id, balance, next_expiry, last_entry_at, name, email)
        SELECT ledger.member_id(user_id), sum(amount) FILTER (WHERE NOT is_spend), min(expiration_date),
               max(created_at), (array_remove(array_agg(name ORDER BY id DESC), NULL))[1],
               (array_remove(array_agg(email ORDER BY id DESC), NULL))[1]
        FROM entries WHERE user_id NOT IN (SELECT m.user_id FROM unnest(existing) m)
        GROUP BY user_id
    ), granted AS (
        INSERT INTO ledger.deposit (
            id, user_id, kind, amount, remaining, expiration_date, category, created_at,
            business_date, reference, actor, note
        )
        SELECT id, user_id, 'grant', amount, amount, expiration_date, ledger.category_named(category),
               created_at, business_date, reference, p_actor, note
        FROM entries WHERE NOT is_spend
    ), spent AS (
        INSERT INTO ledger.withdraw AS w (
            id, user_id, kind, amount, created_at, business_date, reference, actor, note
        )
        SELECT id, user_id, 'spend', amount, created_at, business_date, reference, p_actor, note
        FROM entries WHERE is_spend
        RETURNING w
    )
    SELECT array_agg(w) INTO spends FROM spent;

    INSERT INTO ledger.deposit_withdraw
    SELECT allocation.*
    FROM (
        SELECT ledger.allocate(
            s.user_id, min(s.business_date), array_agg(s.id ORDER BY s.id),
            array_agg(s.amount ORDER BY s.id), array_agg(s.created_at ORDER BY s.id),
            array_agg(s.business_date ORDER BY s.id)
        ) AS allocations
        FROM unnest(spends) s GROUP BY s.user_id
    ) planned, unnest(planned.allocations) allocation;

    FOR latest IN
        SELECT e.user_id, max(coalesce(e.at, posted_at)) AS entry_at,
               max(coalesce(e.at, posted_at)) FILTER (WHERE e.is_spend) AS spend_at,
               (array_remove(array_agg(e.name ORDER BY e.ordinality DESC), NULL))[1] AS name,
               (array_remove(array_agg(e.email ORDER BY e.ordinality DESC), NULL))[1] AS email
        FROM unnest(p_entries) WITH ORDINALITY e GROUP BY e.user_id
        HAVING bool_or(e.is_spend) OR e.user_id IN (SELECT m.user_id FROM unnest(existing) m)
    LOOP
        UPDATE ledger.member m
        SET (balance, next_expiry) = (
                SELECT * FROM ledger.valid_points(
                    m.user_id,
                    ledger.local_time(greatest(m.last_entry_at, latest.entry_at), settings.zone_rules)::date
                )
            ),
            last_entry_at = greatest(m.last_entry_at, latest.entry_at),
            last_withdraw_at = greatest(latest.spend_at, m.last_withdraw_at),
            name = coalesce(latest.name, m.name), email = ledger.newer_email(m.email, latest.email)
        WHERE m.user_id = latest.user_id;
    END LOOP;
END $$;
