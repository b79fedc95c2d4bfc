-- How a correction posts its rows. It starts with a draft, posts that and any further parts, and
-- then settles the account. A grant, a spend and a first cancellation take shorter ways, for speed.

-- A withdraw with only its time and texts. p_account is locked, and so are its relatives.
CREATE OR REPLACE FUNCTION ledger.draft(
    p_account ledger.member, p_reference text, p_actor text, p_reason text, p_note text, p_at timestamptz = NULL
) RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    entry ledger.withdraw;
    relative ledger.member;
BEGIN
    entry.created_at := ledger.entry_time(p_account, p_at, p_actor);
    IF p_account.relatives IS NOT NULL THEN
        FOR relative IN SELECT * FROM ledger.member m WHERE m.user_id = ANY (p_account.relatives) LOOP
            entry.created_at := greatest(entry.created_at, ledger.entry_time(relative, p_at, p_actor));
        END LOOP;
    END IF;
    entry.business_date := ledger.entry_date(entry.created_at);
    entry.user_id := p_account.user_id;
    entry.reference := p_reference;
    entry.actor := p_actor;
    entry.reason := p_reason;
    entry.note := p_note;
    RETURN entry;
END $$;

-- A draft for a further row of the same call. It is a part of p_entry once that has been posted.
CREATE OR REPLACE FUNCTION ledger.draft_beside(p_entry ledger.withdraw) RETURNS ledger.withdraw
LANGUAGE plpgsql AS $$
DECLARE
    part ledger.withdraw;
BEGIN
    part.created_at := p_entry.created_at;
    part.business_date := p_entry.business_date;
    part.user_id := p_entry.user_id;
    part.actor := p_entry.actor;
    part.reason := p_entry.reason;
    part.part_of_id := coalesce(p_entry.part_of_id, p_entry.id);
    RETURN part;
END $$;

-- For a call that posts in a loop: the draft itself at first, and then parts of it.
CREATE OR REPLACE FUNCTION ledger.next_draft(p_entry ledger.withdraw) RETURNS ledger.withdraw
LANGUAGE sql AS $$
    SELECT CASE WHEN (p_entry).id IS NULL THEN p_entry ELSE ledger.draft_beside(p_entry) END
$$;

-- What such a call answers with: the first row that it posted.
CREATE OR REPLACE FUNCTION ledger.first_posted(p_entry ledger.withdraw, p_posted ledger.withdraw)
RETURNS ledger.withdraw LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN (p_entry).id IS NULL THEN p_posted ELSE p_entry END
$$;

CREATE OR REPLACE FUNCTION ledger.post(
    p_draft ledger.withdraw, p_user text, p_kind ledger.withdraw_kind, p_amount bigint, p_grant_id bigint = NULL
) RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    entry ledger.withdraw := p_draft;
BEGIN
    entry.id := coalesce(entry.id, ledger.new_id(p_user));
    entry.user_id := p_user;
    entry.kind := p_kind;
    entry.amount := p_amount;
    entry.deposit_id := p_grant_id;
    PERFORM ledger.require_unused_reference(p_user, p_kind, entry.reference);
    INSERT INTO ledger.withdraw VALUES (entry.*);
    RETURN entry;
END $$;

CREATE OR REPLACE FUNCTION ledger.find_by_reference(p_user text, p_kind ledger.withdraw_kind, p_reference text)
RETURNS ledger.withdraw LANGUAGE plpgsql STABLE AS $$
DECLARE
    earlier ledger.withdraw;
BEGIN
    SELECT * INTO earlier FROM ledger.withdraw w
    WHERE w.user_id = p_user AND w.reference = p_reference AND w.kind = p_kind;
    RETURN earlier;
END $$;

CREATE OR REPLACE FUNCTION ledger.refuse_reference_of(p_earlier ledger.withdraw) RETURNS void
LANGUAGE sql AS $$
    SELECT ledger.refuse_reference(
        (p_earlier).reference, replace((p_earlier).kind::text, '_', ' '),
        (p_earlier).amount + coalesce((p_earlier).shortfall, 0), (p_earlier).business_date
    )
$$;

CREATE OR REPLACE FUNCTION ledger.require_unused_reference(
    p_user text, p_kind ledger.withdraw_kind, p_reference text
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    earlier ledger.withdraw;
BEGIN
    IF p_reference IS NOT NULL THEN
        earlier := ledger.find_by_reference(p_user, p_kind, p_reference);
    END IF;
    IF earlier.id IS NOT NULL THEN
        PERFORM ledger.refuse_reference_of(earlier);
    END IF;
END $$;

-- Takes points from a grant for a posted withdraw, or (negative) gives them back.
CREATE OR REPLACE FUNCTION ledger.draw(p_entry ledger.withdraw, p_grant ledger.deposit, p_points bigint)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p_grant.expiration_date < p_entry.business_date
        AND p_grant.expiration_date <= (SELECT s.archived_through FROM ledger.settings s)
    THEN
        PERFORM ledger.refuse(
            'archived', 'Grant #%s expired on %s and is in the archive, so its points cannot change. '
            'An admin can bring it back with `pointbook db unarchive`.',
            p_grant.id::text, ledger.show(p_grant.expiration_date)
        );
    END IF;
    INSERT INTO ledger.deposit_withdraw (
        user_id, withdraw_id, expiration_date, deposit_id, amount, business_date
    ) VALUES (p_entry.user_id, p_entry.id, p_grant.expiration_date, p_grant.id, p_points, p_entry.business_date);
END $$;

-- Ends a correction: passes on what it left with aliases, and saves the caches of those it touched.
-- Returns the balance that it left p_user's account with.
CREATE OR REPLACE FUNCTION ledger.settle(p_entry ledger.withdraw, p_user text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_user);
    survivor text := ledger.survivor_of(p_user);
    relative text;
    account ledger.member;
BEGIN
    FOREACH relative IN ARRAY relatives LOOP
        PERFORM ledger.pass_on_points(p_entry, relative);
    END LOOP;
    FOREACH relative IN ARRAY relatives LOOP
        PERFORM ledger.save_if_touched(relative, p_entry.created_at, p_entry.business_date);
    END LOOP;
    SELECT * INTO account FROM ledger.member m WHERE m.user_id = survivor;
    IF account.last_entry_at = p_entry.created_at THEN
        RETURN account.balance;
    END IF;
    RETURN ledger.balance_after(survivor, p_entry.created_at, NULL);
END $$;

CREATE OR REPLACE FUNCTION ledger.save_if_touched(p_user text, p_at timestamptz, p_day date)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    has_withdraw boolean := p_at = (
        SELECT w.created_at FROM ledger.withdraw w WHERE w.user_id = p_user ORDER BY w.id DESC LIMIT 1
    );
    held record;
BEGIN
    IF has_withdraw OR EXISTS (
        SELECT FROM ledger.deposit d WHERE d.user_id = p_user AND d.expiration_date >= p_day AND d.created_at = p_at
    ) THEN
        SELECT * INTO held FROM ledger.valid_points(p_user, p_day);
        UPDATE ledger.member m
        SET balance = held.balance, next_expiry = held.next_expiry,
            last_entry_at = greatest(m.last_entry_at, p_at),
            last_withdraw_at = greatest(m.last_withdraw_at, CASE WHEN has_withdraw THEN p_at END)
        WHERE m.user_id = p_user;
    END IF;
END $$;
