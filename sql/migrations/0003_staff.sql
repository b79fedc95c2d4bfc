-- The people who sign in. They are deactivated, never deleted, since entries name them.
CREATE TYPE office.role AS ENUM ('support', 'finance', 'admin');

CREATE TABLE office.staff (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    email text NOT NULL UNIQUE,
    name text NOT NULL,
    role office.role NOT NULL,
    password_hash text NOT NULL,
    is_active boolean NOT NULL DEFAULT true,
    -- Part of the login cookie: changing it signs this person out everywhere.
    login_key text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    last_signed_in_at timestamptz
);
