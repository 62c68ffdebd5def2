"""From a PyMC model to machine code that works for any data and is kept on disk.

nutpie's own compiler takes a minute for these models, fixes their lengths and keeps nothing.
This one translates the same PyTensor graph straight to LLVM in seconds, and checks the result
against PyTensor before it is used. On any failure `nuts` falls back to nutpie's compiler.
"""
