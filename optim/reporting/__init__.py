"""Reports, charts and spreadsheets. Only the charts and the report import matplotlib."""

from optim.reporting.exports import TABLE_FILES, save_tables

__all__ = ["TABLE_FILES", "save_tables"]
