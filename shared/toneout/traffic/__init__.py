"""From traffic reports to a forecast, and from a forecast to travel times."""
