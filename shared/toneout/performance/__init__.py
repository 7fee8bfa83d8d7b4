"""How a service really performed, from its `calls.csv`. `report.py` joins the parts."""
