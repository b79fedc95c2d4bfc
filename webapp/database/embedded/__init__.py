"""The PostgreSQL server that Pointbook runs itself when DATABASE_URL is unset.

Everything it keeps is in one folder, which only its owner can enter:

    data/          the cluster, and the server's only socket
    server.log     the log since the last start; server.log.1 is the one before
    server.lock    held by every process of the server
    users.lock     held, shared, by every process that uses the server
    control.lock   held while a process joins or leaves
    keep-running   present while the server is to outlive its users

The kernel drops a lock when its holder dies, so no crash can leave a stale one.
"""
