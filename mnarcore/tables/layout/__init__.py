"""Where the table lies among the cells of a file: its header, and the titles, totals and remarks around it."""
