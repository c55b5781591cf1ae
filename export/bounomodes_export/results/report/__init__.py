"""The report of a run: a page to look at, layers for a GIS and files for a sprayer."""
