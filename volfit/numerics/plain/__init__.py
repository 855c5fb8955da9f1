"""Plain loops, translated straight to LLVM's text.

Numba takes 20 seconds to compile the optimiser, and half a second to load in every process. Most
kernels need little of it: loops, arithmetic, `math`, and views of arrays. Those are translated from
their syntax here, and LLVM compiles the optimiser in about a second. Whatever else a kernel uses
raises `NotPlain`, and numba compiles that kernel.

`values` says how numbers, arrays and tuples lie in registers. `operations` writes the instructions
for them, `expressions` and `statements` walk the syntax, and `entry` calls the result from Python.
As under numba, no index is checked against its bounds, and whole numbers have 64 bits.
"""
