-- The programs that may call the API. Tokens are revoked, never deleted, since entries name them.
CREATE TABLE office.api_token (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    scopes text[] NOT NULL CHECK (scopes <> '{}' AND scopes <@ '{read,write,corrections}'),
    -- SHA-256 of the token. That is 256 random bits, so a slow hash would add nothing.
    digest bytea NOT NULL UNIQUE,
    -- Its last four characters, by which a person can tell which token a program holds.
    ending text NOT NULL,
    -- The form that asked for it, so that reloading the page does not make a second token.
    reference text UNIQUE,
    created_at timestamptz NOT NULL,
    created_by text NOT NULL,
    last_used_at timestamptz,
    revoked_at timestamptz
);
