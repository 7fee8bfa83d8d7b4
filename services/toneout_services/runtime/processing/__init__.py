"""A message's way to its handler: `fetcher`, `routing`, `inbox`, then `worker` and `batches`."""
