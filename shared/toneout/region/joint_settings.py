"""`[joint]`."""

from toneout.region.section import Section


class JointSettings(Section):
    pass
