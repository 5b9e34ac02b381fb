import gc

# A worker holds many libraries and cached results, which each full collection would search again.
gc.set_threshold(100_000)
