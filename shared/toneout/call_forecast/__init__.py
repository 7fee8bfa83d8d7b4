"""Forecasts a service's calls by the week. `forecast.py` joins the parts."""
