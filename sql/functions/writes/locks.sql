-- The locks that put a member's writes in order. Members whom a merge has joined are locked together.

-- Locks the member, and returns the row that a write goes to: their own, or their survivor's.
CREATE OR REPLACE FUNCTION ledger.lock_member(p_user text) RETURNS ledger.member
LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member;
    survivor text;
BEGIN
    SELECT * INTO account FROM ledger.member m WHERE m.user_id = p_user AND m.relatives IS NULL
    FOR NO KEY UPDATE SKIP LOCKED;
    IF FOUND THEN
        RETURN account;
    ELSIF p_user <> ledger.member_id(p_user) THEN
        RETURN ledger.lock_member(ledger.member_id(p_user));
    ELSIF EXISTS (SELECT FROM ledger.member m WHERE m.user_id = p_user AND m.relatives IS NULL) THEN
        -- A commit wakes everyone who waits for a row, and all but one go back to sleep. An advisory lock
        -- wakes one at a time. It only forms the queue: the row's lock is still the one that counts.
        PERFORM pg_advisory_xact_lock(hashtextextended(p_user, 0));
        SELECT * INTO account FROM ledger.member m WHERE m.user_id = p_user AND m.relatives IS NULL
        FOR NO KEY UPDATE SKIP LOCKED;
        IF FOUND THEN
            RETURN account;
        END IF;
    END IF;
    PERFORM ledger.lock_members(ARRAY[p_user]);
    survivor := ledger.survivor_of(p_user);
    SELECT * INTO account FROM ledger.member m WHERE m.user_id = survivor;
    RETURN account;
END $$;

-- The members and all their relatives, in order of id.
CREATE OR REPLACE FUNCTION ledger.with_relatives(p_users text[]) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    member_id text;
    ids text[];
BEGIN
    FOREACH member_id IN ARRAY p_users LOOP
        member_id := ledger.member_id(member_id);
        SELECT ids || coalesce(m.relatives, ARRAY[m.user_id]) INTO ids
        FROM ledger.member m WHERE m.user_id = member_id;
        IF NOT FOUND THEN
            PERFORM ledger.refuse('unknown_member', 'There is no member with the id "%s".', member_id);
        END IF;
    END LOOP;
    RETURN ARRAY(SELECT DISTINCT id COLLATE "C" FROM unnest(ids) id ORDER BY 1);
END $$;

-- Locks the members and their relatives, in order of id.
--
-- Others may hold some of them in another order: an import, or a write that a merge has just
-- overtaken. So it waits long for the first only. If another is slow to come, it lets go of all and
-- starts again with that one. It also starts again if a merge has added relatives meanwhile.
CREATE OR REPLACE FUNCTION ledger.lock_members(p_users text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    wanted text[] := ledger.with_relatives(p_users);
    first_id text := wanted[1];
    awaited text;
BEGIN
    LOOP
        BEGIN
            awaited := first_id;
            PERFORM FROM ledger.member m WHERE m.user_id = first_id FOR NO KEY UPDATE;
            FOREACH awaited IN ARRAY array_remove(wanted, first_id) LOOP
                PERFORM ledger.lock_soon(awaited);
            END LOOP;
            EXIT WHEN wanted = ledger.with_relatives(p_users);
            wanted := ledger.with_relatives(p_users);
            awaited := NULL;
            RAISE lock_not_available;
        EXCEPTION WHEN lock_not_available THEN
            -- The caller's own limit.
            IF awaited = first_id THEN
                RAISE;
            END IF;
            first_id := coalesce(awaited, wanted[1]);
        END;
    END LOOP;
END $$;

-- It gives up well before PostgreSQL would look for a deadlock.
CREATE OR REPLACE FUNCTION ledger.lock_soon(p_user text) RETURNS void
LANGUAGE plpgsql SET lock_timeout = '200ms' AS $$
BEGIN
    PERFORM FROM ledger.member m WHERE m.user_id = p_user FOR NO KEY UPDATE;
END $$;
