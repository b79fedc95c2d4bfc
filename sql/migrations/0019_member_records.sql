-- The scope for the calls on members themselves. No token that exists gains it.
ALTER TABLE office.api_token DROP CONSTRAINT api_token_scopes_check;
ALTER TABLE office.api_token ADD CONSTRAINT api_token_scopes_check
    CHECK (scopes <> '{}' AND scopes <@ '{read,write,corrections,members}');

-- As it was typed. With no default, adding it does not rewrite the table.
ALTER TABLE ledger.member ADD phone text;

-- These functions define indexes, so unlike those in sql/functions they cannot be edited in place.

-- A number's digits, without the 0 or 00 that is dialled first, or the (0) of +44 (0)20.
CREATE FUNCTION ledger.phone_digits(p_phone text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    RETURN ltrim(regexp_replace(normalize(p_phone, NFKC), '\(0\)|[^0-9]', '', 'g'), '0');
END $$;

-- What every way of writing a number shares: its last seven digits. The ledger has no country, so
-- it cannot tell where a country code ends. ledger.same_phone compares the rest.
-- Its body is not a string, so that Citus sees what it calls and copies that to the workers too.
CREATE FUNCTION ledger.phone_key(p_phone text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN nullif(right(ledger.phone_digits(p_phone), 7), '');

-- Cut at the longest valid address, since an adopted one may be too long for an index.
CREATE FUNCTION ledger.email_key(p_email text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    RETURN nullif(lower(left(p_email, 254)), '');
END $$;

-- The members who share a phone number or an e-mail address.
CREATE INDEX member_phone ON ledger.member (ledger.phone_key(phone)) WHERE phone IS NOT NULL;
CREATE INDEX member_email ON ledger.member (ledger.email_key(email)) WHERE email IS NOT NULL;

-- What staff tell the next agent about a member. There is no foreign key, as on a cluster the
-- members are on other nodes.
CREATE TABLE office.member_note (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at timestamptz NOT NULL,
    user_id text COLLATE "C" NOT NULL,
    reference text COLLATE "C",
    actor text NOT NULL,
    -- NULL once it is removed. The row stays, so that a late retry does not bring the text back.
    text text,
    -- A form or a call adds its note once. Also finds a member's notes.
    UNIQUE (user_id, reference)
);

-- The corrections that staff gain with undo, merges and freezes.
ALTER TYPE office.correction_kind ADD VALUE 'shorten';
ALTER TYPE office.correction_kind ADD VALUE 'restore';
ALTER TYPE office.correction_kind ADD VALUE 'extend_all';
ALTER TYPE office.correction_kind ADD VALUE 'undo';
ALTER TYPE office.correction_kind ADD VALUE 'merge';
ALTER TYPE office.correction_kind ADD VALUE 'freeze';
ALTER TYPE office.correction_kind ADD VALUE 'unfreeze';

-- A merge: the member who stays.
ALTER TABLE office.correction ADD into_user_id text COLLATE "C";
