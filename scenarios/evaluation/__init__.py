"""Metrics, campaigns, the search for failures and the audit."""
