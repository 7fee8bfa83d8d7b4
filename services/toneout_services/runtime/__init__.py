"""Runs a handler as a Kafka service. A service's author needs `service`, `settings`, `metrics`.

`process` starts one instance. `ownership/` settles which instance serves each region, `processing/`
takes its messages through the handler, `observability/` reports on it, and `kafka/` is the client.
"""
