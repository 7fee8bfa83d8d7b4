"""Estimates from `calls.csv` where and when calls come."""
