"""The analyses that the pages, the report and the command line share."""
