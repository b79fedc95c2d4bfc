"""PostgreSQL itself: connections, the embedded server and migrations."""
