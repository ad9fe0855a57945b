"""A campaign's folder, local or on S3: one writer, any number of readers. docs/results.md describes the layout."""

from cluster.store.folder import StoreError, Unreachable
from cluster.store.reader import StoredCampaign, open_campaign
from cluster.store.writer import CampaignWriter

__all__ = ["CampaignWriter", "StoreError", "StoredCampaign", "Unreachable", "open_campaign"]
