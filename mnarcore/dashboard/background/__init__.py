"""Work that runs outside a page's script: a visitor's jobs, and the cohort's results computed ahead."""
