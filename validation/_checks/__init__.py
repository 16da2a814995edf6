"""The identities that any prior or channel must obey, for the ledger and for users' own models."""
