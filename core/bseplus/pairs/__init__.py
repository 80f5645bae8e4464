"""Pair densities ⟨n k| exp(−i(q + G)·r) |m k′⟩, which every response is a sum over."""
