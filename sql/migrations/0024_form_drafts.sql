-- What someone had typed into a form when their login ended, until they sign in and open it again.
CREATE TABLE office.form_draft (
    staff_id integer NOT NULL REFERENCES office.staff,
    -- A keyed hash of which form, on which page.
    form bytea NOT NULL,
    -- Encrypted with the secret key, which is not in the database.
    content text NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (staff_id, form)
);
