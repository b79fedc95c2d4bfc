CREATE OR REPLACE FUNCTION ledger.category_named(p_name text) RETURNS ledger.category
LANGUAGE plpgsql AS $$
BEGIN
    IF p_name NOT IN ('earned', 'promotional', 'goodwill', 'paid') THEN
        PERFORM ledger.refuse(
            'invalid_category',
            'The category must be earned, promotional, goodwill or paid, not "%s".', left(p_name, 40)
        );
    END IF;
    RETURN coalesce(p_name, 'earned');
END $$;

-- The last valid day of a grant made on p_day: the one asked for, or else the end of the month
-- p_default_months on, or else never.
CREATE OR REPLACE FUNCTION ledger.grant_expiry(p_expires_on date, p_day date, p_default_months integer)
RETURNS date LANGUAGE plpgsql AS $$
BEGIN
    IF p_expires_on < p_day THEN
        PERFORM ledger.refuse(
            'invalid_expiry', 'The expiry date, %s, is before the day of the grant, %s.',
            ledger.show(p_expires_on), ledger.show(p_day)
        );
    ELSIF p_expires_on > ledger.never() THEN
        PERFORM ledger.refuse('invalid_expiry', 'The expiry date cannot be after 31 Dec 9999.');
    END IF;
    RETURN coalesce(
        p_expires_on,
        (date_trunc('month', p_day::timestamp) + make_interval(months => p_default_months + 1))::date - 1,
        ledger.never()
    );
END $$;

-- Gives a member points that last until p_expires_on. The first grant creates the member.
CREATE OR REPLACE FUNCTION ledger.grant_points(
    p_user text,
    p_points numeric,
    p_expires_on date = NULL,
    p_category text = NULL,
    p_reference text = NULL,
    p_actor text = session_user,
    p_reason text = NULL,
    p_note text = NULL,
    p_at timestamptz = NULL,
    OUT id bigint,
    OUT replayed boolean,
    OUT balance bigint,
    OUT expires_on date
) LANGUAGE plpgsql AS $$
DECLARE
    member_id text := ledger.member_id(p_user);
    points bigint := ledger.whole_points(p_points);
    grant_category ledger.category := ledger.category_named(p_category);
    account ledger.member;
    earlier ledger.deposit;
    posted_at timestamptz;
    posted_on date;
BEGIN
    PERFORM ledger.require_texts(p_reference, p_actor, p_reason, p_note);

    IF NOT EXISTS (SELECT FROM ledger.member m WHERE m.user_id = member_id) THEN
        INSERT INTO ledger.member (user_id) VALUES (member_id) ON CONFLICT DO NOTHING;
    END IF;
    account := ledger.lock_member(member_id);

    IF p_reference IS NOT NULL THEN
        member_id := ledger.holder_of_reference(account, member_id, 'grant', p_reference);
        SELECT * INTO earlier FROM ledger.all_deposit d
        WHERE d.user_id = member_id AND d.reference = p_reference;
    END IF;
    replayed := earlier.id IS NOT NULL;
    IF replayed THEN
        IF earlier.amount <> points OR earlier.category <> grant_category
            OR earlier.expiration_date <> coalesce(p_expires_on, earlier.expiration_date)
            OR NOT ledger.falls_on(p_at, earlier.business_date)
        THEN
            PERFORM ledger.refuse_reference(
                p_reference, 'grant', earlier.amount, earlier.business_date
            );
        END IF;
        id := earlier.id;
        balance := ledger.balance_after(member_id, earlier.created_at, id);
        expires_on := earlier.expiration_date;
        RETURN;
    END IF;

    member_id := account.user_id;
    posted_at := ledger.entry_time(account, p_at, p_actor);
    posted_on := ledger.entry_date(posted_at);
    account := ledger.account_on(account, posted_at, posted_on);
    expires_on := ledger.grant_expiry(
        p_expires_on, posted_on, (SELECT s.default_expiry_months FROM ledger.settings s)
    );

    INSERT INTO ledger.deposit AS d (
        id, user_id, kind, amount, remaining, expiration_date, category, created_at, business_date,
        reference, actor, reason, note
    ) VALUES (
        ledger.new_id(member_id), member_id, 'grant', points, points, expires_on, grant_category,
        posted_at, posted_on, p_reference, p_actor, p_reason, p_note
    ) RETURNING d.id INTO id;

    UPDATE ledger.member m
    SET balance = account.balance + points, next_expiry = least(account.next_expiry, expires_on),
        last_entry_at = greatest(m.last_entry_at, posted_at)
    WHERE m.user_id = member_id
    RETURNING m.balance INTO balance;
    IF posted_at < account.last_entry_at THEN
        balance := ledger.balance_after(member_id, posted_at, id);
    END IF;
END $$;
