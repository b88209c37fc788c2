"""Translate a kernel's Python into LLVM's language. No physics lives here.

A general compiler of Python takes ten seconds over these kernels, and most of one to load them.
This one knows only what `kernels.jit` lists, and leaves all cleverness to LLVM.
"""
