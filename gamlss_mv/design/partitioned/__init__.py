"""Learn a design from a Dask frame, with the result that the whole frame would give in memory.

`plan` leads. `function_states` settles scale() and its like, and `factors` levels and smooths.
"""
