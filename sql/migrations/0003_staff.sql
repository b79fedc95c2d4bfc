-- The people who sign in, and how they prove who they are. Times here are real time, never the
-- ledger's clock, and no secret is stored as it was given.
CREATE TYPE office.role AS ENUM ('support', 'finance', 'admin');

-- People are deactivated, never deleted, since entries name them.
CREATE TABLE office.staff (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    email text NOT NULL UNIQUE,
    name text NOT NULL,
    role office.role NOT NULL,
    -- NULL: invited, stopped by an admin, or only ever using single sign-on.
    password_hash text,
    is_active boolean NOT NULL DEFAULT true,
    created_at timestamptz NOT NULL DEFAULT now(),
    last_signed_in_at timestamptz,
    -- Encrypted with the secret key, which is not in the database. NULL: two-step sign-in is off.
    totp_secret text,
    -- The time step of the last code that was accepted, so that none is accepted twice.
    totp_last_step bigint NOT NULL DEFAULT 0,
    recovery_code_hashes bytea[] NOT NULL DEFAULT '{}',
    -- Who this is at the OpenID provider, from their first single sign-on.
    sso_issuer text,
    sso_subject text,
    UNIQUE (sso_issuer, sso_subject),
    CHECK ((sso_issuer IS NULL) = (sso_subject IS NULL))
);

-- The roles that must use two-step sign-in.
CREATE TABLE office.two_step_role (role office.role PRIMARY KEY);

-- One signed-in browser. Deleting the row signs it out.
CREATE TABLE office.login (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    staff_id integer NOT NULL REFERENCES office.staff,
    token_hash bytea NOT NULL UNIQUE,
    used_sso boolean NOT NULL,
    -- Only the first step is done: this login opens nothing but the page that asks for a code.
    awaits_code boolean NOT NULL,
    address text NOT NULL,
    browser text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    last_active_at timestamptz NOT NULL DEFAULT now()
);

-- An invitation or a reset link. A person has at most one.
CREATE TABLE office.password_link (
    staff_id integer PRIMARY KEY REFERENCES office.staff,
    token_hash bytea NOT NULL UNIQUE,
    issued_by integer NOT NULL REFERENCES office.staff,
    expires_at timestamptz NOT NULL
);

-- A wrong password or code, counted against one limit until it expires.
CREATE TABLE office.failed_attempt (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- A keyed hash of what is limited: what was typed as an address may be a password.
    counter bytea NOT NULL,
    -- Whose new password or second factor clears it, if anyone's.
    staff_id integer,
    expires_at timestamptz NOT NULL
);

-- Whether a limit is reached.
CREATE INDEX failed_attempt_counter ON office.failed_attempt (counter, expires_at);
-- Deleting the expired.
CREATE INDEX failed_attempt_expiry ON office.failed_attempt (expires_at);
