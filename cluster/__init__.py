"""Campaigns: many runs on Ray, stored as Parquet. Used through the `pdstsp-cluster` command; all of it is private."""
