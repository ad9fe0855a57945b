"""Reports on stored campaigns: study -> scores -> tables -> text, or one HTML page."""

from cluster.report.terminal import print_summary

__all__ = ["print_summary"]
