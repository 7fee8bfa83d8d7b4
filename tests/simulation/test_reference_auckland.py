from tests.simulation.reference import CityChecks


class TestAuckland(CityChecks):
    city = "auckland"
    nearest = (43.44, 49.19, 619.0, 575.6, 86.3)
    dmexclp = (40.74, 46.35, 601.6, 560.7, 127.8)
    late_pct = 33.6
    urgent_late_ratio = 0.8
