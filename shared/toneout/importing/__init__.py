"""From the files that an agency has to the files of a region."""
