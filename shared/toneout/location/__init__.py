"""Location models that know only arrays: a row for each demand point, a column for each site."""
