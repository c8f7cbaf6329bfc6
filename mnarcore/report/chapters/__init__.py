"""Each study's chapters in the report, from the sections that the pages show, and its sentence on methods."""
