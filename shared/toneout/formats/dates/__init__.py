"""The one parser of the dates and times in users' files.

`stamps` reads cells as they are written, `order` decides whether the day or the month comes first,
and `instants` applies the time zone. Events' times are strict RFC 3339, read by `toneout.clock`.
"""

DAY_S = 86_400
