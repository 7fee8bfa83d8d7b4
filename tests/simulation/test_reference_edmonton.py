from tests.simulation.reference import CityChecks


class TestEdmonton(CityChecks):
    city = "edmonton"
    nearest = (33.65, 34.94, 488.3, 444.5, 63.6)
    dmexclp = (31.21, 32.31, 475.1, 431.6, 107.7)
    late_pct = 25.0
    urgent_late_ratio = 0.75
