"""`[surge]`."""

from toneout.region.section import Section


class SurgeSettings(Section):
    pass
