"""Pooled connections. A request reads one snapshot, and writes only in `transaction()`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from flask import Flask
from flask_sqlalchemy import SQLAlchemy
from psycopg import IsolationLevel
from sqlalchemy.orm import DeclarativeBase

from webapp.database.connection import Connection, open_connection


class Model(DeclarativeBase):
    """The base of the ordinary tables. The ledger's own are reached through its SQL functions."""


db = SQLAlchemy(model_class=Model, session_options={"expire_on_commit": False})


def attach_database(app: Flask, url: str) -> None:
    def connect_for_reading() -> Connection:
        connection = open_connection(url, autocommit=False)
        connection.isolation_level = IsolationLevel.REPEATABLE_READ
        connection.read_only = True
        return connection

    app.config["DATABASE_URL"] = url
    # libpq reads the URL itself, so every form that psql takes works here too.
    app.config["SQLALCHEMY_DATABASE_URI"] = "postgresql+psycopg://"
    app.config["SQLALCHEMY_ENGINE_OPTIONS"] = {
        "creator": connect_for_reading,
        "pool_pre_ping": True,
        "use_native_hstore": False,
    }
    db.init_app(app)


@contextmanager
def models_at(url: str) -> Iterator[None]:
    """Let a command use the models, with no pages."""
    app = Flask(__name__)
    attach_database(app, url)
    with app.app_context():
        try:
            yield
        finally:
            db.session.close()
            db.engine.dispose()


def connection() -> Connection:
    """The connection that the models use, so that both share a transaction."""
    return cast(Connection, db.session.connection().connection.driver_connection)


@contextmanager
def transaction() -> Iterator[Connection]:
    """Leave the snapshot for a transaction that may write. It commits unless the block raises."""
    db.session.commit()
    writing = connection()
    # The ledger's functions lock first and read second, which needs a fresh view per statement.
    writing.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED, READ WRITE")
    try:
        yield writing
    except BaseException:
        db.session.rollback()
        raise
    db.session.commit()
