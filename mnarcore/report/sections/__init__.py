"""Results in, blocks out: the sentences, charts and tables that pages, report and terminal all show."""
