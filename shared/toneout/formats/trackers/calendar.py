"""Works out the date of a tracker's fix, as most sentences give only the time of day."""

from dataclasses import dataclass

from toneout.clock import SKEW_S
from toneout.formats.dates import DAY_S
from toneout.formats.trackers.sentences import Reading

GPS_AHEAD_OF_UTC_S = 18
"""The leap seconds since 1980. The last was at the end of 2016."""

_ROLLOVER_S = 1024 * 7 * DAY_S
_ROLLOVER_WITHIN_S = 7 * DAY_S
_SLOW_GATEWAY_S = 3600.0
_GATEWAY_ERROR_S = 5.0


@dataclass(slots=True)
class Calendar:
    """What is known of one tracker's dates. An `arrival` is when its message was received."""

    last: float | None = None
    """The time of its last fix."""
    lag_s: float | None = None
    """How long before its arrival its last fix with a date was taken."""
    gps_time: bool = False
    """Its TAIP times have been seen to run ahead of UTC by the leap seconds."""

    def date(self, reading: Reading, arrival: float | None, near: float | None) -> float | None:
        """A reading's time since the epoch, or None if nothing tells its day.

        `near` is a time within 12 hours of it, for when its arrival is not known.
        """
        if reading.day is not None:
            time = _unrolled(reading.day * DAY_S + reading.time_of_day_s, arrival or near)
            if arrival and self.lag_s is not None and abs(self.lag_s) <= SKEW_S:
                # A punctual tracker with the right time of day and another date has the date wrong.
                today = _nearest(reading.time_of_day_s, arrival)
                time = today if abs(today - arrival) <= SKEW_S else time
            self.lag_s = arrival - time if arrival else None
        elif arrival:
            time = self._by_arrival(reading, arrival)
        elif known := [each for each in (self.last, near) if each]:
            time = _nearest(reading.time_of_day_s, max(known))
        else:
            return None
        self.last = time
        return time

    def _by_arrival(self, reading: Reading, arrival: float) -> float:
        if self.lag_s is not None and not -_SLOW_GATEWAY_S < self.lag_s < DAY_S / 2:
            # An old log is being uploaded, or the gateway's clock is wrong.
            return _nearest(reading.time_of_day_s, arrival - self.lag_s)
        # A fix can arrive most of a day late, but never early.
        time = _nearest(reading.time_of_day_s, arrival + _SLOW_GATEWAY_S - DAY_S / 2)
        if reading.kind in ("PV", "LN"):
            if _GATEWAY_ERROR_S < time - arrival <= GPS_AHEAD_OF_UTC_S + _GATEWAY_ERROR_S:
                self.gps_time = True
            if self.gps_time:
                return time - GPS_AHEAD_OF_UTC_S
        return time


def _nearest(time_of_day_s: float, time: float) -> float:
    return round((time - time_of_day_s) / DAY_S) * DAY_S + time_of_day_s


def _unrolled(time: float, now: float | None) -> float:
    """An old receiver's date falls back by 1,024 weeks when the GPS week number wraps round."""
    if not now:
        return time
    mended = time + max(0, round((now - time) / _ROLLOVER_S)) * _ROLLOVER_S
    return mended if abs(mended - now) <= _ROLLOVER_WITHIN_S else time
