"""The No-U-Turn sampler: its runs, the coordinates that it moves in, and the compiler."""
